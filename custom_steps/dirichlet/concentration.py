"""The step for a Dirichlet process's concentration."""

import math
from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.basic import Constant

from custom_steps.core.base import PointReader
from custom_steps.core.graph import dependents, is_a, parameters, refuse_other_dependents
from custom_steps.core.sweeps import InPlaceStep
from custom_steps.core.workspace import Workspace
from custom_steps.dirichlet.mixture import Mixture
from custom_steps.dirichlet.partition import ChineseRestaurant, LogLogistic
from custom_steps.kernels.core.slices import slice_step

_SLICE_WIDTH = 3.0


def log_partition_likelihood(concentration: float, clusters: int, units: int) -> float:
    """The log chance of a partition, up to a term free of the concentration."""
    if not 0 < concentration < math.inf:
        return -math.inf
    if concentration > 1e6 * units:  # The log-gammas would cancel.
        return (clusters - units) * math.log(concentration) - units * (units - 1) / (2 * concentration)
    return (
        clusters * math.log(concentration) + math.lgamma(concentration) - math.lgamma(concentration + units)
    )


class ConcentrationStep(InPlaceStep):
    """Updates a `concentration`, under any continuous prior, given the number of clusters.

    It may serve several restaurants. Regimes without observations are integrated out.
    """

    name = "concentration"

    def __init__(self, concentration: Any, *, model: pm.Model | None = None, rng: Any = None) -> None:
        model = pm.modelcontext(model)
        restaurants = [
            child
            for child in dependents(model, concentration)
            if is_a(child, ChineseRestaurant) and parameters(child)[0] is concentration
        ]
        refuse_other_dependents(model, concentration, restaurants, "ConcentrationStep")
        if concentration.ndim or concentration.dtype != "float64":
            raise ValueError(f"ConcentrationStep needs {concentration} to be one continuous number")
        self.mixtures = [
            Mixture(model, values) for labels in restaurants for values in dependents(model, labels)
        ]
        super().__init__([concentration], integrates_out=self.mixtures, model=model, rng=rng)
        self._value = self.vars[0].name
        self._concentration = PointReader(model, [concentration])
        self._median = self._prior = None
        median = parameters(concentration)[0] if is_a(concentration, LogLogistic) else None
        if isinstance(median, Constant) and self._value.endswith("_log__"):
            self._median = float(median.data)  # The default prior needs nothing compiled.
        else:
            self._prior = PointReader(model, [model.logp([concentration], jacobian=True)])

    def update(self, point: Workspace) -> dict[str, Any]:
        seatings = [mixture.labels(point, mixture.units(point)) for mixture in self.mixtures]
        counts = [(int(np.count_nonzero(np.bincount(labels))), len(labels)) for labels in seatings]

        def log_density(value: float) -> float:
            if self._median:
                concentration = math.exp(min(value, 700))
                prior = value - 2 * math.log(self._median + concentration)
            else:
                assert self._prior is not None
                point[self._value] = np.array(value)
                concentration, prior = float(self._concentration(point)[0]), float(self._prior(point)[0])
            return prior + sum([log_partition_likelihood(concentration, *count) for count in counts])

        point[self._value] = np.array(
            slice_step(self.rng, log_density, float(point[self._value]), _SLICE_WIDTH)
        )
        return {}
