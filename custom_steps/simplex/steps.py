"""A step for the breaks and weights of regressions whose weights lie on the simplex."""

from typing import Any, ClassVar

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from custom_steps.core.base import ModelStep, Point, PointReader, Stats
from custom_steps.core.graph import parameters, parents, refuse_imputed, refuse_other_dependents
from custom_steps.kernels.simplex import simplex_breaks
from custom_steps.simplex.distributions import RegimeEndsRV

_DRAWS_BETWEEN_CHECKS = 25


class SimplexBreakStep(ModelStep):
    """Updates `vars`, `[ends, weights]`, in `observed[t] ~ offset[t] + design[t] @ weights[regime of t] + error`.

    `ends` is a `RegimeEnds`, and `weights` a `pm.Dirichlet` with `default_transform=None`, a row a regime,
    and the same concentration in each. `observed` is a `pm.Normal` or `pm.StudentT` with that mean, and
    nothing else may depend on the two variables. Its scale and degrees of freedom, `offset`, and the
    parameters of both priors may depend on other variables. `design` and `offset` are checked against the mean.
    Without a `design`, both are read from it, which is slower. Each draw takes `sweeps` passes.

    For several series, `ends` and `weights` gain a first dimension, and `observed` and `design` hold the
    series one after another.
    """

    name = "simplex_breaks"
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {"break_jump_rate": (float, [])}

    def __init__(
        self,
        vars: Any,
        *,
        observed: Any,
        design: Any = None,
        offset: Any = 0.0,
        sweeps: int = 5,
        model: pm.Model | None = None,
        rng: Any = None,
    ) -> None:
        super().__init__(vars, model=model, rng=rng)
        model = pm.modelcontext(model)
        ends, weights = (model.values_to_rvs[value] for value in self.vars)
        if not isinstance(ends.owner.op, RegimeEndsRV):
            raise ValueError(f"{ends.name} must be a RegimeEnds, and come before the weights")
        if not isinstance(weights.owner.op, pm.Dirichlet) or model.rvs_to_transforms[weights] is not None:
            raise ValueError(f"{weights.name} must be a Dirichlet with default_transform=None")
        refuse_imputed(model, weights, "SimplexBreakStep")
        if observed not in model.observed_RVs or not isinstance(observed.owner.op, (pm.Normal, pm.StudentT)):
            raise ValueError(f"{observed} must be an observed Normal or StudentT")
        if sweeps < 1:
            raise ValueError(f"sweeps must be 1 or more; got {sweeps}")
        *nu, mean, scale = parameters(observed)
        for variable in (ends, weights):
            refuse_other_dependents(model, variable, [observed], "SimplexBreakStep")
        others = [
            pt.as_tensor_variable(part) for part in (0.0 if design is None else design, offset, scale, *nu)
        ]
        if {ends, weights} & parents(model, others):
            raise ValueError(
                f"SimplexBreakStep needs {ends} and {weights} to govern the mean of {observed} alone"
            )
        self._implied, self._observed, self._draws = design is None, observed.name, 0
        self._mean = PointReader(model, [mean], mode=None if self._implied else "FAST_COMPILE")
        noise = [model.rvs_to_values[observed], offset, scale, nu[0] if nu else np.inf]
        self._read = PointReader(model, [others[0], *parameters(weights), *parameters(ends), *noise])
        self._sweeps = sweeps

    def step(self, point: Point) -> tuple[Point, Stats]:
        _, concentration, p, _, shortest, observed, _, scale, nu = given = self._read(point)
        design, offset = self._regression(point, given)
        new = {
            value.name: np.array(point[value.name], dtype, order="C")
            for value, dtype in zip(self.vars, (np.int64, float), strict=True)
        }
        ends, weights = new.values()
        ends, weights = ends.reshape(-1, ends.shape[-1]), weights.reshape(-1, *weights.shape[-2:])
        concentration = np.full(weights.shape, concentration, float)
        if (concentration != concentration[:, :1]).any():
            raise ValueError("the weights must have the same concentration in every regime")
        if design.shape != (ends[:, -1].sum(), weights.shape[-1]) or ends.shape != weights.shape[:2]:
            raise ValueError(
                "design needs a row an observation and a column a weight; weights, a row a regime"
            )
        design = np.array(design, float, order="C")
        if self._draws % _DRAWS_BETWEEN_CHECKS == 0:
            self._check_model(point)
        self._draws += 1
        response, scale, nu = (
            np.full(len(design), values, float) for values in (observed - offset, scale, nu)
        )
        with np.errstate(divide="ignore"):
            log_count_prior = np.log(np.full(ends.shape, p, float))
        shortest = np.full(len(ends), shortest)

        start, rates = 0, []
        for series, stop in enumerate(np.cumsum(ends[:, -1])):
            data = (values[start:stop] for values in (response, design, scale, nu))
            priors = concentration[series, 0], log_count_prior[series], shortest[series]
            state = ends[series], weights[series]
            rates.append(simplex_breaks.update_series(*data, *priors, *state, self._sweeps, self.rng))
            start = stop
        return point | new, [{"break_jump_rate": np.mean(rates)}]

    def _regression(self, point: Point, given: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """The design and offset as given, or as the mean implies: it is linear in the weights."""
        if not self._implied:
            return given[0], given[-3]
        name = self.vars[1].name
        styles = point[name].shape[-1]
        offset, *corners = (
            np.array(self._mean(point | {name: np.full(point[name].shape, corner)})[0])
            for corner in [np.zeros(styles), *np.eye(styles)]
        )
        return np.column_stack(corners) - offset[:, None], offset

    def _check_model(self, point: Point) -> None:
        """With weights that differ everywhere, and every number nudged, since a term may start at zero."""
        point = {
            name: np.asarray(value + 0.01) if value.dtype.kind == "f" else value
            for name, value in point.items()
        }
        design, offset = self._regression(point, self._read(point))
        ends, weights = (point[value.name] for value in self.vars)
        trial = np.random.default_rng(0).dirichlet(np.ones(weights.shape[-1]), weights.shape[:-1])
        rows = np.repeat(trial.reshape(ends.size, -1), np.diff(ends, prepend=0).ravel(), axis=0)
        (mean,) = self._mean(point | {self.vars[1].name: trial})
        if not np.allclose(
            mean, offset + (design * rows).sum(axis=1), rtol=1e-6, atol=1e-9 * np.abs(design).max()
        ):
            raise ValueError(
                f"SimplexBreakStep needs the mean of {self._observed} to be offset + design @ weights[regime], and it "
                "is not; put its other terms in offset, or leave design and offset out to have them read from the model"
            )
