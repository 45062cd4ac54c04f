"""The distribution against SciPy, finite differences and its own draws."""

import itertools

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import special, stats

from custom_steps import StudentTFactorMixture
from custom_steps.kernels.factors import factor_mixture as kernels

pytestmark = pytest.mark.slow

NAMES = ["x", "weights", "means", "scales", "loadings", "noise", "nu"]
UNCOMPILED = pytensor.compile.mode.Mode("py", "fast_compile")


def make_parameters(n=4, m=2, g=3, nu=5.5):
    rng = np.random.default_rng(0)
    roots = rng.normal(size=(g, m, m))
    scales = roots @ roots.mT + 0.2 * np.eye(m)
    weights, noise = rng.dirichlet([5] * g), rng.uniform(0.3, 1, n)
    return [weights, rng.normal(size=(g, m)), scales, rng.normal(size=(n, m)), noise, nu]


def every_pattern(n=4):
    """Three rows of each pattern, shuffled."""
    rng = np.random.default_rng(1)
    seen = rng.permutation(list(itertools.product([False, True], repeat=n)) * 3)
    return np.where(seen, 2 * rng.standard_t(4, seen.shape), np.nan)


def scipy_log_density(x, weights, means, scales, loadings, noise, nu):
    def one(row):
        seen = ~np.isnan(row)
        if not seen.any():
            return 0.0
        b = loadings[seen]
        parts = [
            stats.multivariate_t(b @ mean, b @ scale @ b.T + np.diag(noise[seen]), nu).logpdf(row[seen])
            for mean, scale in zip(means, scales, strict=True)
        ]
        return special.logsumexp(parts, b=weights)

    return np.array([one(row) for row in x])


@pytest.fixture(scope="module")
def graph():
    inputs = [
        pt.tensor(name, shape=(None,) * n) for name, n in zip(NAMES, (2, 1, 2, 3, 2, 1, 0), strict=True)
    ]
    log_density = pm.logp(StudentTFactorMixture.dist(*inputs[1:]), inputs[0])
    total = log_density @ pt.cos(pt.arange(log_density.shape[0]))  # Unequal row weights, of both signs.
    return inputs, [log_density, total, *pt.grad(total, inputs)]


@pytest.fixture(scope="module")
def evaluate(graph):
    return pytensor.function(*graph, mode=UNCOMPILED)


@pytest.mark.parametrize(("m", "g", "nu"), [(2, 3, 5.5), (1, 1, 0.7), (4, 2, 100.0), (6, 2, 3.0)])
def test_the_density_is_scipys_on_every_missing_pattern(evaluate, m, g, nu):
    arguments = every_pattern(), *make_parameters(m=m, g=g, nu=nu)
    np.testing.assert_allclose(evaluate(*arguments)[0], scipy_log_density(*arguments), atol=1e-11)


def test_each_pattern_is_factored_once():
    assert (
        len(kernels.Conditional(*kernels.condition(every_pattern(), *make_parameters())).factor_scale) == 16
    )


def test_the_density_holds_with_tiny_noise_and_a_nearly_singular_scale():
    weights, means, scales, loadings, noise, nu = make_parameters(n=12, m=3)
    scales[0] = np.ones((3, 3)) + 1e-5 * np.eye(3)
    parameters = weights, means, scales, loadings, noise * 1e-4, nu
    x, _ = kernels.draw(np.random.default_rng(2), 30, *parameters)
    np.testing.assert_allclose(
        kernels.condition(x, *parameters)[0], scipy_log_density(x, *parameters), atol=1e-7
    )


def gradient_error(evaluate, name):
    arguments = [every_pattern(), *make_parameters()]
    position = NAMES.index(name)
    value, analytic = np.array(arguments[position]), evaluate(*arguments)[2 + position]
    errors = []
    for direction in np.random.default_rng(3).normal(size=(4, *value.shape)):
        step = 1e-6 * (direction - direction.mean() * (name == "weights"))
        up, down = (
            evaluate(*arguments[:position], moved, *arguments[position + 1 :])[1]
            for moved in (value + step, value - step)
        )
        errors.append(abs((up - down) / 2 - np.sum(analytic * step)) / 1e-6)
    return max(errors)


@pytest.mark.parametrize("name", NAMES)
def test_the_gradient_matches_finite_differences(evaluate, name):
    assert gradient_error(evaluate, name) < 1e-6


def test_a_gradient_that_forgets_the_fat_tails_is_caught(evaluate, monkeypatch):
    right = kernels.gradient
    monkeypatch.setattr(kernels, "gradient", lambda *a: right(*a[:7], np.ones_like(a[7]), *a[8:]))
    assert gradient_error(evaluate, "loadings") > 1e-2


def test_the_compiled_graph_agrees(graph, evaluate):
    arguments = np.asfortranarray(every_pattern()), *make_parameters()
    compiled = pytensor.function(graph[0], graph[1][:7])
    for ours, expected in zip(compiled(*arguments), evaluate(*arguments), strict=False):
        np.testing.assert_allclose(ours, expected, atol=1e-10)


def test_draws_follow_the_distribution():
    weights, means, scales, loadings, noise, nu = parameters = make_parameters()
    x = pm.draw(StudentTFactorMixture.dist(*parameters, shape=(2, 10_000, 4)), random_seed=1, mode=UNCOMPILED)
    assert x.shape == (2, 10_000, 4)
    for direction in np.random.default_rng(4).normal(size=(4, 4)):
        b = direction @ loadings
        parts = stats.t(nu, means @ b, np.sqrt(scales @ b @ b + direction**2 @ noise))
        assert (
            stats.kstest(parts.cdf(x.reshape(-1, 1, 4) @ direction[:, None]) @ weights, "uniform").pvalue
            > 1e-3
        )


@pytest.mark.parametrize("wrap", [np.asarray, np.ma.masked_invalid])
def test_missing_values_are_integrated_out_of_a_model(wrap):
    x, (weights, means, scales, loadings, noise, nu) = every_pattern(), make_parameters()
    with pm.Model() as model:
        free = pm.Normal("means", shape=means.shape)
        StudentTFactorMixture("x", weights, free, scales, loadings, noise, nu, observed=wrap(x))
    assert model.free_RVs == [free]
    expected = scipy_log_density(x, weights, means, scales, loadings, noise, nu).sum()
    assert model.compile_fn(model.datalogp, mode=UNCOMPILED)({"means": means}) == pytest.approx(expected)


def test_it_can_be_a_free_variable():
    weights, means, _, loadings, _, _ = parameters = make_parameters()
    variable = StudentTFactorMixture.dist(*parameters, shape=(3, 4))
    start = pm.distributions.distribution.support_point(variable).eval(mode=UNCOMPILED)
    np.testing.assert_allclose(start, np.tile(weights @ means @ loadings.T, (3, 1)))
    one_row = pm.logp(StudentTFactorMixture.dist(*parameters), start[0]).eval(mode=UNCOMPILED)
    assert one_row == pytest.approx(scipy_log_density(start[:1], *parameters)[0])


def test_bad_parameters_are_refused(evaluate):
    x, (weights, means, scales, loadings, noise, nu) = every_pattern(), make_parameters()
    assert np.all(evaluate(x, weights, means, -scales, loadings, noise, nu)[0] == -np.inf)
    with pytest.raises(pm.logprob.utils.ParameterValueError):
        evaluate(x, 2 * weights, means, scales, loadings, noise, nu)
    with pytest.raises(AssertionError, match="SpecifyShape"):
        evaluate(x, weights, means, scales, loadings[:3], noise, nu)
    with pytest.raises(ValueError, match="scales must have 3 dimensions"):
        StudentTFactorMixture.dist(weights, means, scales[0], loadings, noise, nu)
