"""The posterior predictive of `VolatilityRegimes`: an exact filter for each draw of the parameters."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import softmax

from custom_steps.kernels.volatility import level_filter, level_paths
from custom_steps.kernels.volatility.level_filter import System
from custom_steps.kernels.volatility.skewed_t import SkewedT
from zoo.breaks.inputs import Series
from zoo.breaks.predictors import Day, Predictor, Track, reweighted, worn_out

# A distribution function at every level of every day would cost more than all else, so it is interpolated.
_TABLE = np.linspace(-8, 8, 1601)
# Reversion pushes hard at the ends, so even returns far beyond one leave the forecast up to this ratio inside it.
_NEAR_AN_END = 1.55


@dataclass(frozen=True, eq=False)
class LevelPredictor(Predictor):
    """For each draw: its system, the `chances` of the next return's levels, and its log weight."""

    systems: Sequence[System]
    chances: np.ndarray
    log_weights: np.ndarray

    def moments(self, horizon: int) -> tuple[np.ndarray, np.ndarray]:
        weights = softmax(self.log_weights)
        squares = [
            own @ _squares(system, horizon) for system, own in zip(self.systems, self.chances, strict=True)
        ]
        return np.full(horizon, weights @ [system.mean for system in self.systems]), weights @ squares

    def days(self, rng: np.random.Generator, paths: int) -> Iterator[Day]:
        joint, ladder = softmax(self.log_weights)[:, None] * self.chances, self.systems[0].levels
        draws, levels = np.divmod(rng.choice(joint.size, paths, p=joint.ravel() / joint.sum()), len(ladder))
        every = System._make(map(np.array, zip(*self.systems, strict=True)))
        errors = SkewedT(*(field[draws] for field in every.errors))
        mean, leverage, further = (
            np.take(field, draws) for field in (every.mean, every.leverage, every.further)
        )
        while True:
            sd, shocks = ladder[levels], errors.draw(rng, paths)
            distribution = errors._replace(mode=mean + sd * errors.mode, scale=sd * errors.scale)
            yield Day(
                distribution, mean + sd * shocks, sd * (ladder[1] / ladder[0]) ** (rng.random(paths) - 0.5)
            )
            chances = level_filter.directions(
                every.rise[draws, levels], every.fall[draws, levels], leverage, shocks
            )
            levels = level_paths.moved(rng, levels, chances, further, len(ladder))

    def after(self, later: Series, horizon: int) -> tuple[Self, Track]:
        chances = self.chances.copy()
        tracks = [
            follow(system, later.values, own, horizon)
            for system, own in zip(self.systems, chances, strict=True)
        ]
        logs, below, squares = map(np.array, zip(*tracks, strict=True))
        weights, log_density, log_weights = reweighted(self.log_weights, logs)
        track = Track(log_density, (weights * below).sum(axis=0), np.einsum("dt,dth->th", weights, squares))
        return replace(self, chances=chances, log_weights=log_weights), track

    def doubts(self) -> list[str]:
        ladder = self.systems[0].levels
        outer = (ladder < ladder[0] * _NEAR_AN_END) | (ladder > ladder[-1] / _NEAR_AN_END)
        at_an_end = softmax(self.log_weights) @ self.chances @ outer > 0.5
        return worn_out(self.log_weights) + ["volatility is near an end of the fit's range"] * bool(at_an_end)


def follow(system: System, values: np.ndarray, chances: np.ndarray, horizon: int) -> Track:
    """One draw's forecasts. It moves `chances` on, past the `values`."""
    if not horizon:
        return Track.blank(len(values), 0)._replace(
            log_density=level_filter.log_densities(system, values, chances)
        )
    log_density, before = level_filter.recorded(system, values, chances)
    errors = (values[:, None] - system.mean) / system.levels
    below = np.interp(np.arcsinh(errors), _TABLE, system.errors.cdf(np.sinh(_TABLE)))
    return Track(log_density, (before * below).sum(axis=1), before @ _squares(system, horizon))


def quantiles(chances: np.ndarray, ladder: np.ndarray, shares: Sequence[float]) -> np.ndarray:
    """Of each row of `chances`. A level stands for all the volatilities that are nearest to it."""
    totals, found = chances.cumsum(axis=1), []
    for share in shares:
        cell = np.arange(len(chances)), (totals < share).sum(axis=1)
        found.append(
            ladder[cell[1]] * (ladder[1] / ladder[0]) ** (0.5 - (totals[cell] - share) / chances[cell])
        )
    return np.array(found)


def _squares(system: System, horizon: int) -> np.ndarray:
    """The expected squared return, by the next return's level and by periods ahead."""
    columns = [system.mean**2 + system.levels**2]
    if horizon > 1:
        transitions = level_filter.transitions(system)
        for _ in range(horizon - 1):
            columns.append(transitions @ columns[-1])
    return np.column_stack(columns)
