"""A normal regression on one regime, from running sums, at a cost that does not depend on its length.

A `gram` is the lower triangle of [X y]'[X y], row by row. `priors[j, label]` holds the mean and precision of
coefficient j in that cluster, and `priors[-1, label]` the shape and scale of the variance.
"""

import math

import numpy as np

from custom_steps.kernels.core.vector_math import inlined, kernel


@inlined
def _fill_sized(
    p: int,
    columns: np.ndarray,
    response: np.ndarray,
    weights: np.ndarray,
    noise_floor: float,
    first_observation: np.ndarray,
    sums: np.ndarray,
) -> None:
    for i in range(len(first_observation) - 1):
        for cell in range((p + 1) * (p + 2) // 2):
            sums[first_observation[i] + i, cell] = 0.0
        for t in range(np.uint64(first_observation[i]), np.uint64(first_observation[i + 1])):
            before, after, cell = sums[t + np.uint64(i)], sums[t + np.uint64(i + 1)], 0
            for a in range(p):
                weighted = weights[t] * columns[a, t]
                for b in range(a + 1):
                    after[cell] = before[cell] + weighted * columns[b, t]
                    cell += 1
            weighted = weights[t] * response[t]
            for b in range(p):
                after[cell + b] = before[cell + b] + weighted * columns[b, t]
            after[cell + p] = before[cell + p] + weighted * response[t] + weights[t] * noise_floor


@kernel
def fill_running_sums(
    columns: np.ndarray,
    response: np.ndarray,
    weights: np.ndarray,
    noise_floor: float,
    first_observation: np.ndarray,
    sums: np.ndarray,
) -> None:
    # Told the size of the three- and four-factor models, the compiler unrolls their loops.
    if len(columns) == 4:
        _fill_sized(4, columns, response, weights, noise_floor, first_observation, sums)
    elif len(columns) == 5:
        _fill_sized(5, columns, response, weights, noise_floor, first_observation, sums)
    else:
        _fill_sized(len(columns), columns, response, weights, noise_floor, first_observation, sums)


def running_sums(
    columns: np.ndarray,
    response: np.ndarray,
    noise_floor: float,
    first_observation: np.ndarray,
    weights: np.ndarray | None = None,
    out: np.ndarray | None = None,
) -> np.ndarray:
    """Row `t + i` is the weighted gram of series i's observations before t. Each series starts again from zero."""
    p, rows = len(columns), len(response) + len(first_observation) - 1
    # NumPy's array gets huge pages, which numba's own does not, and its rows are read at random.
    sums = np.empty((rows, (p + 1) * (p + 2) // 2)) if out is None else out
    weights = np.ones(len(response)) if weights is None else weights
    fill_running_sums(columns, response, weights, noise_floor, first_observation, sums)
    return sums


@kernel
def residuals(
    columns: np.ndarray,
    response: np.ndarray,
    starts: np.ndarray,
    coefficients: np.ndarray,
    variances: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Each observation's residual and precision in its regime. `starts` ends with the number of observations."""
    found, precisions = response.copy(), np.empty(len(response))
    for r in range(len(variances)):
        own, weights, weight = found[starts[r] : starts[r + 1]], precisions[starts[r] :], 1 / variances[r]
        for t in range(len(own)):
            weights[t] = weight
        for j in range(len(columns)):
            x, slope = columns[j, starts[r] :], coefficients[r, j]
            for t in range(len(own)):
                own[t] -= slope * x[t]
    return found, precisions


@inlined
def squared_error(gram: np.ndarray, coefficients: np.ndarray) -> float:
    p = len(coefficients)
    last = p * (p + 1) // 2
    total, cell = gram[last + p], 0
    for a in range(p):
        cross = 0.5 * gram[cell + a] * coefficients[a] - gram[last + a]
        for b in range(a):
            cross += gram[cell + b] * coefficients[b]
        total += 2 * coefficients[a] * cross
        cell += a + 1
    return max(total, 1e-14 * gram[last + p])


@inlined
def factorise(
    gram: np.ndarray, variance: float, priors: np.ndarray, labels: np.ndarray, factor: np.ndarray
) -> None:
    """The coefficients' posterior precision as L D L', with their mean.

    `factor` has shape (p + 2, p). It gets L below its diagonal and 1/D on it, and the mean in row p.
    """
    p, weight = factor.shape[1], 1 / variance
    last, cell = p * (p + 1) // 2, 0
    for a in range(p):
        precision = priors[a, labels[a], 1]
        pivot = gram[cell + a] * weight + precision
        target = gram[last + a] * weight + precision * priors[a, labels[a], 0]
        for b in range(a):
            value = gram[cell + b] * weight
            for c in range(b):
                value -= factor[p + 1, c] * factor[b, c]
            factor[p + 1, b] = value
            factor[a, b] = lower = value * factor[b, b]
            pivot -= value * lower
            target -= lower * factor[p, b]
        # Only rounding can take a pivot below the prior's own precision.
        factor[a, a], factor[p, a] = 1 / max(pivot, precision), target
        cell += a + 1
    for a in range(p - 1, -1, -1):
        value = factor[p, a] * factor[a, a]
        for b in range(a + 1, p):
            value -= factor[b, a] * factor[p, b]
        factor[p, a] = value


@inlined
def log_marginal(
    gram: np.ndarray, size: int, variance: float, priors: np.ndarray, labels: np.ndarray, factor: np.ndarray
) -> float:
    """The log-likelihood with the coefficients integrated out, without its powers of 2 pi."""
    factorise(gram, variance, priors, labels, factor)
    p = factor.shape[1]
    total, determinant = squared_error(gram, factor[p]) / variance + size * math.log(variance), 1.0
    for a in range(p):
        precision = priors[a, labels[a], 1]
        total += precision * (factor[p, a] - priors[a, labels[a], 0]) ** 2
        determinant *= precision * factor[a, a]
        if determinant < 1e-50:
            total, determinant = total - math.log(determinant), 1.0
    return 0.5 * (math.log(determinant) - total)


@inlined
def draw_factorised(rng: np.random.Generator, factor: np.ndarray, coefficients: np.ndarray) -> None:
    p = len(coefficients)
    for a in range(p - 1, -1, -1):
        value = rng.standard_normal() * math.sqrt(factor[a, a])
        for b in range(a + 1, p):
            value -= factor[b, a] * (coefficients[b] - factor[p, b])
        coefficients[a] = factor[p, a] + value


@kernel
def draw_parameters(
    rng: np.random.Generator,
    begin: int,
    end: int,
    first: np.ndarray,
    grams: np.ndarray,
    sizes: np.ndarray,
    priors: np.ndarray,
    labels: np.ndarray,
    coefficients: np.ndarray,
    variances: np.ndarray,
) -> None:
    """For each regime of series `begin:end`: coefficients given the variance, then the variance given them."""
    p = coefficients.shape[1]
    factor = np.empty((p + 2, p))
    for r in range(first[begin], first[end]):
        factorise(grams[r], variances[r], priors, labels[r], factor)
        draw_factorised(rng, factor, coefficients[r])
        shape, scale = priors[p, labels[r, p], 0], priors[p, labels[r, p], 1]
        scale += 0.5 * squared_error(grams[r], coefficients[r])
        variances[r] = scale / rng.standard_gamma(shape + 0.5 * sizes[r])


@kernel
def measurements(grams: np.ndarray, coefficients: np.ndarray, variances: np.ndarray, j: int) -> np.ndarray:
    """What each regime's data say of coefficient j, given the others: an estimate and its variance."""
    p = coefficients.shape[1]
    found = np.zeros((3, len(grams)))
    for r in range(len(grams)):
        cross = grams[r, p * (p + 1) // 2 + j]
        for b in range(p):
            if b != j:
                cross -= grams[r, max(j, b) * (max(j, b) + 1) // 2 + min(j, b)] * coefficients[r, b]
        square = grams[r, j * (j + 3) // 2]
        # A regressor that is zero throughout a regime says nothing.
        found[0, r], found[1, r] = (cross / square, variances[r] / square) if square > 0 else (0.0, 1e250)
    return found


@kernel
def grams_between(sums: np.ndarray, starts: np.ndarray, series: np.ndarray) -> np.ndarray:
    grams = np.empty((len(series), sums.shape[1]))
    for r, i in enumerate(series):
        for cell in range(sums.shape[1]):
            grams[r, cell] = sums[starts[r + 1] + i, cell] - sums[starts[r] + i, cell]
    return grams


def unpack(grams: np.ndarray) -> np.ndarray:
    """Rows of grams as symmetric matrices."""
    size = math.isqrt(2 * grams.shape[1])
    full = np.empty((len(grams), size, size))
    below, left = np.tril_indices(size)
    full[:, below, left] = full[:, left, below] = grams
    return full
