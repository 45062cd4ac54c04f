"""Parameters with an entry for each series, which a step updates side by side with their path integrated out."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors

from custom_steps.core.base import Point


class PerSeries:
    """The unconstrained values of `variables`, a row a series, and the `expressions` that they determine.

    Every expression has a leading axis of series. `needed_by` and `noun` word the refusals.
    """

    def __init__(
        self,
        model: pm.Model,
        variables: Sequence[Any],
        expressions: Sequence[Any],
        series: int,
        needed_by: str,
        noun: str,
    ) -> None:
        self.names, self._series = [model.rvs_to_values[variable].name for variable in variables], series
        outputs = model.replace_rvs_by_values(list(expressions))
        priors = model.logp(list(variables), sum=False) if variables else []
        start = model.initial_point(random_seed=0)
        for name, prior in zip(self.names, priors, strict=True):
            if series > 1 and (np.shape(start[name])[:1] != (series,) or prior.ndim == 0):
                raise ValueError(
                    f"{needed_by} needs {name} to have an independent entry for each of {series} series; "
                    "leave a shared variable to another step"
                )
        prior = sum((term.reshape((series, -1)).sum(axis=1) for term in priors), pt.zeros(series))
        needed = set(ancestors([*outputs, prior]))
        inputs = [value for value in model.value_vars if value in needed]
        self._inputs = [value.name for value in inputs]
        self._function = pm.pytensorf.compile(inputs, [*outputs, prior])
        if self.names and not self._are_independent(start):
            raise ValueError(f"{needed_by} needs each series to depend on its own {noun} alone")

    def evaluate(self, point: Point) -> list[np.ndarray]:
        """The expressions, and then each series' log prior. Copies have one layout, so kernels compile once."""
        return [np.array(part, order="C") for part in self._function(*(point[name] for name in self._inputs))]

    def values(self, point: Point) -> np.ndarray:
        return np.hstack([np.reshape(point[name], (self._series, -1)) for name in self.names])

    def with_values(self, point: Point, values: np.ndarray) -> Point:
        point, start = dict(point), 0
        for name in self.names:
            stop = start + np.size(point[name]) // self._series
            point[name], start = values[:, start:stop].reshape(np.shape(point[name])).copy(), stop
        return point

    def _are_independent(self, point: Point) -> bool:
        """Series are updated side by side, which is right only if none reads another's entries."""
        before = self.evaluate(point)
        for bit in range((self._series - 1).bit_length()):
            half = (np.arange(self._series) >> bit) % 2 == 1
            for moved in (half, ~half):
                after = self.evaluate(self.with_values(point, self.values(point) + 0.37 * moved[:, None]))
                if any((old[~moved] != new[~moved]).any() for old, new in zip(before, after, strict=True)):
                    return False
        return True
