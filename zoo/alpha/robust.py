"""Weights and moments of a pool of OLS fits that no one fund can move far."""

import numpy as np
from scipy import stats

# Robust sds of log variance above the pool's median at which a fund's weight starts to fall, and reaches zero.
_FULL_WEIGHT, _NO_WEIGHT = 2.5, 4.0
_ORDINARY_SHARE = 0.999
_MOST_ROUNDS = 50


def variance_weights(variances: np.ndarray, spare_rows: np.ndarray) -> np.ndarray:
    """One bad return shows as a residual variance far above the rest. A low one cannot do much harm."""
    logs = np.log(variances)
    spread = np.maximum(stats.median_abs_deviation(logs, scale="normal"), np.sqrt(2 / spare_rows))
    return np.interp((logs - np.median(logs)) / spread, [_FULL_WEIGHT, _NO_WEIGHT], [1.0, 0.0])


def weighted_moments(sample: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    covariance = np.cov(sample, rowvar=False, aweights=weights)
    return np.average(sample, axis=0, weights=weights), np.atleast_2d(covariance)


def huber_moments(sample: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Huber's M-estimate: a row beyond the ellipse that holds ordinary ones counts as if it lay on it."""
    limit = stats.chi2.ppf(_ORDINARY_SHARE, sample.shape[1])
    pull = np.ones(len(sample))
    mean, covariance = weighted_moments(sample, weights)
    for _ in range(_MOST_ROUNDS):
        gaps = sample - mean
        distances = (gaps @ np.linalg.inv(covariance) * gaps).sum(axis=1)
        before, pull = pull, np.sqrt(limit / np.maximum(distances, limit))
        if np.abs(pull - before).max() < 1e-3:
            break
        mean, covariance = weighted_moments(mean + pull[:, None] * gaps, weights)
    return mean, covariance
