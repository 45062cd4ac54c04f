"""The step that draws a path of volatility levels, and its parameters with the path integrated out."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import pymc as pm
from pytensor.graph.traversal import ancestors

from custom_steps.core import graph
from custom_steps.core.base import ModelStep, Point, PointReader, Stats
from custom_steps.core.per_series import PerSeries
from custom_steps.kernels.core import near_normal
from custom_steps.kernels.core.references import Offer, Reference
from custom_steps.kernels.volatility import level_filter
from custom_steps.kernels.volatility.level_filter import Dynamics, System
from custom_steps.volatility.distributions import VolatilityPath, VolatilityReturns, is_valid

_NAME = "VolatilityPathStep"
# The reference is revised after this many offers, each time that they have grown by that ratio, and as tuning ends.
_FIRST_OFFERS, _GROWTH = 30, 1.7
_SHARE_OF_SLICES = 1 / 3


class VolatilityPathStep(ModelStep):
    """Draws the `VolatilityPath` of some `returns` by forward filtering and backward sampling.

    The variables in `parameters` move together, under their own priors and with the path integrated out: by that
    many independent `jumps` a draw, and now and then by an elliptical slice. Both follow a skewed Student-t that is
    fitted at the mode and revised during tuning. With several series, these variables need a leading axis of series.
    """

    name = "volatility_path"
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {"filter_passes": (int, [])}

    def __init__(
        self,
        returns: Any,
        parameters: Sequence[Any] = (),
        *,
        jumps: int = 3,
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
        if any(variable.dtype != "float64" for variable in parameters) or jumps < 1:
            raise ValueError(f"{_NAME} needs continuous parameters, and at least one jump")

        self._levels, rows = PointReader(model, [levels, series])({})
        self._stops, self._path, self._jumps = np.bincount(rows).cumsum(), self.vars[0].name, jumps
        observed = returns in model.observed_RVs
        self._read_returns = PointReader(model, [model.rvs_to_values[returns] if observed else returns])
        self._parameters = PerSeries(
            model, parameters, [means, dynamics], len(self._stops), _NAME, "parameters"
        )
        self.reset_tuning()

    def reset_tuning(self) -> None:
        self.tune = True
        self._reference: Reference | None = None
        self._offers: list[Offer] = []
        self._revision_due = float(_FIRST_OFFERS)
        # The inputs of the last log-density, and its value. Unless another step changes them, it saves a pass.
        self._known: tuple[bytes, np.ndarray] = b"", np.empty(0)

    def step(self, point: Point) -> tuple[Point, Stats]:
        returns, self._passes = self._returns(point), 1
        if self._parameters.names:
            with np.errstate(all="ignore"):
                point = self._moved(point, returns)
        paths = []
        for number, system in enumerate(self._systems(point)[0]):
            if system is None:
                raise ValueError(f"{_NAME}: the parameters of series {number} are not valid")
            paths.append(level_filter.draw_path(self.rng, system, returns[number]))
        return point | {self._path: np.concatenate(paths)}, [{"filter_passes": self._passes}]

    def marginal_log_density(self, point: Point) -> np.ndarray:
        """By series, the prior of `parameters` at a `point` times their likelihood without the path."""
        return _total(*self._terms(point, self._returns(point)))

    def _moved(self, point: Point, returns: list[np.ndarray]) -> Point:
        def terms(values: np.ndarray, wanted: Any = True) -> tuple[np.ndarray, list[np.ndarray]]:
            self._passes += int(np.any(wanted))
            return self._terms(self._parameters.with_values(point, values), returns, wanted)

        def log_density(values: np.ndarray, wanted: Any = True) -> np.ndarray:
            return _total(*terms(values, wanted))

        def inputs(point: Point) -> bytes:
            return b"".join(part.tobytes() for part in [*self._parameters.evaluate(point), *returns])

        values = self._parameters.values(point)
        current = self._known[1] if self._known[0] == inputs(point) else log_density(values)
        if not np.isfinite(current).all():
            raise ValueError(
                f"{_NAME}: series {np.argmin(np.isfinite(current))} starts where it has no density"
            )
        reference = self._revised(self._reference or near_normal.at_the_mode(terms, values))
        if self.rng.random() < _SHARE_OF_SLICES:
            values, current = near_normal.slide(self.rng, log_density, values, current, reference)
        for _ in range(self._jumps):
            values, current, offer = near_normal.jump(self.rng, log_density, values, current, reference)
            if self.tune:
                self._offers.append(offer)
        point = self._parameters.with_values(point, values)
        self._reference, self._known = reference, (inputs(point), current)
        return point

    def _revised(self, reference: Reference) -> Reference:
        offers = self._offers
        if len(offers) < (self._revision_due if self.tune else _FIRST_OFFERS):
            return reference
        self._offers, self._revision_due = offers if self.tune else [], _GROWTH * len(offers)
        return reference.revised(offers[len(offers) // 5 :])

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


def _total(prior: np.ndarray, each: list[np.ndarray]) -> np.ndarray:
    return prior + [own.sum() for own in each]
