"""The Student-t factor mixture with two hidden scales that persist: its density, its gradient and draws from it.

The market is the common part of a fixed portfolio. Its variance is multiplied by one scale, and all that is
uncorrelated with it by another. Each scale averages one, so the mixture's moments are the long-run ones.

Their logs are AR(1) processes on a grid (Rouwenhorst's), so a forward pass sums over every path exactly. The
market's scale changes a component's matrix by rank one, so one call of `factor_mixture.condition` serves all states.

`dynamics` holds the persistence, the scales' correlation, and the sds of the logs of the rest's and the market's.
"""

from collections.abc import Callable
from functools import cached_property
from math import comb
from typing import Any

import numpy as np
from scipy import special

from custom_steps.kernels.core.caching import compiled
from custom_steps.kernels.factors import factor_mixture

# A state counts the heads among two sets of coins, which are now and then tossed again.
_COINS = 12, 6
_REST, _OWN = (
    grid.ravel() for grid in np.meshgrid(*(np.linspace(-1, 1, n + 1) * n**0.5 for n in _COINS), indexing="ij")
)
STATIONARY = np.kron(*(special.comb(n, np.arange(n + 1)) / 2**n for n in _COINS))


def _ways(coins: int) -> np.ndarray:
    """Heads before, by heads after, by coins turned over."""
    ways = np.zeros((coins + 1,) * 3)
    for heads in range(coins + 1):
        for down, up in np.ndindex(heads + 1, coins - heads + 1):
            ways[heads, heads - down + up, down + up] = comb(heads, down) * comb(coins - heads, up)
    return ways


_WAYS = [_ways(coins) for coins in _COINS]


def transitions(persistence: Any) -> np.ndarray:
    """From each state to each."""
    turn = (1 - persistence) / 2
    chances = [turn ** np.arange(n + 1) * (1 - turn) ** np.arange(n, -1, -1) for n in _COINS]
    return np.kron(*map(np.matmul, _WAYS, chances))


def state_scales(dynamics: np.ndarray) -> np.ndarray:
    """Two rows: the rest's scale in each state, and the market's."""
    _, correlation, spread, market_spread = dynamics
    scales = np.exp(
        [spread * _REST, market_spread * (correlation * _REST + np.sqrt(1 - correlation**2) * _OWN)]
    )
    return scales / (scales @ STATIONARY)[:, None]


def rescaled(scales: np.ndarray, exposure: np.ndarray, rest: float, market: float) -> np.ndarray:
    """The factors' scale matrices, if the market has this `exposure` to the factors."""
    along = scales @ exposure
    return (
        rest * scales + (market - rest) * along[:, :, None] * (along / (along @ exposure)[:, None])[:, None]
    )


@compiled()
def _pass(start: np.ndarray, moves: np.ndarray, likelihood: np.ndarray) -> np.ndarray:
    """What reaches each row, and the one after the last, from those before it. Each sums to one."""
    reached = np.zeros((len(likelihood) + 1, len(start)))
    reached[0] = start
    for t in range(len(likelihood)):
        for j in range(len(start)):
            weight = reached[t, j] * likelihood[t, j]
            for k in range(len(start)):
                reached[t + 1, k] += weight * moves[j, k]
        reached[t + 1] /= reached[t + 1].sum()
    return reached


class Filter:
    """`log_density` has each row's given the earlier ones, and `predicted` the states' probabilities likewise.

    `predicted` has one more row, for the next date. `mixture` is what `factor_mixture.condition` takes after `x`,
    and `market` has the portfolio's weights. Arrays within are component by row by state.
    """

    def __init__(self, x: np.ndarray, mixture: list[Any], market: np.ndarray, dynamics: np.ndarray) -> None:
        weights, means, scales, loadings, noise, nu = mixture
        self._x, self._mixture, self._market, self._dynamics = x, mixture, market, dynamics
        self._given = given = factor_mixture.Conditional(*factor_mixture.condition(x, *mixture))
        self._seen = ~np.isnan(x)
        self._counts = counts = self._seen.sum(axis=1)
        exposure = market @ loadings
        self._sd = np.sqrt(scales @ exposure @ exposure)
        # The market's standardised shock: its mean given the row, and the share of its variance that this explains.
        self._shock = (given.factor_mean - means[:, None]) @ exposure / self._sd[:, None]
        self._doubt = given.factor_scale @ exposure / self._sd[:, None]
        self._explained = 1 - (self._doubt @ exposure / self._sd)[given.pattern].T

        log_det = np.linalg.slogdet(scales)[1] - np.linalg.slogdet(given.factor_scale)[1]
        level = special.gammaln((nu + counts) / 2) - special.gammaln(nu / 2) - counts / 2 * np.log(np.pi * nu)
        level = level + np.log(weights)[:, None] - (log_det[given.pattern].T + self._seen @ np.log(noise)) / 2
        self._rest, market_scale = state_scales(dynamics)
        self._extra = market_scale / self._rest - 1
        self._widening = 1 + self._extra * self._explained[..., None]
        distance = ((nu + counts) / given.precision - nu)[..., None]
        self._distance = (distance - self._extra * self._shock[..., None] ** 2 / self._widening) / self._rest
        joint = np.log(self._widening) + (nu + counts)[:, None] * np.log1p(self._distance / nu)
        joint = level[..., None] - (joint + np.outer(counts, np.log(self._rest))) / 2

        highest = joint.max(axis=(0, 2))
        self._joint = np.exp(np.maximum(joint - highest[:, None], -300))  # Subnormal numbers are slow.
        self._likelihood, self._moves = self._joint.sum(axis=0), transitions(dynamics[0])
        self.predicted = _pass(STATIONARY, self._moves, self._likelihood)
        log_density = highest + np.log((self.predicted[:-1] * self._likelihood).sum(axis=1))
        self.log_density = np.where(np.isfinite(given.log_density + log_density), log_density, -np.inf)

    @cached_property
    def posterior(self) -> np.ndarray:
        """The probability of each component and state on each row, given all the rows."""
        joint = self._joint * (self.predicted[:-1] * self._from_later)
        return joint / joint.sum(axis=(0, 2))[:, None]

    def given_others(self) -> np.ndarray:
        """Each row's log density given all the other rows, for leave-one-out."""
        before, after = self.predicted[:-1], self._from_later
        ahead = (before * self._likelihood * after).sum(axis=1) / (before * after).sum(axis=1)
        return self.log_density + np.log(ahead / (before * self._likelihood).sum(axis=1))

    def draw_states(self, rng: np.random.Generator) -> np.ndarray:
        """One path, given all the rows."""
        path, onward = np.empty(len(self._x), int), np.ones(len(STATIONARY))
        for t in reversed(range(len(path))):
            path[t] = _pick(self.predicted[t] * self._likelihood[t] * onward, rng.random())
            onward = self._moves[:, path[t]]
        return path

    def gradient(self) -> list[np.ndarray]:
        """Of the whole log density, in the mixture's five arrays and the dynamics: by Fisher's identity."""
        *arrays, nu = self._mixture
        posterior, shock, counts = (
            self.posterior,
            self._shock[..., None] / self._widening,
            self._counts[:, None],
        )
        pull = posterior * (nu + counts) / (nu + self._distance)
        v, share = pull / self._rest, posterior.sum(axis=2)
        latent = share, v.sum(axis=2) / share, *self._given[3:]
        of_arrays = list(factor_mixture.gradient(self._x, *arrays, *latent, np.ones(len(self._x))))
        slack, surprise = posterior / self._widening, v * shock**2
        self._add_market(
            of_arrays, (v * shock) @ self._extra, -(slack @ self._extra + surprise @ self._extra**2) / 2
        )

        of_market = (surprise - slack * self._explained[..., None]).sum(axis=(0, 1)) * (1 + self._extra) / 2
        of_rest = (pull * self._distance - posterior * counts).sum(axis=(0, 1)) / 2 - of_market
        before, after = (
            (self.predicted[:-1] * self._likelihood)[:-1],
            (self._likelihood * self._from_later)[1:],
        )
        before, after = (part / part.sum(axis=1, keepdims=True) for part in (before, after))
        of_moves = (before / (before @ self._moves * after).sum(axis=1, keepdims=True)).T @ after
        of_dynamics = _slopes(
            lambda at: np.sum([of_rest, of_market] * np.log(state_scales(at))), self._dynamics
        )
        of_dynamics[:1] = _slopes(lambda at: np.sum(of_moves * transitions(at[0])), self._dynamics[:1])
        return [*of_arrays, of_dynamics]

    @cached_property
    def _from_later(self) -> np.ndarray:
        backwards = self._moves.T.copy(), self._likelihood[::-1].copy()
        return _pass(np.ones(len(STATIONARY)), *backwards)[-2::-1]

    def _add_market(
        self, of_arrays: list[np.ndarray], of_shock: np.ndarray, of_explained: np.ndarray
    ) -> None:
        """With `b` the market's covariances and `S` a row's matrix, they are `b' S^-1 (x - mean)` and `b' S^-1 b`."""
        (_, means, scales, loadings, noise, _), given, market = self._mixture, self._given, self._market
        _, of_means, of_scales, of_loadings, of_noise = of_arrays
        for i, sd in enumerate(self._sd):
            solved_x = np.where(self._seen, self._x - given.factor_mean[i] @ loadings.T, 0) / noise
            solved_b = self._seen * (self._doubt[:, i] @ loadings.T / noise)[given.pattern]
            paired = of_shock[i, :, None] * solved_x + of_explained[i, :, None] * solved_b
            of_b, of_mean = paired.sum(axis=0) + of_explained[i] @ solved_b, -of_shock[i] @ solved_b
            b = loadings @ (scales[i] @ (market @ loadings)) / sd
            # The derivative in `loadings @ scale @ loadings.T` is `left.T @ right`.
            left, right = (
                np.vstack([-solved_b, market]),
                np.vstack([paired, (of_b - of_b @ b * market / 2 / sd) / sd]),
            )
            both = left.T @ (right @ loadings) + right.T @ (left @ loadings)
            of_means[i] += of_mean @ loadings
            of_scales[i] += loadings.T @ both / 2
            of_loadings += both @ scales[i] + np.outer(of_mean, means[i])
            of_noise -= (solved_b * paired).sum(axis=0)


def _slopes(function: Callable[[np.ndarray], Any], at: np.ndarray) -> np.ndarray:
    """By the complex step, which is exact to rounding."""
    return np.array([function(at + 1e-20j * step).imag * 1e20 for step in np.eye(len(at))])


def _pick(weights: np.ndarray, level: float) -> int:
    totals = weights.cumsum()
    return int(totals.searchsorted(level * totals[-1]))


def draw(
    rng: np.random.Generator, count: int, mixture: list[Any], market: np.ndarray, dynamics: np.ndarray
) -> np.ndarray:
    """`count` complete rows, in time order."""
    weights, means, scales, loadings, noise, nu = mixture
    moves, chances, path = transitions(dynamics[0]), STATIONARY, np.empty(count, int)
    for t, level in enumerate(rng.random(count)):
        path[t] = _pick(chances, level)
        chances = moves[path[t]]
    rows, by_state = np.empty((count, len(noise))), state_scales(dynamics)
    for state, size in zip(*np.unique(path, return_counts=True), strict=True):
        own = rescaled(scales, market @ loadings, *by_state[:, state]), loadings, by_state[0, state] * noise
        rows[path == state] = factor_mixture.draw(rng, size, weights, means, *own, nu)[0]
    return rows
