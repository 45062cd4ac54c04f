"""The Student-t factor mixture with two hidden scales that persist: its density, its gradient and draws from it.

The market is the common part of a fixed portfolio. Its variance is multiplied by one scale, and all that is
uncorrelated with it by another. Each scale averages one, so the mixture's moments are the long-run ones.

Their logs are AR(1) processes on a grid (Rouwenhorst's), so a forward pass sums over every path exactly. The
market's scale changes a component's matrix by rank one, so one call of `factor_mixture.condition` serves all states.

`dynamics` holds the persistence, the scales' correlation, and the sds of the logs of the rest's and the market's.
"""

from functools import cached_property
from math import comb
from typing import Any

import numpy as np
from scipy import special

from custom_steps.kernels.factors import factor_mixture, scale_states
from custom_steps.kernels.factors.scale_states import COINS

_REST, _OWN = (
    grid.ravel() for grid in np.meshgrid(*(np.linspace(-1, 1, n + 1) * n**0.5 for n in COINS), indexing="ij")
)
STATIONARY = np.kron(*(special.comb(n, np.arange(n + 1)) / 2**n for n in COINS))


def _ways(coins: int) -> np.ndarray:
    """Heads before, by heads after, by coins turned over."""
    ways = np.zeros((coins + 1,) * 3)
    for heads in range(coins + 1):
        for down, up in np.ndindex(heads + 1, coins - heads + 1):
            ways[heads, heads - down + up, down + up] = comb(heads, down) * comb(coins - heads, up)
    return ways


_WAYS = [_ways(coins) for coins in COINS]


def _coin_moves(persistence: Any) -> list[np.ndarray]:
    """For each set of coins, from each count of heads to each."""
    turn = (1 - persistence) / 2
    chances = [turn ** np.arange(n + 1) * (1 - turn) ** np.arange(n, -1, -1) for n in COINS]
    return list(map(np.matmul, _WAYS, chances))


def transitions(persistence: Any) -> np.ndarray:
    """From each state to each."""
    return np.kron(*_coin_moves(persistence))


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
        counts = self._seen.sum(axis=1)
        exposure = market @ loadings
        self._sd = np.sqrt(scales @ exposure @ exposure)
        # The market's standardised shock: its mean given the row, and the share of its variance that this explains.
        shock = (given.factor_mean - means[:, None]) @ exposure / self._sd[:, None]
        self._doubt = given.factor_scale @ exposure / self._sd[:, None]
        explained = 1 - (self._doubt @ exposure / self._sd)[given.pattern].T

        log_det = np.linalg.slogdet(scales)[1] - np.linalg.slogdet(given.factor_scale)[1]
        level = special.gammaln((nu + counts) / 2) - special.gammaln(nu / 2) - counts / 2 * np.log(np.pi * nu)
        level = level + np.log(weights)[:, None] - (log_det[given.pattern].T + self._seen @ np.log(noise)) / 2
        self._scales = state_scales(dynamics)
        rest, market_scale = self._scales
        distance, explained = (nu + counts) / given.precision - nu, np.ascontiguousarray(explained)
        self._terms = distance, shock, explained, counts, float(nu), rest, market_scale / rest - 1
        self._joint, self._likelihood, units = scale_states.densities(
            np.ascontiguousarray(level), *self._terms
        )
        self._moves = _coin_moves(dynamics[0])
        self.predicted = scale_states.carried(STATIONARY, *self._moves, self._likelihood)
        log_density = units + np.log(np.einsum("ts,ts->t", self.predicted[:-1], self._likelihood))
        self.log_density = np.where(np.isfinite(given.log_density + log_density), log_density, -np.inf)

    @cached_property
    def posterior(self) -> np.ndarray:
        """The probability of each component and state on each row, given all the rows."""
        return self._joint * self._from_others

    def given_others(self) -> np.ndarray:
        """Each row's log density given all the other rows, for leave-one-out."""
        before = np.einsum("ts,ts->t", self.predicted[:-1], self._likelihood)
        return self.log_density - np.log(before * self._from_others.sum(axis=1))

    def draw_states(self, rng: np.random.Generator) -> np.ndarray:
        """One path, given all the rows."""
        path, onward = np.empty(len(self._x), int), np.ones(len(STATIONARY))
        moves = transitions(self._dynamics[0])
        for t in reversed(range(len(path))):
            path[t] = _pick(self.predicted[t] * self._likelihood[t] * onward, rng.random())
            onward = moves[:, path[t]]
        return path

    def gradient(self) -> list[np.ndarray]:
        """Of the whole log density, in the mixture's five arrays and the dynamics: by Fisher's identity."""
        by_row, of_log_scales = scale_states.slopes(self._joint, self._from_others, *self._terms)
        latent = *by_row[:2], *self._given[3:]
        of_arrays = list(
            factor_mixture.gradient(self._x, *self._mixture[:-1], *latent, np.ones(len(self._x)))
        )
        self._add_market(of_arrays, *by_row[2:])
        return [*of_arrays, np.array([self._of_persistence(), *self._of_spreads(of_log_scales)])]

    @cached_property
    def _from_later(self) -> np.ndarray:
        backwards = *(own.T.copy() for own in self._moves), self._likelihood[::-1].copy()
        return scale_states.carried(np.ones(len(STATIONARY)), *backwards)[-2::-1]

    @cached_property
    def _from_others(self) -> np.ndarray:
        """What a state's likelihood on a row is multiplied by, to give its probability given all the rows."""
        others = self.predicted[:-1] * self._from_later
        others /= np.einsum("ts,ts->t", others, self._likelihood)[:, None]
        return others

    def _of_persistence(self) -> float:
        """The moves' slopes are by the complex step, which is exact to rounding."""
        before, after = (
            self.predicted[:-2] * self._likelihood[:-1],
            self._likelihood[1:] * self._from_later[1:],
        )
        before /= (before.sum(axis=1) * np.einsum("ts,ts->t", self.predicted[1:-1], after))[:, None]
        first, second = _coin_moves(self._dynamics[0] + 1e-20j)
        of_moves = (before.T @ after).reshape(len(first), len(second), len(first), len(second))
        return 1e20 * float(np.sum(first * np.einsum("abcd,bd->ac", of_moves, second)).imag)

    def _of_spreads(self, of_log_scales: np.ndarray) -> list[float]:
        """In the last three of the dynamics."""
        _, correlation, _, market_spread = self._dynamics
        # Each scale is divided by its average.
        of_rest, of_market = of_log_scales - of_log_scales.sum(axis=1)[:, None] * self._scales * STATIONARY
        shared, own, apart = of_market @ _REST, of_market @ _OWN, np.sqrt(1 - correlation**2)
        return [
            market_spread * (shared - correlation / apart * own),
            of_rest @ _REST,
            correlation * shared + apart * own,
        ]

    def _add_market(
        self, of_arrays: list[np.ndarray], of_shock: np.ndarray, of_explained: np.ndarray
    ) -> None:
        """With `b` the market's covariances and `S` a row's matrix, they are `b' S^-1 (x - mean)` and `b' S^-1 b`."""
        (_, means, scales, loadings, noise, _), given, market = self._mixture, self._given, self._market
        _, of_means, of_scales, of_loadings, of_noise = of_arrays
        # Rows with the same gaps share `S`, so their terms are summed first.
        order = np.argsort(given.pattern, kind="stable")
        firsts = np.flatnonzero(np.diff(given.pattern[order], prepend=-1))
        x, inverse = np.where(self._seen, self._x, 0), self._seen[order[firsts]] / noise

        def summed(rows: np.ndarray) -> np.ndarray:
            return np.add.reduceat(rows[order], firsts)

        for i, sd in enumerate(self._sd):
            shock, explained = of_shock[i, :, None], summed(of_explained[i])
            solved_x = inverse * (summed(shock * x) - summed(shock * given.factor_mean[i]) @ loadings.T)
            solved_b = inverse * (self._doubt[:, i] @ loadings.T)
            paired = solved_x + explained[:, None] * solved_b
            of_b, of_mean = paired.sum(axis=0) + explained @ solved_b, -summed(of_shock[i]) @ solved_b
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


def _pick(weights: np.ndarray, level: float) -> int:
    totals = weights.cumsum()
    return int(totals.searchsorted(level * totals[-1]))


def draw(
    rng: np.random.Generator, count: int, mixture: list[Any], market: np.ndarray, dynamics: np.ndarray
) -> np.ndarray:
    """`count` complete rows, in time order."""
    weights, means, scales, loadings, noise, nu = mixture
    turned = rng.random((count, sum(COINS))) < np.where(np.arange(count), 1 - dynamics[0], 1)[:, None] / 2
    first, second = np.split(turned.cumsum(axis=0) % 2, COINS[:1], axis=1)
    path = first.sum(axis=1) * (COINS[1] + 1) + second.sum(axis=1)
    rest, market_sd = np.sqrt(state_scales(dynamics))[:, path, None]

    component = rng.choice(len(weights), size=count, p=weights / weights.sum())
    shocks, exposure = rng.standard_normal((count, means.shape[1])), market @ loadings
    for i, root in enumerate(np.linalg.cholesky(scales)):
        shocks[component == i] = shocks[component == i] @ root.T
    along = scales @ exposure
    with_market = (shocks @ exposure)[:, None] * (along / (along @ exposure)[:, None])[component]
    common = (rest * shocks + (market_sd - rest) * with_market) @ loadings.T
    residuals = rest * rng.standard_normal((count, len(noise))) * np.sqrt(noise)
    return means[component] @ loadings.T + np.sqrt(nu / rng.chisquare(nu, (count, 1))) * (common + residuals)
