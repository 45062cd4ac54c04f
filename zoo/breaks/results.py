"""A fitted `SequentialMixture`."""

import warnings
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from zoo.breaks import plots
from zoo.breaks.change_points import KINDS, TITLE
from zoo.breaks.classical import MOST_SHOWN, the_rest
from zoo.breaks.comparison import DistributionComparison, compare_distributions
from zoo.breaks.draws import RegimeDraws
from zoo.breaks.series import Series, TooShort, pick
from zoo.breaks.tails import REPLICATES, tail_checks
from zoo.core.calendar import iso
from zoo.core.priors import to_plain
from zoo.core.result import INTERVAL, Result
from zoo.data.words import count
from zoo.errors import ZooWarning
from zoo.report import Picture, Section, Table

if TYPE_CHECKING:
    from zoo.breaks.model import SequentialMixture  # noqa: F401

# A break's exact day is rarely sure, so its probability is also given for this many periods either side.
_NEARBY = 5
_MONITORED_DATES = 40


class SequentialMixtureResult(Result["SequentialMixture"]):
    """Means and volatilities are annualised percent. A break is dated by the old regime's last return."""

    _loosely_monitored = ("variance_regimes", "mean_regimes", "variance_break_rate", "mean_break_rate")

    def summary(self) -> pd.DataFrame:
        """For each series, the current volatility and the numbers of regimes, with 90% intervals."""
        table = {}
        for name in ("current_volatility", "variance_regimes", "mean_regimes"):
            draws = self._posterior[name].stack(sample=("chain", "draw")).to_numpy()
            table[name] = draws.mean(axis=1)
            table[f"{name}_lower"], table[f"{name}_upper"] = np.quantile(
                draws, INTERVAL, axis=1, method="nearest"
            )
        starts = [np.median(self._draws(one, "variance").latest_start()) for one in self.spec._series]
        table["current_since"] = [
            one.dates[int(at)] for one, at in zip(self.spec._series, starts, strict=True)
        ]
        table["as_of"] = [one.dates[-1] for one in self.spec._series]
        return pd.DataFrame(table, index=self._posterior["series"].to_index())

    def paths(self, series: str | None = None) -> pd.DataFrame:
        """By series and date: the volatility and mean with 90% intervals, and the chance of a break in each."""
        if series is None:
            return self._paths.copy()
        return self._paths[self._paths["series"] == pick(self.spec._series, series).name].reset_index(
            drop=True
        )

    def regime_counts(self) -> pd.DataFrame:
        """The posterior probability of each number of regimes, by series and kind."""
        draws = self._posterior[[f"{kind}_regimes" for kind in KINDS]].to_dataframe().reset_index()
        draws = draws.rename(columns={f"{kind}_regimes": kind for kind in KINDS})
        long = draws.melt("series", list(KINDS), var_name="kind", value_name="regimes")
        shares = long.groupby(["series", "kind"])["regimes"].value_counts(normalize=True, sort=False)
        return shares.sort_index().rename("probability").reset_index()

    def tail_checks(self) -> pd.DataFrame:
        """The observed tails against those of series simulated from the posterior."""
        tables = []
        for one in self.spec._series:
            mean, sd = (
                self._draws(one, kind, self._thinned(REPLICATES)).at(np.arange(len(one)))
                for kind in ("mean", "variance")
            )
            replicates = np.random.default_rng(0).normal(mean / one.mean_unit, sd / one.volatility_unit)
            tables.append(tail_checks(one, "bayesian_sequential_mixture", replicates))
        return pd.concat(tables, ignore_index=True)

    def compare_distributions(self, **options: Any) -> DistributionComparison:
        """Run `zoo.compare_distributions` on these returns. The tables and report then show that run."""
        comparison = self._compare(options)
        self._adopt(comparison)
        return comparison

    def tables(self) -> dict[str, pd.DataFrame]:
        """The posterior's tables, and those of the paper's own procedures."""
        classical = self._comparison.tables() if self._comparison else {}
        checks = pd.concat([self.tail_checks(), classical.get("tail_checks")], ignore_index=True)
        return classical | {
            "volatility": self.summary().reset_index(),
            "paths": self.paths(),
            "regime_counts": self.regime_counts(),
            "tail_checks": checks,
        }

    def findings(self) -> list[str]:
        """What the posterior says and, if one was asked for, what the comparison says."""
        comparison = self._comparison if "comparison" in self.settings else None
        return [
            *(self._finding(row) for row in self.summary().head(MOST_SHOWN).itertuples()),
            "Returns are taken to be normal and independent within a regime. Fat tails and gradual changes then "
            "show as extra variance regimes, and autocorrelation as extra mean regimes. The counts also "
            "allow for changes too small to see.",
            *(comparison._findings() if comparison else []),
            *the_rest(len(self.spec._series)),
        ]

    def key_quantities(self) -> xr.Dataset:
        conclusions = {
            "current_volatility": ["rank"],
            "current_mean": ["sign"],
            "variance_regimes": ["count"],
            "mean_regimes": ["count"],
        }
        posterior = self._posterior
        return xr.Dataset(
            {name: posterior[name].assign_attrs(conclusions=c) for name, c in conclusions.items()}
        )

    def plot_paths(self, series: str | None = None) -> Figure:
        """Returns inside their volatility, and the volatility with its 90% interval: the paper's figure 1."""
        one = pick(self.spec._series, series)
        path = self._paths[self._paths["series"] == one.name]
        sd = path[["volatility", "volatility_lower", "volatility_upper"]].to_numpy().T / one.volatility_unit
        return plots.regimes(one, path["mean"].to_numpy() / one.mean_unit, sd[0], sd[1:])

    def plot_break_probability(self, series: str | None = None) -> Figure:
        one = pick(self.spec._series, series)
        draws = {kind: self._draws(one, kind) for kind in ("variance", "mean")}
        exact, nearby = (
            {kind: draws[kind].break_probability(span) for kind in draws} for span in (0, _NEARBY)
        )
        return plots.break_probabilities(one, exact, nearby, _NEARBY)

    def plot_predictive_check(self, series: str | None = None) -> Figure:
        checks = self.tail_checks()
        return plots.tail_checks(checks[checks["series"] == pick(self.spec._series, series).name])

    def _draws(self, series: Series, kind: str, posterior: xr.Dataset | None = None) -> RegimeDraws:
        """The values are means, or volatilities."""
        own = (self._posterior if posterior is None else posterior).sel(series=series.name)
        used = int(own[f"{kind}_regimes"].max())
        ends, values = (
            own[name].to_numpy()[..., :used].reshape(-1, used) for name in (f"{kind}_ends", f"regime_{kind}")
        )
        return RegimeDraws(ends, values if kind == "mean" else np.sqrt(values), len(series))

    @cached_property
    def _paths(self) -> pd.DataFrame:
        tables = []
        for one in self.spec._series:
            table = {"series": one.name, "date": one.dates}
            for kind, name in [("variance", "volatility"), ("mean", "mean")]:
                draws = self._draws(one, kind)
                table[name], table[f"{name}_lower"], table[f"{name}_upper"] = draws.path()
                table[f"{kind}_break_probability"] = draws.break_probability()
            tables.append(pd.DataFrame(table))
        return pd.concat(tables, ignore_index=True)

    @cached_property
    def _comparison(self) -> DistributionComparison | None:
        """The last comparison asked for, or the default one. None if the series are too short for it."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ZooWarning)  # The report repeats them.
            try:
                return self._compare(self.settings.get("comparison", {}))
            except TooShort:
                return None

    def _compare(self, options: dict[str, Any]) -> DistributionComparison:
        return compare_distributions(self.spec.returns, **self.spec.options | options)

    def _adopt(self, comparison: DistributionComparison) -> None:
        """Its options are saved, from which a loaded result works it out again."""
        self._comparison = comparison
        self.settings["comparison"] = to_plain(comparison._options)

    def _finding(self, row: Any) -> str:
        regimes = {}
        for kind in KINDS:
            draws = self._posterior[f"{kind}_regimes"].sel(series=row.Index).to_numpy()
            lower, upper = np.quantile(draws - 1, INTERVAL, method="nearest")
            regimes[kind] = (
                f"The {kind} is constant with probability {(draws == 1).mean():.2f}."
                if lower == 0
                else f"The {kind} changed {count(int(np.median(draws)) - 1, 'time')} ({lower:,} to {upper:,})."
            )
        return (
            f"{row.Index}: as of {iso(row.as_of)}, volatility is {row.current_volatility:.1f}% a year "
            f"(90% interval {row.current_volatility_lower:.1f} to {row.current_volatility_upper:.1f}), in a regime "
            f"that began around {iso(row.current_since)}. {regimes['variance']} {regimes['mean']}"
        )

    def _monitored(self) -> xr.Dataset:
        """Also the hyperparameters, and both paths at dates spread over each series."""
        posterior = self._posterior
        monitored = posterior[[name for name in posterior.data_vars if "regime" not in posterior[name].dims]]
        shares = np.arange(_MONITORED_DATES) / _MONITORED_DATES
        for kind, name in [("variance", "volatility"), ("mean", "mean")]:
            paths = [self._draws(one, kind).at((shares * len(one)).astype(int)) for one in self.spec._series]
            shape = posterior.sizes["chain"], posterior.sizes["draw"], len(paths), len(shares)
            monitored[name] = ("chain", "draw", "series", "stage"), np.stack(paths, axis=1).reshape(shape)
        return monitored.assign_coords(stage=[f"{share:.1%} through" for share in shares])

    def _headline(self) -> dict[str, Any]:
        table = self.summary()
        return {
            name: table[name].to_dict() for name in ("current_volatility", "variance_regimes", "mean_regimes")
        }

    def _sections(self) -> tuple[str, list[Section]]:
        names = [one.name for one in self.spec._series[:MOST_SHOWN]]
        volatility = Section(
            "Volatility",
            Table(
                self.summary().drop(columns="as_of").reset_index(),
                "Posterior means and 90% intervals; annualised percent.",
                digits=1,
            ),
            *(
                Picture(self.plot_paths(name), f"{name}: posterior means, and a 90% interval.")
                for name in names
            ),
        )
        breaks = Section(
            "Break probabilities",
            "A break is dated by the last return of the old regime. Where its day is unsure, the probability is "
            "spread over neighbouring dates, and the shading gathers it.",
            *(Picture(self.plot_break_probability(name), f"{name}: breaks by date.") for name in names),
        )
        if comparison := self._comparison:
            rest = [
                comparison.change_points._section(*(n for n in comparison.notes if n not in self.spec.notes)),
                comparison._comparison_section(),
                comparison._tail_section(self.tail_checks()),
            ]
        else:
            tails = (
                Picture(self.plot_predictive_check(name), f"{name}: tails, observed and simulated.")
                for name in names
            )
            rest = [
                Section(
                    "Which distribution fits",
                    "The series are too short for the sequential test's first window.",
                ),
                Section("Tails", plots.TAILS_EXPLAINED, *tails),
            ]
        return TITLE, [volatility, breaks, *rest]
