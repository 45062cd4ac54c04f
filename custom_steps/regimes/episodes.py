"""Splits and merges for a regression with tail classes."""

from typing import Any

import numpy as np
import pymc as pm

from custom_steps.core.base import PointReader
from custom_steps.core.graph import parameters
from custom_steps.core.workspace import Workspace
from custom_steps.kernels.regimes import episodes, revisits
from custom_steps.regimes.errors import own
from custom_steps.regimes.split_merge import Moves, SplitMergeStep
from custom_steps.regimes.views import PanelView


class EpisodeStep(SplitMergeStep):
    """A `SplitMergeStep` that first moves wild observations between wide tail classes and a short regime of their own.

    The episodes are at the edge of a regime, such as the end of a series. `options` are as for that step.
    Before all that, a series gets as many whole passes over its own unknowns as `revisits` says: none, until it is set.
    """

    def __init__(self, regression: Any, *, model: pm.Model | None = None, **options: Any) -> None:
        model = pm.modelcontext(model)
        super().__init__(regression, model=model, **options)
        self._errors = PanelView(model, regression, "EpisodeStep").errors
        _, shares, skew = tails = self._errors.claim_tails(model, "EpisodeStep")
        self._priors = PointReader(model, [*parameters(shares), *parameters(skew)])
        self.vars += [model.rvs_to_values[variable] for variable in tails]
        self.revisits = np.zeros_like(self.moves)

    def _spare_regimes(self) -> np.ndarray:
        return np.where(self.revisits, self.hierarchy.path.lengths, episodes.ATTEMPTS)

    def _move(self, point: Workspace, moves: Moves) -> int:
        # In this order, later steps can use the same running sums as the splits.
        return self._move_episodes(point, moves) + super()._move(point, moves)

    def _move_episodes(self, point: Workspace, moves: Moves) -> int:
        errors, parts = self._errors, self._errors.parts(point)
        concentrations, *skew_prior = self._priors(point)
        panel = episodes.Panel(
            own(self.hierarchy.columns),
            self.hierarchy.response(point) - errors.common(point),
            errors.date_precisions(point) * parts.student_weights,
            self.hierarchy.noise_floor,
            own(parts.tail_levels),
            np.sqrt(parts.tail_levels),
            len(parts.tail_levels) // 2,
            np.broadcast_to(concentrations, parts.tail_weights.shape).astype(float, order="C"),
            np.column_stack([part * parts.skew_unit for part in skew_prior]),
            moves.typical_variances,
            moves.priors,
        )
        tails = parts.tail_class.copy(), parts.tail_weights.copy(), parts.skew * parts.skew_unit
        given = panel, moves.first_observation, moves.break_priors, moves.shares, *moves.regimes, *tails
        if has_revisits := self.revisits.any():
            self.blocks.run(revisits.revisit, self.rng, self.revisits, moves.number, moves.hints, *given)
        accepted = sum(self.blocks.run(episodes.move_episodes, self.rng, *given))
        if accepted or has_revisits:
            names = [value.name for value in self.vars[-3:]]
            point.update(zip(names, [*tails[:2], tails[2] / parts.skew_unit], strict=True))
        return accepted
