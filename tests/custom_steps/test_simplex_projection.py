"""The compiled solver against cvxpy."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.linalg import helmert

from custom_steps.kernels.simplex.simplex_projection import project


def problem(size, total, rng):
    """A form as correlated as style returns, and points from just outside the bounds to far outside."""
    root = rng.normal(size=(size + 3, 1)) + 0.2 * rng.normal(size=(size + 3, size))
    basis = helmert(size).T
    inverse = basis @ np.linalg.inv(basis.T @ root.T @ root @ basis) @ basis.T
    points = total / size + basis @ rng.normal(size=(size - 1, 8)) * np.geomspace(0.03, 30, 8)
    return root, inverse, points


@pytest.mark.parametrize("size", range(2, 21))
@pytest.mark.parametrize("total", [1, 0], ids=["simplex", "cone"])
def test_solutions_match_cvxpy(size, total):
    rng = np.random.default_rng(size)
    root, inverse, points = problem(size, total, rng)
    bounded = np.full(size, True) if total else rng.permutation(size) < max(1, 2 * size // 3)
    found = project(points[None], inverse[None], bounded[None])[0]

    weights, point = cp.Variable(size), cp.Parameter(size)
    constraints = [cp.sum(weights) == total, weights[bounded] >= 0]
    oracle = cp.Problem(cp.Minimize(cp.sum_squares(root @ (weights - point))), constraints)
    for point.value, solution in zip(points.T, found.T, strict=True):
        oracle.solve(solver="OSQP", eps_abs=1e-10, eps_rel=1e-10, max_iter=100_000)
        np.testing.assert_allclose(solution, weights.value, atol=1e-6, rtol=0)


@pytest.mark.parametrize("size", [3, 8, 20])
def test_thousands_of_solutions_meet_the_optimality_conditions(size):
    rng = np.random.default_rng(0)
    roots, inverses, points = map(np.array, zip(*(problem(size, 1, rng) for _ in range(500)), strict=True))
    found = project(points, inverses, np.full((500, size), True))
    gradient = roots.swapaxes(1, 2) @ roots @ (found - points)
    assert found.min() == 0
    np.testing.assert_allclose(found.sum(axis=1), 1, atol=1e-8)
    np.testing.assert_allclose((gradient - gradient.min(axis=1, keepdims=True))[found > 0], 0, atol=1e-7)


def test_a_cone_with_every_weight_bounded_is_one_point():
    _, inverse, points = problem(5, 0, np.random.default_rng(0))
    np.testing.assert_allclose(project(points[None], inverse[None], np.full((1, 5), True)), 0, atol=1e-10)
