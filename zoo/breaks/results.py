"""A fitted `SequentialMixture`."""

import warnings
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from scipy import stats

from zoo.breaks import plots
from zoo.breaks.change_points import KINDS, TITLE
from zoo.breaks.checks import LONGER_PERIODS, check_series
from zoo.breaks.classical import MOST_SHOWN, the_rest
from zoo.breaks.comparison import DistributionComparison, compare_distributions
from zoo.breaks.draws import RegimeDraws
from zoo.breaks.series import Series, TooShort, pick
from zoo.breaks.tails import REPLICATES, tail_checks
from zoo.core import stack
from zoo.core.calendar import iso
from zoo.core.checks import Check
from zoo.core.priors import to_plain
from zoo.core.result import INTERVAL, Result
from zoo.errors import ZooError, ZooWarning
from zoo.report import Picture, Section, Table
from zoo.words import count

if TYPE_CHECKING:
    from zoo.breaks.model import SequentialMixture  # noqa: F401

# A break's exact day is rarely sure, so its probability is also given for this many periods either side.
_NEARBY = 5
_MONITORED_DATES = 40
_CHECK_DRAWS = 100


class SequentialMixtureResult(Result["SequentialMixture"]):
    """Means and volatilities are annualised percent. A break is dated by the old regime's last return."""

    _loosely_monitored = ("variance_regimes", "mean_regimes", "variance_break_rate", "mean_break_rate")

    def summary(self) -> pd.DataFrame:
        """For each series, the current volatility and the numbers of regimes and `changes`, with 90% intervals.

        The regimes include those that differ too little to matter.
        """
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
        return pd.DataFrame(table, index=self._posterior["series"].to_index()).join(self._changes)

    def changes(self, volatility_ratio: float = 1.25, mean_difference: float = 0.0) -> pd.DataFrame:
        """For each series, the number of changes that matter: its median, 90% interval and chance of being none.

        In each draw, neighbouring regimes are joined while they are too alike or too short for returns to tell
        apart, or differ by less than these sizes. `mean_difference` is annualised percent. `unchanged_since` is
        the median date on which the last of the joined variance regimes began.
        """
        if not (1 <= volatility_ratio < np.inf and 0 <= mean_difference < np.inf):
            raise ZooError("volatility_ratio must be 1 or more, such as 1.5, and mean_difference 0 or more")
        rows = []
        for one in self.spec._series:
            volatility = self._draws(one, "variance")
            sd = (
                self._draws(one, "variance", self._thinned(_CHECK_DRAWS)).at(np.arange(len(one))).mean(axis=0)
            )
            precisions = (one.volatility_unit / one.mean_unit / sd) ** 2
            breaks = {
                "variance": volatility.material_breaks(volatility_ratio),
                "mean": self._draws(one, "mean").material_breaks(mean_difference, precisions),
            }
            row: dict[str, Any] = {}
            for kind, found in breaks.items():
                counts, name = np.array([len(ends) for ends in found]), f"{kind}_changes"
                quantiles = np.quantile(counts, [0.5, *INTERVAL], method="nearest")
                row |= dict(zip([name, f"{name}_lower", f"{name}_upper"], quantiles, strict=True))
                row[f"{kind}_unchanged_probability"] = (counts == 0).mean()
            latest = np.median([ends.max(initial=0) for ends in breaks["variance"]])
            rows.append(row | {"unchanged_since": one.dates[int(latest)]})
        return pd.DataFrame(rows, index=self._posterior["series"].to_index())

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
            mean, sd = self._moments(one, self._thinned(REPLICATES))
            tables.append(tail_checks(one, "bayesian_sequential_mixture", mean + sd * self._shocks(sd.shape)))
        return pd.concat(tables, ignore_index=True)

    def compute_log_likelihood(self) -> Any:
        """Add each return's log-likelihood, given its regimes, to `idata`, and return it."""
        if (nu := self.spec.priors["degrees_of_freedom"]) == np.inf:
            return super().compute_log_likelihood()
        posterior, parts = self._posterior, []
        for one in self.spec._series:
            mean, sd = self._moments(one, posterior)
            parts.append(stats.t.logpdf(one.values, nu, mean, sd * np.sqrt(1 - 2 / nu)))
        values = np.hstack(parts).reshape(posterior.sizes["chain"], posterior.sizes["draw"], -1)
        labels = {
            "chain": posterior["chain"],
            "draw": posterior["draw"],
            "observation": np.arange(values.shape[2]),
        }
        stack.set_group(self.idata, "log_likelihood", xr.Dataset({"returns": (list(labels), values)}, labels))
        return self.idata

    def compare_distributions(self, **options: Any) -> DistributionComparison:
        """Run `zoo.compare_distributions` on these returns. The tables and report then show that run."""
        comparison = self._compare(options)
        self._adopt(comparison)
        return comparison

    def _tables(self) -> dict[str, pd.DataFrame]:
        """The posterior's tables, and those of the paper's own procedures."""
        classical = self._comparison.tables() if self._comparison else {}
        checks = pd.concat([self.tail_checks(), classical.get("tail_checks")], ignore_index=True)
        return classical | {
            "volatility": self.summary().reset_index(),
            "paths": self.paths(),
            "regime_counts": self.regime_counts(),
            "tail_checks": checks,
        }

    def _findings(self) -> list[str]:
        """What the posterior says and, if one was asked for, what the comparison says."""
        comparison = self._comparison if "comparison" in self.settings else None
        nu = self.spec.priors["degrees_of_freedom"]
        errors = "normal" if nu == np.inf else f"Student-t({nu:g})"
        return [
            *(self._finding(row) for row in self.summary().head(MOST_SHOWN).itertuples()),
            "A change counts if it is large and lasting enough to show in the returns and, for volatility, is of a "
            f"quarter or more. Returns are taken to be {errors} and independent within a regime: fatter tails and "
            "gradual changes show as extra changes in variance, and autocorrelation as extra ones in mean.",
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

    def _moments(self, series: Series, posterior: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
        """Draws by dates: the mean and the standard deviation, as decimals for one period."""
        mean, sd = (self._draws(series, kind, posterior).at(np.arange(len(series))) for kind in KINDS)
        return mean / series.mean_unit, sd / series.volatility_unit

    def _shocks(self, shape: tuple[int, ...]) -> np.ndarray:
        rng, nu = np.random.default_rng(0), self.spec.priors["degrees_of_freedom"]
        return rng.standard_normal(shape) if nu == np.inf else rng.standard_t(nu, shape) * np.sqrt(1 - 2 / nu)

    def _checks(self) -> list[Check]:
        posterior, nu, errors = self._thinned(_CHECK_DRAWS), self.spec.priors["degrees_of_freedom"], {}
        for one in self.spec._series:
            mean, sd = self._moments(one, posterior)
            errors[one.name] = (one.values - mean) / sd, self._shocks(sd.shape)
        fewer = 5 if nu > 6 else round(1 + nu / 2, 1)
        advice = {
            "tails": "Wild days pass for short regimes, so too many changes are counted ({names}). "
            f"Use the prior degrees_of_freedom={fewer:g} (--degrees-of-freedom {fewer:g}).",
            "serial_correlation": "Returns follow one another ({names}), which passes for changes in mean and "
            f"misstates annual volatility. {LONGER_PERIODS}",
            "steady_volatility": "Volatility moves within the regimes ({names}). Raise the prior "
            "variance_break_rate, or lower min_length (--min-length).",
        }
        return check_series(errors, advice)

    def _advice(self) -> str:
        return (
            f"raise {self._doubled('draws')}; if only the mean mixes slowly, the prior mean_break_rate=0 "
            "holds it constant"
        )

    @cached_property
    def _changes(self) -> pd.DataFrame:
        return self.changes()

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
                return self._compare({"ranks": False} | self.settings.get("comparison", {}))
            except TooShort:
                return None

    def _compare(self, options: dict[str, Any]) -> DistributionComparison:
        return compare_distributions(self.spec.returns, **self.spec.options | options)

    def _adopt(self, comparison: DistributionComparison) -> None:
        """Its options are saved, from which a loaded result works it out again."""
        self._comparison = comparison
        # The first release had no ranks, so saved options that do not name them are without.
        self.settings["comparison"] = to_plain(comparison._options | {"ranks": comparison.settings["ranks"]})

    def _finding(self, row: Any) -> str:
        regimes = {}
        for kind in KINDS:
            median, lower, upper = (getattr(row, f"{kind}_changes{end}") for end in ("", "_lower", "_upper"))
            none = getattr(row, f"{kind}_unchanged_probability")
            regimes[kind] = (
                f"The {kind} changed {count(median, 'time')} ({lower:,} to {upper:,})."
                if median
                else f"The {kind} is constant, or nearly so, with probability {none:.2f}."
            )
        return (
            f"{row.Index}: as of {iso(row.as_of)}, volatility is {row.current_volatility:.1f}% a year "
            f"(90% interval {row.current_volatility_lower:.1f} to {row.current_volatility_upper:.1f}), with no large "
            f"change since about {iso(row.unchanged_since)}. {regimes['variance']} {regimes['mean']}"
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
            name: table[name].to_dict()
            for name in (
                "current_volatility",
                "variance_changes",
                "mean_changes",
                "variance_regimes",
                "mean_regimes",
            )
        }

    def _sections(self) -> tuple[str, list[Section]]:
        names = [one.name for one in self.spec._series[:MOST_SHOWN]]
        volatility = Section(
            "Volatility",
            Table(
                self.summary().filter(regex="^current_volatility|_changes|^unchanged").reset_index(),
                "Volatility in annualised percent, and the numbers of changes that matter, with 90% intervals.",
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
