"""Gibbs sampling of where a series breaks, with each regime's mean or variance integrated out.

Drawing every break at once takes time quadratic in the length. Instead, a pass marks as candidates the
current breaks and each other date with probability `density`. Given the candidates, a break is
`1 / density` times likelier than before, and the breaks among a block of neighbouring candidates are drawn
jointly and exactly, by a forward sum and a backward draw. Dense passes place short regimes to the day;
sparse ones add, move and remove long ones. Nothing is tuned or truncated, and time is linear in the length.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from custom_steps.kernels.core.vector_math import borrowing, exp, inlined, kernel, log

_BLOCK = 24
_THINNING = 3.0
# The densest pass costs twice all the others. Below this rate it has few breaks to place, and is made less often.
_FREQUENT, _LEAST_OFTEN = 0.003, 0.25


class Evidence(NamedTuple):
    """The log evidence of a regime of `n` values, up to terms that all partitions share:

    `constant[n] - power[n] * log(1 + A) + B**2 / (2 * (1 + A))`,

    where `A` and `B` are the increases of the running sums `a` and `b` over the regime.
    """

    a: np.ndarray
    b: np.ndarray
    constant: np.ndarray
    power: np.ndarray


def draw_means(
    ends: np.ndarray,
    values: np.ndarray,
    precision: np.ndarray,
    mu: float,
    sigma: float,
    rate: float,
    min_length: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """New regime ends and means, for values of known precision whose regime means are Normal(mu, sigma)."""
    a, b = _running(precision * sigma**2), _running(precision * sigma * (values - mu))
    ends = draw_ends(ends, Evidence(a, b, np.zeros(len(a)), np.full(len(a), 0.5)), rate, min_length, rng)
    information = 1 + np.diff(a[ends], prepend=0)
    return ends, mu + sigma * rng.normal(np.diff(b[ends], prepend=0) / information, information**-0.5)


def draw_variances(
    ends: np.ndarray,
    residuals: np.ndarray,
    alpha: float,
    beta: float,
    rate: float,
    min_length: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """New regime ends and variances, for residuals whose regime variances are InverseGamma(alpha, beta)."""
    a = _running(residuals**2 / (2 * beta))
    shape = alpha + np.arange(len(a)) / 2
    evidence = Evidence(a, np.zeros(len(a)), gammaln(shape) - gammaln(alpha), shape)
    ends = draw_ends(ends, evidence, rate, min_length, rng)
    return ends, beta * (1 + np.diff(a[ends], prepend=0)) / rng.gamma(shape[np.diff(ends, prepend=0)])


def draw_ends(
    ends: np.ndarray, evidence: Evidence, rate: float, min_length: int, rng: np.random.Generator
) -> np.ndarray:
    """One sweep from the partition `ends`, from dense passes to sparse.

    A regime that has lasted `min_length` ends with probability `rate` after each value. The data may stop
    at any point of the last regime.
    """
    size = len(evidence.a) - 1
    spare = np.arange(size + 1) - min_length
    last = evidence.constant + xlog1py(np.maximum(spare, 0), -rate)
    finished = np.where(spare >= 0, last + xlogy(1, rate), -np.inf)
    is_end = np.zeros(size + 1, dtype=np.bool_)
    is_end[ends] = True
    density = 1.0 if rng.random() < max(rate / _FREQUENT, _LEAST_OFTEN) else 1 / _THINNING
    _sweep(is_end, evidence.a, evidence.b, evidence.power, finished, last, density, rng)
    return np.flatnonzero(is_end)


def _running(terms: np.ndarray) -> np.ndarray:
    return np.concatenate([[0.0], np.cumsum(terms)])


@kernel
def _sweep(
    is_end: np.ndarray,
    a: np.ndarray,
    b: np.ndarray,
    power: np.ndarray,
    finished: np.ndarray,
    last: np.ndarray,
    density: float,
    rng: np.random.Generator,
) -> None:
    size = len(is_end) - 1
    candidates, nodes = np.empty(size, np.int64), np.empty(_BLOCK + 2, np.int64)
    forward, pairs = np.empty(_BLOCK + 2), np.empty((4, _first_pair(_BLOCK + 2)))
    odds = pairs[0]
    densest = density
    while density == densest or density * size > _BLOCK / 4:
        count = 0
        for position in range(1, size):
            if is_end[position] or rng.random() < density:
                candidates[count] = position
                count += 1
        left = right = 0  # The nearest breaks outside the block, which stay as they are.
        for edge in range(-int(rng.random() * _BLOCK), count, _BLOCK):
            width = 0
            for index in range(max(edge, 0), min(edge + _BLOCK, count)):
                width += 1
                nodes[width] = candidates[index]
                is_end[nodes[width]] = False
            if width == 0:
                continue
            while right <= nodes[width] or not is_end[right]:
                right += 1
            nodes[0], nodes[width + 1] = left, right
            _sum_forward(nodes[: width + 2], a, b, power, finished, last, -math.log(density), forward, pairs)
            node = _pick(odds, width + 1, rng.random())
            left = nodes[node]
            while node > 0:
                is_end[nodes[node]] = True
                node = _pick(odds, node, rng.random())
        density /= _THINNING


@inlined
def _first_pair(node: int) -> int:
    """The pairs of a node with each earlier one lie side by side, from this place on."""
    return node * (node - 1) // 2


@borrowing
def _sum_forward(
    nodes: np.ndarray,
    a: np.ndarray,
    b: np.ndarray,
    power: np.ndarray,
    finished: np.ndarray,
    last: np.ndarray,
    log_boost: float,
    forward: np.ndarray,
    pairs: np.ndarray,
) -> None:
    """Fill `pairs[0]`: given a break at a pair's later node, the odds that the one before it is at the earlier.

    Odds are taken against the likeliest partition. None can then overflow, and all logs and exps are in long loops.
    """
    odds, spreads, shifts, powers = pairs[0], pairs[1], pairs[2], pairs[3]
    one = np.uint64(1)  # Unsigned, so that no index is tested for being negative.
    pair = np.uint64(0)
    for j in range(1, len(nodes)):
        stop = np.uint64(nodes[j])
        prior, a_stop, b_stop = last if nodes[j] == len(a) - 1 else finished, a[stop], b[stop]
        for i in range(j):
            start = np.uint64(nodes[i])
            odds[pair], powers[pair] = prior[stop - start], power[stop - start]
            spreads[pair], shifts[pair] = 1 + (a_stop - a[start]), b_stop - b[start]
            pair += one
    count = _first_pair(len(nodes))
    for k in range(count):
        odds[k] += shifts[k] * shifts[k] / (2 * spreads[k]) - powers[k] * log(spreads[k])

    forward[0] = 0.0
    for j in range(1, len(nodes)):
        own, peak = odds[_first_pair(j) :], -np.inf
        for i in range(j):
            own[i] += forward[i]
            peak = own[i] if own[i] > peak else peak
        for i in range(j):
            own[i] -= peak
        forward[j] = peak + log_boost
    for k in range(count):
        # Zero also where it is NaN: a node that nothing reaches.
        odds[k] = exp(odds[k]) if odds[k] > -600 else 0.0

    forward[0] = 1.0
    for j in range(1, len(nodes)):
        own, total = odds[_first_pair(j) :], 0.0
        for i in range(j):
            own[i] *= forward[i]
            total += own[i]
        forward[j] = total


@borrowing
def _pick(odds: np.ndarray, node: int, uniform: float) -> int:
    """The node of the break before this one's."""
    own, total = odds[_first_pair(node) :], 0.0
    for index in range(node):
        total += own[index]
    remaining = uniform * total
    for index in range(node - 1, 0, -1):
        remaining -= own[index]
        if remaining < 0:
            return index
    return 0
