"""The level for each look that gives a chosen chance of any false alarm in a whole series.

A series raises an alarm if the smallest p-value of all its looks is below the level. So the level is a low
quantile of that minimum, over simulated series without a change. Among R of them, a further series falls
below the k-th smallest with probability k / (R + 1), exactly.
"""

import heapq
import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from zoo.breaks.classical.ranks import next_alarm
from zoo.breaks.inputs import KINDS, StaleFilter
from zoo.core.parallel import map_tasks

# The rank k. The rate that one seed achieves has a relative standard error of about 1 / sqrt(k).
_RANK = 25
_BATCHES = 4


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
        return np.array(StaleFilter(self.min_length, rng.permutation(self.shuffled).tolist()).values)


_normal_levels: dict[tuple[Null, str, float], float] = {}


def level_for(null: Null, kind: str, rate: float, **parallel: Any) -> float:
    """The level at which the test of `kind` raises any alarm in a share `rate` of such series."""
    if (null, kind, rate) in _normal_levels:
        return _normal_levels[null, kind, rate]
    replications = range(math.ceil(_RANK / rate) - 1)
    batches = [replications[first::_BATCHES] for first in range(_BATCHES)]
    smallest = map_tasks(partial(_smallest_p_values, null, KINDS.index(kind)), batches, **parallel)
    level = sorted(p_value for batch in smallest for p_value in batch)[_RANK - 1]
    if not null.shuffled:
        _normal_levels[null, kind, rate] = level
    return level


def _smallest_p_values(null: Null, kind: int, replications: range) -> list[float]:
    """The `_RANK` lowest minima. Only these matter, and a low bar makes each scan fast."""
    lowest = [1.0] * _RANK
    for replication in replications:
        values = null.draw(replication)
        minimum, look = lowest[-1], null.first_window
        while len((alarm := next_alarm(values, look, null.min_length, kind, minimum, ranks=null.ranks))[0]):
            look, minimum = len(alarm[0]) + 1, alarm[1]
        lowest = heapq.nsmallest(_RANK, [*lowest[:-1], minimum])
    return lowest
