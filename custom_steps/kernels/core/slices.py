"""Slice sampling of one target, or of many independent ones at once."""

import math
from collections.abc import Callable

import numpy as np

LogDensity = Callable[[np.ndarray, np.ndarray], np.ndarray]


def slice_step(
    rng: np.random.Generator, log_density: Callable[[float], float], start: float, width: float
) -> float:
    """Neal's slice sampler, stepping out. Nothing is tuned, so the chain has no state beyond its point."""
    level = log_density(start) - rng.standard_exponential()
    if not math.isfinite(level):
        raise ValueError("a variable starts at a value that its prior rules out")
    left = start - width * rng.random()
    right = left + width
    while log_density(left) > level:
        left -= width
    while log_density(right) > level:
        right += width
    while not log_density(point := left + (right - left) * rng.random()) >= level:
        left, right = (point, right) if point < start else (left, point)
    return point


def slice_sweep(
    rng: np.random.Generator, log_density: LogDensity, values: np.ndarray, width: float
) -> tuple[np.ndarray, int]:
    """Update each column of `values` in turn, and count the calls. Each row has a target of its own.

    `log_density(values, wanted)` gives a number for each row, and may skip the rows not wanted. The bracket is
    placed at random and only shrinks (Neal, "Slice sampling"), so there is nothing to tune.
    """
    values, rows = values.copy(), len(values)
    current, calls = log_density(values, np.ones(rows, dtype=bool)), 1
    if not np.isfinite(current).all():
        raise ValueError(f"the log-density of series {np.argmin(np.isfinite(current))} is not finite")
    for column in values.T:
        level, origin = current - rng.exponential(size=rows), column.copy()
        lower = origin - width * rng.random(rows)
        upper, searching = lower + width, np.ones(rows, dtype=bool)
        while searching.any():
            np.copyto(column, lower + (upper - lower) * rng.random(rows), where=searching)
            found, calls = log_density(values, searching), calls + 1
            accepted = searching & ((np.isfinite(found) & (found >= level)) | (column == origin))
            current, searching = np.where(accepted, found, current), searching & ~accepted
            below = column < origin
            lower, upper = np.where(below, column, lower), np.where(below, upper, column)
    return values, calls
