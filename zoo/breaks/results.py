"""A fitted `SequentialMixture`."""

import warnings
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from scipy import stats

from zoo.breaks import checks, narrative, pages, plots, sections
from zoo.breaks.classical.comparison import DistributionComparison, compare_distributions
from zoo.breaks.draws import RegimeDraws
from zoo.breaks.forecasts import Forecasting, VolatilityForecaster
from zoo.breaks.inputs import KINDS, Series, TooShort
from zoo.breaks.later import History
from zoo.breaks.particles import Particles, RegimePredictor
from zoo.breaks.tails import REPLICATES, tail_checks
from zoo.breaks.volatility import attached
from zoo.breaks.volatility.results import VolatilityRegimesResult
from zoo.core import stack
from zoo.core.checks import Check
from zoo.core.pages.breaks import Breaks
from zoo.core.pages.explorable import Explorable
from zoo.core.priors import Distribution, to_plain
from zoo.core.reporting import Addendum
from zoo.core.result import INTERVAL, Result
from zoo.errors import ZooError, ZooWarning
from zoo.report import Section
from zoo.report.dossiers import Dossiers

if TYPE_CHECKING:
    from zoo.breaks.model import SequentialMixture  # noqa: F401

# A break's exact day is rarely sure, so its probability is also given for this many periods either side.
_NEARBY = pages.REACH
_MONITORED_DATES = 40
_CHECK_DRAWS = 100


class SequentialMixtureResult(Forecasting, Explorable["SequentialMixture"]):
    """What `SequentialMixture.fit` returns: each series' volatility and mean through time, and when they changed.

    Means and volatilities are annualised percent. A break is dated by the old regime's last return.

    If a fit of `VolatilityRegimes` is attached, as `zoo breaks` does, that makes all the forecasts.
    """

    _loosely_monitored = ("variance_regimes", "mean_regimes", "variance_break_rate", "mean_break_rate")
    _analysis_types: ClassVar = {"forecast": VolatilityRegimesResult, "comparison": DistributionComparison}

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
        starts = [np.median(self._draws(one, "variance").latest_start()) for one in self._series]
        table["current_since"] = [one.dates[int(at)] for one, at in zip(self._series, starts, strict=True)]
        table["as_of"] = [one.dates[-1] for one in self._series]
        return pd.DataFrame(table, index=self._posterior["series"].to_index()).join(self._changes)

    def changes(self, volatility_ratio: float = 1.25, mean_difference: float = 0.0) -> pd.DataFrame:
        """For each series, the number of changes that matter: its median, 90% interval and chance of being none.

        In each draw, neighbouring regimes are joined while they are too alike or too short for returns to tell
        apart, or differ by less than `volatility_ratio` or `mean_difference` (annualised percent).
        `unchanged_since` is the median date on which the last of the joined variance regimes began.
        """
        if not (1 <= volatility_ratio < np.inf and 0 <= mean_difference < np.inf):
            raise ZooError("volatility_ratio must be 1 or more, such as 1.5, and mean_difference 0 or more")
        rows = []
        for one in self._series:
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
        """By `series` and date: the volatility and mean with 90% intervals, and the chance of a break in each."""
        if series is None:
            return self._paths.copy()
        return self._paths[self._paths["series"] == self.spec.inputs.pick(series).name].reset_index(drop=True)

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
        for one in self._series:
            mean, sd = self._moments(one, self._thinned(REPLICATES))
            tables.append(tail_checks(one, "bayesian_sequential_mixture", mean + sd * self._shocks(sd.shape)))
        return pd.concat(tables, ignore_index=True)

    def compute_log_likelihood(self) -> Any:
        """Add each return's log-likelihood, given its regimes, to `idata`, and return it."""
        if (nu := self._nu) == np.inf or "inflation" in self._posterior:
            return super().compute_log_likelihood()
        posterior, parts = self._posterior, []
        for one in self._series:
            mean, sd = self._moments(one, posterior)
            parts.append(stats.t.logpdf(one.values, nu, mean, sd * np.sqrt(1 - 2 / nu)))
        values = np.hstack(parts).reshape(posterior.sizes["chain"], posterior.sizes["draw"], -1)
        labels = {"chain": posterior.chain, "draw": posterior.draw, "observation": range(values.shape[2])}
        stack.set_group(self.idata, "log_likelihood", xr.Dataset({"returns": (list(labels), values)}, labels))
        return self.idata

    def compare_distributions(self, **options: Any) -> DistributionComparison:
        """Run `zoo.compare_distributions` on these returns, with its `options`, and `attach` it."""
        comparison = compare_distributions(self.spec.returns, **self.spec.options | options)
        self.attach(comparison)
        return comparison

    @property
    def forecasting_fit(self) -> Result[Any]:
        """The attached fit of `VolatilityRegimes`, or without one, this fit."""
        return self._attached or self

    def updated(self, returns: Any = None) -> VolatilityForecaster:
        """A forecaster that has also seen these later `returns`, if any, and can take more a day at a time."""
        return self._attached.updated(returns) if self._attached else super().updated(returns)

    def key_quantities(self) -> xr.Dataset:
        """Draws of the current volatility and mean, and of the numbers of regimes."""
        conclusions = {
            "current_volatility": ["rank"],
            "current_mean": ["sign"],
            "variance_regimes": ["count"],
            "mean_regimes": ["count"],
        }
        return xr.Dataset({n: self._posterior[n].assign_attrs(conclusions=c) for n, c in conclusions.items()})

    def plot_paths(self, series: str | None = None) -> Figure:
        """A `series` inside its volatility, and the volatility with its 90% interval: the paper's figure 1."""
        one = self.spec.inputs.pick(series)
        path = self.paths(one.name)
        sd = path[["volatility", "volatility_lower", "volatility_upper"]].to_numpy().T / one.volatility_unit
        return plots.regimes(one, path["mean"].to_numpy() / one.mean_unit, sd[0], sd[1:])

    def plot_break_probability(self, series: str | None = None) -> Figure:
        """The chance of a break in a `series` on each date, and near it."""
        one = self.spec.inputs.pick(series)
        draws = {kind: self._draws(one, kind) for kind in ("variance", "mean")}
        exact, nearby = (
            {kind: draws[kind].break_probability(span) for kind in draws} for span in (0, _NEARBY)
        )
        return plots.break_probabilities(one, exact, nearby, _NEARBY)

    def plot_predictive_check(self, series: str | None = None) -> Figure:
        """The tails of a `series` against those of series simulated from the posterior."""
        return plots.tail_checks(self.tail_checks(), self.spec.inputs.pick(series).name)

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {
            "volatility": self.summary().reset_index(),
            "paths": self.paths(),
            "regime_counts": self.regime_counts(),
            "tail_checks": self.tail_checks(),
        }

    def _findings(self) -> list[str]:
        return narrative.of_fit(self.summary().rename(index=self._called), self._nu)

    @property
    def _attached(self) -> VolatilityRegimesResult | None:
        """Apart from `analyses`, which would run the default comparison."""
        if "forecast" not in self._analyses:
            self._analyses["forecast"] = self._restored(
                "forecast", stack.groups_of(self.idata).get("forecast")
            )
        return self._analyses["forecast"]

    @property
    def _horizon(self) -> int:
        return self._attached.spec.options["horizon"] if self._attached else super()._horizon

    def _history(self) -> History:
        return History.of(self.spec.inputs, self.spec.options["min_length"])

    def _predictor(self, series: Series) -> RegimePredictor:
        posterior = self._posterior.sel(series=series.name)

        def of(name: str) -> np.ndarray:
            if name in self.spec.priors and not isinstance(held := self.spec.priors[name], Distribution):
                own = np.broadcast_to(held, len(self._series))[self._series.index(series)]
                return np.full(posterior["current_mean"].size, float(own))
            return posterior[name].to_numpy().ravel()

        particles = Particles(
            of("current_mean") / series.mean_unit,
            (of("current_volatility") / series.volatility_unit) ** 2,
            mean_age=len(series) - self._draws(series, "mean").latest_start(),
            variance_age=len(series) - self._draws(series, "variance").latest_start(),
            mean_rate=of("mean_break_rate"),
            variance_rate=of("variance_break_rate"),
            centre=of("mean_centre") / series.mean_unit,
            spread=of("mean_spread") / series.mean_unit,
            shape=of("variance_shape"),
            scale=of("variance_scale") / series.volatility_unit**2,
        )
        weights = np.full(len(particles.mean), 1 / len(particles.mean))
        return RegimePredictor(particles, weights, self.spec.options["min_length"], self._nu)

    def _record_of(self, analysis: DistributionComparison | VolatilityRegimesResult) -> Any:
        if isinstance(analysis, VolatilityRegimesResult):
            if not analysis.spec.returns.equals(self.spec.returns):
                raise ZooError("that fit is of other data; give VolatilityRegimes this model's returns")
            return attached.record_of(analysis)
        if not analysis.inputs.frame.equals(self.spec.returns):
            raise ZooError("the comparison is of other data; give compare_distributions this model's returns")
        return to_plain({name: value for name, value in analysis.settings.items() if name != "levels"})

    def _restored(self, name: str, record: Any) -> DistributionComparison | VolatilityRegimesResult | None:
        """Without a record there is no forecast, but the default comparison, unless the series are too short."""
        if name == "forecast":
            return None if record is None else attached.restored(record, self.spec.returns)
        # The first release had no ranks, so saved options that do not name them are without.
        options: dict[str, Any] = self.spec.options | {"ranks": False} | (record or {})
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ZooWarning)  # The report repeats them.
            try:
                return compare_distributions(self.spec.returns, **options)
            except TooShort:
                return None

    def _addenda(self) -> list[Addendum]:
        """The default comparison is dear, so it waits until the tables or the report are wanted."""
        addenda = super()._addenda
        if "comparison" in self.settings:
            return addenda()
        return [
            replace(
                self._attached._addendum() if self._attached else Addendum(),  # noqa: SLF001
                tables=lambda: {stem: table for own in addenda() for stem, table in own.tables().items()},
                sections=lambda: [section for own in addenda() for section in own.sections()],
            )
        ]

    @property
    def _series(self) -> list[Series]:
        return self.spec.inputs.series

    @property
    def _nu(self) -> float:
        return self.spec.priors["degrees_of_freedom"]

    def _completed(self, thinned: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
        """Given the regimes, each day's inflation is an inverse gamma."""
        if self._nu == np.inf or "inflation" in thinned:
            return thinned
        errors = np.hstack([self._errors(one, thinned) for one in self._series])
        errors = errors.reshape(thinned.sizes["chain"], thinned.sizes["draw"], -1)
        inflation = (self._nu - 2 + errors**2) / rng.chisquare(self._nu + 1, errors.shape)
        labelled = thinned.assign_coords(observation=np.arange(errors.shape[2]))
        return labelled.assign(inflation=(("chain", "draw", "observation"), inflation))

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

    def _errors(self, series: Series, posterior: xr.Dataset) -> np.ndarray:
        mean, sd = self._moments(series, posterior)
        return (series.values - mean) / sd

    def _shocks(self, shape: tuple[int, ...]) -> np.ndarray:
        rng, nu = np.random.default_rng(0), self._nu
        return rng.standard_normal(shape) if nu == np.inf else rng.standard_t(nu, shape) * np.sqrt(1 - 2 / nu)

    def _checks(self) -> list[Check]:
        errors = {one.called: self._errors(one, self._thinned(_CHECK_DRAWS)) for one in self._series}
        return checks.of_fit({name: (own, self._shocks(own.shape)) for name, own in errors.items()}, self._nu)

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
        for one in self._series:
            table = {"series": one.name, "date": one.dates}
            for kind, name in [("variance", "volatility"), ("mean", "mean")]:
                draws = self._draws(one, kind)
                table[name], table[f"{name}_lower"], table[f"{name}_upper"] = draws.path()
                table[f"{kind}_break_probability"] = draws.break_probability()
            tables.append(pd.DataFrame(table))
        return pd.concat(tables, ignore_index=True)

    def _monitored(self) -> xr.Dataset:
        """Also the hyperparameters, and both paths at dates spread over each series."""
        posterior = self._posterior
        monitored = posterior[[name for name in posterior.data_vars if "regime" not in posterior[name].dims]]
        shares = np.arange(_MONITORED_DATES) / _MONITORED_DATES
        for kind, name in [("variance", "volatility"), ("mean", "mean")]:
            paths = [self._draws(one, kind).at((shares * len(one)).astype(int)) for one in self._series]
            shape = posterior.sizes["chain"], posterior.sizes["draw"], len(paths), len(shares)
            monitored[name] = ("chain", "draw", "series", "stage"), np.stack(paths, axis=1).reshape(shape)
        return monitored.assign_coords(stage=[f"{share:.1%} through" for share in shares])

    def _build_dossiers(self) -> Dossiers:
        likely = {}
        for one in self._series:
            draws = {kind: self._draws(one, kind) for kind in KINDS}
            drawn = {
                kind: Breaks.of_ends(own.ends, own.values[..., None], len(one)) for kind, own in draws.items()
            }
            likely[one.name] = pages.likely_breaks(one, drawn | {"variance": pages.large(drawn["variance"])})
        forecast = self._attached._forecast if self._attached else None  # noqa: SLF001
        return pages.dossiers(self._series, self.summary(), self._paths, likely, forecast)

    def _headline(self) -> dict[str, Any]:
        names = ["current_volatility", "variance_changes", "mean_changes", "variance_regimes", "mean_regimes"]
        return self.summary()[names].to_dict()

    def _sections(self) -> tuple[str, list[Section]]:
        summary, tails = self.summary(), self.tail_checks()
        remarks = ["The series are too short for the sequential test's first window."]
        if comparison := self.analyses.get("comparison"):
            tails = pd.concat([tails, comparison.tail_checks])
            remarks = [note for note in comparison.notes if note not in self.notes]
        return narrative.TITLE, [
            sections.every_series(summary.index, ["volatility", "breaks"]),
            sections.changes(summary),
            sections.tails(tails, self._called),
            *([Section("About the comparison", *remarks)] if remarks else []),
        ]
