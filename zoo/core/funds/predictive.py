"""Forecasts of funds' returns as mixtures of normals, and the tables made from them."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special

from zoo.annual import mean_scale
from zoo.core.funds.later import Later
from zoo.core.result import INTERVAL
from zoo.errors import ZooError, ZooWarning
from zoo.words import count, several

# The pairs of a posterior draw and a future that a forecast averages over.
FUTURES = 1000
_DATES_AT_ONCE = 24
_STUDENT_NODES, _TAIL_POWER = 6, 4
_MOST_STEPS, _CLOSE = 200, 1e-5


@dataclass(frozen=True, eq=False)
class NormalMixture:
    """One for each date, in annualised percent. The arrays are date by component, but `mean`."""

    weights: np.ndarray
    means: np.ndarray
    sds: np.ndarray
    mean: np.ndarray

    @classmethod
    def of(cls, weights: np.ndarray, means: np.ndarray, variances: np.ndarray, mean: np.ndarray) -> Self:
        """From arrays that broadcast, with the dates first."""
        weights, means, sds = (
            part.reshape(len(mean), -1) for part in np.broadcast_arrays(weights, means, np.sqrt(variances))
        )
        return cls(weights / weights.sum(axis=1, keepdims=True), means, sds, mean)

    def log_density(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            logs = np.log(self.weights / self.sds) - ((values[:, None] - self.means) / self.sds) ** 2 / 2
        top = logs.max(axis=1)
        return top + np.log(np.exp(logs - top[:, None]).sum(axis=1) / np.sqrt(2 * np.pi))

    def cdf(self, values: np.ndarray) -> np.ndarray:
        return (self.weights * special.ndtr((values[:, None] - self.means) / self.sds)).sum(axis=1)

    def quantile(self, level: float) -> np.ndarray:
        """Newton's method on the probit of the cdf, which is nearly straight. A step that strays is a bisection."""
        target, width = special.ndtri(level), 1 / (self.weights / self.sds).sum(axis=1)
        at, (low, high) = self.mean + target * width, np.outer([-np.inf, np.inf], np.ones(len(width)))
        for _ in range(_MOST_STEPS):
            share = self.cdf(at)
            if (done := np.abs(share - level) < _CLOSE).all():
                break
            low, high = np.where(share < level, at, low), np.where(share < level, high, at)
            with np.errstate(all="ignore"):
                probit = special.ndtri(share)
                step = (
                    (target - probit) * np.exp(-(probit**2) / 2 - self.log_density(at)) / np.sqrt(2 * np.pi)
                )
                width, bounded = 2 * width, np.isfinite(high - low)
                safe = np.where(bounded, (low + high) / 2, at + np.sign(level - share) * width)
                inside = (low < at + step) & (at + step < high) & (bounded | (np.abs(step) < width))
            at = np.where(done, at, np.where(inside, at + step, safe))
        return at


class Forecaster(ABC):
    """A fit's posterior predictive for each of its `funds`, on one date at a time after its `last`."""

    funds: pd.Index
    last: Any
    periods_per_year: float

    @abstractmethod
    def mixtures(self, later: Later, funds: Sequence[str]) -> Iterator[NormalMixture]:
        """Of each fund in turn, given the regressors of `later`. They do not depend on what else is asked for."""

    def returns(self, later: Later) -> pd.DataFrame:
        """By fund and horizon, as decimals."""
        found = np.empty((len(self.funds), len(later.ahead), 3))
        for rows, place, mixture in self._each(later, self.funds):
            found[place, rows] = np.column_stack([mixture.mean, *map(mixture.quantile, INTERVAL)])
        index = pd.MultiIndex.from_product([self.funds, later.ahead], names=["fund", "horizon"])
        table = pd.DataFrame(found.reshape(-1, 3) / self._scale, index, ["mean", "lower", "upper"])
        table.insert(0, "date", later.funds.index[np.tile(np.arange(len(later.ahead)), len(self.funds))])
        return table

    def log_score(self, later: Later) -> pd.DataFrame:
        """Date by fund. A fund that was not fitted is left out, with a warning."""
        given = later.funds.columns
        if (new := given[~given.isin(self.funds)]).size == given.size:
            raise ZooError(
                f"none of these funds ({several(given, 3)}) is in the fit: {several(self.funds, 3)}"
            )
        if new.size:
            text = f"Left out {count(new.size, 'fund')} that the fit lacks: {several(new)}."
            warnings.warn(text, ZooWarning, stacklevel=3)
        funds = given.drop(new)
        return pd.DataFrame(self.scores(later, funds)[0], later.funds.index, funds)

    def scores(self, later: Later, funds: pd.Index) -> np.ndarray:
        """The log density of each decimal return, then the chance of a lower one: each date by fund."""
        values = self._scale * later.funds[funds].to_numpy()
        found = np.empty((2, *values.shape))
        for rows, place, mixture in self._each(later, funds):
            own = values[rows, place]
            found[:, rows, place] = mixture.log_density(own) + np.log(self._scale), mixture.cdf(own)
        return found

    @property
    def _scale(self) -> float:
        return mean_scale(self.periods_per_year)

    def _each(self, later: Later, funds: pd.Index) -> Iterator[tuple[slice, int, NormalMixture]]:
        for start in range(0, len(later.ahead), _DATES_AT_ONCE):
            rows = slice(start, start + _DATES_AT_ONCE)
            for place, mixture in enumerate(self.mixtures(later.rows(rows), list(funds))):
                yield rows, place, mixture


def paired_draws(draws: int, futures: int) -> np.ndarray:
    """The draw that goes with each of at least that many futures. Every draw that is used has as many."""
    return np.repeat(np.arange(0, draws, max(1, draws // futures)), -(-futures // draws))


def stratified(rng: np.random.Generator, size: int) -> np.ndarray:
    """Uniform draws, one from each of `size` equal parts, in random order."""
    return (rng.permutation(size) + rng.uniform(1e-9, 1 - 1e-9, size)) / size


def student_scales(rng: np.random.Generator, degrees: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Node by future: the weights and variances of normals that mix to Student-t's with these `degrees`.

    The nodes crowd towards the large variances, which plain draws would miss and an outlier's density rests on.
    """
    places = (np.arange(_STUDENT_NODES)[:, None] + stratified(rng, len(degrees))) / _STUDENT_NODES
    precisions = special.gammaincinv(degrees / 2, places**_TAIL_POWER) / (degrees / 2)
    return places ** (_TAIL_POWER - 1), 1 / precisions.clip(1e-100)
