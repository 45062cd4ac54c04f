"""One continuous number under any prior, updated by slice sampling."""

import math
from collections.abc import Callable

import numpy as np
import pymc as pm
from pymc.logprob.transforms import LogOddsTransform, LogTransform
from pytensor.graph.basic import Variable
from scipy.special import expit, log_expit

from custom_steps.core.base import PointReader
from custom_steps.core.graph import parameters
from custom_steps.core.workspace import Workspace
from custom_steps.kernels.core.slices import slice_step

# Log-densities on the transformed scale, for the priors that are too common to be worth compiling.
_KNOWN: dict[tuple[str, type], Callable[..., float]] = {
    ("gamma", LogTransform): lambda x, shape, scale: shape * x - _exp(x) / scale,
    ("halfnormal", LogTransform): lambda x, centre, sd: x - 0.5 * ((_exp(x) - centre) / sd) ** 2,
    ("normal", type(None)): lambda x, mean, sd: -0.5 * ((x - mean) / sd) ** 2,
    ("beta", LogOddsTransform): lambda x, a, b: a * log_expit(x) + b * log_expit(-x),
}


def _exp(x: float) -> float:
    return math.exp(min(x, 300.0))


_BACKWARD: dict[type, Callable[[float], float]] = {LogTransform: _exp, LogOddsTransform: expit}


class Scalar:
    def __init__(self, model: pm.Model, variable: Variable, needed_by: str) -> None:
        if variable not in model.free_RVs or variable.ndim or variable.dtype != "float64":
            raise ValueError(f"{needed_by} needs {variable} to be a constant, or one free continuous number")
        self.variable, self._name = variable, model.rvs_to_values[variable].name
        self._kind = getattr(variable.owner.op, "name", ""), type(model.rvs_to_transforms[variable])
        known = self._kind in _KNOWN
        self._reader = PointReader(
            model, parameters(variable) if known else [variable, model.logp([variable], jacobian=True)]
        )

    def update(
        self, point: Workspace, rng: np.random.Generator, log_likelihood: Callable[[float], float]
    ) -> None:
        known = _KNOWN.get(self._kind)
        given = [float(value) for value in self._reader(point)] if known else []
        backward = _BACKWARD.get(self._kind[1], float)

        def log_density(x: float) -> float:
            if known:
                value, prior = backward(x), known(x, *given)
            else:
                point[self._name] = np.array(x)
                value, prior = map(float, self._reader(point))
            return prior + log_likelihood(value) if prior > -math.inf else -math.inf

        point[self._name] = np.array(slice_step(rng, log_density, float(point[self._name]), width=1.0))
