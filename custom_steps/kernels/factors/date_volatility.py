"""A log volatility for each date. Date t has `counts[t]` normal errors, whose squares sum to `squares[t]`.

Each of those arrays has one more entry, for errors whose variance is the sum of all the dates'.
"""

import math

import numpy as np

from custom_steps.kernels.core.vector_math import inlined, kernel

# Loadings can fit one date exactly, and its volatility would then fall without end.
LOWEST_LOG_VOLATILITY = math.log(0.2)


@inlined
def _variance(log_volatility: float) -> float:
    return math.exp(2 * max(log_volatility, LOWEST_LOG_VOLATILITY))


@inlined
def _of_sum(total: float, counts: np.ndarray, squares: np.ndarray) -> float:
    return -0.5 * (counts[-1] * math.log(total) + squares[-1] / total)


@inlined
def _of_date(log_volatility: float, t: int, counts: np.ndarray, squares: np.ndarray) -> tuple[float, float]:
    """The log-likelihood, and the variance."""
    variance = _variance(log_volatility)
    return -counts[t] * max(log_volatility, LOWEST_LOG_VOLATILITY) - 0.5 * squares[t] / variance, variance


@kernel
def log_likelihood(path: np.ndarray, counts: np.ndarray, squares: np.ndarray) -> float:
    fit = total = 0.0
    for t in range(len(path)):
        own, variance = _of_date(path[t], t, counts, squares)
        fit, total = fit + own, total + variance
    return fit + _of_sum(total, counts, squares)


@kernel
def draw_path(
    rng: np.random.Generator,
    path: np.ndarray,
    counts: np.ndarray,
    squares: np.ndarray,
    persistence: float,
    spread: float,
) -> None:
    """Slice sampling of each date given the others, in place, under a stationary AR(1) prior."""
    last, fresh, total = len(path) - 1, spread**2 * (1 - persistence**2), 0.0
    for value in path:
        total += _variance(value)
    for t in range(len(path)):
        precision = (1 + persistence**2 * ((t > 0) + (t < last) - 1)) / fresh
        neighbours = (path[t - 1] if t > 0 else 0.0) + (path[t + 1] if t < last else 0.0)
        mean, here = persistence * neighbours / fresh / precision, path[t]
        fit, variance = _of_date(here, t, counts, squares)
        others = max(total - variance, 0.0)
        level = fit + _of_sum(others + variance, counts, squares) - 0.5 * precision * (here - mean) ** 2
        level -= rng.standard_exponential()
        width = 8 / math.sqrt(precision + 2 * counts[t])
        left = here - width * rng.random()
        right = left + width
        while True:
            there = left + (right - left) * rng.random()
            fit, variance = _of_date(there, t, counts, squares)
            total = others + variance
            if not fit + _of_sum(total, counts, squares) - 0.5 * precision * (there - mean) ** 2 < level:
                break
            left, right = (there, right) if there < here else (left, there)
        path[t] = there
