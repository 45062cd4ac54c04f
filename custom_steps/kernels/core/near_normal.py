"""Moves for many small, independent targets that are roughly normal, and whose densities are dear.

Each target has a Student-t as its reference. Any reference leaves the target as it is, and a good one gives a new
draw for about two densities. Values have a row for each target, and `log_density` is as in `slice_sweep`.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from custom_steps.kernels.core.slices import LogDensity

# From values to each target's log prior, and the log-likelihood of each of its observations.
Terms = Callable[[np.ndarray], tuple[np.ndarray, list[np.ndarray]]]

_DEGREES = 6.0
# This share of jumps stretch one value, to reach into funnels and to let a narrow reference widen.
_STRETCHED, _STRETCH = 0.3, 3.0
_NUDGE = 1e-4
_MOST_CLIMBS, _MOST_TRIES = 25, 12
# The curvature at the mode understates the variance of a skewed target.
_WIDER = 1.2
# The draws that a reference is worth, when it is revised.
_TRUST = 12


class Offer(NamedTuple):
    """Values drawn from a reference, with their log importance weights."""

    values: np.ndarray
    log_weights: np.ndarray


class Reference(NamedTuple):
    """For each target: a centre, and the Cholesky root of a scale matrix."""

    centres: np.ndarray
    roots: np.ndarray

    def whitened(self, values: np.ndarray) -> np.ndarray:
        return np.linalg.solve(self.roots, (values - self.centres)[..., None])[..., 0]

    def coloured(self, white: np.ndarray) -> np.ndarray:
        return self.centres + np.einsum("sij,sj->si", self.roots, white)

    def log_density(self, white: np.ndarray) -> np.ndarray:
        """Up to a constant that all references share."""
        volume = np.log(np.diagonal(self.roots, axis1=1, axis2=2)).sum(axis=1)
        return -(_DEGREES + white.shape[-1]) / 2 * np.log1p((white**2).sum(axis=-1) / _DEGREES) - volume

    def log_jump_density(self, values: np.ndarray) -> np.ndarray:
        size = values.shape[1]
        shrunk = self.centres + (values - self.centres) / _stretches(size)[:, None]
        shares = np.append(np.full(size, _STRETCHED / size / _STRETCH), 1 - _STRETCHED)
        return np.logaddexp.reduce(np.log(shares)[:, None] + self.log_density(self.whitened(shrunk)), axis=0)

    def revised(self, offers: Sequence[Offer]) -> "Reference":
        """Toward the offers' weighted moments. Weights are capped, so that no one offer decides."""
        values, logs = map(np.array, zip(*offers, strict=True))
        weights = np.exp(logs - logs.max(axis=0, initial=-1e300)) + 1e-100
        weights = np.minimum(weights, np.sqrt(len(offers)) * weights.mean(axis=0))
        weights *= weights.sum(axis=0) / (weights**2).sum(axis=0) * np.isfinite(logs).any(axis=0)
        total = weights.sum(axis=0)[:, None] + _TRUST
        centres = (np.einsum("ds,dsi->si", weights, values) + _TRUST * self.centres) / total
        scatter = np.einsum("ds,dsi,dsj->sij", weights, values - centres, values - centres)
        return Reference(
            centres, np.linalg.cholesky((scatter + _TRUST * self.roots @ self.roots.mT) / total[..., None])
        )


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
        # Far from the mode that curvature is too high, so a move that gains is doubled until it stops gaining.
        trying, gained = climbing.copy(), np.zeros_like(climbing)
        for _ in range(_MOST_TRIES):
            if not trying.any():
                break
            new_prior, new_each = terms(values + moves * trying[:, None])
            for row in np.flatnonzero(trying):
                if better := new_prior[row] + new_each[row].sum() > prior[row] + each[row].sum():
                    values[row] += moves[row]
                    prior[row], each[row], gained[row] = new_prior[row], new_each[row], True
                trying[row] = better or not gained[row]
                moves[row] *= 2 if better else 0.5
        if not (climbing := gained).any():
            break
    return Reference(values, np.linalg.cholesky(_WIDER * np.linalg.inv(curvatures)))


def jump(
    rng: np.random.Generator,
    log_density: LogDensity,
    values: np.ndarray,
    current: np.ndarray,
    reference: Reference,
) -> tuple[np.ndarray, np.ndarray, Offer]:
    """Independence Metropolis, from values whose log-densities are `current`."""
    rows, size = values.shape
    white = rng.standard_normal(values.shape) * np.sqrt(_DEGREES / rng.chisquare(_DEGREES, (rows, 1)))
    which = np.where(rng.random(rows) < _STRETCHED, rng.integers(size, size=rows), size)
    offered = reference.centres + (reference.coloured(white) - reference.centres) * _stretches(size)[which]
    found = log_density(offered, np.ones(rows, dtype=bool))
    weights = np.where(np.isfinite(found), found - reference.log_jump_density(offered), -np.inf)
    taken = weights > current - reference.log_jump_density(values) - rng.exponential(size=rows)
    return np.where(taken[:, None], offered, values), np.where(taken, found, current), Offer(offered, weights)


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
    spread = np.sqrt((_DEGREES + (start**2).sum(axis=1)) / rng.chisquare(_DEGREES + size, rows))
    other = spread[:, None] * rng.standard_normal(values.shape)
    level = current - reference.log_density(start) - rng.exponential(size=rows)
    angle = np.asarray(2 * np.pi * rng.random(rows))
    searching = np.ones(rows, dtype=bool)
    lower, upper = angle - 2 * np.pi, angle
    while searching.any():
        white = start * np.cos(angle)[:, None] + other * np.sin(angle)[:, None]
        found = log_density(offered := reference.coloured(white), searching)
        taken = searching & np.isfinite(found) & (found - reference.log_density(white) >= level)
        values, current = np.where(taken[:, None], offered, values), np.where(taken, found, current)
        lower, upper = np.where(angle < 0, angle, lower), np.where(angle < 0, upper, angle)
        searching &= ~taken & (upper - lower > 1e-12)
        angle = lower + (upper - lower) * rng.random(rows)
    return values, current


def _stretches(size: int) -> np.ndarray:
    """A row for each value that may be stretched, and a last row for none."""
    return 1 + (_STRETCH - 1) * np.eye(size + 1, size)
