"""The Student-t factor mixture: its density, its gradient and draws from it.

    x | z, v ~ N(B z, Psi / v),   z | v, i ~ N(mu_i, V_i / v),   v ~ Gamma(nu / 2, nu / 2),   P(i) = pi_i

Rows of `x` are independent, and NaN marks a missing value. By Woodbury's identity the only matrix to invert
is the factors' conditional precision, V_i^-1 + B' Psi^-1 B over the observed assets: one m x m matrix for
each component and pattern of missing values. Arrays must be C-contiguous and of float64.
"""

import math
from typing import NamedTuple

import numpy as np

from custom_steps.kernels.core.caching import compiled

# Reordering sums lets the loops use SIMD. The other fast-math flags would break the tests for NaN.
_compiled = compiled(fastmath={"reassoc", "contract"})


class Conditional(NamedTuple):
    """What `condition` returns. Given a row and component, z | v ~ N(factor_mean, factor_scale / v)."""

    log_density: np.ndarray  # row
    probability: np.ndarray  # component, row
    precision: np.ndarray  # component, row: the conditional mean of v
    factor_mean: np.ndarray  # component, row, factor
    factor_scale: np.ndarray  # pattern, component, factor, factor
    pattern: np.ndarray  # row: the number of its pattern of missing values


@_compiled
def _invert(matrix: np.ndarray) -> float:
    """Invert a positive definite matrix in place. Returns its log determinant, or NaN if it is not one."""
    size = len(matrix)
    row = np.empty(size)
    log_determinant = 0.0
    for k in range(size):
        pivot = matrix[k, k]
        if not pivot > 0:
            return math.nan
        log_determinant += math.log(pivot)
        matrix[k, k] = 1.0
        for b in range(size):
            row[b] = matrix[k, b] / pivot
        for a in range(size):
            multiple = matrix[a, k]
            matrix[a, k] = 0.0
            for b in range(size):
                matrix[a, b] -= multiple * row[b]
        for b in range(size):
            matrix[k, b] = row[b]
    return log_determinant


@_compiled
def _miss_the_same(x: np.ndarray, s: int, t: int) -> bool:
    j = 0
    while j < x.shape[1] and math.isnan(x[s, j]) == math.isnan(x[t, j]):
        j += 1
    return j == x.shape[1]


@_compiled
def _find_patterns(x: np.ndarray) -> tuple[np.ndarray, int]:
    """Each row's pattern, and how many there are. The newest is tried first: histories come in runs."""
    pattern, first_row = np.empty(len(x), np.int64), np.empty(len(x), np.int64)
    count = 0
    for t in range(len(x)):
        p = count - 1
        while p >= 0 and not _miss_the_same(x, first_row[p], t):
            p -= 1
        if p < 0:
            p, first_row[count] = count, t
            count += 1
        pattern[t] = p
    return pattern, count


@_compiled
def _rows_of(pattern: np.ndarray, p: int) -> np.ndarray:
    rows, count = np.empty(len(pattern), np.int64), 0
    for t in range(len(pattern)):
        if pattern[t] == p:
            rows[count] = t
            count += 1
    return rows[:count]


@_compiled
def _over_noise(x: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """x Psi^-1, with zero where x is missing."""
    scaled = np.empty(x.shape)
    for t in range(x.shape[0]):
        for j in range(x.shape[1]):
            scaled[t, j] = 0.0 if math.isnan(x[t, j]) else x[t, j] / noise[j]
    return scaled


@_compiled
def _dot(first: np.ndarray, second: np.ndarray) -> float:
    total = 0.0
    for a in range(len(first)):
        total += first[a] * second[a]
    return total


@_compiled
def _add(total: np.ndarray, multiple: float, matrix: np.ndarray) -> None:
    for a in range(total.shape[0]):
        for b in range(total.shape[1]):
            total[a, b] += multiple * matrix[a, b]


@_compiled
def condition(
    x: np.ndarray,
    weights: np.ndarray,
    means: np.ndarray,
    scales: np.ndarray,
    loadings: np.ndarray,
    noise: np.ndarray,
    nu: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each row's log density, and the latent variables given the row: the fields of `Conditional`.

    The log density is -inf if a scale matrix is not positive definite.
    """
    (dates, n), (g, m) = x.shape, means.shape
    pattern, patterns = _find_patterns(x)
    log_density, probability, precision = np.empty(dates), np.empty((g, dates)), np.empty((g, dates))
    factor_mean, factor_scale = np.empty((g, dates, m)), np.empty((patterns, g, m, m))

    inverses, log_det_scale = scales.copy(), np.empty(g)
    for i in range(g):
        log_det_scale[i] = _invert(inverses[i])
    scaled = _over_noise(x, noise)
    projected = scaled @ loadings
    energy = np.zeros(dates)  # x' Psi^-1 x
    for t in range(dates):
        for j in range(n):
            energy[t] += scaled[t, j] ** 2 * noise[j]
    log_noise, whitened = np.log(noise), np.empty((n, m))

    for p in range(patterns):
        rows = _rows_of(pattern, p)
        seen, log_det_noise = 0, 0.0
        for j in range(n):
            if not math.isnan(x[rows[0], j]):
                unit = 1 / math.sqrt(noise[j])
                for a in range(m):
                    whitened[seen, a] = loadings[j, a] * unit
                seen += 1
                log_det_noise += log_noise[j]
        information = whitened[:seen].T @ whitened[:seen] if seen else np.zeros((m, m))
        expected = means @ information
        constant = math.lgamma((nu + seen) / 2) - math.lgamma(nu / 2) - seen / 2 * math.log(math.pi * nu)
        surprise = np.empty((len(rows), m))  # B' Psi^-1 (x - B mu)

        for i in range(g):
            conditional_precision = information.copy()
            _add(conditional_precision, 1.0, inverses[i])
            for a in range(m):
                for b in range(m):
                    factor_scale[p, i, a, b] = conditional_precision[a, b]
            log_det = log_det_noise + log_det_scale[i] + _invert(factor_scale[p, i])
            level = math.log(weights[i]) + constant - log_det / 2
            for r, t in enumerate(rows):
                for a in range(m):
                    surprise[r, a] = projected[t, a] - expected[i, a]
            shift = surprise @ factor_scale[p, i]
            pulled = shift @ conditional_precision
            for r, t in enumerate(rows):
                # `pulled` is `surprise` but for rounding, which this form cancels to first order.
                distance = energy[t]
                for a in range(m):
                    distance -= means[i, a] * (projected[t, a] + surprise[r, a])
                    distance -= shift[r, a] * (2 * surprise[r, a] - pulled[r, a])
                    factor_mean[i, t, a] = means[i, a] + shift[r, a]
                precision[i, t] = (nu + seen) / (nu + distance)
                probability[i, t] = level - (nu + seen) / 2 * math.log1p(distance / nu)

    for t in range(dates):
        highest, total = -math.inf, 0.0
        for i in range(g):
            highest = max(highest, probability[i, t])
        for i in range(g):
            gap = probability[i, t] - highest
            probability[i, t] = 0.0 if gap < -200 else math.exp(gap)  # Subnormal numbers are slow.
            total += probability[i, t]
        for i in range(g):
            probability[i, t] /= total
        log_density[t] = -math.inf if math.isnan(total) else highest + math.log(total)
    return log_density, probability, precision, factor_mean, factor_scale, pattern


@_compiled
def gradient(
    x: np.ndarray,
    weights: np.ndarray,
    means: np.ndarray,
    scales: np.ndarray,
    loadings: np.ndarray,
    noise: np.ndarray,
    probability: np.ndarray,
    precision: np.ndarray,
    factor_mean: np.ndarray,
    factor_scale: np.ndarray,
    pattern: np.ndarray,
    row_weights: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The gradient of `row_weights @ log_density` in the five parameters, from `condition`'s results.

    By Fisher's identity it is the conditional mean of the gradient with z, v and i known, which is that of
    two normal densities.
    """
    (dates, n), (g, m) = x.shape, means.shape
    counts = np.zeros(g)
    shift_sum, shift_square = np.zeros((g, m)), np.zeros((g, m, m))  # v (z - mu), and v (z - mu)(z - mu)'
    mean_v, mean_vz = np.zeros(dates), np.zeros((dates, m))
    d_loadings, d_noise = np.zeros((n, m)), np.zeros(n)

    for p in range(len(factor_scale)):
        rows = _rows_of(pattern, p)
        shift, weighted = np.empty((len(rows), m)), np.empty((len(rows), m))
        square, size = np.zeros((m, m)), 0.0  # v z z'
        for i in range(g):
            count, total_v, first = 0.0, 0.0, np.zeros(m)
            for r, t in enumerate(rows):
                share = row_weights[t] * probability[i, t]
                v = share * precision[i, t]
                count += share
                total_v += v
                mean_v[t] += v
                for a in range(m):
                    shift[r, a] = factor_mean[i, t, a] - means[i, a]
                    weighted[r, a] = v * shift[r, a]
                    first[a] += weighted[r, a]
                    mean_vz[t, a] += v * factor_mean[i, t, a]
            second = weighted.T @ shift
            _add(second, count, factor_scale[p, i])
            _add(shift_square[i], 1.0, second)
            for a in range(m):
                shift_sum[i, a] += first[a]
                centre = first[a] + total_v * means[i, a]
                for b in range(m):
                    square[a, b] += second[a, b] + centre * means[i, b] + means[i, a] * first[b]
            counts[i] += count
            size += count
        fitted = loadings @ square
        for j in range(n):
            if not math.isnan(x[rows[0], j]):
                d_noise[j] += (_dot(fitted[j], loadings[j]) / noise[j] - size) / noise[j] / 2
                for a in range(m):
                    d_loadings[j, a] -= fitted[j, a] / noise[j]

    scaled = _over_noise(x, noise)
    cross = scaled.T @ mean_vz
    _add(d_loadings, 1.0, cross)
    for j in range(n):
        d_noise[j] -= _dot(cross[j], loadings[j]) / noise[j]
    for t in range(dates):
        for j in range(n):
            d_noise[j] += mean_v[t] * scaled[t, j] ** 2 / 2

    d_means, d_scales = np.empty((g, m)), np.zeros((g, m, m))
    for i in range(g):
        inverse = scales[i].copy()
        _invert(inverse)
        for a in range(m):
            d_means[i, a] = _dot(inverse[a], shift_sum[i])
        _add(shift_square[i], -counts[i], scales[i])
        _add(d_scales[i], 0.5, inverse @ shift_square[i] @ inverse)
    return counts / weights, d_means, d_scales, d_loadings, d_noise


def draw(
    rng: np.random.Generator,
    count: int,
    weights: np.ndarray,
    means: np.ndarray,
    scales: np.ndarray,
    loadings: np.ndarray,
    noise: np.ndarray,
    nu: float,
) -> tuple[np.ndarray, np.ndarray]:
    """`count` complete rows, and the component of each."""
    component = rng.choice(len(weights), size=count, p=weights / weights.sum())
    spread = np.sqrt(nu / rng.chisquare(nu, size=(count, 1)))
    shocks = rng.standard_normal((count, means.shape[1]))
    for i, root in enumerate(np.linalg.cholesky(scales)):
        shocks[component == i] = shocks[component == i] @ root.T
    residuals = rng.standard_normal((count, len(noise))) * np.sqrt(noise)
    return (means[component] + spread * shocks) @ loadings.T + spread * residuals, component
