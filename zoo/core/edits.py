"""What a user has added to `spec.model`, apart from that model, so that it can be added to another.

Workers, `with_priors` and placebos all build the model afresh. The additions follow by the names of the
variables that they read.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pymc as pm
from pytensor.compile import SharedVariable
from pytensor.graph.basic import Constant, Variable, clone_get_equiv
from pytensor.graph.traversal import ancestors

from custom_steps.core.graph import read_by
from zoo.errors import ZooError

Kind = Literal["potential", "observed", "free", "deterministic", "data"]


@dataclass(frozen=True)
class _Addition:
    """`graph` reads the model's other variables through `inputs`, which stand in for them by name."""

    kind: Kind
    graph: Variable
    inputs: Mapping[str, Variable]
    dims: Any
    registration: Mapping[str, Any]

    def add_to(self, model: pm.Model, name: str) -> None:
        if lacking := [wanted for wanted in self.inputs if wanted not in model.named_vars]:
            raise ZooError(
                f"the edit {name!r} reads {lacking[0]!r}, which the changed model does not have; "
                "change the specification first, and then edit its model"
            )
        swaps = {stand_in: model[wanted] for wanted, stand_in in self.inputs.items()}
        if resized := [new.name for old, new in swaps.items() if not old.type.is_super(new.type)]:
            raise ZooError(
                f"the edit {name!r} reads {resized[0]!r}, which has another shape in the changed model; "
                "change the specification first, and then edit its model"
            )
        graph = _copied(self.graph, swaps)
        if self.kind == "potential":
            pm.Potential(name, graph, model=model, dims=self.dims)
        elif self.kind == "deterministic":
            pm.Deterministic(name, graph, model=model, dims=self.dims)
        elif self.kind == "data":
            model.register_data_var(graph, dims=self.dims)
        else:
            model.register_rv(graph, name, dims=self.dims, **self.registration)


@dataclass(frozen=True)
class Edits:
    """`viewed` names the model's own free variables that the additions put a density on."""

    additions: Mapping[str, _Addition] = field(default_factory=dict)
    coords: Mapping[str, tuple[Any, int]] = field(default_factory=dict)
    starts: Mapping[str, Any] = field(default_factory=dict)
    viewed: tuple[str, ...] = ()
    digest: str = ""

    def names(self, *kinds: Kind) -> list[str]:
        return [name for name, added in self.additions.items() if not kinds or added.kind in kinds]

    @property
    def views(self) -> list[str]:
        """The additions that have a density."""
        return self.names("potential", "observed", "free")

    def add_to(self, model: pm.Model) -> None:
        for dim, (labels, length) in self.coords.items():
            model.add_coord(dim, labels, length=length)
        for name, addition in self.additions.items():
            addition.add_to(model, name)
        for name, start in self.starts.items():
            if name in model.named_vars:
                model.set_initval(model[name], start)


class Original:
    """A model as it was built."""

    def __init__(self, model: pm.Model) -> None:
        self._parts = {name: _parts(model, variable) for name, variable in model.named_vars.items()}
        self._starts = {variable.name: start for variable, start in model.rvs_to_initial_values.items()}
        self._named, self._dims = set(model.named_vars.values()), set(model.coords)

    def edits_in(self, model: pm.Model) -> Edits:
        """What `model`, which may be a copy, has besides. A change to what was there is refused."""
        named = set(model.named_vars.values())
        for name, before in self._parts.items():
            now = _parts(model, model[name]) if name in model.named_vars else None
            same = now and all(old is new for old, new in zip(before, now, strict=True))
            if not same and not (now and _digest(before, self._named) == _digest(now, named)):
                raise ZooError(
                    f"{name!r} was {'changed in' if now else 'taken out of'} spec.model, and the result's tables "
                    "rest on it; swap its prior with with_priors, or sample that model with pm.sample"
                )
        added = [variable for name, variable in model.named_vars.items() if name not in self._parts]
        terms = [variable for variable in added if _kind(model, variable) not in ("deterministic", "data")]
        read = read_by(model, terms)
        return Edits(
            {variable.name: _detached(model, variable, named) for variable in added},
            {
                dim: (labels, int(model.dim_lengths[dim].eval()))
                for dim, labels in model.coords.items()
                if dim not in self._dims
            },
            {
                variable.name: start
                for variable, start in model.rvs_to_initial_values.items()
                if start is not self._starts.get(variable.name, start)
            },
            tuple(rv.name for rv in model.free_RVs if rv in read and rv.name in self._parts),
            _digest([part for variable in added for part in _parts(model, variable)], named) if added else "",
        )


def _kind(model: pm.Model, variable: Variable) -> Kind:
    lists: dict[Kind, Any] = {
        "potential": model.potentials,
        "observed": model.observed_RVs,
        "free": model.free_RVs,
        "deterministic": model.deterministics,
    }
    return next((kind for kind, members in lists.items() if variable in members), "data")


def _parts(model: pm.Model, variable: Variable) -> tuple[Any, ...]:
    """All that decides a variable's part in the posterior."""
    observed = model.rvs_to_values[variable] if variable in model.observed_RVs else None
    return variable, _kind(model, variable), observed, model.rvs_to_transforms.get(variable)


def _inputs(variable: Variable) -> list[Variable]:
    return list(variable.owner.inputs) if variable.owner else []


def _copied(graph: Variable, swaps: Mapping[Variable, Variable]) -> Variable:
    """`clone_replace` would copy what is swapped in too, and a copy of a random variable is another one."""
    if not graph.owner:
        return swaps.get(graph, graph)
    return clone_get_equiv(list(swaps), [graph], False, False, dict(swaps))[graph]


def _detached(model: pm.Model, variable: Variable, named: set[Variable]) -> _Addition:
    _, kind, observed, transform = _parts(model, variable)
    others = named - {variable}
    read = [part for part in ancestors([variable], blockers=others) if part in others]
    inputs = {part.name: part.type(name=part.name) for part in read}
    registration: dict[str, Any] = {}
    if kind == "observed":
        registration = {"observed": observed}  # An array, or a `pm.Data`, which every copy shares.
    elif kind == "free":
        registration = {"default_transform": transform, "initval": model.rvs_to_initial_values[variable]}
    unwrapped = variable.owner.inputs[0] if kind == "deterministic" else variable  # PyMC wraps it again.
    graph = _copied(unwrapped, {part: inputs[part.name] for part in read})
    return _Addition(kind, graph, inputs, model.named_vars_to_dims.get(variable.name), registration)


def _digest(parts: Any, named: set[Variable]) -> str:
    """The same for two graphs that compute the same from variables of the same names."""
    seen: dict[Variable, str] = {}

    def spell(part: Any, *, whole: bool = False) -> str:
        if not isinstance(part, Variable):
            return str(getattr(part, "name", part))
        if part in named and not whole:
            return str(part.name)
        if part not in seen:
            if isinstance(part, Constant | SharedVariable):
                value = part.data if isinstance(part, Constant) else part.get_value(borrow=True)
                text = repr(value.shape).encode() + value.tobytes() if isinstance(value, np.ndarray) else b""
            else:
                text = repr([str(part.owner and part.owner.op), *map(spell, _inputs(part))]).encode()
            seen[part] = hashlib.sha256(text).hexdigest()
        return seen[part]

    spelt = [(spell(part), spell(part, whole=True)) for part in parts]
    return hashlib.sha256(repr(spelt).encode()).hexdigest()
