"""The paper's normal approximation: draws around the mode, with a generalised inverse of Q as variance."""

import itertools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import interpolate, linalg

from zoo.mixture.information import Tangent, information
from zoo.mixture.mode import Mode
from zoo.mixture.parameters import Parameters
from zoo.mixture.problem import Problem
from zoo.mixture.searches import Searches, Spread

# A relative change with less information than this, so a standard error over 50%, counts as unidentified.
_LEAST_INFORMATION = 4.0
_PINNED = 1e8
_STEP = 0.05
# In standard errors from the mode: where the log posterior is worked out, and where it is interpolated.
_KNOTS, _GRID = np.array([-8, -5, -3, -2, -1, 0, 1, 2, 3, 5, 8]), np.linspace(-8, 8, 641)
_DEEPEST = 50.0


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
    draws = [tangent.parameters(point) for point in np.r_[others, relative].T]
    if not mode.persists:
        return draws
    steps = slow_steps(problem if prior_curvature else replace(problem, priors=()), mode, count, rng)
    return [moved(problem, draw, mode, step) for draw, step in zip(draws, steps, strict=True)]


def moved(problem: Problem, draw: Parameters, mode: Parameters, step: np.ndarray) -> Parameters:
    """`draw` with the dynamics of `mode`, after a `step` in the logs of both long-run levels and in those."""
    (rest, market), floor = np.exp(step[:2]), problem.noise_floor
    draw = replace(draw, dynamics=mode.dynamics + step[2:], market=mode.market)
    scales = draw.at_scales(rest, market).factor_scale
    return replace(draw, factor_scale=scales, noise=floor + rest * (draw.noise - floor))


def slow_steps(problem: Problem, mode: Parameters, count: int, rng: np.random.Generator) -> np.ndarray:
    """Draws of the step in `moved`. Along each of the dynamics, they follow the log posterior itself.

    Where the returns say little, that is skewed as the priors are, and a normal's 90% intervals hold about 80%.
    """
    # A triangular root, in which each of the dynamics has an axis that moves the levels with it.
    axes = np.asarray(np.linalg.qr(slow_root(problem, mode)[::-1].T, mode="r"))[:, ::-1]
    shocks = rng.standard_normal((count, len(axes)))
    for place, axis in enumerate(axes[: len(mode.dynamics)]):
        with np.errstate(all="ignore"):
            heights = np.array([_height(problem, mode, knot * axis) for knot in _KNOTS])
        drops = np.fmin(np.nanmax(heights) - heights, _DEEPEST)
        # A normal's signed root is a straight line.
        roots = interpolate.pchip_interpolate(
            _KNOTS, np.sign(_KNOTS - _KNOTS[drops.argmin()]) * drops**0.5, _GRID
        )
        density = np.exp(-(roots**2))
        shocks[:, place] = np.interp(
            rng.random(count), (density.cumsum() - density / 2) / density.sum(), _GRID
        )
    return shocks @ axes


def _height(problem: Problem, mode: Parameters, step: np.ndarray) -> float:
    return problem.log_kernel(moved(problem, mode, mode, step), 10)[0]


def slow_root(problem: Problem, mode: Parameters) -> np.ndarray:
    """A root of the covariance of the step in `moved`, from the log posterior's own curvature.

    Q takes dates as independent. That is near enough but for these six, which are learnt only from long swings.
    """
    steps = _STEP * np.eye(2 + len(mode.dynamics))
    precision = np.zeros_like(steps)
    for i, j in zip(*np.tril_indices(len(steps)), strict=True):
        for first, second in itertools.product((-1, 1), repeat=2):
            height = _height(problem, mode, first * steps[i] + second * steps[j])
            precision[i, j] -= first * second * height / (2 * _STEP) ** 2
    values, vectors = np.linalg.eigh(precision, UPLO="L")
    # A level that nothing depends on, such as the rest of a single asset, stays where it is.
    return vectors * np.sqrt(np.maximum(values, 0)) / np.maximum(values, 1)


def _identify(precision: np.ndarray, problem: Problem, tangent: Tangent) -> None:
    """Pin the factors' basis, which no identified quantity depends on, and keep the rest of order one."""
    mode, first = tangent.origin, tangent.first_loading
    history = np.sum(~np.isnan(problem.returns), axis=0)
    anchors, _ = np.linalg.qr((history / mode.noise)[:, None] * mode.loadings * tangent.sd)
    precision[first:, first:] += np.kron(_PINNED * anchors @ anchors.T, np.eye(problem.factors))
    positions = np.arange(len(precision))
    precision[positions, positions] += np.where(positions < first, 1, problem.factors)
