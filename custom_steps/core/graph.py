"""What a step needs to learn from a model's graph."""

from collections.abc import Sequence
from typing import Any

import pymc as pm
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors


def parameters(variable: Variable) -> list[Variable]:
    return list(variable.owner.op.dist_params(variable.owner))


def is_a(variable: Variable, distribution: Any) -> bool:
    return variable.owner is not None and isinstance(variable.owner.op, type(distribution.rv_op))


def require(variable: Variable, distribution: Any, needed_by: str) -> None:
    if not is_a(variable, distribution):
        raise ValueError(f"{needed_by} needs {variable} to be a custom_steps.{distribution.__name__}")


def require_plain(model: pm.Model, variable: Variable, family: str, needed_by: str) -> None:
    """One of PyMC's own distributions, such as `normal`, with no transform."""
    if getattr(variable.owner.op, "name", None) != family or model.rvs_to_transforms[variable] is not None:
        raise ValueError(
            f"{needed_by} needs {variable} to be a pm.{family.title()} with default_transform=None"
        )


def dependents(model: pm.Model, variable: Variable) -> list[Variable]:
    """The random variables and potentials whose density involves `variable`."""
    return [
        factor
        for factor in [*model.basic_RVs, *model.potentials]
        if factor is not variable and variable in ancestors(factor.owner.inputs, blockers=model.basic_RVs)
    ]


def refuse_other_dependents(
    model: pm.Model, variable: Variable, known: Sequence[Variable], needed_by: str
) -> None:
    """A conjugate update that overlooked a term of the posterior would be wrong in silence."""
    if others := [factor for factor in dependents(model, variable) if factor not in known]:
        raise ValueError(f"{needed_by} cannot update {variable}, because {others[0]} depends on it too")
