"""Gibbs steps for the distributions in `custom_steps.partitions.distributions`."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
import pymc as pm

from custom_steps.core.base import ModelStep, Point, PointReader, Stats
from custom_steps.core.graph import (
    dependents,
    kind,
    parameters,
    parents,
    refuse_imputed,
    refuse_other_dependents,
)
from custom_steps.kernels.partitions.partition_gibbs import draw_means, draw_variances


class _PartitionStep(ModelStep):
    """Draws `[ends, values]` jointly: the partition with the values integrated out, then the values.

    They may reach the rest of the model only through one observed `pm.Normal`.
    """

    _values_kind: ClassVar[str]
    # Which of the normal's mu and sigma the regimes govern, and the form that it must have.
    _governs: ClassVar[int]
    _form: ClassVar[str]

    def __init__(self, vars: Any, *, model: pm.Model | None = None, rng: Any = None) -> None:
        model = pm.modelcontext(model)
        super().__init__(vars, model=model, rng=rng)
        variables = [model.values_to_rvs[value] for value in self.vars]
        name = type(self).__name__
        if [kind(variable) for variable in variables] != ["Partition", self._values_kind]:
            raise ValueError(f"{name} needs [a Partition, its {self._values_kind}]")
        ends, values = variables
        if parameters(values)[0] is not ends:
            raise ValueError(f"{name}: {values} does not belong to the partition {ends}")
        refuse_imputed(model, values, name)
        normals = [
            term
            for term in dependents(model, values)
            if term in model.observed_RVs and kind(term) == "normal"
        ]
        if not normals:
            raise ValueError(
                f"{name}: one observed Normal, and nothing else, must depend on {ends} and {values}"
            )
        observed = normals[0]
        for variable in (ends, values):
            refuse_other_dependents(model, variable, [values, observed], name)
        if {ends, values} & parents(model, [parameters(observed)[1 - self._governs]]):
            raise ValueError(f"{name}: {ends} and {values} may govern the mean or the variance, not both")
        self._read_priors = PointReader(model, [*parameters(ends), *parameters(values)[1:]])
        self._read_normal = PointReader(model, [model.rvs_to_values[observed], *parameters(observed)])

    def step(self, point: Point) -> tuple[Point, Stats]:
        ends_name, values_name = (value.name for value in self.vars)
        old_ends = np.atleast_2d(point[ends_name])
        ends, values = np.empty_like(old_ends), np.zeros(old_ends.shape)
        evidence = self._evidence(point)
        moved = start = 0
        for row, (rate, periods, min_length, *prior) in enumerate(self._priors_by_series(point)):
            data = [part[start : start + periods] for part in evidence]
            old = np.unique(old_ends[row])
            new, drawn = self._draw(old, *data, *prior, rate, min_length, self.rng)
            ends[row], ends[row, : len(new)], values[row, : len(new)] = periods, new, drawn
            moved += len(np.setxor1d(old, new, assume_unique=True))
            start += periods
        shape = point[ends_name].shape
        update = {ends_name: ends.reshape(shape), values_name: values.reshape(shape)}
        return point | update, [dict.fromkeys(self.stats_dtypes_shapes, moved)]

    @staticmethod
    def _draw(*arguments: Any) -> tuple[np.ndarray, np.ndarray]:
        raise NotImplementedError

    def _evidence(self, point: Point) -> list[np.ndarray]:
        """The data as the kernel takes them, in the units of the regime values."""
        raise NotImplementedError

    def _priors_by_series(self, point: Point) -> Iterator[tuple[Any, ...]]:
        rows = len(np.atleast_2d(point[self.vars[0].name]))
        return zip(*(np.broadcast_to(part, rows) for part in self._read_priors(point)), strict=True)

    def _normal(self, point: Point, every_value: float | None = None) -> list[np.ndarray]:
        """The data, mu and sigma, at the point or with every regime's value replaced."""
        name = self.vars[1].name
        if every_value is not None:
            point = point | {name: np.full_like(point[name], every_value)}
        return [part.flatten() for part in np.broadcast_arrays(*self._read_normal(point))]

    def _check_form(self, point: Point, implied: np.ndarray) -> None:
        """Refuse a model whose likelihood does not imply the path of regime values that the point holds."""
        ends, values = (point[value.name] for value in self.vars)
        path = np.repeat(values.ravel(), np.diff(ends, prepend=0).ravel())
        if path.shape != implied.shape or not np.allclose(implied, path, rtol=1e-6, atol=1e-6 * path.std()):
            raise ValueError(f"{type(self).__name__} needs an observed Normal with {self._form}")


class MeanPartitionStep(_PartitionStep):
    """For `[Partition, RegimeMeans]`. The normal's mu is linear in their `regime_path`; sigma is free."""

    name = "mean_partition"
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {"mean_breaks_moved": (np.int64, [])}
    _values_kind, _governs, _form = "RegimeMeans", 0, "mu = a + b * regime_path(...), and b nowhere zero"
    _draw = staticmethod(draw_means)  # type: ignore[assignment]

    def _evidence(self, point: Point) -> list[np.ndarray]:
        data, mu, sigma = self._normal(point)
        offset = self._normal(point, 0)[1]
        slope = self._normal(point, 1)[1] - offset
        self._check_form(point, (mu - offset) / slope)
        return [(data - offset) / slope, (slope / sigma) ** 2]


class VariancePartitionStep(_PartitionStep):
    """For `[Partition, RegimeVariances]`. The normal's variance is a multiple of their `regime_path`."""

    name = "variance_partition"
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {"variance_breaks_moved": (np.int64, [])}
    _values_kind, _governs, _form = "RegimeVariances", 1, "sigma = b * sqrt(regime_path(...))"
    _draw = staticmethod(draw_variances)  # type: ignore[assignment]

    def _evidence(self, point: Point) -> list[np.ndarray]:
        data, mu, sigma = self._normal(point)
        unit = self._normal(point, 1)[2]
        self._check_form(point, (sigma / unit) ** 2)
        return [(data - mu) / unit]


class _HyperparameterStep(ModelStep):
    """Draws an untransformed variable that is one parameter of one other variable, and is used nowhere else."""

    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {}
    _prior: ClassVar[Any]
    _child_kind: ClassVar[str]
    _position: ClassVar[int]

    def __init__(self, vars: Any, *, model: pm.Model | None = None, rng: Any = None) -> None:
        model = pm.modelcontext(model)
        super().__init__(vars, model=model, rng=rng)
        variable, name = model.values_to_rvs[self.vars[0]], type(self).__name__
        conjugate = len(self.vars) == 1 and isinstance(variable.owner.op, self._prior)
        if not conjugate or model.rvs_to_transforms[variable] is not None:
            raise ValueError(f"{name} needs one {self._prior.__name__} variable, with default_transform=None")
        children = [term for term in dependents(model, variable) if kind(term) == self._child_kind][:1]
        given = parameters(children[0]) if children else []
        uses = [part for part in given if variable in parents(model, [part])]
        if uses != [variable] or given[self._position] is not variable:
            raise ValueError(
                f"{name}: {variable} must go straight into one {self._child_kind}, and nowhere else"
            )
        refuse_other_dependents(model, variable, children, name)
        self._read = PointReader(model, [*parameters(variable), *children, *given])

    def step(self, point: Point) -> tuple[Point, Stats]:
        name = self.vars[0].name
        return point | {name: np.asarray(self._draw(point[name], *self._read(point)))}, [{}]

    def _draw(self, current: np.ndarray, *inputs: np.ndarray) -> np.ndarray:
        raise NotImplementedError


class BreakRateStep(_HyperparameterStep):
    """For the Beta `rate` of a `Partition`: one for each series, or one that they share."""

    name = "break_rate"
    _prior, _child_kind, _position = pm.Beta, "Partition", 0

    def _draw(self, current: np.ndarray, *inputs: np.ndarray) -> np.ndarray:
        alpha, beta, ends, _, periods, min_length = inputs
        breaks = _totals(ends < periods[..., None], current)
        stays = _totals(np.maximum(np.diff(ends, prepend=0) - min_length, 0), current)
        return self.rng.beta(alpha + breaks, beta + stays)


class VarianceScaleStep(_HyperparameterStep):
    """For the Gamma `beta` of `RegimeVariances`: one for each series, or one that they share."""

    name = "variance_scale"
    _prior, _child_kind, _position = pm.Gamma, "RegimeVariances", 2

    def _draw(self, current: np.ndarray, *inputs: np.ndarray) -> np.ndarray:
        shape, scale, variances, _, alpha, _ = inputs
        used = variances > 0
        precisions = np.divide(1, variances, out=np.zeros_like(variances), where=used)
        shape = shape + _totals(used * alpha[..., None], current)
        return self.rng.gamma(shape, 1 / (1 / scale + _totals(precisions, current)))


def _totals(by_slot: np.ndarray, like: np.ndarray) -> np.ndarray:
    """Sums over each series' slots, or over all of them where `like` is shared."""
    return by_slot.reshape((*np.shape(like), -1)).sum(axis=-1)
