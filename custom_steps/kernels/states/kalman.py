"""Regressions whose coefficients follow random walks: filter, smoother and path draws, all linear in time.

Flat parts of the first state are de Jong's augmentation: the filter carries one more column for each, and they
are estimated by generalised least squares at the end. That is exact, where a large variance is not.
"""

import math
from typing import NamedTuple

import numpy as np

from custom_steps.kernels.core.vector_math import kernel, reduction


class System(NamedTuple):
    """Independent series end to end: series i has rows `first[i]` to `first[i + 1]`.

    Before row t the state moves by normal steps of variance `elapsed[t] * drift_variance[i]`. The states listed
    in `flat` start from a flat density of height `1 / sqrt(2 pi v)`, v being their entry in `initial_covariance`.
    """

    response: np.ndarray  # row
    design: np.ndarray  # row, state
    elapsed: np.ndarray  # row
    first: np.ndarray  # series + 1
    flat: np.ndarray  # positions among the states
    initial_mean: np.ndarray  # series, state
    initial_covariance: np.ndarray  # series, state, state
    drift_variance: np.ndarray  # series, state
    noise_variance: np.ndarray  # series


@kernel
def _proper_covariance(system: System, series: int) -> np.ndarray:
    covariance = system.initial_covariance[series].copy()
    for state in system.flat:
        for other in range(len(covariance)):
            covariance[state, other] = covariance[other, state] = 0.0
    return covariance


@reduction
def run_filter(system: System, series: int, response: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row, its forecast's variance, and [covariance of state and forecast | errors].

    The errors are the forecast less the response, then the forecast's slope on each flat state.
    """
    start, k = system.first[series], system.design.shape[1]
    width = k + len(system.flat) + 1
    # Rows: the state's covariance, its mean, and the mean's slope on each flat state. One update serves all.
    moments = np.zeros((width, k))
    covariance = _proper_covariance(system, series)
    for a in range(k):
        moments[k, a] = system.initial_mean[series, a]
        for b in range(k):
            moments[a, b] = covariance[a, b]
    for j, state in enumerate(system.flat):
        moments[k + 1 + j, state] = 1.0
    variances, products = np.empty(len(response)), np.empty((len(response), width))
    design, elapsed, drift = system.design, system.elapsed, system.drift_variance[series]
    for t in range(len(response)):
        row = start + t
        for a in range(k):
            moments[a, a] += elapsed[row] * drift[a]
        for a in range(width):
            total = 0.0
            for b in range(k):
                total += moments[a, b] * design[row, b]
            products[t, a] = total
        products[t, k] -= response[t]
        variance = system.noise_variance[series]
        for a in range(k):
            variance += products[t, a] * design[row, a]
        variances[t] = variance
        for a in range(width):
            weight = products[t, a] / variance
            for b in range(k):
                moments[a, b] -= weight * products[t, b]
    return variances, products


@kernel
def _cholesky(matrix: np.ndarray) -> np.ndarray:
    """A row of zeros, which is a state known for sure, stays one. An indefinite matrix gives NaN."""
    root = np.zeros_like(matrix)
    for a in range(len(matrix)):
        for b in range(a + 1):
            rest = matrix[a, b]
            for c in range(b):
                rest -= root[a, c] * root[b, c]
            if rest != 0.0:
                root[a, b] = math.sqrt(rest) if a == b else rest / root[b, b]
    return root


@reduction
def _fit_flat_states(variances: np.ndarray, products: np.ndarray, k: int) -> tuple[np.ndarray, float]:
    """Their shift from the initial mean, and -2 log-likelihood with them integrated out, less constants."""
    d = products.shape[1] - k - 1
    information, score, deviance = np.zeros((d, d)), np.zeros(d), 0.0
    for t in range(len(variances)):
        deviance += math.log(variances[t]) + products[t, k] ** 2 / variances[t]
        for a in range(d):
            weight = products[t, k + 1 + a] / variances[t]
            score[a] -= weight * products[t, k]
            for b in range(a + 1):
                information[a, b] += weight * products[t, k + 1 + b]
    root = _cholesky(information)
    for a in range(d):
        for b in range(a):
            score[a] -= root[a, b] * score[b]
        score[a] /= root[a, a]
        deviance += 2 * math.log(root[a, a]) - score[a] ** 2
    for a in range(d - 1, -1, -1):
        for b in range(a + 1, d):
            score[a] -= root[b, a] * score[b]
        score[a] /= root[a, a]
    return score, deviance


@kernel
def log_likelihoods(system: System, wanted: np.ndarray) -> np.ndarray:
    """The log-density of each `wanted` series with its path integrated out; 0 for the others."""
    found = np.zeros(len(wanted))
    for series in range(len(wanted)):
        if wanted[series]:
            response = system.response[system.first[series] : system.first[series + 1]]
            variances, products = run_filter(system, series, response)
            _, deviance = _fit_flat_states(variances, products, system.design.shape[1])
            for state in system.flat:
                deviance += math.log(system.initial_covariance[series, state, state])
            found[series] = -0.5 * (deviance + len(response) * math.log(2 * math.pi))
    return found


@kernel
def _add_smoothed(system: System, series: int, response: np.ndarray, path: np.ndarray) -> None:
    """Add the posterior mean to `path`, by Koopman's recursion, which inverts nothing."""
    start, k = system.first[series], system.design.shape[1]
    variances, products = run_filter(system, series, response)
    shift, _ = _fit_flat_states(variances, products, k)
    pulls = np.zeros((len(response) + 1, k))
    for t in range(len(response) - 1, -1, -1):
        error = products[t, k]
        for j in range(len(shift)):
            error += products[t, k + 1 + j] * shift[j]
        for a in range(k):
            error += products[t, a] * pulls[t + 1, a]
        for a in range(k):
            pulls[t, a] = pulls[t + 1, a] - system.design[start + t, a] * error / variances[t]
    state, covariance = system.initial_mean[series].copy(), _proper_covariance(system, series)
    for j in range(len(shift)):
        state[system.flat[j]] += shift[j]
    for a in range(k):
        for b in range(k):
            state[a] += covariance[a, b] * pulls[0, b]
    for t in range(len(response)):
        for a in range(k):
            state[a] += system.elapsed[start + t] * system.drift_variance[series, a] * pulls[t, a]
            path[t, a] += state[a]


@kernel
def smoothed_paths(system: System) -> np.ndarray:
    """The posterior mean of every row's state."""
    paths = np.zeros(system.design.shape)
    for series in range(len(system.first) - 1):
        start, stop = system.first[series], system.first[series + 1]
        _add_smoothed(system, series, system.response[start:stop], paths[start:stop])
    return paths


@kernel
def draw_paths(rng: np.random.Generator, system: System) -> np.ndarray:
    """One posterior draw of every row's state, by Durbin and Koopman's simulation smoother."""
    paths, k = np.empty(system.design.shape), system.design.shape[1]
    for series in range(len(system.first) - 1):
        start, stop = system.first[series], system.first[series + 1]
        root, state = _cholesky(_proper_covariance(system, series)), np.zeros(k)
        for b in range(k):
            shock = rng.standard_normal()
            for a in range(k):
                state[a] += root[a, b] * shock
        unexplained = system.response[start:stop].copy()
        for row in range(start, stop):
            imitation = math.sqrt(system.noise_variance[series]) * rng.standard_normal()
            for a in range(k):
                spread = math.sqrt(system.elapsed[row] * system.drift_variance[series, a])
                state[a] += spread * rng.standard_normal()
                paths[row, a] = state[a]
                imitation += system.design[row, a] * state[a]
            unexplained[row - start] -= imitation
        _add_smoothed(system, series, unexplained, paths[start:stop])
    return paths


def filtered_path(system: System, series: int) -> tuple[np.ndarray, np.ndarray]:
    """The mean of each row's state given the rows up to it, and whether those rows determine it (else NaN)."""
    k, d = system.design.shape[1], len(system.flat)
    response = system.response[system.first[series] : system.first[series + 1]]
    variances, products = run_filter(system, series, response)
    errors = products[:, k:] / variances[:, None]
    start = np.vstack([system.initial_mean[series], np.eye(k)[system.flat]])
    means = start - np.cumsum(errors[:, :, None] * products[:, None, :k], axis=0)
    sums = np.cumsum(errors[:, 1:, None] * products[:, None, k:], axis=0)
    information, score = sums[:, :, 1:], -sums[:, :, :1]
    size = np.sqrt(np.diagonal(information, axis1=1, axis2=2)).clip(1e-150)
    known = np.linalg.matrix_rank(information / size[:, None] / size[:, :, None], tol=1e-10) == d
    path = np.full((len(response), k), np.nan)
    shift = np.linalg.solve(information[known], score[known])
    path[known] = means[known, 0] + (shift * means[known, 1:]).sum(axis=1)
    return path, known
