"""The proposal's density must be exact, and should be close to its target."""

import numpy as np
import pytest
from scipy import special, stats

from custom_steps.kernels.simplex import simplex_proposal
from custom_steps.kernels.simplex.simplex_proposal import propose, workspace

pytestmark = pytest.mark.slow


def log_importance(gram, linear, concentration, draws=4000):
    rng, work = np.random.default_rng(0), workspace(len(linear))
    weights = np.full((draws, len(linear)), 0.1)
    drawn = [propose(gram, linear, concentration, row, True, work, rng) for row in weights]
    evaluated = [propose(gram, linear, concentration, row, False, work, rng) for row in weights]
    np.testing.assert_allclose(drawn, evaluated, atol=1e-9)
    fit = weights @ linear - np.einsum("di,ij,dj->d", weights, gram, weights) / 2
    return stats.dirichlet.logpdf(weights.T, concentration) + fit - drawn


def regression(truth, periods, noise):
    rng = np.random.default_rng(1)
    design = (rng.normal(size=(periods, 1)) + 0.5 * rng.normal(size=(periods, len(truth)))) / noise
    return design.T @ design, design.T @ (design @ truth + rng.normal(size=periods))


@pytest.mark.parametrize("concentration", [(1, 1, 1), (3, 1, 2), (0.8, 0.8, 5)])
@pytest.mark.parametrize(
    ("truth", "periods"),
    [((0.3, 0.3, 0.4), 0), ((0.3, 0.3, 0.4), 2), ((0, 0.5, 0.5), 30), ((-1, 0.4, 1.6), 60)],
)
def test_importance_weights_average_to_the_integral(concentration, truth, periods):
    gram, linear = regression(np.array(truth), periods, 0.7)
    # A Dirichlet is a stick broken by betas, and Gauss-Jacobi rules integrate against those.
    a, b, c = concentration
    (u, u_mass), (v, v_mass) = (
        special.roots_jacobi(200, b + c - 1, a - 1),
        special.roots_jacobi(200, c - 1, b - 1),
    )
    u, v = np.meshgrid((u + 1) / 2, (v + 1) / 2, indexing="ij")
    grid = np.stack([u, (1 - u) * v, (1 - u) * (1 - v)], axis=-1)
    mass = np.outer(u_mass, v_mass)
    exact = special.logsumexp(grid @ linear - ((grid @ gram) * grid).sum(axis=-1) / 2, b=mass / mass.sum())

    ratios = np.exp(log_importance(gram, linear, np.array(concentration, float)) - exact)
    error = stats.sem(ratios)
    assert error < 0.05
    assert abs(ratios.mean() - 1) < 4 * error


def test_the_proposal_stays_efficient_with_twenty_styles_mostly_at_zero():
    gram, linear = regression(np.repeat([0, 0.25], [16, 4]), 100, 0.3)
    ratios = special.softmax(log_importance(gram, linear, np.ones(20), draws=1000))
    assert 1 / (ratios**2).sum() > 500


@pytest.mark.parametrize("tail", [1e-30, 1e-7, 0.01, 0.4999, 0.5, 0.9, 1 - 1e-9])
def test_the_normal_quantile_matches_scipy(tail):
    assert simplex_proposal._upper_quantile(tail) == pytest.approx(stats.norm.isf(tail), abs=1e-11)
