"""How our distributions claim their steps, so that `pm.sample()` needs no `step=`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import pymc as pm
from pymc.step_methods import STEP_METHODS
from pymc.step_methods.compound import BlockedStep, Competence, CompoundStep
from pytensor.graph.basic import Variable

from custom_steps.core.callers import argument_of
from custom_steps.core.graph import OtherDependents, dependents, is_plain, kind, read_by
from custom_steps.core.sweeps import InPlaceStep, Sweeps
from custom_steps.core.views import steps_with_views, without

# By the name of a distribution's op: whether NUTS may stand in where none of our steps fits.
_SMOOTH: dict[str, bool] = {}


@dataclass(frozen=True)
class Recipe:
    """Ways to update `variables`, the best first. Each gives steps for a model, or raises `ValueError`."""

    variables: Sequence[Variable]
    ways: Sequence[Callable[[pm.Model], list[Any]]]


def claim(*kinds: str, smooth: bool = False) -> None:
    """Keep PyMC's own choice of sampler away from the variables of these ops."""
    _SMOOTH.update(dict.fromkeys(kinds, smooth))
    # PyMC 5 reads a second name for the list, which other libraries rebind.
    for methods in (STEP_METHODS, vars(pm).get("STEP_METHODS", STEP_METHODS)):
        if ClaimedSteps not in methods:
            methods.append(ClaimedSteps)


class ClaimedSteps(BlockedStep):
    """PyMC makes one step of each class, and our variables need several: so this makes a `CompoundStep`."""

    name = "custom_steps"

    def __new__(cls, vars: Sequence[Variable], model: pm.Model, **_: Any) -> Any:
        return CompoundStep(_steps_for(model, [model.values_to_rvs[value] for value in vars]))

    @staticmethod
    def competence(var: Variable, has_grad: bool) -> Competence:
        if kind(var) in _SMOOTH:
            return Competence.IDEAL
        # An ordinary variable, such as weights on the simplex, is ours only for its place in the model.
        model = argument_of("assign_step_methods", "model")
        if model is None or not any(kind(variable) in _SMOOTH for variable in model.free_RVs):
            return Competence.INCOMPATIBLE
        ours = any(var in recipe.variables for recipe in _recipes(model))
        return Competence.IDEAL if ours else Competence.INCOMPATIBLE


def _recipes(model: pm.Model) -> list[Recipe]:
    # Every family imports this module, and that one imports every family.
    return import_module("custom_steps.recipes").recipes(model)


def _steps_for(model: pm.Model, wanted: list[Variable]) -> list[Any]:
    views: list[Variable] = []
    while True:
        plain = without(model, views)
        # A companion chain needs steps for the variables that the user has seen to as well.
        needed = _claimed(plain) if views else wanted
        steps, errors = _built(plain, needed)
        left = _left(model, needed, steps)
        unknown = [term for error in errors if isinstance(error, OtherDependents) for term in error.terms]
        if not left or not unknown:
            break
        views = _with_their_own_variables(model, [*views, *unknown])
    for variable in left:
        if not _SMOOTH.get(kind(variable), not is_plain(model, variable, "dirichlet")):
            raise ValueError(
                f"none of custom_steps' steps can update {variable} in this model"
                f"{''.join(f': {error}' for error in errors[-1:])}. Change the model, or choose its step with step="
            )
    if views:
        steps = steps_with_views(model, views, lambda plain: _built(plain, needed)[0])
    if left := _left(model, wanted, steps):
        steps.append(pm.NUTS(left, model=model))
    return steps


def _claimed(model: pm.Model) -> list[Variable]:
    in_recipes = {variable for recipe in _recipes(model) for variable in recipe.variables}
    return [variable for variable in model.free_RVs if variable in in_recipes or kind(variable) in _SMOOTH]


def _left(model: pm.Model, variables: list[Variable], steps: list[Any]) -> list[Variable]:
    updated = {value for step in steps for value in step.vars}
    return [variable for variable in variables if model.rvs_to_values[variable] not in updated]


def _built(model: pm.Model, wanted: list[Variable]) -> tuple[list[Any], list[ValueError]]:
    """The steps that can be had for `wanted`, and why the others cannot."""
    steps, errors = [], []
    for recipe in _recipes(model):
        for way in recipe.ways if any(variable in wanted for variable in recipe.variables) else ():
            try:
                steps += way(model)
                break
            except ValueError as error:
                errors.append(error)
    in_place = [step for step in steps if isinstance(step, InPlaceStep)]
    others = [step for step in steps if step not in in_place]
    return [*([Sweeps(in_place, model=model)] if in_place else []), *others], errors


def _with_their_own_variables(model: pm.Model, views: list[Variable]) -> list[Variable]:
    """Also whatever depends on a view, and the variables that only views read."""
    found = list(dict.fromkeys(views))
    for view in found:  # The list grows as it is read.
        above = [rv for rv in model.free_RVs if rv in read_by(model, [view])]
        only_viewed = [rv for rv in above if all(term in found for term in dependents(model, rv))]
        found += [
            term for term in dict.fromkeys([*dependents(model, view), *only_viewed]) if term not in found
        ]
    return found
