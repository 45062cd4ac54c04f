"""The exactly best division of a series into regimes, by dynamic programming.

A regime of `n` values scores `constant[n] - power[n] * log(scatter)`, and `constant[n] = -inf` forbids
that length. The scatter is the sum of squares about the regime's own mean, or else about zero.
Both searches return each regime's end: the position after its last value.
"""

import math

import numpy as np

from custom_steps.kernels.core.vector_math import kernel


@kernel
def best_of_any_size(
    values: np.ndarray, constant: np.ndarray, power: np.ndarray, own_mean: bool
) -> np.ndarray:
    """Over every number of regimes. A penalty for each regime belongs in `constant`."""
    size = len(values)
    best, scores = np.zeros(size + 1), np.empty(size)
    previous = np.zeros(size + 1, np.int64)
    for end in range(1, size + 1):
        _score_last_regime(values, end, constant, power, own_mean, scores)
        best[end], previous[end] = _best_start(best, scores, end)
    ends = [size]
    while previous[ends[-1]] > 0:
        ends.append(previous[ends[-1]])
    return np.array(ends[::-1])


@kernel
def best_of_size(
    values: np.ndarray, constant: np.ndarray, power: np.ndarray, own_mean: bool, regimes: int
) -> np.ndarray:
    """Among the divisions into exactly `regimes`, of which one at least must be allowed."""
    size = len(values)
    best, scores = np.full((regimes + 1, size + 1), -np.inf), np.empty(size)
    previous = np.zeros((regimes + 1, size + 1), np.int64)
    best[0, 0] = 0.0
    for end in range(1, size + 1):
        _score_last_regime(values, end, constant, power, own_mean, scores)
        for count in range(1, regimes + 1):
            best[count, end], previous[count, end] = _best_start(best[count - 1], scores, end)
    ends = np.full(regimes, size)
    for count in range(regimes, 1, -1):
        ends[count - 2] = previous[count, ends[count - 1]]
    return ends


@kernel
def _score_last_regime(
    values: np.ndarray, end: int, constant: np.ndarray, power: np.ndarray, own_mean: bool, scores: np.ndarray
) -> None:
    """Fill `scores[start]` for every regime `values[start:end]`."""
    origin = values[end - 1] if own_mean else 0.0  # Sums about a member of the regime keep their precision.
    total = squares = 0.0
    for start in range(end - 1, -1, -1):
        n, shifted = end - start, values[start] - origin
        total += shifted
        squares += shifted * shifted
        scatter = squares - total * total / n if own_mean else squares
        scores[start] = constant[n] - power[n] * math.log(scatter) if scatter > 0 else -np.inf


@kernel
def _best_start(before: np.ndarray, scores: np.ndarray, end: int) -> tuple[float, int]:
    best, chosen = -np.inf, 0
    for start in range(end):
        if before[start] + scores[start] > best:
            best, chosen = before[start] + scores[start], start
    return best, chosen
