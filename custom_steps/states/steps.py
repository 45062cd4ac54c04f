"""The step that draws a path of states, and its variances with the path integrated out."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors

from custom_steps.core.base import ModelStep, Point, PointReader, Stats
from custom_steps.core.graph import parameters, refuse_other_dependents, require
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
        self._path, *self._names = (value.name for value in self.vars)
        observed = regression in model.observed_RVs
        self._read_response = PointReader(
            model, [model.rvs_to_values[regression] if observed else regression]
        )

        outputs = model.replace_rvs_by_values([mean, covariance, drift, noise])
        priors = model.logp(list(variances), sum=False) if variances else []
        start = model.initial_point(random_seed=0)
        self._check_shapes(start, priors)
        prior = sum((term.reshape((self._series, -1)).sum(axis=1) for term in priors), pt.zeros(self._series))
        needed = set(ancestors([*outputs, prior]))
        inputs = [value for value in model.value_vars if value in needed]
        self._inputs = [value.name for value in inputs]
        self._function = pm.pytensorf.compile(inputs, [*outputs, prior])
        self._check_independence(start)

    def step(self, point: Point) -> tuple[Point, Stats]:
        response, passes = self._response(point), 0
        if self._names:

            def log_density(values: np.ndarray, wanted: np.ndarray) -> np.ndarray:
                return self._log_density(self._with_values(point, values), response, wanted)

            values, passes = slice_sweep(self.rng, log_density, self._values(point), self._width)
            point = self._with_values(point, values)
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
        # Copies have one memory layout, so the kernels compile once.
        *moments, prior = (np.array(part, order="C") for part in self._evaluate(point))
        return kalman.System(response, *self._layout, *moments), prior

    def _evaluate(self, point: Point) -> list[np.ndarray]:
        return self._function(*(point[name] for name in self._inputs))

    def _values(self, point: Point) -> np.ndarray:
        return np.hstack([np.reshape(point[name], (self._series, -1)) for name in self._names])

    def _with_values(self, point: Point, values: np.ndarray) -> Point:
        point, start = dict(point), 0
        for name in self._names:
            stop = start + np.size(point[name]) // self._series
            point[name], start = values[:, start:stop].reshape(np.shape(point[name])).copy(), stop
        return point

    def _check_shapes(self, point: Point, priors: Sequence[Any]) -> None:
        for name, prior in zip(self._names, priors, strict=True):
            if self._series > 1 and (np.shape(point[name])[:1] != (self._series,) or prior.ndim == 0):
                raise ValueError(
                    f"{_NAME} needs {name} to have an independent entry for each of {self._series} series; "
                    "leave a shared variable to another step"
                )

    def _check_independence(self, point: Point) -> None:
        """Series are updated side by side, which is right only if none reads another's entries."""
        if not self._names:
            return
        before = [np.array(part) for part in self._evaluate(point)]
        for bit in range((self._series - 1).bit_length()):
            half = (np.arange(self._series) >> bit) % 2 == 1
            for moved in (half, ~half):
                after = self._evaluate(self._with_values(point, self._values(point) + 0.37 * moved[:, None]))
                if any((old[~moved] != new[~moved]).any() for old, new in zip(before, after, strict=True)):
                    raise ValueError(f"{_NAME} needs each series to depend on its own variances alone")
