"""When chains that are to run until they converge go on, for how long, and what is said when they stop short.

All but the clock depends on the draws alone, so a seed repeats on any machine.
"""

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from zoo.core.diagnostics import Diagnostics
from zoo.errors import ZooError

Reason = Literal["converged", "fault", "stalled", "draws", "memory", "clock", "interrupted"]

MOST_BYTES = 2 * 10**9
_PEAK_TIMES_DRAWS = 4  # Workers, and the copies that joining and judging the draws make.
_MOST_TIMES_USUAL = 10
# Each look at the verdict is a chance to pass by luck, so a round adds at least a quarter.
_GROWTH = 1.25, 2.0
# Tuning may have been too short for a hard fit. So the draws left out at the start grow to this share of those
# kept. It is fixed: to drop whichever draws look wrong would drop a mode that one chain had found.
_SHARE_LEFT_OUT = 0.2


@dataclass(frozen=True)
class Budget:
    """`usual` is the draws a chain that most fits of the model need no more than, and `minutes` is the clock."""

    usual: int
    minutes: float | None = None

    def __post_init__(self) -> None:
        given = self.minutes
        if given is not None and (
            isinstance(given, bool) or not isinstance(given, numbers.Real) or not 0 < float(given) < math.inf
        ):
            raise ZooError(f"max_minutes must be a positive number; got {given!r}")

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> "Budget | None":
        """That of a fit, unless it was told how long to run."""
        if "stopped" not in settings:
            return None
        return cls(settings["most_draws"] // _MOST_TIMES_USUAL, settings.get("max_minutes"))

    @property
    def seconds(self) -> float:
        return math.inf if self.minutes is None else 60 * self.minutes

    @property
    def most(self) -> int:
        return _MOST_TIMES_USUAL * self.usual


@dataclass
class Plan:
    """Each chain is to have `draws` draws, after `tune` and then `discarded` more. It looks like needing `goal`."""

    budget: Budget
    tune: int
    draws: int
    discarded: int = 0
    goal: int = 0
    _shortfalls: dict[int, float] = field(default_factory=dict)

    def revise(self, found: Diagnostics, size_in_bytes: int) -> Reason | None:
        """Given the verdict on those draws: why to stop, or else None, and the plan is for the next round."""
        if found.converged:
            return "converged"
        budget, affordable = self.budget, MOST_BYTES * self.draws // max(size_in_bytes, 1)
        # With a fault the chains go on a little, so that the verdict does not also blame their length.
        most = min(budget.most, max(affordable, budget.usual)) if found.curable else budget.usual
        if not found.curable and (found.shortfall <= 1 or self.draws >= most):
            return "fault"
        if self.draws >= most:
            return "draws" if most == budget.most else "memory"
        if self._has_stalled(found.shortfall):
            return "stalled"
        self._shortfalls[self.draws] = found.shortfall
        # Effective draws grow with the square of the length while one long excursion is what holds them down.
        longer = self.draws * min(max(math.sqrt(found.shortfall), _GROWTH[0]), _GROWTH[1])
        goal, self.draws = min(self.draws * found.shortfall, most), min(10 * math.ceil(longer / 10), most)
        self.goal = round(goal)
        if found.curable:  # Or the evidence of the fault might be discarded.
            self.discarded = max(self.discarded, int(_SHARE_LEFT_OUT * self.draws) - self.tune)
        return None

    def _has_stalled(self, shortfall: float) -> bool:
        """Four times the draws have gained next to nothing, and twice the budget would not be enough."""
        before = [earlier for draws, earlier in self._shortfalls.items() if 4 * draws <= self.draws]
        return (
            bool(before) and shortfall >= 0.6 * before[-1] and shortfall * self.draws > 2 * self.budget.most
        )


def in_words(settings: Mapping[str, Any]) -> str:
    """A sentence for the verdict on why sampling stopped, unless it simply converged or was told how long to run."""
    draws, minutes = f"{settings.get('draws') or 0:,} draws a chain", settings.get("max_minutes") or 0
    gigabytes = MOST_BYTES / 1e9
    sentences = {
        "fault": f"Sampling stopped at {draws}, since more cannot cure this.",
        "stalled": f"Sampling stopped at {draws}, since the chains were coming no closer: they may be held in "
        "different modes.",
        "draws": f"Sampling stopped at its budget of {draws}.",
        "memory": f"Sampling stopped at {draws}, which fill its budget of {gigabytes:g} GB. With twice the draws, "
        f"the whole fit may need {2 * _PEAK_TIMES_DRAWS * gigabytes:g} GB of memory.",
        "clock": f"The clock stopped sampling at {draws}, so the same seed may give other numbers: raise "
        f"max_minutes (--max-minutes {2 * minutes:g}), or leave it out.",
        "interrupted": f"Sampling was interrupted at {draws}.",
    }
    return sentences.get(settings.get("stopped", ""), "")
