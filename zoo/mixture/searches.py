"""Climbs from many starts. A mixture's modes give very different portfolios, and their average is steady."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from zoo.mixture import predictive
from zoo.mixture.mode import MOST_ITERATIONS, Mode, climb
from zoo.mixture.parameters import Parameters
from zoo.mixture.problem import Problem
from zoo.mixture.starts import EM_STARTS, SEARCHES, highest, starting_values

# `spread(function, items, label)` maps a function over the fit's cores or executor.
Spread = Callable[[Callable[[Any], Any], Sequence[Any], str | None], list[Any]]

FEW_SEARCHES = {"em_starts": EM_STARTS, "searches": SEARCHES, "max_iterations": MOST_ITERATIONS}
LEAST_AGREEMENT = 0.98
# Searching stops well above the verdict's limit, because the agreement is itself an estimate.
_ENOUGH_AGREEMENT = 0.993
_SEARCHES_A_ROUND = 8
_MOST_SEARCHES = 48
# Closer than this in log posterior, and in every mean and sd in annualised percent, two climbs found one mode.
_SAME = 0.02


@dataclass(frozen=True, eq=False)
class Searches:
    """The distinct `modes` that the estimate averages, highest first, and how many climbs ended at each."""

    modes: list[Mode]
    counts: list[int]

    @property
    def best(self) -> Mode:
        return self.modes[0]

    @property
    def estimate(self) -> list[Parameters]:
        return repeated([mode.parameters for mode in self.modes], self.counts)


def here(function: Callable[[Any], Any], items: Sequence[Any], label: str | None = None) -> list[Any]:
    return [function(item) for item in items]


def search(problem: Problem, settings: Mapping[str, Any], average: bool, spread: Spread = here) -> Searches:
    """Every climb counts alike. Weighed by height, one mode would take all, and it predicts worse."""
    rng, wanted = np.random.default_rng(settings["seed"]), settings["searches"]

    def starts_and_state(rng: np.random.Generator) -> tuple[list[Parameters], np.random.Generator]:
        return starting_values(problem, rng, settings["em_starts"]), rng

    ends: list[Mode] = []
    while True:
        ((starts, rng),) = spread(starts_and_state, [rng], None)
        left = (wanted or _MOST_SEARCHES) - len(ends)
        starts = starts[: min(left, _SEARCHES_A_ROUND) if average else wanted or SEARCHES]
        label = "Finding the mode" + "s" * (len(starts) > 1)
        ends += spread(partial(climb, problem, iterations=settings["max_iterations"]), starts, label)
        if not average or problem.components == 1:
            return Searches([highest(problem, ends)], [1])
        found = _gathered(problem, ends)
        steady = not found.best.converged or agreement(found.estimate) >= _ENOUGH_AGREEMENT
        if len(starts) == left or (wanted is None and steady):
            return found


def agreement(ends: Sequence[Parameters]) -> float:
    """The correlation to expect between the tangency weights of this average of climbs and another seed's.

    The jackknife gives the weights' Monte Carlo variance. They are scaled to unit length, as their sum may be near 0.
    """
    if len(ends) == 1:
        return 1.0
    directions = []
    for left_out in range(len(ends)):
        mean, covariance = predictive.mean_and_covariance([*ends[:left_out], *ends[left_out + 1 :]])
        direction = np.linalg.solve(covariance, mean)
        directions.append(direction / np.linalg.norm(direction))
    return float(max(0, 1 - (len(ends) - 1) * np.var(directions, axis=0).sum()))


def repeated(modes: Sequence[Parameters], counts: Sequence[int]) -> list[Parameters]:
    """Equally likely values of the parameters."""
    if len(modes) == 1:
        return list(modes)
    return [mode for mode, count in zip(modes, counts, strict=True) for _ in range(count)]


def _gathered(problem: Problem, ends: list[Mode]) -> Searches:
    ends = sorted([end for end in ends if end.converged] or ends, key=lambda end: -end.log_kernel)
    modes: list[Mode] = []
    counts: list[int] = []
    marks: list[np.ndarray] = []
    for end in ends:
        mark = np.r_[end.log_kernel, *problem.moments(end.parameters)]
        same = [place for place, other in enumerate(marks) if np.abs(mark - other).max() < _SAME]
        if same:
            counts[same[0]] += 1
        else:
            modes, counts, marks = [*modes, end], [*counts, 1], [*marks, mark]
    return Searches([highest(problem, ends), *modes[1:]], counts)
