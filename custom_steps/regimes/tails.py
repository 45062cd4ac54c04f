"""The steps for errors with fat tails."""

import contextlib
import math
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.basic import Constant

from custom_steps.core.base import PointReader, without_broadcast
from custom_steps.core.graph import parameters, refuse_other_dependents, require
from custom_steps.core.scalar import Scalar
from custom_steps.core.sweeps import InPlaceStep
from custom_steps.core.workspace import Workspace
from custom_steps.dirichlet.clustered import ClusteredInverseGamma, ClusteredNormal
from custom_steps.dirichlet.mixture import Mixture
from custom_steps.kernels.dirichlet.families import HIGHEST_LOG_VARIANCE
from custom_steps.kernels.regimes import tail_classes, tail_leaps
from custom_steps.regimes.blocks import Blocks
from custom_steps.regimes.errors import own
from custom_steps.regimes.panel import StudentWeights
from custom_steps.regimes.views import PanelView


class TailClassStep(InPlaceStep):
    """Updates the tail classes of a panel `regression`, their `pm.Dirichlet` shares and its `pm.Normal` skews.

    If the skews' mean or standard deviation is one free number, that is updated too. It runs on `threads`.
    The data fix the mean of the commonest class, in which skew trades against a series' intercepts. So if the first
    regressor is a constant with a `ClusteredNormal` coefficient, they move together. A
    `ClusteredInverseGamma` variance moves with the skew and the first two shares.
    """

    name = "tail_classes"

    def __init__(
        self, regression: Any, *, threads: int = 1, model: pm.Model | None = None, rng: Any = None
    ) -> None:
        model, me = pm.modelcontext(model), "TailClassStep"
        self.view = PanelView(model, regression, me)
        errors = self.view.errors
        classes, weights, skew = errors.claim_tails(model, me)
        given = [without_broadcast(part) for part in parameters(skew)]
        self._priors = PointReader(model, [*parameters(weights), *given])
        self._learnt = {
            j: Scalar(model, part, me)
            for j, part in enumerate(given)
            if part in model.free_RVs and not part.ndim
        }
        for scalar in self._learnt.values():
            refuse_other_dependents(model, scalar.variable, [skew], me)
        self.blocks = Blocks(errors.first, threads)
        self._intercepts = (
            self._movable(model, 0, ClusteredNormal) if (self.view.columns[0] == 1).all() else None
        )
        self._variances = self._movable(model, -1, ClusteredInverseGamma)
        variables = [classes, weights, skew, *(given[j] for j in self._learnt)]
        writes = [
            self.view.fields[j].name for j, moves in [(0, self._intercepts), (-1, self._variances)] if moves
        ]
        super().__init__(variables, writes=writes, model=model, rng=rng)

    def _movable(self, model: pm.Model, place: int, family: Any) -> Mixture | None:
        """A parameter of the regimes, if it is of that family and nothing else depends on it."""
        view, variable = self.view, self.view.variables[place]
        if np.array_equal(view.errors.first, view.path.first_observation):
            with contextlib.suppress(ValueError):
                refuse_other_dependents(model, variable, [model[view.name]], "TailClassStep")
                require(variable, family, "TailClassStep")
                return Mixture(model, variable)
        return None

    def update(self, point: Workspace) -> dict[str, Any]:
        view, errors = self.view, self.view.errors
        parts, (residuals, precisions) = errors.parts(point), view.residuals(point)
        residuals = residuals - errors.common(point)
        multiples = errors.date_precisions(point) * parts.student_weights
        levels, weights, skews = (
            own(parts.tail_levels),
            parts.tail_weights.copy(),
            parts.skew * parts.skew_unit,
        )
        classes, (concentrations, *skew_prior) = np.empty(len(residuals), np.int64), self._priors(point)
        priors = (
            np.broadcast_to(concentrations, weights.shape).astype(float, order="C"),
            np.array([*(part * parts.skew_unit for part in skew_prior), *self._shift_prior(point)]),
        )
        if (mixture := self._variances) and len(levels) > 1:
            regimes = view.path.regimes(point)
            variances = mixture.values(point, regimes.slots)
            given = residuals, multiples, view.noise_floor, np.sqrt(levels), own(parts.tail_class), *priors
            variance_priors = mixture.inverse_gammas(point, mixture.labels(point, regimes.slots))
            of_regimes = regimes.first, regimes.starts, variance_priors, variances
            self.blocks.run(tail_leaps.leap, self.rng, *given, *of_regimes, weights, skews)
            mixture.write(point, regimes.slots, values=variances)
            precisions = (1 / variances).repeat(regimes.sizes)
        data = errors.first, residuals, precisions * multiples
        self.blocks.run(
            tail_classes.draw_classes, self.rng, *data, view.noise_floor, levels, weights, skews, classes
        )
        shifts = np.empty(len(skews))
        self.blocks.run(
            tail_classes.draw_shapes, self.rng, *data, levels, classes, *priors, weights, skews, shifts
        )
        if mixture := self._intercepts:
            regimes = view.path.regimes(point)
            mixture.write(
                point, regimes.slots, values=mixture.values(point, regimes.slots) + shifts[regimes.series]
            )
        skews /= parts.skew_unit
        point.update(zip([value.name for value in self.vars], [classes, weights, skews], strict=False))
        for j, scalar in self._learnt.items():
            scalar.update(point, self.rng, partial(_normal_log_likelihood, skews, self._priors(point)[1:], j))
        return {}

    def _shift_prior(self, point: Workspace) -> np.ndarray:
        """What their clusters say of a number added to all of a series' intercepts: its mean and variance."""
        if not (mixture := self._intercepts):
            return np.zeros((2, len(self.view.errors.first) - 1))
        regimes = self.view.path.regimes(point)
        means, logs = mixture.atoms(point)[mixture.labels(point, regimes.slots)].T
        precisions = np.exp(-np.minimum(logs, HIGHEST_LOG_VARIANCE))
        pulls = precisions * (means - mixture.values(point, regimes.slots))
        variances = 1 / np.bincount(regimes.series, precisions)
        return np.array([variances * np.bincount(regimes.series, pulls), variances])


def _normal_log_likelihood(values: np.ndarray, given: list[np.ndarray], j: int, trial: float) -> float:
    """With `trial` in place of the mean (j = 0) or the standard deviation."""
    mean, sd = (given[0], trial) if j else (trial, given[1])
    return -float((0.5 * ((values - mean) / sd) ** 2 + np.log(sd)).sum())


class StudentWeightStep(InPlaceStep):
    """Draws the `StudentWeights` of a panel `regression`, and before that their degrees with them integrated out."""

    name = "student_weights"

    def __init__(self, regression: Any, *, model: pm.Model | None = None, rng: Any = None) -> None:
        model, me = pm.modelcontext(model), "StudentWeightStep"
        self.view = PanelView(model, regression, me)
        weights = self.view.errors.claim(model, "student_weights", me)
        require(weights, StudentWeights, me)
        excess = parameters(weights)[0]
        self._excess = PointReader(model, [excess])
        self._degrees = None if isinstance(excess, Constant) else Scalar(model, excess, me)
        if self._degrees:
            refuse_other_dependents(model, excess, [weights], me)
        super().__init__([weights, excess] if self._degrees else [weights], model=model, rng=rng)

    def update(self, point: Workspace) -> dict[str, Any]:
        errors = self.view.errors
        squares = self.view.squared_errors(point) * errors.date_precisions(point)

        def log_likelihood(excess: float) -> float:
            degrees = 2 + excess
            constant = math.lgamma((degrees + 1) / 2) - math.lgamma(degrees / 2) - math.log(degrees) / 2
            return len(squares) * constant - (degrees + 1) / 2 * np.log1p(squares / degrees).sum()

        if self._degrees:
            self._degrees.update(point, self.rng, log_likelihood)
        degrees = 2 + float(self._excess(point)[0])
        point[self.vars[0].name] = self.rng.chisquare(degrees + 1, len(squares)) / (degrees + squares)
        return {}
