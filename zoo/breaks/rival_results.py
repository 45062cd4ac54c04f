"""A sampled `ReturnDistribution`."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from zoo.breaks import plots
from zoo.breaks.checks import LONGER_PERIODS, check_series
from zoo.breaks.classical import MOST_SHOWN
from zoo.breaks.densities import HIGHEST_JUMP_RATE, MOST_JUMPS
from zoo.breaks.likelihood import UNITS
from zoo.breaks.tails import REPLICATES, tail_checks
from zoo.core.checks import Check
from zoo.core.diagnostics import flatten
from zoo.core.result import INTERVAL, Result
from zoo.report import Picture, Section, Table

if TYPE_CHECKING:
    from zoo.breaks.rivals import ReturnDistribution  # noqa: F401


class ReturnDistributionResult(Result["ReturnDistribution"]):
    """A mixture's components are numbered from the calmest to the wildest, in every draw."""

    def key_quantities(self) -> xr.Dataset:
        draws = self._posterior
        if "component" in draws.dims:
            order = draws["volatility"].to_numpy().argsort(axis=-1)
            draws = draws.map(lambda one: one.copy(data=np.take_along_axis(one.to_numpy(), order, axis=-1)))
        signs = {"mean": ["sign"], "jump_mean": ["sign"]}
        return xr.Dataset(
            {
                name: draws[name].assign_attrs(conclusions=signs.get(name, []))
                for name in UNITS
                if name in draws
            }
        )

    def summary(self) -> pd.DataFrame:
        """Each parameter's posterior mean, standard deviation and 90% interval."""
        names, draws = flatten(self.key_quantities())
        draws = draws.reshape(-1, len(names))
        lower, upper = np.quantile(draws, INTERVAL, axis=0)
        units = [UNITS[name.partition("[")[0]] for name in names]
        table = {
            "mean": draws.mean(axis=0),
            "sd": draws.std(axis=0),
            "lower": lower,
            "upper": upper,
            "units": units,
        }
        return pd.DataFrame(table, index=pd.Index(names, name="parameter"))

    def tail_checks(self) -> pd.DataFrame:
        """The observed tails against those of series simulated from the posterior."""
        return self._tail_checks.copy()

    @cached_property
    def _tail_checks(self) -> pd.DataFrame:
        return tail_checks(self.spec._series, self.spec.family, self._replicates)

    @cached_property
    def _replicates(self) -> np.ndarray:
        return self._replicated(REPLICATES, seed=0)["returns"].to_numpy().reshape(-1, len(self.spec._series))

    def _checks(self) -> list[Check]:
        series, family = self.spec._series, self.spec.family
        heavier = "three_normals" if family == "student_t" else "student_t"
        skewed = (
            "five_normals" if family.endswith("_normals") or family == "jump_diffusion" else "jump_diffusion"
        )
        advice = {
            "tails": f"The tails are fatter than this family's. Use family='{heavier}'.",
            "symmetry": f"Returns are more skewed than this family allows. Use family='{skewed}'.",
            "serial_correlation": f"Returns follow one another, so the intervals are wrong. {LONGER_PERIODS}",
            "steady_volatility": "Volatility moves, so this describes the whole period and not today. Use "
            + (
                "SequentialMixture." if family == "quarterly" else "family='quarterly', or SequentialMixture."
            ),
        }
        return check_series({series.name: (series.values[None], self._replicates)}, advice)

    def _advice(self) -> str:
        longer = f"raise {self._doubled('draws')} and {self._doubled('tune')}"
        if "component" in self._posterior.dims or "jump_rate" in self._posterior:
            return f"the data may not tell this family's parts apart; use family='student_t', or {longer}"
        return longer

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"parameters": self.summary().reset_index(), "tail_checks": self.tail_checks()}

    def _findings(self) -> list[str]:
        parts = [
            f"{row.Index} {row.mean:.3g} ({row.lower:.3g} to {row.upper:.3g})"
            for row in self.summary().head(MOST_SHOWN).itertuples()
        ]
        return [f"{self.spec._series.name} as {self.spec.family}, with 90% intervals: {'; '.join(parts)}."]

    def plot_predictive_check(self) -> Figure:
        return plots.tail_checks(self.tail_checks())

    def _problems(self) -> list[str]:
        highest = HIGHEST_JUMP_RATE * self.spec._series.periods_per_year
        if "jump_rate" in self._posterior and self._posterior["jump_rate"].quantile(INTERVAL[1]) > highest:
            return [f"jumps are so frequent that the sum over at most {MOST_JUMPS} a period may be inexact"]
        return []

    def _sections(self) -> tuple[str, list[Section]]:
        table = Table(self.summary().reset_index(), "Posterior means and 90% intervals.", digits=3)
        tails = Picture(self.plot_predictive_check(), "Tails, observed and simulated.")
        sections = [Section("Parameters", table), Section("Tails", plots.TAILS_EXPLAINED, tails)]
        return f"Return distribution: {self.spec.family}", sections
