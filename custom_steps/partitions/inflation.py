"""Student-t errors as normal ones with a variance for each day, which the partition steps take as given."""

from typing import Any, ClassVar

import pymc as pm

from custom_steps.core.base import ModelStep, Point, PointReader, Stats


class InflationStep(ModelStep):
    """For an untransformed `pm.InverseGamma` that multiplies the variance of each value of an observed normal."""

    name = "inflation"
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {}

    def __init__(self, inflation: Any, observed: Any, *, model: pm.Model) -> None:
        super().__init__([inflation], model=model)
        parameters = [part for rv in (inflation, observed) for part in rv.owner.op.dist_params(rv.owner)]
        self._read = PointReader(model, [*parameters, model.rvs_to_values[observed]])

    def step(self, point: Point) -> tuple[Point, Stats]:
        name = self.vars[0].name
        shape, scale, mean, sd, returns = self._read(point)
        squares = point[name] * ((returns - mean) / sd) ** 2
        return point | {name: (scale + squares / 2) / self.rng.gamma(shape + 0.5, size=squares.shape)}, [{}]
