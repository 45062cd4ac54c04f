"""The step that moves loadings and variances together, with the factors integrated out."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm

from custom_steps.core.workspace import Workspace
from custom_steps.factors.common import CommonFactorStep
from custom_steps.factors.marginal import WithoutFactors
from custom_steps.factors.prior import NormalRows
from custom_steps.regimes.hierarchy import Hierarchy

_LEAPS, _STRIDE = 24, 1.6
# The masses may not depend on the variances that move, so they come from a noisy copy, which then tethers those.
_TETHER = 0.6


class LoadingStep(CommonFactorStep):
    """A `CommonFactorStep` that first moves the free loadings and the regimes' variances by Hamiltonian Monte Carlo.

    Among few series, a factor can all but become one of them, whose own variance then falls. The factors hold
    both where they are, so they are integrated out. The work grows with series times dates, observed or not.
    """

    def __init__(self, regression: Any, *, model: pm.Model | None = None, rng: Any = None) -> None:
        model = pm.modelcontext(model)
        super().__init__(regression, model=model, rng=rng)
        self._variances = Hierarchy(model, regression, "LoadingStep").mixtures[-1]
        self.writes |= {self.view.fields[-1].name}

    def _before_factors(self, point: Workspace, prior: NormalRows, unseen: np.ndarray) -> None:
        if not self._loading_prior:
            return
        errors, regimes = self.view.errors, self.view.path.regimes(point)
        parts, mixture = errors.parts(point), self._variances
        residuals, weights = np.zeros((2, len(parts.loadings), len(parts.factors)))
        regime = np.zeros(weights.shape, np.int64)
        cells = errors.series, errors.dates
        residuals[cells] = self.view.residuals(point)[0] - errors.tails(point)[0]
        weights[cells], regime[cells] = (
            errors.weights(point),
            np.arange(len(regimes.slots)).repeat(regimes.sizes),
        )
        likelihood = WithoutFactors(residuals, self.view.noise_floor, prior, parts.factor_basis, unseen)

        mean, sd = self._loading_prior(point)
        shapes, scales = mixture.inverse_gammas(point, mixture.labels(point, regimes.slots))
        shapes, logs = shapes + regimes.sizes / 2, np.log(mixture.values(point, regimes.slots))
        anchors = logs + _TETHER * self.rng.standard_normal(len(logs))
        fixed, firmness = (
            parts.fixed_loadings.shape[1],
            np.broadcast_to(1 / np.square(sd, dtype=float), parts.loadings.shape),
        )
        sizes, axes = np.linalg.eigh(np.linalg.inv(prior.precision)[fixed:, fixed:])
        information = (weights * np.exp(-anchors)[regime]) @ prior.variances
        loading_units = (information[:, None] * sizes.clip(0) + firmness @ axes**2) ** -0.5
        log_units = (shapes + _TETHER**-2) ** -0.5

        def unpack(position: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            steps = position[len(logs) :].reshape(loading_units.shape) * loading_units
            return parts.loadings + steps @ axes.T, logs + log_units * position[: len(logs)]

        def density(position: np.ndarray) -> tuple[float, np.ndarray]:
            loadings, trial = unpack(position)
            precisions, gaps, strain = np.exp(-trial), loadings - mean, (trial - anchors) / _TETHER
            found = likelihood(np.hstack([parts.fixed_loadings, loadings]), weights * precisions[regime])
            value = found.value - shapes @ trial - scales @ precisions
            value -= 0.5 * (strain @ strain + (firmness * gaps**2).sum())
            by_log = scales * precisions - shapes - strain / _TETHER
            by_log -= np.bincount(regime.ravel(), found.log_precisions.ravel())
            by_loading = (found.loadings[:, fixed:] - firmness * gaps) @ axes
            return value, np.concatenate([by_log * log_units, (by_loading * loading_units).ravel()])

        if (position := _hamiltonian_move(self.rng, density, len(logs) + loading_units.size)) is not None:
            point[self.vars[1].name], logs = unpack(position)
            mixture.write(point, regimes.slots, values=np.exp(logs))


def _hamiltonian_move(
    rng: np.random.Generator, density: Callable[[np.ndarray], tuple[float, np.ndarray]], size: int
) -> np.ndarray | None:
    """Where a move from the origin ends, if it is accepted. `density` gives the log, and its gradient."""
    stride = _STRIDE * size**-0.25 * math.exp(rng.uniform(-0.4, 0.2))
    position, momentum = np.zeros(size), rng.standard_normal(size)
    with np.errstate(all="ignore"):
        value, gradient = density(position)
        least = value - momentum @ momentum / 2 - rng.standard_exponential()
        for _ in range(_LEAPS):
            momentum += stride / 2 * gradient
            position += stride * momentum
            value, gradient = density(position)
            momentum += stride / 2 * gradient
        return position if least < value - momentum @ momentum / 2 < math.inf else None
