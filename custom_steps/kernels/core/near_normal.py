"""Moves for many small, independent targets that are roughly normal, and whose densities are dear.

Each target has a `Reference`. Any reference leaves the target as it is, and a good one gives a new draw for under
two densities. Values have a row for each target, and `log_density` is as in `slice_sweep`.
"""

from collections.abc import Callable

import numpy as np

from custom_steps.kernels.core.references import DEGREES, Offer, Reference
from custom_steps.kernels.core.slices import LogDensity

# From values to each target's log prior, and the log-likelihood of each of its observations, if it is wanted.
Terms = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, list[np.ndarray]]]

_NUDGE = 1e-4
_LEAPS = (-4.0, 4.0)
_MOST_CLIMBS, _MOST_TRIES = 25, 12
# The curvature at the mode understates the variance of a skewed target.
_WIDER = 1.2


def at_the_mode(terms: Terms, values: np.ndarray) -> Reference:
    """Berndt, Hall, Hall and Hausman's climb, whose curvature is the outer product of the observations' slopes."""
    values, eye = _after_a_leap(terms, values), np.eye(values.shape[1])
    climbing, curvatures = np.ones(len(values), dtype=bool), np.tile(eye, (len(values), 1, 1))
    prior, each = terms(values, climbing)
    for _ in range(_MOST_CLIMBS):
        ahead = [terms(values + _NUDGE * unit, climbing) for unit in eye]
        behind = [terms(values - _NUDGE * unit, np.zeros_like(climbing)) for unit in eye]
        moves = np.zeros_like(values)
        for row in np.flatnonzero(climbing):
            slopes = np.array([on[1][row] - each[row] for on in ahead]) / _NUDGE
            on, back = (np.array([part[0][row] for part in side]) for side in (ahead, behind))
            bend = (2 * prior[row] - on - back) / _NUDGE**2
            slope = slopes.sum(axis=1) + (tilt := (on - back) / (2 * _NUDGE))
            # A prior that is straight here, as a Pareto's is in its tail, counts as one more observation.
            curvature = slopes @ slopes.T + np.diag(np.fmax(bend, np.minimum(tilt**2, 1)) + 1e-4)
            if np.isfinite(curvature).all() and np.isfinite(slope).all():
                curvatures[row], moves[row] = curvature, np.linalg.solve(curvature, slope)
            climbing[row] = slope @ moves[row] > 0.1
        # Far from the mode that curvature is too high, so a move that gains is doubled until it stops gaining.
        trying, gained = climbing.copy(), np.zeros_like(climbing)
        for _ in range(_MOST_TRIES):
            if not trying.any():
                break
            new_prior, new_each = terms(values + moves * trying[:, None], trying)
            for row in np.flatnonzero(trying):
                if better := new_prior[row] + new_each[row].sum() > prior[row] + each[row].sum():
                    values[row] += moves[row]
                    prior[row], each[row], gained[row] = new_prior[row], new_each[row], True
                trying[row] = better or not gained[row]
                moves[row] *= 2 if better else 0.5
        if not (climbing := gained).any():
            break
    return Reference(values, np.linalg.cholesky(_WIDER * np.linalg.inv(curvatures)))


def _after_a_leap(terms: Terms, values: np.ndarray) -> np.ndarray:
    """The best long move of a single value, if any gains. A climb alone may end on a foothill near its start."""
    eye, everywhere = np.eye(values.shape[1]), np.ones(len(values), dtype=bool)
    leaps = np.vstack([0 * eye[0], *(size * eye for size in _LEAPS)])
    found = (terms(values + leap, everywhere) for leap in leaps)
    heights = np.array([prior + [own.sum() for own in each] for prior, each in found])
    return values + leaps[np.where(np.isfinite(heights), heights, -np.inf).argmax(axis=0)]


def jump(
    rng: np.random.Generator,
    log_density: LogDensity,
    values: np.ndarray,
    current: np.ndarray,
    reference: Reference,
) -> tuple[np.ndarray, np.ndarray, Offer]:
    """Independence Metropolis, from values whose log-densities are `current`."""
    offered = reference.draw_jump(rng)
    found = log_density(offered, np.ones(len(values), dtype=bool))
    there, back = reference.log_jump_density(np.stack([offered, values]))
    taken = np.isfinite(found) & (found - there > current - back - rng.exponential(size=len(values)))
    return (
        np.where(taken[:, None], offered, values),
        np.where(taken, found, current),
        Offer(offered, found, there),
    )


def slide(
    rng: np.random.Generator,
    log_density: LogDensity,
    values: np.ndarray,
    current: np.ndarray,
    reference: Reference,
) -> tuple[np.ndarray, np.ndarray]:
    """A slice along an ellipse, which moves even where the reference is poor and jumps would stick.

    After Nishihara, Murray and Adams, "Parallel MCMC with Generalized Elliptical Slice Sampling".
    """
    (rows, size), start = values.shape, reference.whitened(values)
    spread = np.sqrt((DEGREES + (start**2).sum(axis=1)) / rng.chisquare(DEGREES + size, rows))
    other = spread[:, None] * rng.standard_normal(values.shape)
    level = current - reference.log_density(values) - rng.exponential(size=rows)
    angle = np.asarray(2 * np.pi * rng.random(rows))
    searching = np.ones(rows, dtype=bool)
    lower, upper = angle - 2 * np.pi, angle
    while searching.any():
        white = start * np.cos(angle)[:, None] + other * np.sin(angle)[:, None]
        found = log_density(offered := reference.coloured(white), searching)
        taken = searching & np.isfinite(found) & (found - reference.log_density(offered) >= level)
        values, current = np.where(taken[:, None], offered, values), np.where(taken, found, current)
        lower, upper = np.where(angle < 0, angle, lower), np.where(angle < 0, upper, angle)
        searching &= ~taken & (upper - lower > 1e-12)
        angle = lower + (upper - lower) * rng.random(rows)
    return values, current
