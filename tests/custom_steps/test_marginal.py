"""The likelihood without the factors, against one large normal distribution."""

import numpy as np
import pytest
from scipy import linalg, stats

from custom_steps.factors.marginal import WithoutFactors
from custom_steps.factors.prior import NormalRows

SERIES, DATES, FACTORS = 3, 6, 2
RNG = np.random.default_rng(1)
ERRORS, SEEN = RNG.normal(size=(SERIES, DATES)), RNG.random((SERIES, DATES)) < 0.8
PRIOR = NormalRows(np.array([[2.0, 0.6], [0.6, 0.9]]), np.array([0.4, -0.7]), RNG.uniform(0.5, 2, DATES))
BASIS = linalg.orth(stats.zscore(RNG.normal(size=(DATES, 2))))
UNSEEN = BASIS @ RNG.normal(size=(2, FACTORS))
LIKELIHOOD = WithoutFactors(ERRORS, 0.0, PRIOR, BASIS, UNSEEN)


def parameters(seed):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(SERIES, FACTORS)), SEEN * rng.uniform(0.3, 3, SEEN.shape)


def in_full(loadings, precisions):
    """The factors that the data see are `free` times some normal numbers."""
    free = np.kron(linalg.null_space(BASIS.T), np.eye(FACTORS))
    rows = np.kron(np.diag(1 / PRIOR.variances), PRIOR.precision)
    level = np.kron(np.full((DATES, DATES), DATES**-2), PRIOR.precision / PRIOR.level_variance)
    covariance = np.linalg.inv(free.T @ (rows + level) @ free)
    mean = covariance @ free.T @ (rows @ (PRIOR.centre - UNSEEN).ravel() - level @ UNSEEN.ravel())
    seen, own = SEEN.T.ravel(), precisions.T[SEEN.T]
    effects = np.kron(np.eye(DATES), loadings)[seen] @ free
    normal = stats.multivariate_normal(effects @ mean, effects @ covariance @ effects.T + np.diag(1 / own))
    return normal.logpdf(ERRORS.T.ravel()[seen]) - np.log(own).sum() / 2


def test_it_differs_from_the_full_density_by_a_constant():
    gaps = [LIKELIHOOD(*parameters(seed)).value - in_full(*parameters(seed)) for seed in range(3)]
    assert np.ptp(gaps) < 1e-9


def test_its_slopes_are_those_of_its_value():
    (loadings, precisions), (turn, stretch), size = parameters(0), parameters(1), 1e-6
    found = LIKELIHOOD(loadings, precisions)
    up, down = (
        LIKELIHOOD(loadings + h * turn, precisions * np.exp(h * stretch)).value for h in (size, -size)
    )
    slope = (found.loadings * turn).sum() + (found.log_precisions * stretch).sum()
    assert slope == pytest.approx((up - down) / (2 * size), rel=1e-6)
