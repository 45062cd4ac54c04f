"""The mixture with persistent scales, against a sum over paths of SciPy's densities."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats

from custom_steps import PersistentFactorMixture
from custom_steps.kernels.factors import persistent_scale as kernels

pytestmark = pytest.mark.slow

MARKET, DYNAMICS, NU = np.array([1.0, 0.5, -0.2]), np.array([0.8, 0.4, 0.5, 0.7]), 6.0
ROWS = np.array([[0.3, -1.2, 2.0], [np.nan, 3.0, -0.4], [np.nan] * 3, [-2.5, np.nan, np.nan]])


def arrays():
    rng = np.random.default_rng(1)
    roots = rng.normal(size=(2, 2, 4)) / 2
    means, loadings, noise = rng.normal(size=(2, 2)), rng.normal(size=(3, 2)), rng.uniform(0.2, 1, 3)
    return [np.array([0.7, 0.3]), means, roots @ roots.mT, loadings, noise]


def likelihoods(row):
    """In each state."""
    (weights, means, scales, loadings, noise), seen = arrays(), ~np.isnan(row)
    found = np.full(len(kernels.STATIONARY), float(not seen.any()))
    for state, (rest, market) in enumerate(kernels.state_scales(DYNAMICS).T if seen.any() else []):
        for weight, mean, scale in zip(weights, means, scales, strict=True):
            common = loadings @ scale @ loadings.T
            own = np.outer(common @ MARKET, common @ MARKET) / (MARKET @ common @ MARKET)
            matrix = (market * own + rest * (common - own + np.diag(noise)))[np.ix_(seen, seen)]
            found[state] += weight * stats.multivariate_t((loadings @ mean)[seen], matrix, NU).pdf(row[seen])
    return found


def test_the_states_are_two_autoregressions_whose_scales_average_one():
    moves, chances, scales = kernels.transitions(0.8), kernels.STATIONARY, kernels.state_scales(DYNAMICS)
    logs = np.log(scales) - (np.log(scales) @ chances)[:, None]
    np.testing.assert_allclose([moves.sum(axis=1), chances @ moves / chances], 1)
    np.testing.assert_allclose(scales @ chances, 1)
    np.testing.assert_allclose(moves @ logs.T, 0.8 * logs.T, atol=1e-12)
    np.testing.assert_allclose(logs * chances @ logs.T, [[0.25, 0.4 * 0.35], [0.4 * 0.35, 0.49]])


def test_the_densities_are_sums_over_all_paths():
    moves, each = kernels.transitions(DYNAMICS[0]), [likelihoods(row) for row in ROWS]

    def total(*left_out):
        a, b, c, d = (np.ones_like(own) if t in left_out else own for t, own in enumerate(each))
        paths = kernels.STATIONARY * a, moves * b, moves * c, moves * d
        return np.log(np.einsum("a,ab,bc,cd->", *paths, optimize=True))

    filtered = kernels.Filter(ROWS, [*arrays(), NU], MARKET, DYNAMICS)
    np.testing.assert_allclose(filtered.log_density.cumsum(), [total(*range(t, 4)) for t in range(1, 5)])
    np.testing.assert_allclose(filtered.given_others(), [total() - total(t) for t in range(4)], atol=1e-12)


def test_the_distributions_gradient_is_that_of_its_density():
    values = [*arrays(), DYNAMICS]
    *mixture, dynamics = inputs = [pt.tensor(shape=value.shape) for value in values]
    density = pm.logp(PersistentFactorMixture.dist(*mixture, NU, MARKET, *dynamics, len(ROWS)), ROWS)
    function = pytensor.function(inputs, [density, *pt.grad(density, inputs)], mode="FAST_COMPILE")
    height, *slopes = function(*values)
    assert height == pytest.approx(kernels.Filter(ROWS, [*arrays(), NU], MARKET, DYNAMICS).log_density.sum())
    for place, value in enumerate(values):
        for entry in np.ndindex(value.shape):
            step = np.zeros_like(value)
            step[entry] = 4e-7
            up, down = (function(*values[:place], value + s, *values[place + 1 :])[0] for s in (step, -step))
            assert slopes[place][entry] == pytest.approx((up - down) / 8e-7, abs=1e-6)


@pytest.mark.parametrize(("persistence", "agrees"), [(0.8, True), (0.5, False)])
def test_the_score_of_its_own_draws_averages_zero(persistence, agrees):
    drawn = PersistentFactorMixture.dist(*arrays(), NU, MARKET, persistence, *DYNAMICS[1:], 500)
    scores = np.array(
        [
            np.concatenate(
                [part.ravel() for part in kernels.Filter(x, [*arrays(), NU], MARKET, DYNAMICS).gradient()[1:]]
            )
            for x in pm.draw(drawn, 40, random_seed=1, mode="FAST_COMPILE")
        ]
    )
    assert (np.abs(scores.mean(axis=0) / stats.sem(scores)).max() < 4) == agrees
