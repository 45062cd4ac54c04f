"""A path and a regression, read from a point as compact arrays of the regimes in use."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.basic import Constant, Variable

from custom_steps.base import PointReader
from custom_steps.graph import is_a, parameters, require
from custom_steps.kernels import regime_paths, regime_regression
from custom_steps.regimes.distributions import RegimePath, RegimeRegression
from custom_steps.workspace import Field, Workspace


def offsets(sizes: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(sizes)])


def runs(firsts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """`arange(first, first + size)` for each pair, end to end."""
    ends = np.cumsum(sizes)
    return np.repeat(firsts - ends + sizes, sizes) + np.arange(ends[-1])


@dataclass(frozen=True)
class Regimes:
    """The regimes that have observations: `counts` for each series, then their slots and first observations."""

    counts: np.ndarray
    slots: np.ndarray
    starts: np.ndarray  # ends with the number of observations

    @cached_property
    def first(self) -> np.ndarray:
        return offsets(self.counts)

    @cached_property
    def series(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.counts)), self.counts)

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.diff(self.starts)


class PathView:
    """A `RegimePath`, or constant slots 0, 1, ... for series that never break."""

    def __init__(self, model: pm.Model, path: Variable) -> None:
        if isinstance(path, Constant):
            self.name, self._constant = None, np.asarray(path.data)
            if self._constant[0] != 0 or not np.isin(np.diff(self._constant), [0, 1]).all():
                raise ValueError("a constant path must run through the slots 0, 1, ... in order")
            self.lengths = np.bincount(self._constant)
            self.capacity = np.ones_like(self.lengths)
        else:
            require(path, RegimePath, "this step")
            self.name = Field(model, path).name
            chance, *layout = parameters(path)
            self.lengths, self.capacity = (np.array(part.data) for part in layout)
            self._chance = PointReader(model, [chance])
        self.first_observation, self.first_slot = offsets(self.lengths), offsets(self.capacity)

    def break_probability(self, point: Workspace) -> np.ndarray:
        return np.array(self._chance(point)[0], dtype=float)

    def regimes(self, point: Workspace) -> Regimes:
        path = self._constant if self.name is None else point[self.name]
        return point.derive(("regimes", self.name), [path], lambda: self._decode(path))

    def transitions(self, point: Workspace) -> tuple[np.ndarray, np.ndarray]:
        """Each series' breaks, and its chances to break that it let pass."""
        regimes = self.regimes(point)
        absorbed = (regimes.counts == self.capacity) * (regimes.sizes[regimes.first[1:] - 1] - 1)
        return regimes.counts - 1, self.lengths - regimes.counts - absorbed

    def unused_slots(self, regimes: Regimes, reach: np.ndarray | None = None) -> np.ndarray:
        """The slots without observations, among each series' first `reach`."""
        reach = self.capacity if reach is None else reach
        return runs(self.first_slot[:-1] + regimes.counts, reach - regimes.counts)

    def write(self, point: Workspace, counts: np.ndarray, starts: np.ndarray) -> Regimes:
        """`starts` count from each series' own first observation."""
        assert self.name is not None
        starts = np.append(
            starts + np.repeat(self.first_observation[:-1], counts), self.first_observation[-1]
        )
        before = self.regimes(point)
        slots = before.slots if np.array_equal(counts, before.counts) else runs(self.first_slot[:-1], counts)
        regimes = Regimes(counts, slots, starts)
        path = point[self.name] = regime_paths.fill_path(regimes.slots, starts)
        return point.derive(("regimes", self.name), [path], lambda: regimes)

    def _decode(self, path: np.ndarray) -> Regimes:
        starts = np.concatenate([[0], np.flatnonzero(path[1:] != path[:-1]) + 1, [len(path)]])
        return Regimes(np.diff(np.searchsorted(starts, self.first_observation)), path[starts[:-1]], starts)


def regression_parameters(regression: Variable) -> list[Variable]:
    """The coefficients, then the variance."""
    _, stacked, variance, *_ = parameters(regression)
    rows = stacked.owner.inputs if isinstance(stacked.owner.op, pt.basic.Join) else [stacked]
    return [*(row.owner.inputs[0] if row.owner else row for row in rows if row.ndim == 2), variance]


def is_plain_regression(model: pm.Model, variable: Variable) -> bool:
    """Whether it is a `RegimeRegression` whose parameters are distinct free variables."""
    if not is_a(variable, RegimeRegression):
        return False
    found = regression_parameters(variable)
    return len(set(found)) == len(found) and set(found) <= set(model.free_RVs)


class RegressionView:
    def __init__(self, model: pm.Model, regression: Variable) -> None:
        if not is_plain_regression(model, regression):
            raise ValueError(f"{regression} must be a RegimeRegression whose parameters are free variables")
        path, _, _, columns, floor = parameters(regression)
        self.name = regression.name
        self.path = PathView(model, path)
        self.variables = regression_parameters(regression)
        self.fields = [Field(model, variable) for variable in self.variables]
        self.columns, self.noise_floor = columns.data, float(floor.data)
        observed = regression in model.observed_RVs
        self._response = PointReader(model, [model.rvs_to_values[regression] if observed else regression])

    def response(self, point: Workspace) -> np.ndarray:
        (found,) = self._response(point)
        return point.derive(("response", self.name), [found], lambda: np.array(found, dtype=float))

    def running_sums(self, point: Workspace) -> np.ndarray:
        response = self.response(point)
        arguments = self.columns, response, self.noise_floor, self.path.first_observation
        # NumPy's copy gets huge pages, which numba's own array does not, and its rows are read at random.
        return point.derive(
            ("sums", self.name), [response], lambda: regime_regression.running_sums(*arguments).copy()
        )

    def grams(self, point: Workspace) -> np.ndarray:
        sums, regimes = self.running_sums(point), self.path.regimes(point)
        return point.derive(
            ("grams", self.name),
            [sums, regimes],
            lambda: regime_regression.grams_between(sums, regimes.starts, regimes.series),
        )

    def read(self, point: Workspace, slots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients and the variance in `slots`."""
        *coefficients, variances = (field.read(point, slots) for field in self.fields)
        return np.stack(coefficients, axis=1), variances

    def write(
        self, point: Workspace, slots: np.ndarray, coefficients: np.ndarray, variances: np.ndarray
    ) -> None:
        for field, values in zip(self.fields, [*coefficients.T, variances], strict=True):
            field.write(point, values, slots)
