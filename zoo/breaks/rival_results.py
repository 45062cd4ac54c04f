"""A sampled `ReturnDistribution`."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from zoo.breaks import checks, narrative, plots, sections
from zoo.breaks.families import HIGHEST_JUMP_RATE, MOST_JUMPS, UNITS
from zoo.breaks.forecasts import Forecasting
from zoo.breaks.inputs import Series
from zoo.breaks.later import History
from zoo.breaks.rival_forecasts import FamilyPredictor, predictor
from zoo.breaks.tails import REPLICATES, tail_checks
from zoo.core.checks import Check
from zoo.core.diagnostics import flatten
from zoo.core.result import INTERVAL, Result
from zoo.report import Section, Table

if TYPE_CHECKING:
    from zoo.breaks.rival_model import ReturnDistribution  # noqa: F401

_FORECAST_DRAWS = 500


class ReturnDistributionResult(Forecasting, Result["ReturnDistribution"]):
    """What `ReturnDistribution.fit` returns: the posterior of one family's parameters.

    A mixture's components are numbered from the calmest to the wildest, in every draw.
    """

    def key_quantities(self) -> xr.Dataset:
        """Draws of every parameter."""
        added = self.settings.get("edits", ())
        draws = self._posterior[[name for name in UNITS if name in self._posterior and name not in added]]
        if "component" in draws.dims:
            order = draws["volatility"].to_numpy().argsort(axis=-1)
            draws = draws.map(lambda one: one.copy(data=np.take_along_axis(one.to_numpy(), order, axis=-1)))
        signs = {"mean": ["sign"], "jump_mean": ["sign"]}
        return xr.Dataset({name: draws[name].assign_attrs(conclusions=signs.get(name, [])) for name in draws})

    def summary(self) -> pd.DataFrame:
        """Each parameter's posterior mean, standard deviation and 90% interval."""
        names, draws = flatten(self.key_quantities())
        draws = draws.reshape(-1, len(names))
        lower, upper = np.quantile(draws, INTERVAL, axis=0)
        units = [UNITS[name.partition("[")[0]] for name in names]
        table = {"mean": draws.mean(axis=0), "sd": draws.std(axis=0), "lower": lower, "upper": upper}
        return pd.DataFrame(table | {"units": units}, index=pd.Index(names, name="parameter"))

    def tail_checks(self) -> pd.DataFrame:
        """The observed tails against those of series simulated from the posterior."""
        return tail_checks(self._series, self.spec.family, self._replicates)

    def plot_predictive_check(self) -> Figure:
        """`tail_checks`, drawn."""
        return plots.tail_checks(self.tail_checks(), self._series.name)

    @property
    def _series(self) -> Series:
        return self.spec.inputs.series[0]

    @cached_property
    def _replicates(self) -> np.ndarray:
        return self._replicated(REPLICATES, seed=0)["returns"].to_numpy().reshape(-1, len(self._series))

    def _history(self) -> History:
        return History.of(self.spec.inputs, self.spec.options["stale_run"])

    def _predictor(self, series: Series) -> FamilyPredictor:
        return predictor(series, self.spec.family, self._thinned(_FORECAST_DRAWS))

    def _checks(self) -> list[Check]:
        errors = self._series.values[None], self._replicates
        return checks.of_rival({self._series.name: errors}, self.spec.family)

    def _advice(self) -> str:
        longer = super()._advice()
        if {"weight_concentration", "jump_rate"} & set(self.spec.priors):
            return f"the data may not tell this family's parts apart; use family='student_t', or {longer}"
        return longer

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"parameters": self.summary().reset_index(), "tail_checks": self.tail_checks()}

    def _findings(self) -> list[str]:
        return narrative.of_rival(self.summary(), self._series.called, self.spec.family)

    def _problems(self) -> list[str]:
        highest = HIGHEST_JUMP_RATE * self._series.periods_per_year
        if "jump_rate" in self.spec.priors and self._posterior["jump_rate"].quantile(INTERVAL[1]) > highest:
            return [f"jumps are so frequent that the sum over at most {MOST_JUMPS} a period may be inexact"]
        return []

    def _sections(self) -> tuple[str, list[Section]]:
        table = Table(self.summary().reset_index(), "Posterior means and 90% intervals.", digits=3)
        body = [Section("Parameters", table), sections.tails(self.tail_checks(), self._called)]
        return f"Return distribution: {self.spec.family}", body
