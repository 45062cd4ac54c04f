"""Kim and Kon's tests for one change in a window of normal observations, repeated as the window grows.

The unconditional p-value is the average of each split's own p-value, by the splits' posterior weights.
No `min_length` values in a row may be identical.
"""

import math

import numpy as np

from custom_steps.kernels.core.vector_math import kernel
from custom_steps.kernels.partitions.sequential_bounds import LANES, lower_bound, new_blocks, sharper_bound
from custom_steps.kernels.partitions.sequential_splits import (
    HEAD,
    MEAN,
    SQUARES,
    SUM,
    VARIANCE,
    extend,
    log_evidence,
    split_p_value,
)

# Rounding must not let a bound pass a look that the full sum would reject.
_MARGIN = 1.0001


@kernel
def look(values: np.ndarray, min_length: int) -> tuple[float, float, np.ndarray]:
    """The p-values for the mean and the variance, and the posterior probability of each `tau`."""
    n = len(values)
    table, weights = np.zeros((4, n + 1)), np.zeros(n + 1)
    for size in range(1, n + 1):
        extend(table, values, size)
    _weigh(table, n, min_length, n - min_length, weights)
    p_values = [_average_p(table, n, min_length, n - min_length, weights, kind, np.inf) for kind in range(2)]
    return p_values[MEAN], p_values[VARIANCE], weights


@kernel
def first_alarm(
    values: np.ndarray, first_look: int, min_length: int, kind: int, level: float, exact: bool
) -> tuple[int, float]:
    """The shortest window `values[:n]`, `n >= first_look`, whose p-value is below `level`, and that p-value.

    `n` is 0 if there is none. Most looks are settled by a lower bound on the p-value, which cannot change the answer.
    Unless `exact`, that bound stands in for the p-value: no earlier look raises an alarm, but this one may not either.
    """
    table, weights = np.empty((4, len(values) + 1)), np.empty(len(values) + 1)
    table[SUM, 0] = table[SQUARES, 0] = 0.0
    blocks, work = new_blocks(len(values))
    count, enough = 0, level * _MARGIN
    for n in range(1, len(values) + 1):
        extend(table, values, n)
        if n < first_look:
            continue
        if n >= 2 * min_length + LANES:
            bound, count = lower_bound(table, n, min_length, kind, enough, blocks, count, work)
            if bound >= enough:
                continue
            if not exact:
                return n, bound / _MARGIN
            if sharper_bound(table, n, kind, enough, blocks, count) >= enough:
                continue
        _weigh(table, n, min_length, n - min_length, weights)
        p_value = _average_p(table, n, min_length, n - min_length, weights, kind, level)
        if p_value < level:
            return n, p_value
    return 0, 1.0


@kernel
def _weigh(table: np.ndarray, n: int, first: int, last: int, weights: np.ndarray) -> None:
    """Fill `weights[first:last + 1]` to sum to 1."""
    peak = -np.inf
    for tau in range(first, last + 1):
        weights[tau] = table[HEAD, tau] + log_evidence(table, tau, n)
        peak = max(peak, weights[tau])
    total = 0.0
    for tau in range(first, last + 1):
        # Below this the result is zero or subnormal, which is very slow to compute.
        weights[tau] = math.exp(weights[tau] - peak) if weights[tau] - peak > -700 else 0.0
        total += weights[tau]
    for tau in range(first, last + 1):
        weights[tau] /= total


@kernel
def _average_p(
    table: np.ndarray, n: int, first: int, last: int, weights: np.ndarray, kind: int, enough: float
) -> float:
    """The weighted p-value, summed from the heavy splits down, and cut short once it reaches `enough`."""
    total, ceiling = 0.0, np.inf
    for floor in (1e-1, 1e-2, 1e-3, 1e-4, 1e-6, 0.0):
        for tau in range(first, last + 1):
            if floor < weights[tau] <= ceiling:
                total += weights[tau] * split_p_value(table, tau, n, kind)
                if total >= enough:
                    return total
        ceiling = floor
    return total
