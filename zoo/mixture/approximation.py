"""The paper's normal approximation: draws around the mode, with a generalised inverse of Q as variance."""

import numpy as np
from scipy import linalg

from zoo.mixture.information import Tangent, information
from zoo.mixture.parameters import Parameters
from zoo.mixture.problem import Problem

# A relative change with less information than this, so a standard error over 50%, counts as unidentified.
_LEAST_INFORMATION = 4.0
_PINNED = 1e8


def normal_draws(
    problem: Problem, mode: Parameters, count: int, rng: np.random.Generator, prior_curvature: bool = True
) -> list[Parameters]:
    """The Moore-Penrose inverse gives flat directions no variance and nearly flat ones a huge one, which the
    positive variances cannot take. Here the one shades into the other."""
    tangent = Tangent(mode, problem.noise_floor)
    precision = information(problem, tangent, rng, prior_curvature)
    split = tangent.first_relative
    free = precision[:split, :split]
    _identify(free, problem, tangent)

    root = linalg.cholesky(free, lower=True)
    coupling = linalg.solve_triangular(root, precision[:split, split:], lower=True)
    values, vectors = np.linalg.eigh(precision[split:, split:] - coupling.T @ coupling)
    sd = np.sqrt(np.maximum(values, 0)) / np.maximum(values, _LEAST_INFORMATION)
    shocks = rng.standard_normal((tangent.size, count))
    relative = vectors * sd @ shocks[split:]
    others = linalg.solve_triangular(root.T, shocks[:split] - coupling @ relative)
    return [tangent.parameters(point) for point in np.r_[others, relative].T]


def _identify(precision: np.ndarray, problem: Problem, tangent: Tangent) -> None:
    """Pin the factors' basis, which no identified quantity depends on, and keep the rest of order one."""
    mode, first = tangent.origin, tangent.first_loading
    history = np.sum(~np.isnan(problem.returns), axis=0)
    anchors, _ = np.linalg.qr((history / mode.noise)[:, None] * mode.loadings * tangent.sd)
    precision[first:, first:] += np.kron(_PINNED * anchors @ anchors.T, np.eye(problem.factors))
    positions = np.arange(len(precision))
    precision[positions, positions] += np.where(positions < first, 1, problem.factors)
