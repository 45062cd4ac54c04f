"""The step that draws a path of states, and its variances with the path integrated out."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import pymc as pm
from pytensor.graph.traversal import ancestors

from custom_steps.core.base import ModelStep, Point, PointReader, Stats
from custom_steps.core.graph import parameters, refuse_other_dependents, require
from custom_steps.core.per_series import PerSeries
from custom_steps.kernels.core.slices import slice_sweep
from custom_steps.kernels.states import kalman
from custom_steps.states.distributions import StatePath, StateRegression

_NAME = "StatePathStep"


class StatePathStep(ModelStep):
    """Draws the `StatePath` of a state `regression` from its conditional, at a cost linear in the rows.

    A variance that is drawn given the path sticks near zero, where the path all but fixes it. Each variable in
    `variances` is instead slice-sampled under its own prior with the path integrated out, in a bracket of
    `width` on its unconstrained scale. With several series, these variables need a leading axis of series.
    """

    name = "state_path"
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {"filter_passes": (int, [])}

    def __init__(
        self,
        regression: Any,
        variances: Sequence[Any] = (),
        *,
        width: float = 8.0,
        model: pm.Model | None = None,
        rng: Any = None,
    ) -> None:
        model = pm.modelcontext(model)
        require(regression, StateRegression, _NAME)
        path, design, noise, lengths = parameters(regression)
        require(path, StatePath, _NAME)
        super().__init__([path, *variances], model=model, rng=rng)
        refuse_other_dependents(model, path, [regression], _NAME)
        for variable in variances:
            refuse_other_dependents(model, variable, [path, regression], _NAME)
        if path in ancestors([noise]):
            raise ValueError(f"{_NAME} needs a noise variance that does not depend on {path}")
        if any(variable.dtype != "float64" for variable in variances) or not width > 0:
            raise ValueError(f"{_NAME} needs continuous variances and a positive width")

        mean, covariance, drift, path_lengths, elapsed, flat = parameters(path)
        layout = PointReader(model, [design, elapsed, lengths, path_lengths, flat])({})
        if not np.array_equal(layout[2], layout[3]):
            raise ValueError(f"{_NAME} needs the same lengths in {path} and {regression}")
        self._layout = (
            *map(np.array, layout[:2]),
            np.append(0, layout[2].cumsum()),
            np.flatnonzero(layout[4]),
        )
        self._series, self._width = len(layout[2]), width
        self._path = self.vars[0].name
        observed = regression in model.observed_RVs
        self._read_response = PointReader(
            model, [model.rvs_to_values[regression] if observed else regression]
        )

        moments = [mean, covariance, drift, noise]
        self._variances = PerSeries(model, variances, moments, self._series, _NAME, "variances")

    def step(self, point: Point) -> tuple[Point, Stats]:
        response, passes = self._response(point), 0
        if self._variances.names:

            def log_density(values: np.ndarray, wanted: np.ndarray) -> np.ndarray:
                return self._log_density(self._variances.with_values(point, values), response, wanted)

            values, passes = slice_sweep(self.rng, log_density, self._variances.values(point), self._width)
            point = self._variances.with_values(point, values)
        path = kalman.draw_paths(self.rng, self._system(point, response)[0])
        if not np.isfinite(path).all():
            raise ValueError(
                f"{_NAME}: the data do not determine the flat states, or a variance is not valid"
            )
        return point | {self._path: path}, [{"filter_passes": passes + 1}]

    def marginal_log_density(self, point: Point) -> np.ndarray:
        """What `variances` are drawn from: for each series, their prior times the likelihood without the path."""
        return self._log_density(point, self._response(point), np.ones(self._series, dtype=bool))

    def _log_density(self, point: Point, response: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        system, prior = self._system(point, response)
        return prior + kalman.log_likelihoods(system, wanted & np.isfinite(prior))

    def _response(self, point: Point) -> np.ndarray:
        return np.array(self._read_response(point)[0], dtype=float)

    def _system(self, point: Point, response: np.ndarray) -> tuple[kalman.System, np.ndarray]:
        *moments, prior = self._variances.evaluate(point)
        return kalman.System(response, *self._layout, *moments), prior
