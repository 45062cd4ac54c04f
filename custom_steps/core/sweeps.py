"""Steps that work in place, so that many sweeps over a large state cost one copy of it."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
import pymc as pm

from custom_steps.core.base import ModelStep, Point, Stats
from custom_steps.core.workspace import Workspace


class Redrawable(Protocol):
    """Variables whose unused parts a step may integrate out, and so leave out of date."""

    name: str

    @property
    def written(self) -> list[str]: ...

    def redraw_unused(self, point: Workspace, rng: np.random.Generator) -> None: ...


class InPlaceStep(ModelStep):
    """`update` does the work. `step` copies what it will write to, and redraws what it integrated out."""

    def __init__(
        self,
        vars: Any,
        *,
        writes: Sequence[str] = (),
        integrates_out: Sequence[Redrawable] = (),
        model: pm.Model | None = None,
        rng: Any = None,
    ) -> None:
        super().__init__(vars, model=model, rng=rng)
        self.integrates_out = list({part.name: part for part in integrates_out}.values())
        self.writes = {*writes, *(name for part in self.integrates_out for name in part.written)}
        self._memo: dict[Any, Any] = {}

    @abstractmethod
    def update(self, point: Workspace) -> dict[str, Any]:
        """Change `point`, and return the statistics."""

    def step(self, point: Point) -> tuple[Point, Stats]:
        workspace = Workspace(point | {name: np.array(point[name]) for name in self.writes}, self._memo)
        statistics = self.update(workspace)
        for part in self.integrates_out:
            part.redraw_unused(workspace, self.rng)
        return workspace.finish(), [statistics]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_memo": {}}


class Sweeps(InPlaceStep):
    """`times` passes over `steps` for each draw: the thinning that `pm.sample` lacks.

    Its statistics are the steps' own, summed. Without `redraw_unused`, the slots and atoms that nothing uses go
    stale: that is faster, and right only if no other step reads them and no draw of them is kept.
    """

    name = "sweeps"

    def __init__(
        self,
        steps: Sequence[InPlaceStep],
        times: int = 1,
        *,
        redraw_unused: bool = True,
        model: pm.Model | None = None,
        rng: Any = None,
    ) -> None:
        if times < 1 or not all(isinstance(step, InPlaceStep) for step in steps):
            raise ValueError("Sweeps needs regime or Dirichlet-process steps, and at least one pass")
        super().__init__(
            list(dict.fromkeys(variable for step in steps for variable in step.vars)),
            writes=[name for step in steps for name in step.writes],
            integrates_out=[part for step in steps for part in step.integrates_out if redraw_unused],
            model=model,
            rng=rng,
        )
        self.steps, self.times = list(steps), times
        self.stats_dtypes_shapes: dict[str, Any] = {
            name: (int, []) for step in steps for name in step.stats_dtypes_shapes
        }
        self.stats_dtypes = [dict.fromkeys(self.stats_dtypes_shapes, int)]

    def update(self, point: Workspace) -> dict[str, Any]:
        totals = dict.fromkeys(self.stats_dtypes_shapes, 0)
        for step in self.steps * self.times:
            step.rng = self.rng
            for name, value in step.update(point).items():
                totals[name] += value
        return totals
