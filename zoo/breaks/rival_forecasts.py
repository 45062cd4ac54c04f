"""The posterior predictive of `ReturnDistribution`: independent returns, under draws that later ones reweigh."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count, islice
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from custom_steps.kernels.volatility.skewed_t import MOST_DEGREES, SkewedT
from zoo.breaks import families
from zoo.breaks.inputs import Series
from zoo.breaks.predictors import Day, Predictor, Track, reweighted, worn_out
from zoo.core.calendar import coordinate
from zoo.data.periods import frequency_of
from zoo.errors import ZooError

_MONTHS_APART = {"monthly": 1, "quarterly": 3, "annual": 12}


@dataclass(frozen=True, eq=False)
class Calendar:
    """The groups of a calendar that comes round again, and the `dates` so far."""

    family: str
    groups: pd.Index
    dates: pd.DatetimeIndex

    def of(self, dates: pd.Index) -> np.ndarray:
        labels = families.LABELS[self.family](pd.DatetimeIndex(coordinate(dates)))
        if (codes := self.groups.get_indexer(labels)).min() < 0:
            raise ZooError(
                f"this {self.family} fit has no group for {labels[codes.argmin()]}, so it cannot forecast one; "
                "fit a longer series"
            )
        return codes

    def coming(self) -> Iterator[int]:
        """Days are those of the week on which the series trades. Holidays are not known."""
        frequency, last, trading = frequency_of(self.dates), self.dates[-1], set(self.dates.day_of_week)
        for step in count(1):
            if frequency in _MONTHS_APART:
                date = last + pd.DateOffset(months=step * _MONTHS_APART[str(frequency)])
            else:
                date = last + pd.Timedelta(days=step * (7 if frequency == "weekly" else 1))
            if frequency != "daily" or date.day_of_week in trading:
                yield self.of(pd.DatetimeIndex([date]))[0]


@dataclass(frozen=True, eq=False)
class FamilyPredictor(Predictor):
    """The `parts` of a mixture and their `shares` are draws by groups by parts. Only a `calendar` has groups."""

    parts: SkewedT
    shares: np.ndarray
    log_weights: np.ndarray
    calendar: Calendar | None

    def moments(self, horizon: int) -> tuple[np.ndarray, np.ndarray]:
        groups, weights = list(islice(self._coming(), horizon)), special.softmax(self.log_weights)
        mean, square = self._moments
        return (weights @ mean)[groups], (weights @ square)[groups]

    def days(self, rng: np.random.Generator, paths: int) -> Iterator[Day]:
        draws = rng.choice(len(self.shares), paths, p=special.softmax(self.log_weights))
        mean, square = self._moments
        for group in self._coming():
            passed = self.shares[:, group, :-1].cumsum(axis=1)[draws] < rng.random((paths, 1))
            own = SkewedT(*(field[draws, group, passed.sum(axis=1)] for field in self.parts))
            yield Day(own, own.draw(rng, paths), np.sqrt(square - mean**2)[draws, group])

    def after(self, later: Series, horizon: int) -> tuple[Self, Track]:
        calendar = self.calendar
        groups = calendar.of(later.dates) if calendar else np.zeros(len(later), int)
        logs, below = np.zeros((2, len(self.shares), len(later)))
        for day, (value, group) in enumerate(zip(later.values, groups, strict=True)):
            own, shares = SkewedT(*(field[:, group] for field in self.parts)), self.shares[:, group]
            logs[:, day] = np.logaddexp.reduce(np.log(shares) + own.log_density(value), axis=1)
            below[:, day] = (shares * own.cdf(value)).sum(axis=1) if horizon else 0
        weights, log_density, log_weights = reweighted(self.log_weights, logs)
        if calendar:
            calendar = replace(
                calendar, dates=calendar.dates.append(pd.DatetimeIndex(coordinate(later.dates)))
            )
            groups = np.append(groups, list(islice(calendar.coming(), max(horizon - 1, 0))))
        ahead = groups.take(np.arange(len(later))[:, None] + np.arange(horizon), mode="clip").astype(int)
        with np.errstate(invalid="ignore"):
            squares = np.take_along_axis(weights.T @ self._moments[1], ahead, axis=1)
        track = Track(log_density, (weights * below).sum(axis=0), squares)
        return replace(self, log_weights=log_weights, calendar=calendar), track

    def doubts(self) -> list[str]:
        return worn_out(self.log_weights)

    @property
    def _moments(self) -> tuple[np.ndarray, np.ndarray]:
        """Draws by groups. With two degrees of freedom or fewer, the square is infinite."""
        mode, scale, nu, _ = self.parts
        with np.errstate(divide="ignore"):
            squares = mode**2 + scale**2 * nu / np.maximum(nu - 2, 0)
        return (self.shares * mode).sum(axis=2), (self.shares * squares).sum(axis=2)

    def _coming(self) -> Iterator[int]:
        return self.calendar.coming() if self.calendar else (0 for _ in count())


def refuse_unless_recurring(family: str) -> None:
    if family in families.CALENDARS and family not in families.RECURRING:
        raise ZooError(
            f"the {family} family knows nothing of its later groups, so it makes no forecasts; use "
            f"{' or '.join(families.RECURRING)}, or VolatilityRegimes"
        )


def predictor(series: Series, family: str, posterior: xr.Dataset) -> FamilyPredictor:
    refuse_unless_recurring(family)
    draws = posterior.sizes["chain"] * posterior.sizes["draw"]

    def of(name: str) -> Any:
        return posterior[name].to_numpy().reshape(draws, posterior.sizes.get("group", 1), -1)

    mean, nu, shares, calendar = of("mean") / series.mean_unit, MOST_DEGREES, 1.0, None
    scale = of("scale" if family == "student_t" else "volatility") / series.volatility_unit
    if family == "student_t":
        nu = np.minimum(of("degrees_of_freedom"), MOST_DEGREES)
    elif family == "jump_diffusion":
        jumps = np.arange(families.MOST_JUMPS + 1)
        logits = jumps * np.log(of("jump_rate") / series.periods_per_year) - special.gammaln(jumps + 1)
        shares = np.maximum(special.softmax(logits, axis=2), 1e-300)
        mean, scale = (
            mean + jumps * of("jump_mean") / 100,
            np.sqrt(scale**2 + jumps * (of("jump_sd") / 100) ** 2),
        )
    elif family in families.RECURRING:
        calendar = Calendar(family, posterior["group"].to_index(), pd.DatetimeIndex(coordinate(series.dates)))
    elif families.MIXTURES[family] > 1:
        shares = of("weight")
    weights, *parts = np.broadcast_arrays(shares, mean, scale, nu, 0.0)
    return FamilyPredictor(SkewedT(*parts), weights, np.zeros(draws), calendar)
