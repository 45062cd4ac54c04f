"""The mixture's backtest: its joint density and its portfolios, beside simpler estimates."""

import contextlib
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from zoo import portfolio
from zoo.core.contest import Contest, Fold, Frames
from zoo.core.priors import Distribution
from zoo.core.scores import MODEL, Measure
from zoo.core.supports import is_number
from zoo.data import marks
from zoo.errors import ZooError
from zoo.mixture import rivals, trading
from zoo.mixture.priors import OTHERS
from zoo.portfolio import Moments
from zoo.words import several

COST = 0.1
MODEL_OPTIONS = (
    "preset",
    "factors",
    "components",
    "average_modes",
    "persistent",
    "degrees_of_freedom",
    "noise_floor",
)
_FEWEST_RETURNS = 36
_EQUAL = "equal_weights"
_ESTIMATORS: dict[str, Callable[[np.ndarray], rivals.Elliptical]] = {
    "student_t": rivals.student_t,
    "ledoit_wolf": rivals.ledoit_wolf,
    "ledoit_wolf_scaled": functools.partial(rivals.ledoit_wolf, standardised=True),
}


class MixtureContest(Contest):
    """`build` makes the model, with these `options` and `priors`. Those and the `bounds` are `by_name`."""

    def __init__(
        self,
        build: Callable[..., Any],
        returns: pd.DataFrame,
        periods_per_year: float,
        options: Mapping[str, Any],
        priors: Mapping[str, Any],
        bounds: Sequence[Any],
        cost: float,
    ) -> None:
        if not (is_number(cost) and 0 <= cost < 100):
            raise ZooError(f"cost is a percent of the amount traded, such as 0.1; got {cost!r}")
        self.frames, self.periods_per_year = {"returns": returns.copy()}, periods_per_year
        # Or a few wild dates, on their own, would look like percents.
        marks.mark(self.frames["returns"], marks.STATED, returns.columns)
        self._build, self._options, self._priors, self._bounds, self._cost = (
            build,
            options,
            priors,
            bounds,
            cost,
        )
        self.rivals = {
            "student_t": "one Student-t",
            "ledoit_wolf": "Ledoit-Wolf",
            "ledoit_wolf_scaled": "Ledoit-Wolf on standardised returns",
            _EQUAL: "equal weights",
        }
        self.method = (
            "Each date's returns are scored by their joint density. Parameters stay as fitted at the origin, but "
            "scales that persist follow each date seen. An asset enters at the first origin with "
            f"{_FEWEST_RETURNS} of its returns, and can be held while it had one on the date before. The "
            "minimum-variance portfolio may sell short, and the one to hold is long only with the highest Sharpe "
            f"ratio; both keep any bounds. They are rebalanced each period, at {cost:g}% of the amount traded. Risk is "
            "percent a year, drawdown percent of the compounded excess return, and turnover times capital a year. "
            "The basket's QLIKE loss judges the variance that was forecast for equal weights."
        )

    @property
    def settings(self) -> dict[str, Any]:
        return {"cost": self._cost}

    def specify(self, past: Frames) -> Any:
        returns = past["returns"].loc[:, past["returns"].count() >= _FEWEST_RETURNS]
        if returns.columns.empty:
            raise ZooError(f"no asset has {_FEWEST_RETURNS} returns to fit; start later, or widen the window")
        returns = returns.loc[returns.first_valid_index() :]
        priors = {name: _only(prior, [*returns, OTHERS]) for name, prior in self._priors.items()}
        return self._build(
            returns, excess=True, periods_per_year=self.periods_per_year, priors=priors, **self._options
        )

    def scored(self, result: Any, fold: Fold) -> xr.Dataset:
        past = result.spec.returns
        later, notes = fold.later["returns"][past.columns], []
        counts = fold.past["returns"].count()
        if len(young := counts.index[(counts < _FEWEST_RETURNS) & fold.later["returns"].notna().any()]):
            notes.append(
                f"Not yet forecast or held, with under {_FEWEST_RETURNS} returns: {several(young, 10)}."
            )
        seen = pd.concat([past, later]).notna()
        alive = seen.astype(float).where(seen.any(axis=1), axis=0).ffill().to_numpy()[len(past) - 1 : -1] > 0
        if len(lapsed := past.columns[(alive & later.isna()).any()]):
            notes.append(
                f"A missing return of an asset that could be held counts as cash's: {several(lapsed)}."
            )

        scored, values = later.notna().any(axis=1).to_numpy(), later.to_numpy()
        if not scored.any():
            raise ZooError(
                "no asset that was fitted has a return before the next fit; fit less often, or start later"
            )
        scores, paths = {MODEL: result.log_score(later).to_numpy()}, {MODEL: result.moment_path(later)}
        for name, estimate in _ESTIMATORS.items():
            fit = estimate(past.to_numpy())
            moments = Moments(
                pd.Series(fit.mean, past.columns), fit.covariance, periods_per_year=self.periods_per_year
            )
            scores[name], paths[name] = fit.log_density(values), [moments] * len(later)

        choose = functools.cache(functools.partial(self._weights, notes=notes))
        weights = [
            [choose(*pair) for pair in zip(path, map(tuple, alive), strict=True)] for path in paths.values()
        ]
        equal = np.repeat(
            (alive / alive.sum(axis=1, keepdims=True))[:, None], len(trading.PORTFOLIOS), axis=1
        )
        losses = [list(map(_basket_loss, path, values)) for path in paths.values()]
        absent = np.full(len(later), np.nan)
        variables = {
            "log_score": (
                ("method", "date", "series"),
                np.where(scored, [*scores.values(), absent], np.nan)[..., None],
            ),
            "basket_qlike": (("method", "date"), [*losses, absent]),
            "weight": (("method", "date", "portfolio", "asset"), [*weights, equal]),
            "returns": (("date", "asset"), values),
        }
        labels = {"method": [*paths, _EQUAL], "series": ["all"], "portfolio": list(trading.PORTFOLIOS)}
        return xr.Dataset(
            variables, labels | {"asset": list(past)}, {"notes": "\n".join(dict.fromkeys(notes))}
        )

    def measures(self, record: xr.Dataset) -> list[Measure]:
        return [
            Measure("log_score", "the log score a date", [record["log_score"]]),
            Measure(
                "basket_qlike", "the QLIKE loss of the basket's variance", [record["basket_qlike"]], "lower"
            ),
            *trading.measures(self._trades(record), self.periods_per_year),
        ]

    def tables(self, record: xr.Dataset) -> dict[str, pd.DataFrame]:
        order = ["portfolio", "method", "date"]
        return {
            "portfolio_returns": self._trades(record).to_dataframe(order).reset_index(),
            "weights": record["weight"].transpose(*order, "asset").to_series().dropna().reset_index(),
        }

    def _trades(self, record: xr.Dataset) -> xr.Dataset:
        return trading.traded(record["weight"], record["returns"], self._cost)

    def _weights(self, moments: Moments, alive: tuple[bool, ...], notes: list[str]) -> np.ndarray:
        """A row for each of the `PORTFOLIOS`."""
        held, weights = np.flatnonzero(alive), np.zeros((len(trading.PORTFOLIOS), len(alive)))
        mean, covariance = moments.mean.iloc[held], moments.covariance.to_numpy()[np.ix_(held, held)]
        moments = Moments(mean, covariance, periods_per_year=self.periods_per_year)
        lower, upper = (_only(side, list(mean.index)) for side in self._bounds)
        weights[0, held] = portfolio.minimum_variance(moments, bounds=(lower, upper)).weights
        highest = upper.values() if isinstance(upper, Mapping) else [upper or 0]
        with contextlib.suppress(
            portfolio.NoSuchPortfolio
        ):  # As in `holding`, only bounds can force a short sale.
            weights[1, held] = portfolio.tangency(
                moments, long_only=min(highest, default=0) >= 0, bounds=(lower, upper)
            ).weights
        if not weights[1].any():
            notes.append("A method that expected no portfolio to beat cash held cash.")
        return weights


def by_name(value: Any, assets: Sequence[str]) -> Any:
    """A prior or a bound that goes by the assets' order, as a mapping from their names."""

    def own(part: Any, place: int) -> Any:
        if isinstance(part, Distribution):
            return Distribution(
                part.name, **{key: own(inner, place) for key, inner in part.parameters.items()}
            )
        return part[place] if isinstance(part, tuple | list) and len(part) == len(assets) else part

    ordered = (
        value.dist().type.shape == (len(assets),)
        if isinstance(value, Distribution)
        else isinstance(value, list)
    )
    return {asset: own(value, place) for place, asset in enumerate(assets)} if ordered else value


def _only(value: Any, names: Sequence[str]) -> Any:
    return (
        {name: part for name, part in value.items() if name in names} if isinstance(value, Mapping) else value
    )


def _basket_loss(moments: Moments, returns: np.ndarray) -> float:
    if not (seen := ~np.isnan(returns)).any():
        return np.nan
    variance = moments.covariance.to_numpy()[np.ix_(seen, seen)].mean()
    return np.log(variance) + (returns - moments.mean.to_numpy())[seen].mean() ** 2 / variance
