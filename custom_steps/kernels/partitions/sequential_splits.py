"""One split of a window of normal observations: its weight and its p-value, from a table of running sums.

A split at `tau` puts the first `tau` values in the old regime. Under the prior 1 / variance its posterior
weight is the product of the two regimes' evidences.
"""

import math

import numpy as np

from custom_steps.kernels.core.vector_math import inlined, kernel
from custom_steps.kernels.partitions.tail_areas import two_sided_f, two_sided_t

MEAN, VARIANCE = 0, 1

# Column n of a table describes the first n values: their sums, the part of the evidence that depends
# only on n, and their whole log evidence.
SUM, SQUARES, CONSTANT, HEAD = range(4)
# A sum of squares is kept above this share of the running sum, which is its rounding error.
ROUNDING = 1e-15


@inlined
def extend(table: np.ndarray, values: np.ndarray, n: int) -> None:
    shifted = values[n - 1] - values[0]  # So that a mean far from zero costs no precision.
    table[SUM, n] = table[SUM, n - 1] + shifted
    table[SQUARES, n] = table[SQUARES, n - 1] + shifted * shifted
    if n > 1:
        table[CONSTANT, n] = math.lgamma((n - 1) / 2) - math.log(n) / 2 - (n - 1) / 2 * math.log(math.pi)
        table[HEAD, n] = log_evidence(table, 0, n)


@inlined
def scatter(table: np.ndarray, start: int, stop: int) -> float:
    """The sum of squares of `values[start:stop]` about their mean."""
    total = table[SUM, stop] - table[SUM, start]
    squares = table[SQUARES, stop] - table[SQUARES, start]
    return max(squares - total * total / (stop - start), ROUNDING * table[SQUARES, stop])


@inlined
def log_evidence(table: np.ndarray, start: int, stop: int) -> float:
    size = stop - start
    return table[CONSTANT, size] - (size - 1) / 2 * math.log(scatter(table, start, stop))


@kernel
def split_p_value(table: np.ndarray, tau: int, n: int, kind: int) -> float:
    """Given the split: the F test, or the Behrens-Fisher test in the form of the paper's equation (1)."""
    n1, n2 = float(tau), float(n - tau)
    scatter_1, scatter_2 = scatter(table, 0, tau), scatter(table, tau, n)
    if kind == VARIANCE:
        return two_sided_f(scatter_1, n1 - 1, scatter_2, n2 - 1)
    difference = table[SUM, tau] / n1 - (table[SUM, n] - table[SUM, tau]) / n2
    return two_sided_t(*behrens_fisher(difference, scatter_1, n1, scatter_2, n2))


@inlined
def behrens_fisher(
    difference: float, scatter_1: float, n1: float, scatter_2: float, n2: float
) -> tuple[float, float]:
    """The square of the t statistic, and its degrees of freedom."""
    error_1, error_2 = scatter_1 / (n1 * (n1 - 1)), scatter_2 / (n2 * (n2 - 1))
    part_1 = (n1 - 1) / (n1 - 3) * error_1 / (error_1 + error_2)
    part_2 = (n2 - 1) / (n2 - 3) * error_2 / (error_1 + error_2)
    f1, f2 = part_1 + part_2, part_1 * part_1 / (n1 - 5) + part_2 * part_2 / (n2 - 5)
    b = 4 + f1 * f1 / f2
    return difference * difference / ((b - 2) / b * f1 * (error_1 + error_2)), b
