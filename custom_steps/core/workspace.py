"""A point while a step works on it."""

from collections.abc import Callable, Iterable, Sequence
from operator import is_not
from typing import Any, TypeVar

import numpy as np
import pymc as pm
from pymc.logprob.transforms import LogOddsTransform, LogTransform
from pytensor.graph.basic import Variable
from scipy.special import expit, logit

from custom_steps.core.base import Point

Derived = TypeVar("Derived")

_TRANSFORMS: dict[type, tuple[Any, Any]] = {
    type(None): (np.asarray, np.asarray),
    LogTransform: (np.log, np.exp),
    LogOddsTransform: (logit, expit),
}


class Workspace(dict[str, np.ndarray]):
    """The regimes in use are a few slots of very long arrays, and each one fetched is a cache miss.

    So the slots last written stay in `pending`, as one short array, until other slots are wanted.
    """

    def __init__(self, point: Point, memo: dict[Any, Any]) -> None:
        super().__init__(point)
        self.pending: dict[str, tuple[Field, np.ndarray, np.ndarray]] = {}
        self._memo = memo

    def derive(self, name: Any, sources: Sequence[Any], compute: Callable[[], Derived]) -> Derived:
        """`compute()`, called again only when one of `sources` is no longer the same object."""
        held = self._memo.get(name)
        if held is None or any(map(is_not, held[0], sources)):
            held = self._memo[name] = sources, compute()
        return held[1]

    def held(self, name: Any) -> Any:
        """What was last derived under `name`, or None."""
        return self._memo.get(name, (None, None))[1]

    def flush(self, name: str) -> None:
        if name in self.pending:
            field, slots, values = self.pending.pop(name)
            self[name][slots] = field.forward(values)

    def forget(self, names: Iterable[str]) -> None:
        """Drop pending writes that nothing will read."""
        for name in names:
            self.pending.pop(name, None)

    def finish(self) -> Point:
        for name in list(self.pending):
            self.flush(name)
        return dict(self)


class Field:
    """One free variable, read and written on its natural scale: whole, or at an array of slots."""

    def __init__(self, model: pm.Model, variable: Variable) -> None:
        if variable not in model.free_RVs:
            raise ValueError(f"{variable} must be a free variable of the model")
        self.name = model.rvs_to_values[variable].name
        transform = model.rvs_to_transforms[variable]
        if type(transform) not in _TRANSFORMS:
            raise ValueError(f"{variable} has the transform {transform.name}; give it default_transform=None")
        self.forward, self.backward = _TRANSFORMS[type(transform)]

    def read(self, point: Workspace, where: Any = ...) -> np.ndarray:
        """A new array."""
        if (pending := point.pending.get(self.name)) and pending[1] is where:
            return pending[2].copy()
        point.flush(self.name)
        return np.array(self.backward(point[self.name][where]))

    def write(self, point: Workspace, values: np.ndarray, where: Any = ...) -> None:
        if (pending := point.pending.get(self.name)) and pending[1] is not where:
            point.flush(self.name)
        if isinstance(where, np.ndarray):
            point.pending[self.name] = self, where, np.ascontiguousarray(values)
        else:
            point[self.name][where] = self.forward(values)
