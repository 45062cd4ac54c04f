"""The level for each look that gives a chosen chance of any false alarm in a whole series.

A series raises an alarm if the smallest p-value of all its looks is below the level. So the level is a low
quantile of that minimum, over simulated series without a change. Among R of them, a further series falls
below the k-th smallest with probability k / (R + 1), exactly.

Exact p-values are dear. So each minimum is first bounded from below, and only those that could be among the k smallest
are then worked out.
"""

import math
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from zoo.breaks.classical.ranks import next_alarm
from zoo.breaks.inputs import KINDS, usable_rows
from zoo.core.parallel import map_tasks

# The rank k. The rate that one seed achieves has a relative standard error of about 1 / sqrt(k).
_RANK = 25
_BATCHES = 4
# A batch seldom holds more of the k lowest. If one does, that costs time and changes nothing.
_CLOSE_IN_BATCH = 14


@dataclass(frozen=True)
class Null:
    """Series without a change: `length` normal values, or else the values `shuffled`."""

    length: int
    first_window: int
    min_length: int
    seed: int
    shuffled: tuple[float, ...] = ()
    ranks: bool = False

    def draw(self, replication: int) -> np.ndarray:
        rng = np.random.default_rng([self.seed, replication])
        if not self.shuffled:
            return rng.standard_normal(self.length)
        # Shuffling can line ties up into a stale run, which a real series would have had removed.
        values = rng.permutation(self.shuffled)
        rows, known_rows = usable_rows(values, self.min_length)
        return values[rows[: len(known_rows)]]

    def smallest(
        self, kind: int, values: np.ndarray, first: int, bar: float, *, exact: bool
    ) -> tuple[float, int]:
        """The smallest p-value from look `first` on, and its look. If none is below `bar`, that and the first look."""
        look = first
        while True:
            tested, p_value = next_alarm(
                values, first, self.min_length, kind, bar, ranks=self.ranks, exact=exact
            )
            if not len(tested):
                return bar, look
            bar, look, first = p_value, len(tested), len(tested) + 1


_normal_levels: dict[tuple[Null, str, float], float] = {}


def level_for(null: Null, kind: str, rate: float, **parallel: Any) -> float:
    """The level at which the test of `kind` raises any alarm in a share `rate` of such series."""
    if (null, kind, rate) in _normal_levels:
        return _normal_levels[null, kind, rate]
    replications = range(math.ceil(_RANK / rate) - 1)
    batches = [replications[first::_BATCHES] for first in range(_BATCHES)]
    bounded = map_tasks(partial(_bound_minima, null, KINDS.index(kind)), batches, **parallel)
    lowest = [1.0] * _RANK
    for bound, look, replication in sorted(chain(*bounded)):
        if bound >= lowest[-1]:
            break
        values, test = null.draw(replication), partial(null.smallest, KINDS.index(kind), exact=True)
        # The look with the lowest bound is likely to be the answer, which then spares the others their sums.
        bar, _ = test(values[:look], look, lowest[-1])
        lowest = sorted([*lowest[:-1], test(values, null.first_window, bar)[0]])
    if not null.shuffled:
        _normal_levels[null, kind, rate] = lowest[-1]
    return lowest[-1]


def _bound_minima(null: Null, kind: int, replications: range) -> list[tuple[float, int, int]]:
    """For each series: a lower bound on its smallest p-value, the look that gave it, and its number.

    Only the lowest few need be close, and a low bar makes each scan fast.
    """
    lowest, found = [1.0] * _CLOSE_IN_BATCH, []
    for replication in replications:
        bound, look = null.smallest(kind, null.draw(replication), null.first_window, lowest[-1], exact=False)
        lowest = sorted([*lowest[:-1], bound])
        found.append((bound, look, replication))
    return found
