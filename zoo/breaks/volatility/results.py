"""A fitted `VolatilityRegimes`."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from custom_steps.kernels.volatility import level_filter, level_paths
from custom_steps.kernels.volatility.level_filter import Dynamics, System
from zoo.breaks import pages
from zoo.breaks.forecasts import Forecasting
from zoo.breaks.inputs import Series
from zoo.breaks.later import History
from zoo.breaks.plots import regimes
from zoo.breaks.sections import every_series, pictures
from zoo.breaks.volatility import checks, forecasts, narrative, plots, sections
from zoo.breaks.volatility.priors import PARAMETERS, ladder
from zoo.core import stack
from zoo.core.checks import Check, verdict
from zoo.core.pages.breaks import Breaks
from zoo.core.pages.explorable import Explorable
from zoo.core.priors import Distribution
from zoo.core.reporting import Addendum
from zoo.core.result import INTERVAL
from zoo.report import Section, Verdict
from zoo.report.dossiers import Dossiers
from zoo.report.figures import quantile_check

if TYPE_CHECKING:
    from zoo.breaks.volatility.model import VolatilityRegimes  # noqa: F401

_FILTERED_DRAWS = 400
_CHECK_DRAWS = 20
_RANGE_DRAWS = 100


class _Smoothed(NamedTuple):
    """Of one series' paths: the share at each date and level, and their large steps."""

    shares: np.ndarray
    steps: Breaks


class VolatilityRegimesResult(Forecasting, Explorable["VolatilityRegimes"]):
    """What `VolatilityRegimes.fit` returns: each series' volatility through time, and forecasts of its risk.

    Means and volatilities are annualised percent. Intervals spread a level over the values nearest to it.
    """

    # They restate how many regimes there are: many small breaks do what a few large ones do.
    _loosely_monitored = ("break_rate", "break_size")

    def summary(self) -> pd.DataFrame:
        """For each series, the volatility of its last return, with a 90% interval."""
        rows = []
        for one in self._series:
            draws, levels = self._draws("current_volatility", one, self._posterior), self._ladders[one.name]
            shares = np.isclose(draws[:, None], levels).mean(axis=0)
            rows.append(
                [draws.mean(), *forecasts.quantiles(shares[None], levels, INTERVAL)[:, 0], one.dates[-1]]
            )
        columns = ["current_volatility", "current_volatility_lower", "current_volatility_upper", "as_of"]
        return pd.DataFrame(rows, self._posterior["series"].to_index(), columns)

    def parameters(self) -> pd.DataFrame:
        """By series: the median and 90% interval of each parameter that was not held."""
        units = self.spec.priors.to_frame()["units"]
        rows = [
            [
                one.name,
                name,
                *np.quantile(self._draws(name, one, self._posterior), [0.5, *INTERVAL]),
                units[name],
            ]
            for one in self._series
            for name in self._free
        ]
        return pd.DataFrame(rows, columns=["series", "parameter", "median", "lower", "upper", "units"])

    def paths(self, series: str | None = None) -> pd.DataFrame:
        """By `series` and date, with hindsight: the volatility and its 90% interval."""
        tables = []
        for one in self._series if series is None else [self.spec.inputs.pick(series)]:
            shares, levels = self._smoothed[one.name].shares, self._ladders[one.name]
            lower, upper = forecasts.quantiles(shares, levels, INTERVAL)
            table = {"volatility": shares @ levels, "volatility_lower": lower, "volatility_upper": upper}
            tables.append(pd.DataFrame({"series": one.name, "date": one.dates, **table}))
        return pd.concat(tables, ignore_index=True)

    def key_quantities(self) -> xr.Dataset:
        """Draws of the current volatility, the mean and the leverage."""
        conclusions = {
            "current_volatility": ["rank"],
            "mean": ["sign"],
            "leverage": ["sign"],
        }
        names = [name for name in conclusions if name in ("current_volatility", *self._free)]
        return xr.Dataset({n: self._posterior[n].assign_attrs(conclusions=conclusions[n]) for n in names})

    def compute_log_likelihood(self) -> Any:
        """Add each return's log-likelihood, given the earlier ones and the parameters, to `idata`, and return it."""
        posterior = self._posterior
        parts = [
            [level_filter.log_densities(system, one.values) for system in self._systems(one, posterior)]
            for one in self._series
        ]
        values = np.hstack(parts).reshape(posterior.sizes["chain"], posterior.sizes["draw"], -1)
        labels = {"chain": posterior.chain, "draw": posterior.draw, "observation": range(values.shape[2])}
        stack.set_group(self.idata, "log_likelihood", xr.Dataset({"returns": (list(labels), values)}, labels))
        return self.idata

    def plot_paths(self, series: str | None = None) -> Figure:
        """A `series` inside its volatility, and the volatility with its 90% interval."""
        one = self.spec.inputs.pick(series)
        sd = self.paths(one.name).filter(like="volatility").to_numpy().T / one.volatility_unit
        mean = self._draws("mean", one, self._posterior).mean() / one.mean_unit
        return regimes(one, np.full(len(one), mean), sd[0], sd[1:])

    def plot_forecast(self, series: str | None = None) -> Figure:
        """The latest volatility of a `series` and its forecast, and the losses that holding it risks."""
        name = self.spec.inputs.pick(series).name
        return plots.forecast(self.paths(name), self._forecast[self._forecast["series"] == name])

    def plot_predictive_check(self, series: str | None = None) -> Figure:
        """The quantiles of a `series` against those of series simulated along its volatility."""
        one, draws, rng = self.spec.inputs.pick(series), self._thinned(_CHECK_DRAWS), np.random.default_rng(0)
        replicates = [
            100 * (system.mean + system.levels[path] * level_paths.errors_given(rng, system, path))
            for system, path in zip(self._systems(one, draws), self._levels(one, draws, rng), strict=True)
        ]
        return quantile_check(100 * one.values, replicates)

    @property
    def _series(self) -> list[Series]:
        return self.spec.inputs.series

    @property
    def _free(self) -> list[str]:
        return [name for name in PARAMETERS if isinstance(self.spec.priors[name], Distribution)]

    @property
    def _horizon(self) -> int:
        return self.spec.options["horizon"]

    @cached_property
    def _ladders(self) -> dict[str, np.ndarray]:
        levels = ladder(self.spec.priors, len(self._series), self.spec.options["spacing"])
        return {one.name: own for one, own in zip(self._series, levels, strict=True)}

    @cached_property
    def _forecast(self) -> pd.DataFrame:
        return self.forecast()

    @cached_property
    def _smoothed(self) -> dict[str, _Smoothed]:
        found, rng = {}, np.random.default_rng(0)
        for one in self._series:
            paths = self._levels(one, self._thinned(_FILTERED_DRAWS), rng)
            count = len(self._ladders[one.name])
            cells = np.bincount((paths + count * np.arange(len(one))).ravel(), minlength=count * len(one))
            draw, place = np.nonzero(np.diff(paths, axis=1))
            before, after = (self._ladders[one.name][paths[draw, place + step], None] for step in (0, 1))
            steps = pages.large(Breaks(len(paths), draw, place, before, after))
            found[one.name] = _Smoothed(cells.reshape(-1, count) / len(paths), steps)
        return found

    def _draws(self, name: str, series: Series, posterior: xr.Dataset) -> np.ndarray:
        if name in PARAMETERS and name not in self._free:
            held = np.broadcast_to(self.spec.priors[name], len(self._series))[self._series.index(series)]
            return np.full(posterior.sizes["chain"] * posterior.sizes["draw"], float(held))
        return posterior[name].sel(series=series.name).to_numpy().ravel()

    def _systems(self, series: Series, posterior: xr.Dataset) -> list[System]:
        unit = series.volatility_unit
        levels, draws = (
            self._ladders[series.name] / unit,
            [self._draws(n, series, posterior) for n in PARAMETERS],
        )
        return [
            level_filter.system_of(levels, mean / series.mean_unit, Dynamics(usual / unit, *others))
            for mean, usual, *others in zip(*draws, strict=True)
        ]

    def _kept_levels(self, series: Series, posterior: xr.Dataset) -> np.ndarray:
        start = sum(map(len, self._series[: self._series.index(series)]))
        return posterior["level"].to_numpy()[..., start : start + len(series)].reshape(-1, len(series))

    def _levels(self, series: Series, posterior: xr.Dataset, rng: np.random.Generator) -> np.ndarray:
        """Draws by dates. A path that is drawn again ends where its draw did, as deterministics may say."""
        if "level" in posterior:
            return self._kept_levels(series, posterior)
        current = self._draws("current_volatility", series, posterior)
        lasts = np.abs(current[:, None] - self._ladders[series.name]).argmin(axis=1)
        pairs = zip(self._systems(series, posterior), lasts, strict=True)
        return np.array([level_filter.draw_path(rng, system, series.values, last) for system, last in pairs])

    def _completed(self, thinned: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
        levels = np.hstack([self._levels(one, thinned, rng) for one in self._series])
        levels = levels.reshape(thinned.sizes["chain"], thinned.sizes["draw"], -1)
        labelled = thinned.assign_coords(observation=np.arange(levels.shape[2]))
        return labelled.assign(level=(("chain", "draw", "observation"), levels))

    def _history(self) -> History:
        return History.of(self.spec.inputs, self.spec.options["stale_run"])

    def _predictor(self, series: Series) -> forecasts.LevelPredictor:
        draws = self._thinned(_FILTERED_DRAWS)
        systems = self._systems(series, draws)
        chances, values = np.array([system.first for system in systems]), series.values
        if (
            "level" in draws
        ):  # The filter knows nothing of a view on the path, so it starts from the last levels.
            chances, values = np.eye(chances.shape[1])[self._kept_levels(series, draws)[:, -1]], values[-1:]
        for system, own in zip(systems, chances, strict=True):
            level_filter.log_densities(system, values, own)
        return forecasts.LevelPredictor(systems, chances, np.zeros(len(systems)))

    def _monitored(self) -> xr.Dataset:
        return self._posterior[["current_volatility", *self._free]]

    def _checks(self) -> list[Check]:
        below, at_the_ends, rng = {}, {}, np.random.default_rng(0)
        for one in self._series:
            systems = self._systems(one, self._thinned(_CHECK_DRAWS))
            tracks = [forecasts.follow(system, one.values, system.first.copy(), 1) for system in systems]
            below[one.called] = np.mean([track.below for track in tracks], axis=0)
            paths = self._levels(one, self._thinned(_RANGE_DRAWS), rng)
            at_the_ends[one.called] = np.isin(paths, [0, len(self._ladders[one.name]) - 1]).mean(axis=1)
        return [*checks.of_forecasts(below), checks.of_range(at_the_ends)]

    def _tables(self) -> dict[str, pd.DataFrame]:
        own = {
            "volatility": self.summary().reset_index(),
            "paths": self.paths(),
            "parameters": self.parameters(),
        }
        return {"forecast": self._forecast.copy(), **own}

    def _findings(self) -> list[str]:
        rises = (
            (self._posterior["leverage"] > 0).mean(["chain", "draw"]) if "leverage" in self._free else None
        )
        leverage = None if rises is None else rises.to_series().rename(index=self._called)
        return [
            *self._forecast_in_words(),
            *narrative.of_fit(self.summary().rename(index=self._called), leverage),
        ]

    def _forecast_in_words(self) -> list[str]:
        return narrative.of_forecast(self._forecast.replace({"series": self._called}))

    def _build_dossiers(self) -> Dossiers:
        likely, chances = {}, []
        for one in self._series:
            steps = self._smoothed[one.name].steps
            likely[one.name] = pages.likely_breaks(one, {"variance": steps})
            chances.append(np.bincount(steps.place, minlength=len(one)) / steps.draws)
        paths = self.paths().assign(large_break_probability=np.concatenate(chances))
        return pages.dossiers(self._series, self.summary(), paths, likely, self._forecast)

    def _headline(self) -> dict[str, Any]:
        return self.summary()[["current_volatility"]].to_dict() | _next_period(self._forecast)

    def _sections(self) -> tuple[str, list[Section]]:
        summary = self.summary()
        ahead = pictures(
            summary.index, self.plot_forecast, "the latest volatility, and the forecast", self._called
        )
        return narrative.TITLE, [
            sections.forecast(self._forecast, *ahead),
            every_series(summary.index, ["volatility", "returns"]),
            sections.parameters(self.parameters()),
        ]

    def _addendum(self) -> Addendum:
        """Its forecasts and its own verdicts, in the outputs of a `SequentialMixture`."""

        def findings() -> list[str]:
            doubts = [one.text for one in self._verdicts() if one.passed is False]
            return [*self._forecast_in_words(), *narrative.beside_another(doubts)]

        def verdicts() -> list[Verdict]:
            said = [self.diagnostics().verdict, verdict(self.model_checks())]
            if doubts := [one.text for one in self._verdicts() if one.passed is False]:
                return [
                    Verdict(
                        "Forecasts",
                        f"THE FORECASTS ARE IN DOUBT. {narrative.beside_another(doubts)[0]}",
                        False,
                    )
                ]
            return [Verdict("Forecasts", narrative.beside_another(said)[0], True)]

        return Addendum(
            findings,
            lambda: {"forecast": self._forecast.copy()},
            lambda: [sections.forecast(self._forecast)],
            lambda: _next_period(self._forecast) | {"forecast_converged": self.diagnostics().converged},
            verdicts,
        )


def _next_period(forecast: pd.DataFrame) -> dict[str, Any]:
    first = forecast[forecast["horizon"] == 1].set_index("series")
    return {"forecast": first[["volatility", "value_at_risk", "expected_shortfall"]].to_dict()}
