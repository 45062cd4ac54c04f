"""Joining the neighbouring regimes of a path that differ too little, or too briefly, to be told apart."""

import math

import numpy as np

from custom_steps.kernels.core.vector_math import kernel


@kernel
def distinct_starts(
    sizes: np.ndarray, values: np.ndarray, is_variance: bool, least_evidence: float, least_gap: float
) -> np.ndarray:
    """The regimes that begin a new run, once the least distinct neighbours have been joined, pair by pair.

    `values` are variances and `sizes` lengths, or else they are means and their total precisions. Neighbours stay
    apart if one value for both would lose `least_evidence` in expected log-likelihood, and if they differ by
    `least_gap`, which for variances is in logarithms.
    """
    sizes, values, count = sizes.copy(), values.copy(), len(sizes)
    starts, margins = np.arange(count), np.empty(count)
    for left in range(count - 1):
        margins[left] = _margin(sizes, values, left, is_variance, least_evidence, least_gap)
    while count > 1:
        left = int(np.argmin(margins[: count - 1]))
        if margins[left] >= 1:
            break
        total = sizes[left] + sizes[left + 1]
        values[left] = (sizes[left] * values[left] + sizes[left + 1] * values[left + 1]) / total
        sizes[left] = total
        count -= 1
        for later in range(left + 1, count):
            sizes[later], values[later] = sizes[later + 1], values[later + 1]
            starts[later], margins[later] = starts[later + 1], margins[later + 1]
        for pair in range(max(left - 1, 0), min(left + 1, count - 1)):
            margins[pair] = _margin(sizes, values, pair, is_variance, least_evidence, least_gap)
    return starts[1:count]


@kernel
def _margin(
    sizes: np.ndarray,
    values: np.ndarray,
    left: int,
    is_variance: bool,
    least_evidence: float,
    least_gap: float,
) -> float:
    """Below 1 if the regime `left` and the next fall short in either way."""
    n1, n2, one, other = sizes[left], sizes[left + 1], values[left], values[left + 1]
    if is_variance:
        pooled = (n1 * one + n2 * other) / (n1 + n2)
        evidence, gap = (
            (n1 * math.log(pooled / one) + n2 * math.log(pooled / other)) / 2,
            math.log(one / other),
        )
    else:
        evidence, gap = n1 * n2 / (n1 + n2) * (one - other) ** 2 / 2, one - other
    return min(evidence / least_evidence, (gap / least_gap) ** 2 if least_gap > 0 else np.inf)
