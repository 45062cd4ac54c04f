"""Steps for a model with views: potentials, observations or variables besides those that its steps know.

A step that changes nothing that a view reads is right as it stands. The others run on a companion chain of the
model without its views, which offers its states to the real chain: parallel tempering with two levels.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.step_methods.compound import CompoundStep
from pytensor.gradient import NullTypeGradError
from pytensor.graph.basic import Variable

from custom_steps.core.base import ModelStep, Point, PointReader, Stats
from custom_steps.core.graph import dependents, is_plain, read_by
from custom_steps.core.sweeps import Sweeps

Build = Callable[[pm.Model], list[Any]]

# Each costs about ten evaluations of the density.
_MOST_SLICES = 30
_MOST_SHRINKS = 40


def without(model: pm.Model, views: Sequence[Variable]) -> pm.Model:
    """The same variables, and so the same points, less the views' terms."""
    plain = object.__new__(pm.Model)
    vars(plain).update({name: value for name, value in vars(model).items() if name != "_cache"})
    for kind in ("free_RVs", "observed_RVs", "potentials"):
        setattr(plain, kind, [term for term in getattr(model, kind) if term not in views])
    return plain


def steps_with_views(model: pm.Model, views: Sequence[Variable], build: Build) -> list[Any]:
    """`build(model)` makes new steps for a model without views. What they leave is for PyMC to assign."""
    if not views:
        return build(model)
    plain = without(model, views)
    read = read_by(model, views)
    viewed = {model.rvs_to_values[variable].name for variable in plain.free_RVs if variable in read}
    kept: list[Any] = []
    barred: list[Any] = []
    for step in build(plain):
        parts = step.steps if isinstance(step, Sweeps) else [step]
        free = [part for part in parts if not _changes(part) & viewed]
        barred += [part for part in parts if part not in free]
        kept += [Sweeps(free, step.times, model=plain)] if free and isinstance(step, Sweeps) else free
    if not barred:
        return kept
    changed = [value for value in plain.value_vars if any(value.name in _changes(step) for step in barred)]
    start = plain.initial_point(random_seed=0)
    if all(map(_is_continuous, changed)) and sum(start[value.name].size for value in changed) <= _MOST_SLICES:
        return [*kept, ViewStep(changed, views, None, model=model)]
    return [*kept, ViewStep(changed, views, _whole_sampler(plain, build), model=model)]


class ViewStep(ModelStep):
    """Updates `vars` under `views`, by swaps with a `companion` sampler of the model without them, and by slices.

    Slices move the numbers that the views read, or without a companion, all of `vars`. A view far from the plain
    posterior leaves few swaps: the statistic `view_swapped` shows that.
    """

    name = "view"
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {"view_swapped": (bool, [])}

    def __init__(
        self,
        vars: Any,
        views: Sequence[Variable],
        companion: CompoundStep | None,
        *,
        model: pm.Model | None = None,
        rng: Any = None,
    ) -> None:
        super().__init__(vars, model=model, rng=rng)
        model = pm.modelcontext(model)
        plain, self._companion = without(model, views), companion
        self._other: Point = {}
        self._shared = [value.name for value in plain.value_vars]
        self._continuous = [value.name for value in model.value_vars if _is_continuous(value)]
        view = model.logp(list(views))
        self._view, self._plain = PointReader(model, [view]), PointReader(model, [plain.logp()])
        sliced = [value for value in self.vars if _is_continuous(value)]
        gradients = (
            _gradients(view, sliced) if companion else {value: pt.ones_like(value) for value in sliced}
        )
        self._sliced = [value.name for value in gradients]
        self._gradients = PointReader(model, list(gradients.values()), mode="FAST_COMPILE")
        variables = [model.values_to_rvs[value] for value in gradients]
        self._on_simplex = {rv.name for rv in variables if is_plain(model, rv, "dirichlet")}
        terms = dict.fromkeys(term for rv in variables for term in [rv, *dependents(model, rv)])
        self._conditional = PointReader(model, [model.logp(list(terms))] if terms else [])

    def step(self, point: Point) -> tuple[Point, Stats]:
        swapped = self._companion is None
        with np.errstate(all="ignore"):
            if self._companion:
                self._other = self._companion.step(self._other or {n: point[n] for n in self._shared})[0]
                point, swapped = self._swap(point, {})
                if not swapped and self._sliced:
                    own, others = self._read_by_views(point), self._read_by_views(point | self._other)
                    point, swapped = self._swap(point, {name: own[name] | others[name] for name in own})
            cells = [
                (name, tuple(cell))
                for name, read in self._read_by_views(point).items()
                for cell in np.argwhere(read)
            ]
            for number in self.rng.permutation(len(cells))[:_MOST_SLICES]:
                point = self._slice(point, *cells[number])
        return point, [{"view_swapped": swapped}]

    def reset_tuning(self) -> None:
        """PyMC calls this as each chain begins, once the step has that chain's generator."""
        self._other = {}
        if self._companion:
            if hasattr(self._companion, "setup_chain"):
                self._companion.setup_chain(self.rng.spawn(1)[0], 0, 0)
            else:  # Its name before PyMC 6.
                self._companion.set_rng(self.rng.spawn(1)[0])
            self._companion.reset_tuning()

    def stop_tuning(self) -> None:
        if self._companion:
            self._companion.stop_tuning()

    def _swap(self, point: Point, staying: dict[str, np.ndarray]) -> tuple[Point, bool]:
        """Offer to trade states with the companion, but for the cells in `staying`."""
        own, other = {name: point[name] for name in self._shared}, self._other
        taken, given = (
            new | {name: np.where(cells, old[name], new[name]) for name, cells in staying.items()}
            for old, new in [(own, other), (other, own)]
        )
        gain = self._view(point | taken)[0] - self._view(point)[0]
        if staying:
            gain += sum(
                self._plain(new)[0] - self._plain(old)[0] for old, new in [(own, taken), (other, given)]
            )
        if not gain > -self.rng.standard_exponential():
            return point, False
        self._other = given
        return point | taken, True

    def _read_by_views(self, point: Point) -> dict[str, np.ndarray]:
        """The cells with a gradient. It is taken at a fixed place, so that moving a cell cannot change the choice."""
        fixed = {
            name: np.linspace(0.3, 0.7, point[name].size).reshape(point[name].shape)
            for name in self._continuous
        }
        found = {}
        for name, gradient in zip(self._sliced, self._gradients(point | fixed), strict=True):
            read = np.nan_to_num(gradient) != 0
            found[name] = read | read.any(axis=-1, keepdims=True) if name in self._on_simplex else read
        return found

    def _slice(self, point: Point, name: str, cell: tuple[int, ...]) -> Point:
        """Neal's shrinking bracket, of a random width since nothing tells the scale. A share trades with another."""
        direction, width = np.zeros(point[name].shape), 10 ** self.rng.uniform(0, 3)
        direction[cell] = 1
        if name in self._on_simplex:
            shares = direction[cell[:-1]]
            shares[self.rng.integers(len(shares))] -= 1
            width = 1.0
        level = self._conditional(point)[0] - self.rng.standard_exponential()
        left = -width * self.rng.random()
        right = left + width
        for _ in range(_MOST_SHRINKS):
            shift = self.rng.uniform(left, right)
            moved = point | {name: np.asarray(point[name] + shift * direction)}
            if level < self._conditional(moved)[0] < math.inf:
                return moved
            left, right = (shift, right) if shift < 0 else (left, shift)
        return point


def _changes(step: Any) -> set[str]:
    return {*(value.name for value in step.vars), *getattr(step, "writes", ())}


def _is_continuous(value: Variable) -> bool:
    return value.dtype.startswith("float")


def _whole_sampler(model: pm.Model, build: Build) -> CompoundStep:
    """Swaps compare every slot, so none may go stale."""
    steps = [
        Sweeps(step.steps, step.times, model=model) if isinstance(step, Sweeps) else step
        for step in build(model)
    ]
    left = [value for value in model.value_vars if not any(value in step.vars for step in steps)]
    for sampler, continuous in [(pm.NUTS, True), (pm.Metropolis, False)]:
        if values := [value for value in left if _is_continuous(value) == continuous]:
            steps.append(sampler(values, model=model))
    return CompoundStep(steps)


def _gradients(density: Variable, values: Sequence[Variable]) -> dict[Variable, Variable]:
    found = {}
    for value in values:
        try:
            found[value] = pytensor.grad(density, value, disconnected_inputs="raise")
        except (ValueError, NotImplementedError, NullTypeGradError):
            continue  # The views do not read it, or not smoothly. Swaps still move it.
    return found
