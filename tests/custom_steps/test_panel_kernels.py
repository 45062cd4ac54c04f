"""The kernels and densities of a panel's errors, against exact answers."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import custom_steps as cs
from custom_steps.kernels.factors import common_factors, date_volatility
from custom_steps.kernels.regimes import regime_regression, tail_classes
from custom_steps.regimes.panel import normal_errors
from tests.custom_steps.chain_checks import LIMIT, errors_from

pytestmark = pytest.mark.slow

LEVELS = np.array([1.0, 4.0, 16.0])


def with_products(draws):
    draws = np.asarray(draws)
    return np.column_stack([draws, np.einsum("na,nb->nab", draws, draws).reshape(len(draws), -1)])


def normal_moments(precision, target):
    covariance = np.linalg.inv(precision)
    mean = covariance @ target
    return np.append(mean, covariance + np.outer(mean, mean))


@pytest.mark.parametrize("columns", [2, 4, 5])
def test_weighted_running_sums_and_residuals_match_dense_algebra(columns):
    rng = np.random.default_rng(0)
    x, y, weights = rng.normal(size=(columns, 9)), rng.normal(size=9), rng.random(9)
    sums = regime_regression.running_sums(x, y, 0.1, np.array([0, 4, 9]), weights)
    rows = np.vstack([x, y])[:, 5:8]
    expected = (rows * weights[5:8]) @ rows.T
    expected[-1, -1] += 0.1 * weights[5:8].sum()
    np.testing.assert_allclose(regime_regression.unpack(sums[[9]] - sums[[6]])[0], expected)
    slopes, regime = rng.normal(size=(2, columns)), np.repeat([0, 1], [4, 5])
    found = regime_regression.residuals(x, y, np.array([0, 4, 9]), slopes, np.array([2.0, 4.0]))
    np.testing.assert_allclose(found, [y - (slopes[regime] * x.T).sum(axis=1), 0.5 / (1 + regime)])


def test_factors_are_drawn_from_a_weighted_regression_on_the_loadings():
    rng = np.random.default_rng(0)
    loadings, y, weights = rng.normal(size=(5, 2)), rng.normal(size=7), rng.random(7)
    dates, series = np.array([0, 1, 0, 1, 1, 0, 1]), np.array([0, 0, 1, 1, 2, 3, 4])
    grams, targets = common_factors.normal_equations(dates, 2, series, loadings, y, weights)
    x = loadings[series[dates == 1]]
    expected = normal_moments((x.T * weights[dates == 1]) @ x, x.T @ (weights * y)[dates == 1])
    draws = common_factors.draw_normals(rng, grams[[1] * 20_000], targets[[1] * 20_000])
    assert errors_from(expected, with_products(draws)).max() < LIMIT


def test_the_factors_precision_is_wishart():
    rng = np.random.default_rng(0)
    factors = rng.normal(size=(4, 3)) @ rng.normal(size=(3, 3))
    exact = stats.wishart(5 + 2 + 4, np.linalg.inv(5 * 0.7**2 * np.eye(3) + factors.T @ factors))
    draws = np.array([common_factors.draw_precision(rng, factors, 0.7, 5.0) for _ in range(20_000)])
    assert errors_from(exact.mean(), draws).max() < LIMIT
    assert errors_from(exact.var(), (draws - exact.mean()) ** 2).max() < LIMIT


@pytest.mark.parametrize("shrinkage", [0.5, np.inf])
def test_a_slide_matches_the_dense_gaussian_of_the_shift_and_the_cluster_means(shrinkage):
    rng, labels = np.random.default_rng(0), np.array([0, 2, 0, 2, 2])
    loadings, values = rng.normal(size=(5, 2)), rng.normal(size=5)
    atoms, known = np.array([[0.3, -1.0], [9.0, 9.0], [-0.4, 0.5]]), np.array([[2.0, 0.5], [0.5, 1.0]])
    design, weights = np.column_stack([loadings, labels == 0, labels == 2]), np.exp(-atoms[labels, 1])
    of_means = np.exp(-atoms[[0, 2], 1]) * min(shrinkage, 1e12)
    precision = (design.T * weights) @ design + np.diag([0, 0, *of_means])
    precision[:2, :2] += known
    centres = 0.2 if shrinkage < np.inf else atoms[[0, 2], 0]
    target = design.T @ (weights * values) + [1.0, -1.0, *(of_means * centres)]
    draws = []
    for _ in range(10_000):
        moved, table = values.copy(), atoms.copy()
        given = known.copy(), np.array([1.0, -1.0]), loadings, moved, labels, table
        draws.append([*common_factors.slide(rng, *given, 0.2, shrinkage), *table[[0, 2], 0]])
    np.testing.assert_allclose(moved, values - loadings @ draws[-1][:2])
    errors = np.abs(with_products(draws).mean(axis=0) - normal_moments(precision, target))
    assert (errors < LIMIT * with_products(draws).std(axis=0) / 100 + 1e-6).all()


def test_date_volatilities_match_quadrature_down_to_their_floor():
    rng, counts, squares = np.random.default_rng(0), np.array([3.0, 2.0, 2.0]), np.array([9.0, 1e-4, 20.0])
    grid = np.stack(np.meshgrid(*[np.linspace(-7, 5, 401)] * 2), axis=-1).reshape(-1, 2)
    sd = np.exp(grid).clip(0.2)
    density = stats.multivariate_normal([0.4, 0.4], [[1, 0.6], [0.6, 1]]).logpdf(grid)
    density += stats.norm(0, 0.5 / 2**0.5).logpdf(grid.mean(axis=1))
    sd = np.column_stack([sd, np.hypot(*sd.T)])
    density += (-counts * np.log(sd) - squares / 2 / sd**2).sum(axis=1)
    path, draws = np.zeros(2), []
    for _ in range(20_000):
        date_volatility.draw_path(rng, path, counts, squares, 0.4, 0.6, 1.0)
        draws.append(path.copy())
    expected = np.average(with_products(grid), axis=0, weights=np.exp(density))
    assert errors_from(expected, with_products(draws)).max() < LIMIT


def test_shocks_of_a_path_have_its_density_times_their_jacobian():
    counts, squares = np.array([3.0, 0.0, 2.0, 2.0]), np.array([9.0, 0.0, 0.01, 20.0])
    path, estimates, gaps = np.array([0.3, -0.2, -1.9]), np.array([0.5, -2.3, -2.3]), []
    for persistence, spread in [(0.6, 1.0), (0.99, 0.3), (-0.2, 0.05)]:
        given = estimates, 0.4, persistence, spread
        shocks = date_volatility.shocks_of(path, counts, *given)
        found, density = date_volatility.path_of(shocks, counts, squares, *given)
        np.testing.assert_allclose(found, path)
        slopes = [
            date_volatility.path_of(shocks + one, counts, squares, *given)[0] - path for one in np.eye(3)
        ]
        covariance = spread**2 * persistence ** np.abs(np.subtract.outer(range(3), range(3)))
        prior = stats.multivariate_normal([0.4] * 3, covariance).logpdf(path)
        gaps.append(density - prior - np.linalg.slogdet(slopes)[1])
    np.testing.assert_allclose(gaps, gaps[0])


def test_a_factor_with_date_volatility_is_a_dense_student_t():
    logs, values = np.array([0.8, -0.5, -3.0, 0.1]), np.array([2.0, -0.5, 0.3, 1.0])
    variances, centring = np.exp(logs).clip(0.2) ** 2, np.eye(4) - 1 / 4
    shape = 0.7**2 * (centring @ np.diag(variances) @ centring + variances.mean() / 4)
    factor, rng = cs.CommonFactors.dist(0.7, 9, 4, 1, logs), np.random.default_rng(0)
    density = pm.logp(factor, values[:, None]).eval(mode="FAST_COMPILE")
    assert density == pytest.approx(stats.multivariate_t(None, shape, 9).logpdf(values))
    draws = np.array([factor.owner.op.draw(rng, 0.7, 9, 4, 1, logs)[:, 0] for _ in range(5000)])
    products = (draws[:, :, None] * draws[:, None]).reshape(len(draws), -1)
    assert errors_from(shape.ravel() * 9 / 7, products).max() < LIMIT


def test_tail_classes_match_enumeration():
    size, weights, skew = 20_000, np.array([[0.7, 0.2, 0.1]]), np.array([-0.3])
    classes, data = np.empty(size, np.int64), (np.array([0, size]), np.full(size, -1.5), np.full(size, 2.0))
    tail_classes.draw_classes(np.random.default_rng(0), 0, 1, *data, 0.0, LEVELS, weights, skew, classes)
    sizes = np.sqrt(LEVELS)
    chances = weights[0] * stats.norm.pdf(-1.5, skew * (sizes - weights @ sizes), np.sqrt(LEVELS / 2))
    assert errors_from(chances / chances.sum(), classes[:, None] == np.arange(3)).max() < LIMIT


@pytest.mark.parametrize("doubt", [0.0, 0.6])
def test_shares_skew_and_shift_match_quadrature(doubt):
    rng, levels, classes = np.random.default_rng(0), np.array([1.0, 9.0]), np.array([0, 0, 1, 0])
    errors, precisions = np.array([0.8, 1.1, -5.0, 0.4]), np.array([2.0, 1.0, 1.0, 3.0])
    axes = np.linspace(0, 1, 101), np.linspace(-3.5, 3, 131), np.linspace(-5, 5, 51)
    share, skew, score = (a.reshape(-1, 1) for a in np.meshgrid(*axes))
    shift = (-0.3 + doubt * score) * (doubt > 0)
    means = shift + skew * (np.sqrt(levels)[classes] - 1 - 2 * share)
    density = stats.norm.pdf(errors, means, np.sqrt(levels[classes] / precisions)).prod(axis=1)
    density *= (stats.beta.pdf(share, 2, 6) * stats.norm.pdf(skew, 0.1, 0.5) * stats.norm.pdf(score))[:, 0]
    weights, skews, shifts, draws = np.array([[0.5, 0.5]]), np.zeros(1), np.empty(1), []
    priors = np.array([[3.0, 1.0]]), np.array([[0.1], [0.5], [-0.3 * (doubt > 0)], [doubt**2]])
    given = np.array([0, 4]), errors, precisions, levels, classes, *priors
    for _ in range(20_000):
        tail_classes.draw_shapes(rng, 0, 1, *given, weights, skews, shifts)
        draws.append([weights[0, 1], skews[0] + shifts[0], skews[0]])
    expected = np.average(with_products(np.hstack([share, skew + shift, skew])), axis=0, weights=density)
    assert errors_from(expected, with_products(draws)).max() < LIMIT


def test_skewed_errors_have_mean_zero():
    weights = np.array([[0.7, 0.2, 0.1]])
    parts = normal_errors(np.zeros(3, int), np.arange(3))
    skewed = parts._replace(
        tail_class=np.arange(3), tail_weights=weights, tail_levels=LEVELS, skew=-np.ones(1)
    )
    means, multiples = skewed.moments()
    assert weights @ means == pytest.approx(0)
    assert weights @ (means**3 + 3 * means * multiples) < -10


def test_the_densities_are_normalised():
    values = np.random.default_rng(0).normal(size=(3, 2))

    def logp(variable, value):
        return pm.logp(variable, value).eval(mode="FAST_COMPILE").sum()

    # Each row is Student-t, given those before it.
    rows = [
        stats.multivariate_t(
            shape=(5 * 0.49 * np.eye(2) + values[:t].T @ values[:t]) / (5 + t), df=5 + t
        ).logpdf(row)
        for t, row in enumerate(values)
    ]
    assert logp(cs.CommonFactors.dist(0.7, 5, 3, 2), values) == pytest.approx(sum(rows))
    covariance = 0.25 * 0.6 ** np.abs(np.subtract.outer(range(3), range(3)))
    centring = np.eye(3) - 1 / 3
    expected = stats.multivariate_normal(cov=centring @ covariance @ centring + 0.25 / 3).logpdf(values[:, 0])
    assert logp(cs.LogVolatility.dist(0.6, 0.5, 3), values[:, 0]) == pytest.approx(expected)
    expected = stats.gamma(2.5, scale=0.4).logpdf(values[:, 0] ** 2).sum()
    assert logp(cs.StudentWeights.dist(3.0, 3), values[:, 0] ** 2) == pytest.approx(expected)
