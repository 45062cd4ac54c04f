"""Forecasts, scores and daily updates, alike for every model here."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from zoo.breaks.inputs import Series
from zoo.breaks.later import History
from zoo.breaks.predictors import Day, Predictor, Track
from zoo.core.result import INTERVAL
from zoo.core.sampling import whole_number
from zoo.core.supports import is_number
from zoo.errors import ZooError, warn

HORIZON, LEVEL, PATHS = 10, 0.01, 100_000
_FEWEST_IN_TAIL = 100


class VolatilityForecaster:
    """A fit's posterior predictive as of some date. `result.updated` makes it, from `history` and `predictors`.

    Each later return moves the state, and reweighs the fit's draws by Bayes' rule, so nothing is sampled again.
    `notes` say what was done with those returns. It can be pickled, to go on another day.
    """

    def __init__(
        self, history: History, predictors: Mapping[str, Predictor], notes: tuple[str, ...] = ()
    ) -> None:
        self._history, self._predictors, self.notes = history, dict(predictors), notes

    def forecast(
        self, horizon: int = HORIZON, level: float = LEVEL, *, paths: int = PATHS, seed: int | None = 0
    ) -> pd.DataFrame:
        """A row for each series, and each period up to `horizon` after its last return.

        `volatility` is the standard deviation of that period's return, and `average_volatility` that of all periods
        up to it, in annualised percent. The bounds hold that period's true volatility with 90% probability.
        `value_at_risk` is the loss, in percent, from holding until then that is exceeded with probability `level`,
        and `expected_shortfall` the mean loss when it is. Those come from that many simulated `paths`, under `seed`.
        """
        horizon, paths = whole_number("horizon", horizon, 1), whole_number("paths", paths, 1)
        if not (is_number(level) and 0 < level <= 0.5):
            raise ZooError(f"level is the chance of a worse loss, up to 0.5, such as 0.01; got {level!r}")
        if (tail := round(level * paths)) < _FEWEST_IN_TAIL:
            raise ZooError(
                f"a level of {level:g} needs more paths; give paths={int(np.ceil(_FEWEST_IN_TAIL / level))}"
            )
        tables = []
        for name, predictor in self._predictors.items():
            unit, (mean, square) = self._history.series[name].volatility_unit, predictor.moments(horizon)
            wealth, rows, ahead = np.ones(paths), [], np.arange(1, horizon + 1)
            for day in self._days(name, horizon, paths, seed):
                wealth *= np.maximum(1 + day.returns, 0)
                losses = 100 * (1 - np.partition(wealth, tail - 1)[:tail])
                bounds = unit * np.quantile(day.volatility, INTERVAL, method="nearest")
                rows.append([*bounds, losses.min(), losses.mean()])
            lower, upper, value_at_risk, shortfall = np.array(rows).T
            table = {
                "series": name,
                "as_of": self._history.as_of[name],
                "horizon": ahead,
                "volatility": unit * np.sqrt(square - mean**2),
                "volatility_lower": lower,
                "volatility_upper": upper,
                "average_volatility": unit * np.sqrt(np.cumsum(square - mean**2) / ahead),
                "level": level,
                "value_at_risk": value_at_risk,
                "expected_shortfall": shortfall,
            }
            tables.append(pd.DataFrame(table))
        return pd.concat(tables, ignore_index=True)

    def forecast_density(
        self, values: Any, horizon: int = 1, *, paths: int = PATHS // 5, seed: int | None = 0
    ) -> pd.DataFrame:
        """A column a series: the density, at these decimal `values`, of the one return that is `horizon` periods on.

        It is averaged over that many simulated `paths`, under `seed`.
        """
        values = pd.Index(np.atleast_1d(np.asarray(values, dtype=float)), name="return")
        horizon, paths, found = whole_number("horizon", horizon, 1), whole_number("paths", paths, 1), {}
        for name in self._predictors:
            day = next(islice(self._days(name, horizon, paths, seed), horizon - 1, None))
            found[name] = [np.exp(day.distribution.log_density(value)).mean() for value in values]
        return pd.DataFrame(found, index=values).rename_axis(columns="series")

    def log_score(self, returns: Any) -> pd.DataFrame:
        """Dates by series: the log density of each of the later decimal `returns`, given all before it."""
        tracks = self._followed(returns, 0)[1]
        columns = {one.name: pd.Series(track.log_density, one.dates) for one, track in tracks}
        return pd.DataFrame(columns).rename_axis(index="date", columns="series")

    def track(self, returns: Any, horizon: int = HORIZON) -> pd.DataFrame:
        """A row for each series and date of the later `returns`, with what was forecast the period before.

        `probability_below` is that of a lower return, so the 1% value at risk was exceeded where it is under 0.01.
        `expected_square` is of the decimal return, and `expected_squares` their sum over `horizon` periods from it on.
        """
        names = [
            "series",
            "date",
            "return",
            "log_score",
            "probability_below",
            "expected_square",
            "expected_squares",
        ]
        tables = []
        for one, (log_density, below, squares) in self._followed(
            returns, whole_number("horizon", horizon, 1)
        )[1]:
            columns = one.name, one.dates, one.values, log_density, below, squares[:, 0], squares.sum(axis=1)
            tables.append(pd.DataFrame(dict(zip(names, columns, strict=True))))
        return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=names)

    def updated(self, returns: Any) -> "VolatilityForecaster":
        """A new forecaster that has also seen these later `returns`: one row, or many."""
        return self._followed(returns, 0)[0]

    def _days(self, name: str, horizon: int, paths: int, seed: int | None) -> Iterator[Day]:
        return islice(self._predictors[name].days(np.random.default_rng(seed), paths), horizon)

    def _followed(
        self, returns: Any, horizon: int
    ) -> tuple["VolatilityForecaster", list[tuple[Series, Track]]]:
        notes: list[str] = []
        history, later = self._history.extended(returns, notes)
        predictors, tracks = dict(self._predictors), []
        for name, one in later.items():
            predictors[name], track = predictors[name].after(one, horizon)
            tracks.append((one, track))
            for doubt in predictors[name].doubts():
                warn(notes, f"{name}: {doubt}; fit again.")
        return VolatilityForecaster(history, predictors, tuple(dict.fromkeys([*self.notes, *notes]))), tracks

    def __repr__(self) -> str:
        return f"VolatilityForecaster\n{self.forecast(1).to_string(index=False)}"


class Forecasting:
    """What a result gains from its posterior predictive."""

    def forecast(
        self, horizon: int | None = None, level: float = LEVEL, *, paths: int = PATHS, seed: int | None = 0
    ) -> pd.DataFrame:
        """Volatility, value at risk and expected shortfall, for each series and each period up to `horizon` (10).

        `VolatilityForecaster.forecast` explains the columns, and `level`, `paths` and `seed`.
        """
        return self.updated().forecast(
            self._horizon if horizon is None else horizon, level, paths=paths, seed=seed
        )

    def forecast_density(
        self, values: Any, horizon: int = 1, *, paths: int = PATHS // 5, seed: int | None = 0
    ) -> pd.DataFrame:
        """At decimal `values`, that of the one return `horizon` periods on, from simulated `paths` under `seed`."""
        return self.updated().forecast_density(values, horizon, paths=paths, seed=seed)

    def log_score(self, returns: Any) -> pd.DataFrame:
        """Dates by series: the log density of each of the later decimal `returns`, given all before it."""
        return self.updated().log_score(returns)

    def updated(self, returns: Any = None) -> VolatilityForecaster:
        """A forecaster that has also seen these later `returns`, if any, and can take more a day at a time."""
        return self._forecaster if returns is None else self._forecaster.updated(returns)

    @property
    def _horizon(self) -> int:
        return HORIZON

    @cached_property
    def _forecaster(self) -> VolatilityForecaster:
        history = self._history()
        return VolatilityForecaster(
            history, {name: self._predictor(one) for name, one in history.series.items()}
        )

    @abstractmethod
    def _history(self) -> History: ...

    @abstractmethod
    def _predictor(self, series: Series) -> Predictor: ...
