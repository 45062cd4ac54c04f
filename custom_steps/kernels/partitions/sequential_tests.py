"""Kim and Kon's tests for one change in a window of normal observations, repeated as the window grows.

A split at `tau` puts the first `tau` values in the old regime. Under the prior 1 / variance its posterior
weight is the product of the two regimes' evidences. The unconditional p-value is the average, by those
weights, of each split's own p-value. No `min_length` values in a row may be identical.
"""

import math

import numpy as np

from custom_steps.kernels.core.vector_math import kernel
from custom_steps.kernels.partitions.tail_areas import two_sided_f, two_sided_t

MEAN, VARIANCE = 0, 1

# Column n of a table describes the first n values: their sums, the part of the evidence that depends
# only on n, and their whole log evidence.
_SUM, _SQUARES, _CONSTANT, _HEAD = range(4)
# The bound saves nothing in a shorter window.
_BOUND_FROM = 100
# Rounding must not let the bound pass a look that the full sum would reject.
_BOUND_MARGIN = 1.0001


@kernel
def look(values: np.ndarray, min_length: int) -> tuple[float, float, np.ndarray]:
    """The p-values for the mean and the variance, and the posterior probability of each `tau`."""
    n = len(values)
    table, weights = np.zeros((4, n + 1)), np.zeros(n + 1)
    for size in range(1, n + 1):
        _extend(table, values, size)
    _weigh(table, n, min_length, n - min_length, weights)
    p_values = [_average_p(table, n, min_length, n - min_length, weights, kind, np.inf) for kind in range(2)]
    return p_values[MEAN], p_values[VARIANCE], weights


@kernel
def first_alarm(
    values: np.ndarray, first_look: int, min_length: int, kind: int, level: float
) -> tuple[int, float]:
    """The shortest window `values[:n]`, `n >= first_look`, whose p-value is below `level`, and that p-value.

    `n` is 0 if there is none. Most looks are settled by a lower bound on the p-value, which costs the
    square root of the window's length and cannot change the answer.
    """
    table, weights = np.empty((4, len(values) + 1)), np.empty(len(values) + 1)
    table[_SUM, 0] = table[_SQUARES, 0] = 0.0
    anchor, likeliest, log_anchored = 0, 0, 0.0
    for n in range(1, len(values) + 1):
        _extend(table, values, n)
        if n < first_look:
            continue
        if n >= _BOUND_FROM + 3 * min_length:
            if n - anchor > min_length + math.sqrt(2 * n):
                anchor = n - min_length
                log_anchored, likeliest = _weigh(table, anchor, min_length, anchor - min_length, weights)
            if _surely_above(table, n, min_length, kind, level, anchor, log_anchored, likeliest, weights):
                continue
        _weigh(table, n, min_length, n - min_length, weights)
        p_value = _average_p(table, n, min_length, n - min_length, weights, kind, level)
        if p_value < level:
            return n, p_value
    return 0, 1.0


@kernel
def _surely_above(
    table: np.ndarray,
    n: int,
    min_length: int,
    kind: int,
    level: float,
    anchor: int,
    log_anchored: float,
    likeliest: int,
    weights: np.ndarray,
) -> bool:
    """Whether a lower bound on the p-value reaches `level`.

    The splits of the window `[:anchor]` had total weight `exp(log_anchored)`. The values since then multiply
    each by a predictive density, which cannot exceed their maximised likelihood: that caps the p-value's
    denominator. Its numerator is at least the terms of the newer splits and of the likeliest old one.
    """
    first, last, added = anchor - min_length + 1, n - min_length, n - anchor
    log_best_fit = -added / 2 * (math.log(2 * math.pi * _scatter(table, anchor, n) / added) + 1)
    log_newer, _ = _weigh(table, n, first, last, weights)
    log_total = np.logaddexp(log_newer, log_anchored + log_best_fit)
    old_share = math.exp(table[_HEAD, likeliest] + _log_evidence(table, likeliest, n) - log_total)
    missing = level * _BOUND_MARGIN - old_share * _p_value(table, likeliest, n, kind)
    if missing <= 0:
        return True
    needed = missing * math.exp(log_total - log_newer)
    return needed < 1 and _average_p(table, n, first, last, weights, kind, needed) >= needed


@kernel
def _extend(table: np.ndarray, values: np.ndarray, n: int) -> None:
    shifted = values[n - 1] - values[0]  # So that a mean far from zero costs no precision.
    table[_SUM, n] = table[_SUM, n - 1] + shifted
    table[_SQUARES, n] = table[_SQUARES, n - 1] + shifted * shifted
    if n > 1:
        table[_CONSTANT, n] = math.lgamma((n - 1) / 2) - math.log(n) / 2 - (n - 1) / 2 * math.log(math.pi)
        table[_HEAD, n] = _log_evidence(table, 0, n)


@kernel
def _scatter(table: np.ndarray, start: int, stop: int) -> float:
    """The sum of squares of `values[start:stop]` about their mean, kept above its own rounding error."""
    total = table[_SUM, stop] - table[_SUM, start]
    squares = table[_SQUARES, stop] - table[_SQUARES, start]
    return max(squares - total * total / (stop - start), 1e-15 * table[_SQUARES, stop])


@kernel
def _log_evidence(table: np.ndarray, start: int, stop: int) -> float:
    size = stop - start
    return table[_CONSTANT, size] - (size - 1) / 2 * math.log(_scatter(table, start, stop))


@kernel
def _weigh(table: np.ndarray, n: int, first: int, last: int, weights: np.ndarray) -> tuple[float, int]:
    """Fill `weights[first:last + 1]` to sum to 1. Return the log of their raw total, and the heaviest."""
    heaviest, peak = first, -np.inf
    for tau in range(first, last + 1):
        weights[tau] = table[_HEAD, tau] + _log_evidence(table, tau, n)
        if weights[tau] > peak:
            heaviest, peak = tau, weights[tau]
    total = 0.0
    for tau in range(first, last + 1):
        # Below this the result is zero or subnormal, which is very slow to compute.
        weights[tau] = math.exp(weights[tau] - peak) if weights[tau] - peak > -700 else 0.0
        total += weights[tau]
    for tau in range(first, last + 1):
        weights[tau] /= total
    return peak + math.log(total), heaviest


@kernel
def _average_p(
    table: np.ndarray, n: int, first: int, last: int, weights: np.ndarray, kind: int, enough: float
) -> float:
    """The weighted p-value, summed from the heavy splits down, and cut short once it reaches `enough`."""
    total, ceiling = 0.0, np.inf
    for floor in (1e-1, 1e-2, 1e-3, 1e-4, 1e-6, 0.0):
        for tau in range(first, last + 1):
            if floor < weights[tau] <= ceiling:
                total += weights[tau] * _p_value(table, tau, n, kind)
                if total >= enough:
                    return total
        ceiling = floor
    return total


@kernel
def _p_value(table: np.ndarray, tau: int, n: int, kind: int) -> float:
    """Given the split: the F test, or the Behrens-Fisher test in the form of the paper's equation (1)."""
    n1, n2 = float(tau), float(n - tau)
    scatter_1, scatter_2 = _scatter(table, 0, tau), _scatter(table, tau, n)
    if kind == VARIANCE:
        return two_sided_f(scatter_1, n1 - 1, scatter_2, n2 - 1)
    difference = table[_SUM, tau] / n1 - (table[_SUM, n] - table[_SUM, tau]) / n2
    error_1, error_2 = scatter_1 / (n1 * (n1 - 1)), scatter_2 / (n2 * (n2 - 1))
    part_1 = (n1 - 1) / (n1 - 3) * error_1 / (error_1 + error_2)
    part_2 = (n2 - 1) / (n2 - 3) * error_2 / (error_1 + error_2)
    f1, f2 = part_1 + part_2, part_1 * part_1 / (n1 - 5) + part_2 * part_2 / (n2 - 5)
    b = 4 + f1 * f1 / f2
    return two_sided_t(difference * difference / ((b - 2) / b * f1 * (error_1 + error_2)), b)
