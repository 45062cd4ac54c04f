"""Leaps of the tail shares, skew and variances leave their joint distribution with the errors unchanged."""

import numpy as np
import pytest
from scipy import stats

from custom_steps.kernels.regimes.tail_leaps import leap
from tests.custom_steps.chain_checks import LIMIT

SIZES, SHARES, SKEW, SHAPE, SCALE = np.array([1.0, 2.0, 4.0]), np.array([3.0, 0.8, 0.5]), (0.3, 1.5), 2.0, 1.5
STARTS, SERIES = np.array([0, 3, 7]), 40_000


@pytest.mark.parametrize(("scale", "is_right"), [(SCALE, True), (2 * SCALE, False)])
def test_series_drawn_from_the_prior_stay_so_unless_the_leaps_have_another(scale, is_right):
    rng, length = np.random.default_rng(1), STARTS[-1]
    weights, skews = rng.dirichlet(SHARES, SERIES), rng.normal(*SKEW, SERIES)
    variances = SCALE / rng.standard_gamma(SHAPE, (SERIES, 2))
    classes = (rng.random((SERIES, length, 1)) > weights.cumsum(axis=1)[:, None, :-1]).sum(axis=2)
    precisions = rng.uniform(0.5, 2, classes.shape)
    spread = SIZES[classes] * np.sqrt(variances.repeat(np.diff(STARTS), axis=1) / precisions)
    errors = rng.normal(skews[:, None] * (SIZES[classes] - (weights @ SIZES)[:, None]), spread)

    def described():
        return np.array(
            [*weights.T[:2], skews, skews**2, *np.log(variances.T), skews * (errors**3).mean(1).clip(-9, 9)]
        )

    starts = np.append(length * np.arange(SERIES)[:, None] + STARTS[:-1], length * SERIES)
    data = errors.ravel(), precisions.ravel(), 0.0, SIZES, classes.ravel()
    priors = np.tile(SHARES, (SERIES, 1)), np.outer(SKEW, np.ones(SERIES))
    regimes = 2 * np.arange(SERIES + 1), starts, np.outer([SHAPE, scale], np.ones(2 * SERIES))
    before = described()
    for _ in range(4):
        leap(rng, 0, SERIES, *data, *priors, *regimes, variances.ravel(), weights, skews)
    drifts = described() - before
    assert (drifts != 0).mean() > 0.5
    assert (np.abs(drifts.mean(axis=1) / stats.sem(drifts, axis=1)).max() < LIMIT) == is_right
