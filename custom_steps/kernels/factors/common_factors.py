"""Latent factors in an unbalanced panel. Observation n belongs to `series[n]` and `dates[n]`."""

import math

import numpy as np

from custom_steps.kernels.core.vector_math import borrowing, kernel


@borrowing
def _cholesky(matrix: np.ndarray) -> None:
    """In place, in the lower triangle."""
    for a in range(len(matrix)):
        for b in range(a + 1):
            value = matrix[a, b]
            for c in range(b):
                value -= matrix[a, c] * matrix[b, c]
            # Only rounding can take a pivot so low.
            matrix[a, b] = math.sqrt(max(value, 1e-15 * matrix[a, a])) if a == b else value / matrix[b, b]


@borrowing
def _solve_lower(root: np.ndarray, vector: np.ndarray) -> None:
    for a in range(len(vector)):
        for b in range(a):
            vector[a] -= root[a, b] * vector[b]
        vector[a] /= root[a, a]


@borrowing
def _solve_upper(root: np.ndarray, vector: np.ndarray) -> None:
    for a in range(len(vector) - 1, -1, -1):
        for b in range(a + 1, len(vector)):
            vector[a] -= root[b, a] * vector[b]
        vector[a] /= root[a, a]


@borrowing
def _draw_normal(rng: np.random.Generator, precision: np.ndarray, vector: np.ndarray) -> None:
    """`vector` comes in as the precision times the mean, and leaves as a draw. `precision` is overwritten."""
    _cholesky(precision)
    _solve_lower(precision, vector)
    for a in range(len(vector)):
        vector[a] += rng.standard_normal()
    _solve_upper(precision, vector)


@kernel
def draw_normals(rng: np.random.Generator, precisions: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """A draw for each row, from its precision (lower triangle) and its precision times its mean."""
    drawn = targets.copy()
    for row in range(len(drawn)):
        _draw_normal(rng, precisions[row].copy(), drawn[row])
    return drawn


@kernel
def inverses(precisions: np.ndarray) -> np.ndarray:
    """Of matrices too small for LAPACK to be quick."""
    found = np.zeros(precisions.shape)
    for row in range(len(found)):
        root = precisions[row].copy()
        _cholesky(root)
        for a in range(len(root)):
            found[row, a, a] = 1.0
            _solve_lower(root, found[row, a])
            _solve_upper(root, found[row, a])
    return found


@kernel
def integrate(precisions: np.ndarray, targets: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """The log integral of each row's exp(target'x - x'Px/2), summed and without 2 pi; its mean; its covariance."""
    total, means, covariances, k = 0.0, np.zeros(targets.shape), np.empty(precisions.shape), targets.shape[1]
    root, inverse = np.empty((k, k)), np.empty((k, k))
    for row in range(len(means)):
        for a in range(k):
            for b in range(a + 1):
                value = precisions[row, a, b]
                for c in range(b):
                    value -= root[a, c] * root[b, c]
                if a == b:
                    inverse[a, a] = 1 / math.sqrt(value)
                else:
                    root[a, b] = value * inverse[b, b]
            total += math.log(inverse[a, a])
            for b in range(a):
                value = 0.0
                for c in range(b, a):
                    value -= root[a, c] * inverse[c, b]
                inverse[a, b] = value * inverse[a, a]
        for a in range(k):
            for b in range(a + 1):
                value = 0.0
                for c in range(a, k):
                    value += inverse[c, a] * inverse[c, b]
                covariances[row, a, b] = covariances[row, b, a] = value
        for a in range(k):
            for b in range(k):
                means[row, a] += covariances[row, a, b] * targets[row, b]
            total += 0.5 * means[row, a] * targets[row, a]
    return total, means, covariances


@kernel
def conditioned_moments(
    means: np.ndarray, covariances: np.ndarray, pulls: np.ndarray, shrinkage: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's first two moments about zero, if its mean is m - C pull and its covariance C - C shrinkage C."""
    first, second, k = means.copy(), covariances.copy(), means.shape[1]
    for row in range(len(means)):
        for a in range(k):
            for b in range(k):
                first[row, a] -= covariances[row, a, b] * pulls[row, b]
                value = 0.0
                for c in range(k):
                    value += covariances[row, a, c] * shrinkage[row, b, c]
                for c in range(k):
                    second[row, a, c] -= value * covariances[row, b, c]
        for a in range(k):
            for b in range(k):
                second[row, a, b] += first[row, a] * first[row, b]
    return first, second


@kernel
def draw_precision(rng: np.random.Generator, factors: np.ndarray, scale: float, degrees: float) -> np.ndarray:
    """The inverse of the factors' covariance given their rows, by Bartlett's decomposition."""
    dates, size = factors.shape
    root, precision, column = np.zeros((size, size)), np.zeros((size, size)), np.empty(size)
    for a in range(size):
        root[a, a] = degrees * scale**2
        for b in range(a + 1):
            for t in range(dates):
                root[a, b] += factors[t, a] * factors[t, b]
    _cholesky(root)
    for c in range(size):
        for a in range(size):
            column[a] = rng.standard_normal() if a > c else 0.0
        column[c] = math.sqrt(2 * rng.standard_gamma(0.5 * (degrees + size - 1 + dates - c)))
        _solve_upper(root, column)
        for a in range(size):
            for b in range(size):
                precision[a, b] += column[a] * column[b]
    return precision


@kernel
def products(series: np.ndarray, dates: np.ndarray, loadings: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Each observation's loadings times its date's factors."""
    found = np.empty(len(series))
    for n in range(len(series)):
        i, t, total = np.uint64(series[n]), np.uint64(dates[n]), 0.0
        for a in range(factors.shape[1]):
            total += loadings[i, a] * factors[t, a]
        found[n] = total
    return found


@kernel
def normal_equations(
    groups: np.ndarray,
    size: int,
    rows: np.ndarray,
    regressors: np.ndarray,
    response: np.ndarray,
    weights: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """X'WX and X'Wy in each of `size` groups, where observation n has the regressors in row `rows[n]`."""
    k = regressors.shape[1]
    cells = k * (k + 1) // 2
    outer, sums, targets = np.empty((len(regressors), cells)), np.zeros((size, cells)), np.zeros((size, k))
    for row in range(len(regressors)):
        for a in range(k):
            for b in range(a + 1):
                outer[row, a * (a + 1) // 2 + b] = regressors[row, a] * regressors[row, b]
    for n in range(len(groups)):
        group, source, weight = np.uint64(groups[n]), np.uint64(rows[n]), weights[n]
        weighted = weight * response[n]
        for cell in range(cells):
            sums[group, cell] += weight * outer[source, cell]
        for a in range(k):
            targets[group, a] += weighted * regressors[source, a]
    precisions = np.empty((size, k, k))
    for g in range(size):
        for a in range(k):
            for b in range(a + 1):
                precisions[g, a, b] = precisions[g, b, a] = sums[g, a * (a + 1) // 2 + b]
    return precisions, targets


@kernel
def slide(
    rng: np.random.Generator,
    precision: np.ndarray,
    target: np.ndarray,
    loadings: np.ndarray,
    values: np.ndarray,
    labels: np.ndarray,
    atoms: np.ndarray,
    centre: float,
    shrinkage: float,
) -> np.ndarray:
    """Draw c, and take `loadings @ c` off clustered normal `values`, in place, with their clusters' means.

    `precision` and `target` hold what else is known of c. The means in `atoms` are integrated out, then drawn
    around `centre`; with an infinite `shrinkage` they are known.
    """
    k, known = len(target), math.isinf(shrinkage)
    sums, weights = np.zeros((len(atoms), k + 2)), np.zeros(len(atoms))
    for r, row in enumerate(labels):
        if sums[row, k + 1] == 0:
            weights[row] = math.exp(-atoms[row, 1])
        gap = values[r] - (atoms[row, 0] if known else centre)
        sums[row, k] += gap
        sums[row, k + 1] += 1
        for a in range(k):
            weighted = weights[row] * loadings[r, a]
            sums[row, a] += loadings[r, a]
            target[a] += weighted * gap
            for b in range(a + 1):
                precision[a, b] += weighted * loadings[r, b]
    for row in range(len(atoms)):
        if sums[row, k + 1]:
            for a in range(k):
                weighted = weights[row] * sums[row, a] / (sums[row, k + 1] + shrinkage)
                target[a] -= weighted * sums[row, k]
                for b in range(a + 1):
                    precision[a, b] -= weighted * sums[row, b]
    _draw_normal(rng, precision, target)
    for r, row in enumerate(labels):
        for a in range(k):
            values[r] -= loadings[r, a] * target[a]
            sums[row, k] -= loadings[r, a] * target[a]
    for row in range(len(atoms)):
        if sums[row, k + 1] and not known:
            worth = sums[row, k + 1] + shrinkage
            noise = math.exp(0.5 * atoms[row, 1]) * rng.standard_normal() / math.sqrt(worth)
            atoms[row, 0] = centre + sums[row, k] / worth + noise
    return target
