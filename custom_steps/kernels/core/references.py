"""Skewed Student-t distributions that stand in for many small targets, and how they learn from densities seen.

Values have a row for each target, after any leading axes.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

DEGREES = 12.0
# This share of jumps stretch one value, to reach into funnels and to let a narrow reference widen.
STRETCHED, _STRETCH = 0.3, 2.5
_MOST_SKEW = 0.8
# The offers that a reference is worth, when it is revised.
_TRUST = 2.0
_FITTING_STEPS = 12


class Offer(NamedTuple):
    """Values drawn from a reference: their log-densities under the target, and as jumps."""

    values: np.ndarray
    log_target: np.ndarray
    log_jump: np.ndarray


class Reference(NamedTuple):
    """For each target: a centre, and the Cholesky root of a scale matrix.

    Each value's distance from the centre is then bent. Beyond about its width, it is divided by `1 - skew` above the
    centre and by `1 + skew` below.
    """

    centres: np.ndarray
    roots: np.ndarray
    skews: Any = 0.0
    widths: Any = 1.0

    def whitened(self, values: np.ndarray) -> np.ndarray:
        gaps = values - self.centres
        straight = gaps - self.skews * (np.hypot(gaps, self.widths) - self.widths)
        return np.einsum("sij,...sj->...si", np.linalg.inv(self.roots), straight)

    def coloured(self, white: np.ndarray) -> np.ndarray:
        shifted, room = (
            np.einsum("sij,sj->si", self.roots, white) - self.skews * self.widths,
            1 - self.skews**2,
        )
        return self.centres + (shifted + self.skews * np.sqrt(shifted**2 + room * self.widths**2)) / room

    def log_density(self, values: np.ndarray) -> np.ndarray:
        """Up to a constant that all references share."""
        gaps, squares = values - self.centres, (self.whitened(values) ** 2).sum(axis=-1)
        slopes = (1 - self.skews * gaps / np.hypot(gaps, self.widths)) / self.roots.diagonal(0, 1, 2)
        return np.log(slopes).sum(axis=-1) - (DEGREES + values.shape[-1]) / 2 * np.log1p(squares / DEGREES)

    def draw_jump(self, rng: np.random.Generator) -> np.ndarray:
        rows, size = self.centres.shape
        white = rng.standard_normal((rows, size)) * np.sqrt(DEGREES / rng.chisquare(DEGREES, (rows, 1)))
        which = np.where(rng.random(rows) < STRETCHED, rng.integers(size, size=rows), size)
        return self.centres + (self.coloured(white) - self.centres) * _stretches(size)[which]

    def log_jump_density(self, values: np.ndarray) -> np.ndarray:
        size = values.shape[-1]
        shrunk = self.centres + (values - self.centres)[..., None, :, :] / _stretches(size)[:, None]
        shares = np.append(np.full(size, STRETCHED / size / _STRETCH), 1 - STRETCHED)
        return np.logaddexp.reduce(np.log(shares)[:, None] + self.log_density(shrunk), axis=-2)

    def revised(self, offers: Sequence[Offer]) -> "Reference":
        """Fitted to the target's density at the `offers`, which says far more than their weighted moments do."""
        values, log_target, log_jump = map(np.array, zip(*offers, strict=True))
        widths, skews = np.linalg.norm(self.roots, axis=2), np.broadcast_to(self.skews, self.centres.shape)
        fitted = [
            _Fit(Reference(*own), values[:, row], log_target[:, row], log_jump[:, row]).best()
            for row, own in enumerate(zip(self.centres, self.roots, skews, widths, strict=True))
        ]
        return Reference(*map(np.array, zip(*fitted, strict=True)))


class _Fit:
    """One target's reference, by a Poisson regression of the offers' importance weights.

    That minimises the Kullback-Leibler divergence from the target, with no Monte Carlo error where the reference can
    match it. The unknowns are changes from the `old` reference, in its units: of the log height, the centres, the
    skews, and the lower triangle of the whitening matrix.
    """

    def __init__(
        self, old: Reference, values: np.ndarray, log_target: np.ndarray, log_jump: np.ndarray
    ) -> None:
        self._old, self._values, self._log_jump = old, values, log_jump
        self._inverse, self._lower = np.linalg.inv(old.roots), np.tril_indices(values.shape[1])
        logs = np.where(np.isfinite(log_target), log_target - log_jump, -np.inf)
        weights = np.exp(logs - logs.max(initial=-1e300))
        # Capped, so that no one offer decides, and then scaled to their effective number.
        weights = np.minimum(weights, np.sqrt(len(weights)) * weights.mean())
        self._weights = weights * weights.sum() / max(weights @ weights, 1e-300)

    def best(self) -> Reference:
        if not self._weights.any():
            return self._old
        change = np.zeros(1 + 2 * self._values.shape[1] + len(self._lower[0]))
        change[0] = np.log(self._weights.sum()) - np.logaddexp.reduce(self._logs(change)[0])
        trust = np.append(0, np.full(len(change) - 1, _TRUST))

        def loss(change: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
            logs, slopes = self._logs(change)
            fitted = np.exp(np.minimum(logs, 300))
            return fitted.sum() - self._weights @ logs + trust @ change**2 / 2, fitted, slopes

        lowest, fitted, slopes = loss(change)
        for _ in range(_FITTING_STEPS):
            curvature = (slopes.T * (fitted + self._weights) / 2) @ slopes + np.diag(trust)
            move = np.linalg.solve(curvature, (self._weights - fitted) @ slopes - trust * change)
            move /= max(1, np.abs(move).max())
            while not (found := loss(change + move))[0] < lowest and np.abs(move).max() > 1e-4:
                move /= 2
            if not found[0] < lowest - 1e-3:
                break
            change, (lowest, fitted, slopes) = change + move, found
        centres, skews, factor = self._parts(change)
        return Reference(centres, np.tril(self._old.roots @ np.linalg.inv(factor)), skews, self._old.widths)

    def _parts(self, change: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        old, size = self._old, self._values.shape[1]
        factor = np.zeros((size, size))
        factor[self._lower] = change[1 + 2 * size :]
        np.fill_diagonal(factor, np.exp(factor.diagonal()))
        lean = np.arctanh(np.clip(old.skews / _MOST_SKEW, -0.99, 0.99)) + change[1 + size : 1 + 2 * size]
        return old.centres + old.widths * change[1 : 1 + size], _MOST_SKEW * np.tanh(lean), factor

    def _logs(self, change: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each offer's log importance weight if the target were this reference, and its slopes."""
        (centres, skews, factor), widths, (rows, columns) = self._parts(change), self._old.widths, self._lower
        gaps = self._values - centres
        far = np.hypot(gaps, widths)
        slope, half = 1 - skews * gaps / far, (gaps - skews * (far - widths)) @ self._inverse.T
        white = half @ factor.T
        spread, power = DEGREES + (white**2).sum(axis=1), DEGREES + len(centres)
        logs = change[0] + np.log(slope).sum(axis=1) - power / 2 * np.log(spread / DEGREES) - self._log_jump
        of_white = -power * white / spread[:, None]
        of_straight = of_white @ factor @ self._inverse
        of_centres = widths * (skews * widths**2 / far**3 / slope - of_straight * slope)
        of_skews = (of_straight * (widths - far) - gaps / far / slope) * (_MOST_SKEW - skews**2 / _MOST_SKEW)
        of_factor = of_white[:, rows] * half[:, columns] * np.where(rows == columns, factor[rows, columns], 1)
        return logs, np.column_stack([np.ones(len(logs)), of_centres, of_skews, of_factor])


def _stretches(size: int) -> np.ndarray:
    """A row for each value that may be stretched, and a last row for none."""
    return 1 + (_STRETCH - 1) * np.eye(size + 1, size)
