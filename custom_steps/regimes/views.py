"""A path and a regression, read from a point as compact arrays of the regimes in use."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.basic import Constant, Variable
from pytensor.graph.traversal import ancestors

from custom_steps.core.base import PointReader
from custom_steps.core.graph import is_a, parameters, require
from custom_steps.core.workspace import Field, Workspace
from custom_steps.kernels.regimes import regime_paths, regime_regression
from custom_steps.regimes.distributions import RegimePath, RegimeRegression
from custom_steps.regimes.errors import ErrorView
from custom_steps.regimes.panel import PanelRegression


def offsets(sizes: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], sizes.cumsum()])


def runs(firsts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """`arange(first, first + size)` for each pair, end to end."""
    ends = sizes.cumsum()
    return (firsts - ends + sizes).repeat(sizes) + np.arange(ends[-1])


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
        return np.arange(len(self.counts)).repeat(self.counts)

    @cached_property
    def sizes(self) -> np.ndarray:
        return self.starts[1:] - self.starts[:-1]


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
        starts = np.concatenate(
            [starts + self.first_observation[:-1].repeat(counts), self.first_observation[-1:]]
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
    # The errors' parts must stay as they are while the path and the regimes change.
    others = set(ancestors(parameters(variable)[5:], blockers=model.basic_RVs)) & set(model.free_RVs)
    distinct = len(set(found)) == len(found) and not others & {parameters(variable)[0], *found}
    return distinct and set(found) <= set(model.free_RVs)


class RegressionView:
    def __init__(self, model: pm.Model, regression: Variable) -> None:
        if not is_plain_regression(model, regression):
            raise ValueError(f"{regression} must be a RegimeRegression whose parameters are free variables")
        path, _, _, columns, floor, *_ = parameters(regression)
        self.name = regression.name
        self.path = PathView(model, path)
        self.variables = regression_parameters(regression)
        self.fields = [Field(model, variable) for variable in self.variables]
        self.columns, self.noise_floor = columns.data, float(floor.data)
        self._errors = ErrorView(model, regression) if is_a(regression, PanelRegression) else None
        observed = regression in model.observed_RVs
        self._response = PointReader(model, [model.rvs_to_values[regression] if observed else regression])

    def response(self, point: Workspace) -> np.ndarray:
        (found,) = self._response(point)
        return point.derive(("response", self.name), [found], lambda: np.array(found, dtype=float))

    def weighted(self, point: Workspace) -> tuple[np.ndarray, np.ndarray]:
        """Given all else, the regimes are weighted regressions: of this response, with these weights."""
        response = self.response(point)
        if self._errors is None:
            return response, point.derive(("weights", self.name), [], lambda: np.ones(len(response)))
        errors = self._errors

        def compute() -> tuple[np.ndarray, np.ndarray]:
            terms = response, errors.common(point), errors.tails(point)[0]
            adjusted = point.derive(("adjusted", self.name), terms, lambda: terms[0] - terms[1] - terms[2])
            return adjusted, errors.weights(point)

        # Most calls find no part changed, and one look is cheaper than one for each term.
        return point.derive(("weighted", self.name), [response, *errors.parts(point)], compute)

    def running_sums(self, point: Workspace) -> np.ndarray:
        (response, weights), first = self.weighted(point), self.path.first_observation

        def compute() -> np.ndarray:
            # The old sums' memory is used again, under a new view, so that what derives from them sees the change.
            old = point.held(("sums", self.name))
            out = None if old is None else old.view()
            return regime_regression.running_sums(
                self.columns, response, self.noise_floor, first, weights, out
            )

        return point.derive(("sums", self.name), [response, weights], compute)

    def grams(self, point: Workspace) -> np.ndarray:
        sums, regimes = self.running_sums(point), self.path.regimes(point)
        return point.derive(
            ("grams", self.name),
            [sums, regimes],
            lambda: regime_regression.grams_between(sums, regimes.starts, regimes.series),
        )

    def read(self, point: Workspace, slots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients and the variance in `slots`."""
        coefficients = np.empty((len(slots), len(self.columns)))
        for j, field in enumerate(self.fields[:-1]):
            coefficients[:, j] = field.read(point, slots)
        return coefficients, self.fields[-1].read(point, slots)

    def write(
        self, point: Workspace, slots: np.ndarray, coefficients: np.ndarray, variances: np.ndarray
    ) -> None:
        for field, values in zip(self.fields, [*coefficients.T, variances], strict=True):
            field.write(point, values, slots)


class PanelView(RegressionView):
    """A `PanelRegression`, for the steps that update its errors."""

    def __init__(self, model: pm.Model, regression: Variable, needed_by: str) -> None:
        require(regression, PanelRegression, needed_by)
        super().__init__(model, regression)
        assert self._errors is not None
        self.errors = self._errors

    def residuals(self, point: Workspace) -> tuple[np.ndarray, np.ndarray]:
        """Each observation less its regime's regression, and its regime's precision."""
        regimes, response = self.path.regimes(point), self.response(point)
        values, last = self.read(point, regimes.slots), point.held(("values", self.name))
        # Regime values are written in place, so only comparing them shows a change.
        if last is not None and all(map(np.array_equal, values, last)):
            values = last
        point.derive(("values", self.name), [values], lambda: values)
        return point.derive(
            ("residuals", self.name),
            [regimes, response, values],
            lambda: regime_regression.residuals(self.columns, response, regimes.starts, *values),
        )

    def squared_errors(self, point: Workspace) -> np.ndarray:
        """Over the variance of their regime and tail class."""
        (residuals, precisions), (means, of_class) = self.residuals(point), self.errors.tails(point)
        return (
            (np.square(residuals - self.errors.common(point) - means) + self.noise_floor)
            * precisions
            * of_class
        )
