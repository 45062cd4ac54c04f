"""The step that draws a path of volatility levels, and its parameters with the path integrated out."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import pymc as pm
from pytensor.graph.traversal import ancestors

from custom_steps.core import graph
from custom_steps.core.base import ModelStep, Point, PointReader, Stats
from custom_steps.core.per_series import PerSeries
from custom_steps.kernels.core import ellipses
from custom_steps.kernels.volatility import level_filter
from custom_steps.kernels.volatility.level_filter import Dynamics, System
from custom_steps.volatility.distributions import VolatilityPath, VolatilityReturns, is_valid

_NAME = "VolatilityPathStep"
_DRAWS_BETWEEN_REVISIONS = 50


class VolatilityPathStep(ModelStep):
    """Draws the `VolatilityPath` of some `returns` by forward filtering and backward sampling.

    The variables in `parameters` move together, `sweeps` times a draw, under their own priors and with the path
    integrated out. They follow ellipses that are fitted at the mode and revised during tuning. With several
    series, they need a leading axis of series.
    """

    name = "volatility_path"
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {"filter_passes": (int, [])}

    def __init__(
        self,
        returns: Any,
        parameters: Sequence[Any] = (),
        *,
        sweeps: int = 2,
        model: pm.Model | None = None,
        rng: Any = None,
    ) -> None:
        model = pm.modelcontext(model)
        graph.require(returns, VolatilityReturns, _NAME)
        path, means, levels, dynamics, series = graph.parameters(returns)
        graph.require(path, VolatilityPath, _NAME)
        super().__init__([path, *parameters], model=model, rng=rng)
        graph.refuse_other_dependents(model, path, [returns], _NAME)
        for variable in parameters:
            graph.refuse_other_dependents(model, variable, [path, returns], _NAME)
        if path in ancestors([means]):
            raise ValueError(f"{_NAME} needs a mean that does not depend on {path}")
        if any(variable.dtype != "float64" for variable in parameters) or sweeps < 1:
            raise ValueError(f"{_NAME} needs continuous parameters, and at least one sweep")

        self._levels, rows = PointReader(model, [levels, series])({})
        self._stops, self._path, self._sweeps = np.bincount(rows).cumsum(), self.vars[0].name, sweeps
        observed = returns in model.observed_RVs
        self._read_returns = PointReader(model, [model.rvs_to_values[returns] if observed else returns])
        self._parameters = PerSeries(
            model, parameters, [means, dynamics], len(self._stops), _NAME, "parameters"
        )
        self.reset_tuning()

    def reset_tuning(self) -> None:
        self.tune = True
        self._reference: ellipses.Reference | None = None
        self._latest: list[np.ndarray] = []

    def step(self, point: Point) -> tuple[Point, Stats]:
        returns, passes = self._returns(point), 0
        if self._parameters.names:
            with np.errstate(all="ignore"):
                point, passes = self._moved(point, returns)
        paths = []
        for number, system in enumerate(self._systems(point)[0]):
            if system is None:
                raise ValueError(f"{_NAME}: the parameters of series {number} are not valid")
            paths.append(level_filter.draw_path(self.rng, system, returns[number]))
        return point | {self._path: np.concatenate(paths)}, [{"filter_passes": passes + 1}]

    def marginal_log_density(self, point: Point) -> np.ndarray:
        """What `parameters` are drawn from at a `point`: by series, their prior times the likelihood without the path."""
        prior, each = self._terms(point, self._returns(point))
        return prior + [own.sum() for own in each]

    def _moved(self, point: Point, returns: list[np.ndarray]) -> tuple[Point, int]:
        def terms(values: np.ndarray, wanted: Any = True) -> tuple[np.ndarray, list[np.ndarray]]:
            return self._terms(self._parameters.with_values(point, values), returns, wanted)

        def log_density(values: np.ndarray, wanted: np.ndarray) -> np.ndarray:
            prior, each = terms(values, wanted)
            return prior + [own.sum() for own in each]

        values = self._parameters.values(point)
        self._reference = self._reference or ellipses.at_the_mode(terms, values)
        values, passes = ellipses.ellipse_sweeps(self.rng, log_density, values, self._reference, self._sweeps)
        if self.tune:
            self._latest.append(values)
            if len(self._latest) % _DRAWS_BETWEEN_REVISIONS == 0:
                # The earliest draws may still be on their way from the start.
                self._reference = self._reference.revised(np.array(self._latest[len(self._latest) // 4 :]))
        return self._parameters.with_values(point, values), passes

    def _terms(
        self, point: Point, returns: list[np.ndarray], wanted: Any = True
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        systems, prior = self._systems(point, wanted)
        return prior, [
            np.full(len(own), -np.inf) if system is None else level_filter.log_densities(system, own)
            for system, own in zip(systems, returns, strict=True)
        ]

    def _systems(self, point: Point, wanted: Any = True) -> tuple[list[System | None], np.ndarray]:
        means, dynamics, prior = self._parameters.evaluate(point)
        wanted = wanted & np.isfinite(prior) & is_valid(Dynamics(*dynamics.T))
        return [
            level_filter.system_of(levels, mean, Dynamics(*own)) if is_wanted else None
            for levels, mean, own, is_wanted in zip(self._levels, means, dynamics, wanted, strict=True)
        ], prior

    def _returns(self, point: Point) -> list[np.ndarray]:
        return np.split(np.array(self._read_returns(point)[0], dtype=float), self._stops[:-1])
