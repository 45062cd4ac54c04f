"""Student-t errors as normal ones with a variance for each day, which the partition steps take as given."""

from typing import Any, ClassVar

import numpy as np
import pymc as pm

from custom_steps.core.base import ModelStep, Point, PointReader, Stats
from custom_steps.core.graph import kind, parameters, refuse_imputed, refuse_other_dependents, require_plain


class InflationStep(ModelStep):
    """For an untransformed `pm.InverseGamma` that multiplies the variance of each value of an observed normal."""

    name = "inflation"
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {}

    def __init__(
        self, inflation: Any, observed: Any, *, model: pm.Model | None = None, rng: Any = None
    ) -> None:
        model, me = pm.modelcontext(model), "InflationStep"
        require_plain(model, inflation, "invgamma", me)
        refuse_imputed(model, inflation, me)
        if observed not in model.observed_RVs or kind(observed) != "normal":
            raise ValueError(f"{me} needs {observed} to be an observed Normal")
        refuse_other_dependents(model, inflation, [observed], me)
        super().__init__([inflation], model=model, rng=rng)
        given = [*parameters(inflation), *parameters(observed), model.rvs_to_values[observed]]
        self._read = PointReader(model, given)
        self._check_form(model.initial_point(random_seed=0))

    def step(self, point: Point) -> tuple[Point, Stats]:
        name = self.vars[0].name
        shape, scale, mean, sd, returns = self._read(point)
        squares = point[name] * ((returns - mean) / sd) ** 2
        return point | {name: (scale + squares / 2) / self.rng.gamma(shape + 0.5, size=squares.shape)}, [{}]

    def _check_form(self, point: Point) -> None:
        name = self.vars[0].name
        multiples = np.linspace(2, 3, point[name].size).reshape(point[name].shape)
        *_, mean, sd, returns = map(np.array, self._read(point))
        *_, new_mean, new_sd, _ = self._read(point | {name: point[name] * multiples})
        if (
            returns.shape != multiples.shape
            or (new_mean != mean).any()
            or not np.allclose((new_sd / sd) ** 2, multiples)
        ):
            raise ValueError(
                f"InflationStep needs {name} to multiply each observation's variance, and nothing else"
            )
