"""A log volatility for each date. Date t has `counts[t]` normal errors, whose squares sum to `squares[t]`."""

import math

import numpy as np

from custom_steps.kernels.core.vector_math import inlined, kernel

# Loadings can fit one date exactly, and its volatility would then fall without end.
LOWEST_LOG_VOLATILITY = math.log(0.2)


@inlined
def _of_one_date(log_volatility: float, count: float, square: float) -> float:
    bounded = max(log_volatility, LOWEST_LOG_VOLATILITY)
    return -count * bounded - 0.5 * square * math.exp(-2 * bounded)


@kernel
def log_likelihood(path: np.ndarray, counts: np.ndarray, squares: np.ndarray) -> float:
    total = 0.0
    for t in range(len(path)):
        total += _of_one_date(path[t], counts[t], squares[t])
    return total


@kernel
def draw_path(
    rng: np.random.Generator,
    path: np.ndarray,
    counts: np.ndarray,
    squares: np.ndarray,
    persistence: float,
    spread: float,
) -> None:
    """Slice sampling of each date given its neighbours, in place, under a stationary AR(1) prior."""
    last, fresh = len(path) - 1, spread**2 * (1 - persistence**2)
    for t in range(len(path)):
        precision = (1 + persistence**2 * ((t > 0) + (t < last) - 1)) / fresh
        neighbours = (path[t - 1] if t > 0 else 0.0) + (path[t + 1] if t < last else 0.0)
        mean, here = persistence * neighbours / fresh / precision, path[t]
        level = _of_one_date(here, counts[t], squares[t]) - 0.5 * precision * (here - mean) ** 2
        level -= rng.standard_exponential()
        width = 8 / math.sqrt(precision + 2 * counts[t])
        left = here - width * rng.random()
        right = left + width
        while True:
            there = left + (right - left) * rng.random()
            if not _of_one_date(there, counts[t], squares[t]) - 0.5 * precision * (there - mean) ** 2 < level:
                break
            left, right = (there, right) if there < here else (left, there)
        path[t] = there
