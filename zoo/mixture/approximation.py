"""The paper's normal approximation: draws around the mode, with a generalised inverse of Q as variance."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import linalg

from zoo.mixture.information import Tangent, information
from zoo.mixture.mode import Mode
from zoo.mixture.parameters import Parameters
from zoo.mixture.problem import Problem
from zoo.mixture.searches import Searches, Spread

# A relative change with less information than this, so a standard error over 50%, counts as unidentified.
_LEAST_INFORMATION = 4.0
_PINNED = 1e8


def draws_around(
    problem: Problem, found: Searches, settings: Mapping[str, Any], spread: Spread
) -> list[Parameters]:
    """Each mode gets its share of the draws, so that intervals include the spread between modes."""
    total, seed = settings["draws"] * settings["chains"], settings["seed"]
    edges = np.round(total * np.cumsum([0, *found.counts]) / sum(found.counts)).astype(int)

    def around(order: tuple[int, Mode, int]) -> list[Parameters]:
        place, mode, count = order
        rng = np.random.default_rng([seed, place])
        return normal_draws(problem, mode.parameters, count, rng, settings["prior_curvature"])

    shares = zip(found.modes, np.diff(edges), strict=True)
    orders = [(place, mode, count) for place, (mode, count) in enumerate(shares, start=1) if count]
    draws = [draw for part in spread(around, orders, "Drawing") for draw in part]
    # Shuffled, so that every chain, and any thinning, holds every mode.
    order = np.random.default_rng([seed, 0, 1]).permutation(total) if len(orders) > 1 else range(total)
    return [draws[place] for place in order]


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
