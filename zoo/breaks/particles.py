"""The posterior predictive of `SequentialMixture`, followed through later returns by a particle filter.

Particles start as posterior draws, and keep their hyperparameters. Each day offers new regimes from far into the
prior's tails, with importance weights, so that a crash finds one. Fearnhead and Clifford's resampling ("On-line
Inference for Hidden Markov Models via Particle Filters") then thins them, and never copies one.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from custom_steps.kernels.volatility.skewed_t import SkewedT
from zoo.breaks.inputs import Series
from zoo.breaks.predictors import Day, Predictor, Track

_KEPT, _NEW_VARIANCES, _NEW_MEANS = 2500, 400, 100


class Particles(NamedTuple):
    """An age counts the returns that a regime has had. The last six are the hyperparameters."""

    mean: np.ndarray
    variance: np.ndarray
    mean_age: np.ndarray
    variance_age: np.ndarray
    mean_rate: np.ndarray
    variance_rate: np.ndarray
    centre: np.ndarray
    spread: np.ndarray
    shape: np.ndarray
    scale: np.ndarray

    def at(self, rows: np.ndarray) -> "Particles":
        return Particles(*(field[rows] for field in self))

    def aged(self) -> "Particles":
        return self._replace(mean_age=self.mean_age + 1, variance_age=self.variance_age + 1)

    def with_means(self, new: np.ndarray, standard: np.ndarray) -> "Particles":
        mean = np.where(new, self.centre + self.spread * standard, self.mean)
        return self._replace(mean=mean, mean_age=self.mean_age * ~new)

    def with_variances(self, new: np.ndarray, gammas: np.ndarray) -> "Particles":
        variance = np.where(new, self.scale / np.maximum(gammas, 1e-100), self.variance)
        return self._replace(variance=variance, variance_age=self.variance_age * ~new)


@dataclass(frozen=True, eq=False)
class RegimePredictor(Predictor):
    """`seen` counts the later returns. It seeds each day, so that they may come singly or all at once."""

    particles: Particles
    weights: np.ndarray
    min_length: int
    nu: float
    seen: int = 0

    def moments(self, horizon: int) -> tuple[np.ndarray, np.ndarray]:
        own, ahead = self.particles, np.arange(1, horizon + 1)[:, None]
        same_mean, same_variance = (
            np.exp(np.log1p(-rate) * np.clip(age + ahead - self.min_length, 0, ahead))
            for rate, age in [(own.mean_rate, own.mean_age), (own.variance_rate, own.variance_age)]
        )
        with np.errstate(all="ignore"):
            new = (1 - same_variance) * own.scale / np.maximum(own.shape - 1, 0)
        squares = same_variance * own.variance + np.where(same_variance < 1, new, 0)
        squares += same_mean * own.mean**2 + (1 - same_mean) * (own.centre**2 + own.spread**2)
        return (same_mean * own.mean + (1 - same_mean) * own.centre) @ self.weights, squares @ self.weights

    def days(self, rng: np.random.Generator, paths: int) -> Iterator[Day]:
        own = self.particles.at(_systematic(rng, self.weights, paths))
        while True:
            mean_ends, variance_ends = (rng.random(paths) < chance for chance in self._hazards(own))
            own = own.with_means(mean_ends, rng.standard_normal(paths))
            own = own.with_variances(variance_ends, rng.gamma(own.shape)).aged()
            distribution = self._distribution(own)
            yield Day(distribution, distribution.draw(rng, paths), np.sqrt(own.variance))

    def after(self, later: Series, horizon: int) -> tuple[Self, Track]:
        now, track = self, Track.blank(len(later), horizon)
        for day, value in enumerate(later.values):
            rng = np.random.default_rng(now.seen)
            offered, weights = self._offered(rng, now.particles, now.weights)
            distribution = self._distribution(offered)
            if horizon:
                track.below[day], track.squares[day] = (
                    weights @ distribution.cdf(value),
                    now.moments(horizon)[1],
                )
            logs = np.log(weights) + distribution.log_density(value)
            weights = np.exp(logs - logs.max())
            track.log_density[day] = logs.max() + np.log(weights.sum())
            kept, weights = _thinned(rng, weights / weights.sum())
            now = replace(now, particles=offered.at(kept).aged(), weights=weights, seen=now.seen + 1)
        return now, track

    def _distribution(self, own: Particles) -> SkewedT:
        return SkewedT.with_moments(own.mean, np.sqrt(own.variance), self.nu)

    def _hazards(self, own: Particles) -> tuple[np.ndarray, np.ndarray]:
        shortest = self.min_length
        return own.mean_rate * (own.mean_age >= shortest), own.variance_rate * (own.variance_age >= shortest)

    def _offered(
        self, rng: np.random.Generator, own: Particles, weights: np.ndarray
    ) -> tuple[Particles, np.ndarray]:
        """The next return's regimes: those that go on, those with a new mean alone, and with a new variance."""
        mean_ends, variance_ends = self._hazards(own)
        parts = [(own, weights * (1 - mean_ends) * (1 - variance_ends))]
        if (mass := weights * mean_ends * (1 - variance_ends)).any():
            new = own.at(_systematic(rng, mass, _NEW_MEANS))
            new = new.with_means(np.ones(_NEW_MEANS, bool), special.ndtri(_strata(rng, _NEW_MEANS)))
            parts.append((new, np.full(_NEW_MEANS, mass.sum() / _NEW_MEANS)))
        if (mass := weights * variance_ends).any():
            new = own.at(rows := _systematic(rng, mass, _NEW_VARIANCES))
            new = new.with_means(rng.random(len(rows)) < mean_ends[rows], rng.standard_normal(len(rows)))
            # The log of a gamma, from 20 standard deviations below its mean to 6 above.
            nodes = np.sinh(6.2 * _strata(rng, len(rows)) - 3.7)
            spread = np.sqrt(special.zeta(2, new.shape))
            logs = special.digamma(new.shape) + spread * nodes
            gammas = np.exp(np.minimum(logs, 100))
            shares = (
                np.exp(new.shape * logs - gammas - special.gammaln(new.shape)) * spread * np.hypot(1, nodes)
            )
            parts.append(
                (new.with_variances(np.ones(len(rows), bool), gammas), mass.sum() * shares / shares.sum())
            )
        joined = Particles(*map(np.concatenate, zip(*(part for part, _ in parts), strict=True)))
        return joined, np.maximum(np.concatenate([own for _, own in parts]), 1e-300)


def _strata(rng: np.random.Generator, size: int) -> np.ndarray:
    return (rng.permutation(size) + rng.random(size)) / size


def _systematic(rng: np.random.Generator, weights: np.ndarray, size: int) -> np.ndarray:
    totals = weights.cumsum()
    return np.searchsorted(totals, (np.arange(size) + rng.random()) / size * totals[-1])


def _thinned(rng: np.random.Generator, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Heavy particles stay as they are. The light ones are sampled, and those kept share their weight."""
    order = np.argsort(-weights)[: np.count_nonzero(weights)]
    if len(order) <= _KEPT:
        return order, weights[order]
    rest = weights[order[::-1]].cumsum()[::-1][:_KEPT]
    heavy = int(np.argmax(weights[order[:_KEPT]] * np.arange(_KEPT, 0, -1) <= rest))
    light = order[heavy:][_systematic(rng, weights[order[heavy:]], _KEPT - heavy)]
    shared = np.full(len(light), rest[heavy] / len(light))
    return np.append(order[:heavy], light), np.append(weights[order[:heavy]], shared)
