"""What a step needs to learn from a model's graph."""

from collections.abc import Sequence
from typing import Any

import pymc as pm
from pymc.distributions.custom import CustomSymbolicDistRV
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors

WITHOUT_MISSING = "leave those rows out of the data, the design and the lengths"
_CLASS_NAMES = {"invgamma": "InverseGamma"}


def parameters(variable: Variable) -> list[Variable]:
    return list(variable.owner.op.dist_params(variable.owner))


def is_a(variable: Variable, distribution: Any) -> bool:
    return variable.owner is not None and isinstance(variable.owner.op, type(distribution.rv_op))


def require(variable: Variable, distribution: Any, needed_by: str) -> None:
    if not is_a(variable, distribution):
        raise ValueError(f"{needed_by} needs {variable} to be a custom_steps.{distribution.__name__}")


def kind(variable: Variable) -> str:
    """The name of its distribution's op: `normal`, `regime_path`, or a `CustomDist`'s class name."""
    op = variable.owner.op if variable.owner else None
    custom = isinstance(op, CustomSymbolicDistRV)
    return type(op).__name__ if custom else str(getattr(op, "name", None))


def is_plain(model: pm.Model, variable: Variable, family: str) -> bool:
    """Whether it is free, of one of PyMC's own distributions such as `normal`, and has no transform."""
    return (
        variable in model.free_RVs and kind(variable) == family and model.rvs_to_transforms[variable] is None
    )


def require_plain(model: pm.Model, variable: Variable, family: str, needed_by: str) -> None:
    if not is_plain(model, variable, family):
        name = _CLASS_NAMES.get(family, family.title())
        raise ValueError(f"{needed_by} needs {variable} to be a pm.{name} with default_transform=None")


def parents(model: pm.Model, expressions: Sequence[Variable]) -> set[Variable]:
    """The model's random variables that the expressions use directly."""
    return set(ancestors(expressions, blockers=model.basic_RVs)) & set(model.basic_RVs)


def read_by(model: pm.Model, terms: Sequence[Variable]) -> set[Variable]:
    """The random variables that the densities of these variables and potentials involve, besides themselves."""
    return parents(model, [part for term in terms if term.owner for part in term.owner.inputs])


def dependents(model: pm.Model, variable: Variable) -> list[Variable]:
    """The random variables and potentials whose density involves `variable`."""
    variables = model.basic_RVs
    terms = [term for term in [*variables, *model.potentials] if term.owner]
    return [term for term in terms if variable in ancestors(term.owner.inputs, blockers=variables)]


class OtherDependents(ValueError):
    """A step would overlook `terms` of the posterior, and so be wrong in silence."""

    def __init__(self, message: str, terms: Sequence[Variable] = ()) -> None:
        super().__init__(message)
        self.terms = terms


def refuse_other_dependents(
    model: pm.Model, variable: Variable, known: Sequence[Variable], needed_by: str
) -> None:
    if others := [term for term in dependents(model, variable) if term not in known]:
        raise OtherDependents(
            f"{needed_by} cannot update {variable}, because {others[0]} depends on it too", others
        )


def refuse_imputed(model: pm.Model, variable: Variable, needed_by: str) -> None:
    """PyMC splits a variable with NaN in its data into two, whose rows no longer line up with the regimes."""
    for term in dependents(model, variable):
        if (
            name := term.name.removesuffix("_unobserved")
        ) != term.name and f"{name}_observed" in model.named_vars:
            raise ValueError(f"{needed_by} cannot take the missing observations in {name}; {WITHOUT_MISSING}")
