"""What every step shares: its variables, its generator, and reading the model at the current point."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.logprob.transforms import LogOddsTransform, LogTransform
from pymc.step_methods.compound import BlockedStep, StepMethodState
from pymc.util import get_random_generator
from pytensor.graph.basic import Constant, Variable
from pytensor.graph.traversal import ancestors
from scipy.special import expit

Point = dict[str, np.ndarray]
Stats = list[dict[str, Any]]

_BACKWARD = {LogTransform: np.exp, LogOddsTransform: expit}


class PointReader:
    """Evaluates model expressions at a point.

    Plain variables and constants are looked up, so most steps compile nothing.
    The arrays returned may be the point's own: copy before writing.
    """

    def __init__(self, model: pm.Model, expressions: Sequence[Any], *, mode: str | None = None) -> None:
        graphs = [pt.as_tensor_variable(expression) for expression in expressions]
        self._names: dict[int, str] = {}
        self._transformed: dict[int, tuple[str, Any]] = {}
        self._constants: list[Any] = [None] * len(graphs)
        self._computed: list[int] = []
        variables = set(model.basic_RVs) | set(model.value_vars)
        for position, graph in enumerate(graphs):
            core = without_broadcast(graph)
            if graph in model.free_RVs and model.rvs_to_transforms[graph] is None:
                self._names[position] = model.rvs_to_values[graph].name
            elif graph in model.free_RVs and type(model.rvs_to_transforms[graph]) in _BACKWARD:
                backward = _BACKWARD[type(model.rvs_to_transforms[graph])]
                self._transformed[position] = model.rvs_to_values[graph].name, backward
            elif isinstance(core, Constant):
                self._constants[position] = np.array(core.data, ndmin=graph.ndim, copy=None)
            elif _is_fixed(graph, variables):
                self._constants[position] = np.asarray(graph.eval(mode="FAST_COMPILE"))
            else:
                self._computed.append(position)
        if self._computed:
            outputs = model.replace_rvs_by_values([graphs[position] for position in self._computed])
            needed = set(ancestors(outputs))
            inputs = [value for value in model.value_vars if value in needed]
            self._inputs = [value.name for value in inputs]
            self._function = pm.pytensorf.compile(inputs, outputs, mode=mode)

    def __call__(self, point: Point) -> list[np.ndarray]:
        values = self._constants.copy()
        for position, name in self._names.items():
            values[position] = point[name]
        for position, (name, backward) in self._transformed.items():
            values[position] = backward(point[name])
        if self._computed:
            computed = self._function(*(point[name] for name in self._inputs))
            for position, value in zip(self._computed, computed, strict=True):
                values[position] = value
        return values


def without_broadcast(graph: Variable) -> Variable:
    op = graph.owner.op if graph.owner else None
    if isinstance(op, pt.elemwise.DimShuffle) and op.is_left_expand_dims:
        return graph.owner.inputs[0]
    return graph


def _is_fixed(graph: Variable, variables: set[Variable]) -> bool:
    return not any(
        node in variables or isinstance(node, pytensor.compile.SharedVariable) for node in ancestors([graph])
    )


class ModelStep(BlockedStep):
    """A step that updates `vars` and reads all else from the model and the point.

    Subclasses declare `stats_dtypes_shapes`, draw only from `self.rng`, and write
    `step(point) -> (new point, [stats])` without changing the arrays they were given.
    `model` is by default the one on the context stack, and `rng` is a seed or a generator.
    """

    _state_class = StepMethodState

    def __init__(self, vars: Any, *, model: pm.Model | None = None, rng: Any = None) -> None:
        model = pm.modelcontext(model)
        variables = list(vars) if isinstance(vars, list | tuple) else [vars]
        variables = [model.values_to_rvs.get(variable, variable) for variable in variables]
        for variable in variables:
            if variable not in model.free_RVs:
                raise ValueError(f"{type(self).__name__} needs free variables of the model; got {variable}")
        self.vars = [model.rvs_to_values[variable] for variable in variables]
        self.rng = get_random_generator(rng)
