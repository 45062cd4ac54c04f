"""The exactly best division of a series into regimes, by dynamic programming with branch and bound.

A regime of `n` values scores `constant[n] - power[n] * log(scatter)`. The scatter is the sum of squares about the
regime's own mean, or else about zero, and a regime without any is forbidden. Adding `n` values to a regime must raise
its score by no more than `ceiling[n] - n / 2 * log(their scatter)`, as their maximised likelihood ensures.

That bounds a whole stretch of starts at once, by the best of them at an earlier end. The stretches form a binary tree,
so most ends take logarithmic time, whether changes are many or none. Both searches return each regime's end: the
position after its last value.
"""

import math
from typing import NamedTuple

import numpy as np

from custom_steps.kernels.core.vector_math import borrowing, inlined, kernel

# Of some values: their mean, and their sum of squares about it.
_Moments = tuple[float, float]
_NOTHING = 0.0, 0.0
_FEWEST_IN_LEAF = 8
# No positive number is smaller. It keeps a bound finite, so that a node without a possible start stays at -inf.
_LEAST_SCATTER = 5e-324
# Rounding must not let a bound hide the best start.
_MARGIN = 1e-6


class Scores(NamedTuple):
    """The arrays are indexed by a regime's length. A penalty for each regime belongs in `constant`."""

    constant: np.ndarray
    power: np.ndarray
    ceiling: np.ndarray
    own_mean: bool
    min_length: int


@kernel
def best_of_any_size(values: np.ndarray, scores: Scores) -> np.ndarray:
    """Over every number of regimes."""
    best = np.full(len(values) + 1, -np.inf)
    best[0] = 0.0
    previous = _add_regime(values, scores, best, best)
    ends = [len(values)]
    while previous[ends[-1]] > 0:
        ends.append(previous[ends[-1]])
    return np.array(ends[::-1])


def best_of_each_size(values: np.ndarray, scores: Scores, most: int) -> list[tuple[float, np.ndarray]]:
    """The score and the ends of the best division into 1, 2, ..., `most` regimes. An impossible one scores -inf."""
    best = np.append(0.0, np.full(len(values), -np.inf))
    steps, found = [], []
    for _ in range(most):
        before, best = best, np.full(len(best), -np.inf)
        steps.append(_add_regime(values, scores, before, best))
        ends = [len(values)]
        for previous in steps[:0:-1]:
            ends.append(previous[ends[-1]])
        found.append((float(best[-1]), np.array(ends[::-1])))
    return found


@kernel
def _add_regime(values: np.ndarray, scores: Scores, before: np.ndarray, best: np.ndarray) -> np.ndarray:
    """Fill `best[end]` with the highest `before[start]` plus the score of `values[start:end]`. Return the starts.

    The tree files a start under its earliest end, `start + min_length`. Node `2 * stop - leaves` covers the `leaves`
    leaves before leaf `stop`. It holds the moments of its values, and the best total of its starts at its last end.
    """
    width = max(_FEWEST_IN_LEAF, scores.min_length)
    nodes = np.empty((2 * (len(values) // width) + 1, 3))
    previous, chosen, regime = np.zeros(len(values) + 1, np.int64), 0, _NOTHING
    for end in range(1, len(values) + 1):
        # The last end's choice is usually still the best, and sets a high bar for the rest.
        regime = _join(regime, end - 1 - chosen, (values[end - 1], 0.0), 1)
        if end < scores.min_length:
            continue
        top = _total(scores, before[chosen], regime, end - chosen, -np.inf)
        # Leftwards from the leaf that is still filling. `tail` is of the values from `high` to `end`.
        stop, leaves, high, tail = (end - 1) // width + 1, 1, end, _NOTHING
        while stop:
            low, node = (stop - leaves) * width, 2 * stop - leaves
            if high == end or not nodes[node, 2] + _most_added(scores, tail, end - high) < top - _MARGIN:
                if leaves > 1:
                    leaves //= 2
                    continue
                total, start, own = _best_start(values, scores, before, low, high, tail, end, -np.inf)
                if total > top or (total == top > -np.inf and start < chosen):
                    top, chosen, regime = total, start, own
            part = _moments(values, low, high) if high == end else (nodes[node, 0], nodes[node, 1])
            tail, stop, high = _join(tail, end - high, part, high - low), stop - leaves, low
            leaves = stop & -stop
        best[end], previous[end] = top, chosen
        leaves = 1
        while end % (leaves * width) == 0:
            low, node = end - leaves * width, 2 * (end // width) - leaves
            nodes[node, 0], nodes[node, 1] = _moments(values, low, end)
            # A regime with no scatter yet may gain some, so it bounds nothing.
            nodes[node, 2] = _best_start(values, scores, before, low, end, _NOTHING, end, np.inf)[0]
            leaves *= 2
    return previous


@borrowing
def _best_start(
    values: np.ndarray,
    scores: Scores,
    before: np.ndarray,
    low: int,
    high: int,
    tail: _Moments,
    end: int,
    if_flat: float,
) -> tuple[float, int, _Moments]:
    """Of the starts filed above `low` and up to `high`: the best total, its earliest start, and that regime."""
    origin = values[end - 1]  # Sums about a member of the regime keep their precision.
    total = (end - high) * (tail[0] - origin)
    squares = tail[1] + total * (tail[0] - origin)
    top, chosen, regime = -np.inf, 0, _NOTHING
    below = max(low - scores.min_length, -1)
    for start in range(high - 1, below, -1):
        n, shifted = end - start, values[start] - origin
        total += shifted
        squares += shifted * shifted
        if start <= high - scores.min_length and before[start] > -np.inf:
            own = (origin + total / n, squares - total * (total / n))
            score = _total(scores, before[start], own, n, if_flat)
            if score >= top:
                top, chosen, regime = score, start, own
    return top, chosen, regime


@inlined
def _total(scores: Scores, before: float, regime: _Moments, n: int, if_flat: float) -> float:
    scatter = _scatter(scores, regime, n)
    if scatter <= 0:
        return if_flat
    return before + (scores.constant[n] - scores.power[n] * math.log(scatter))


@inlined
def _most_added(scores: Scores, tail: _Moments, n: int) -> float:
    return scores.ceiling[n] - n / 2 * math.log(max(_scatter(scores, tail, n), _LEAST_SCATTER))


@inlined
def _scatter(scores: Scores, moments: _Moments, n: int) -> float:
    return moments[1] if scores.own_mean else moments[1] + n * moments[0] * moments[0]


@inlined
def _join(first: _Moments, n1: int, second: _Moments, n2: int) -> _Moments:
    if n1 == 0:
        return second
    gap, share = second[0] - first[0], n2 / (n1 + n2)
    return first[0] + gap * share, first[1] + second[1] + gap * gap * n1 * share


@inlined
def _moments(values: np.ndarray, start: int, stop: int) -> _Moments:
    total = squares = 0.0
    for t in range(start, stop):
        total += values[t] - values[start]
        squares += (values[t] - values[start]) ** 2
    return values[start] + total / (stop - start), squares - total * total / (stop - start)
