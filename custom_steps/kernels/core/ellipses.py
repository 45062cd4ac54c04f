"""Slice sampling along ellipses, for many small independent targets that are roughly normal.

After Nishihara, Murray and Adams, "Parallel MCMC with Generalized Elliptical Slice Sampling". Each target has a
Student-t as its reference. Any reference leaves the target as it is, and a good one needs two or three densities.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from custom_steps.kernels.core.slices import LogDensity

# From values, a row a target, to each target's log prior and the log-likelihood of each of its observations.
Terms = Callable[[np.ndarray], tuple[np.ndarray, list[np.ndarray]]]

_DEGREES = 8.0
_NUDGE = 1e-4
_MOST_CLIMBS = 25
# The draws that a reference is worth, when a chain's own revise it.
_TRUST = 40


class Reference(NamedTuple):
    """A centre and a covariance for each target."""

    centres: np.ndarray
    covariances: np.ndarray

    def revised(self, draws: np.ndarray) -> "Reference":
        """By `draws`, which are draws by targets by values."""
        total = len(draws) + _TRUST
        centres = (draws.sum(axis=0) + _TRUST * self.centres) / total
        gaps = draws - centres
        return Reference(centres, (np.einsum("dsi,dsj->sij", gaps, gaps) + _TRUST * self.covariances) / total)


def at_the_mode(terms: Terms, values: np.ndarray) -> Reference:
    """Berndt, Hall, Hall and Hausman's climb, whose curvature is the outer product of the observations' slopes."""
    values, eye = values.copy(), np.eye(values.shape[1])
    climbing, curvatures = np.ones(len(values), dtype=bool), np.tile(eye, (len(values), 1, 1))
    prior, each = terms(values)
    for _ in range(_MOST_CLIMBS):
        ahead, behind = ([terms(values + sign * _NUDGE * unit) for unit in eye] for sign in (1, -1))
        moves = np.zeros_like(values)
        for row in np.flatnonzero(climbing):
            slopes = np.array([on[1][row] - back[1][row] for on, back in zip(ahead, behind, strict=True)])
            on, back = (np.array([part[0][row] for part in side]) for side in (ahead, behind))
            slopes, bend = slopes / (2 * _NUDGE), (2 * prior[row] - on - back) / _NUDGE**2
            slope = slopes.sum(axis=1) + (on - back) / (2 * _NUDGE)
            # A prior that is flat here, as a Pareto's is in its tail, still has to give some width.
            curvature = slopes @ slopes.T + np.diag(np.where(bend > 0, bend, 0) + 1e-4)
            if np.isfinite(curvature).all() and np.isfinite(slope).all():
                curvatures[row], moves[row] = curvature, np.linalg.solve(curvature, slope)
            climbing[row] = slope @ moves[row] > 0.1
        trying = climbing.copy()
        for length in 0.5 ** np.arange(10):
            if not trying.any():
                break
            new_prior, new_each = terms(values + length * moves * trying[:, None])
            for row in np.flatnonzero(trying):
                if new_prior[row] + new_each[row].sum() > prior[row] + each[row].sum():
                    values[row] += length * moves[row]
                    prior[row], each[row], trying[row] = new_prior[row], new_each[row], False
        if not (climbing := climbing & ~trying).any():
            break
    return Reference(values, np.linalg.inv(curvatures))


def ellipse_sweeps(
    rng: np.random.Generator, log_density: LogDensity, values: np.ndarray, reference: Reference, sweeps: int
) -> tuple[np.ndarray, int]:
    """Move every row of `values` that many times, and count the calls. `log_density` is as in `slice_sweep`."""
    (rows, size), roots = values.shape, np.linalg.cholesky(reference.covariances)
    current, calls = log_density(values, np.ones(rows, dtype=bool)), 1
    if not np.isfinite(current).all():
        raise ValueError(f"the log-density of series {np.argmin(np.isfinite(current))} is not finite")

    def log_reference(white: np.ndarray) -> np.ndarray:
        return -(_DEGREES + size) / 2 * np.log1p((white**2).sum(axis=1) / _DEGREES)

    for _ in range(sweeps):
        start = np.linalg.solve(roots, (values - reference.centres)[..., None])[..., 0]
        spread = np.sqrt((_DEGREES + (start**2).sum(axis=1)) / rng.chisquare(_DEGREES + size, rows))
        other = spread[:, None] * rng.standard_normal(values.shape)
        level = current - log_reference(start) - rng.exponential(size=rows)
        angle, searching = 2 * np.pi * rng.random(rows), np.ones(rows, dtype=bool)
        lower, upper = angle - 2 * np.pi, angle
        while searching.any():
            white = start * np.cos(angle)[:, None] + other * np.sin(angle)[:, None]
            offered = reference.centres + np.einsum("sij,sj->si", roots, white)
            found, calls = log_density(offered, searching), calls + 1
            accepted = searching & np.isfinite(found) & (found - log_reference(white) >= level)
            values, current = np.where(accepted[:, None], offered, values), np.where(accepted, found, current)
            lower, upper = np.where(angle < 0, angle, lower), np.where(angle < 0, upper, angle)
            searching &= ~accepted & (upper - lower > 1e-12)
            angle = lower + (upper - lower) * rng.random(rows)
    return values, calls
