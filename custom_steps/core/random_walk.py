"""Random-walk Metropolis with a full proposal covariance, and many proposals for each draw kept."""

import math
from typing import Any, ClassVar

import numpy as np
import pymc as pm
from pymc.blocking import DictToArrayBijection, RaveledVars
from pymc.step_methods.compound import StepMethodState
from pymc.step_methods.state import dataclass_state

from custom_steps.core.base import ModelStep, Point, Stats

_BEST_ACCEPTANCE = 0.234


@dataclass_state
class _State(StepMethodState):
    tune: bool
    scale: float
    tuned_draws: int


class RandomWalkMetropolis(ModelStep):
    """Moves all of `vars` at once by N(0, `scale * covariance`), `proposals` times a draw.

    `covariance` is that of the variables' unconstrained values, flattened and joined in order. `scale` adapts
    during tuning, toward an acceptance rate of 0.234, and is then held.
    """

    name = "random_walk_metropolis"
    _state_class = _State
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {
        "walk_acceptance": (np.float64, []),
        "walk_scale": (np.float64, []),
    }

    def __init__(
        self,
        vars: Any,
        covariance: np.ndarray,
        *,
        scale: float = 0.1,
        proposals: int = 1,
        model: pm.Model | None = None,
        rng: Any = None,
    ) -> None:
        super().__init__(vars, model=model, rng=rng)
        model = pm.modelcontext(model)
        if not (scale > 0 and proposals >= 1):
            raise ValueError(f"scale and proposals must be positive; got {scale} and {proposals}")
        if discrete := [value.name for value in self.vars if value in model.discrete_value_vars]:
            raise ValueError(f"RandomWalkMetropolis moves continuous variables, and {discrete[0]} is not one")
        self._root = np.linalg.cholesky(covariance)
        self._first_scale, self._proposals = scale, proposals
        self._others = [value.name for value in model.value_vars if value not in self.vars]
        inputs = [*self.vars, *(value for value in model.value_vars if value not in self.vars)]
        self._logp = pm.pytensorf.compile(inputs, model.logp(), on_unused_input="ignore", trust_input=True)
        self.tune = True
        self.reset_tuning()

    def reset_tuning(self) -> None:
        self.scale, self.tuned_draws = self._first_scale, 0

    def step(self, point: Point) -> tuple[Point, Stats]:
        position, layout = DictToArrayBijection.map({value.name: point[value.name] for value in self.vars})
        if len(position) != len(self._root):
            raise ValueError(f"covariance is for {len(self._root)} values, and there are {len(position)}")
        others = [np.asarray(point[name]) for name in self._others]

        def logp(flat: np.ndarray) -> float:
            return float(self._logp(*DictToArrayBijection.rmap(RaveledVars(flat, layout)).values(), *others))

        jumps = (
            math.sqrt(self.scale) * self.rng.standard_normal((self._proposals, len(position))) @ self._root.T
        )
        current, accepted = logp(position), 0
        for jump, allowance in zip(jumps, self.rng.standard_exponential(self._proposals), strict=True):
            if (proposed := logp(position + jump)) > current - allowance:
                position, current, accepted = position + jump, proposed, accepted + 1
        stats = {"walk_acceptance": accepted / self._proposals, "walk_scale": self.scale}
        if self.tune:
            self.tuned_draws += 1
            self.scale *= math.exp(2 * (stats["walk_acceptance"] - _BEST_ACCEPTANCE) / self.tuned_draws**0.6)
        return point | DictToArrayBijection.rmap(RaveledVars(position, layout)), [stats]
