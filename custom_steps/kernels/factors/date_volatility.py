"""A log volatility for each date. Date t has `counts[t]` normal errors, whose squares sum to `squares[t]`.

Each of those arrays has one more entry, for errors whose variance is the sum of all the dates'.
The prior is an AR(1) around `centre`, times a normal density that holds the path's mean near zero.
"""

import math

import numpy as np

from custom_steps.kernels.core.vector_math import inlined, kernel

# Loadings can fit one date exactly, and its volatility would then fall without end.
LOWEST_LOG_VOLATILITY = math.log(0.2)
# A path's mean has this variance, over the number of dates. If free, it could sink with the floor hiding the rest.
LEVEL_VARIANCE = 0.25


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
    centre: float,
    persistence: float,
    spread: float,
) -> None:
    """Slice sampling of each date given the others, in place."""
    last, fresh, total, logs = len(path) - 1, spread**2 * (1 - persistence**2), 0.0, 0.0
    of_level = 1 / (LEVEL_VARIANCE * len(path))
    for value in path:
        total, logs = total + _variance(value), logs + value
    for t in range(len(path)):
        here, own = path[t], (1 + persistence**2 * ((t > 0) + (t < last) - 1)) / fresh
        neighbours = (path[t - 1] - centre if t > 0 else 0.0) + (path[t + 1] - centre if t < last else 0.0)
        precision = own + of_level
        mean = (own * centre + persistence * neighbours / fresh - of_level * (logs - here)) / precision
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
        path[t], logs = there, logs + there - here


@kernel
def _backward_laws(
    counts: np.ndarray, estimates: np.ndarray, centre: float, persistence: float, spread: float
) -> np.ndarray:
    """If the dates' `estimates` had normal errors: each date's intercept, slope and deviation, given the next."""
    laws, fresh = np.empty((len(estimates), 3)), spread**2 * (1 - persistence**2)
    mean, variance = centre, spread**2
    for t in range(len(estimates)):
        variance /= 1 + 2 * counts[t] * variance
        mean += 2 * counts[t] * variance * (estimates[t] - mean)
        next_mean, next_variance = centre + persistence * (mean - centre), persistence**2 * variance + fresh
        slope = persistence * variance / next_variance if t < len(estimates) - 1 else 0.0
        left = fresh / next_variance if t < len(estimates) - 1 else 1.0
        laws[t, 0], laws[t, 1], laws[t, 2] = mean - slope * next_mean, slope, math.sqrt(left * variance)
        mean, variance = next_mean, next_variance
    return laws


@kernel
def shocks_of(
    path: np.ndarray,
    counts: np.ndarray,
    estimates: np.ndarray,
    centre: float,
    persistence: float,
    spread: float,
) -> np.ndarray:
    """The path in a form that is close to standard normal in the posterior, whatever the process."""
    laws, later = _backward_laws(counts, estimates, centre, persistence, spread), 0.0
    shocks = np.empty(len(path))
    for t in range(len(path) - 1, -1, -1):
        shocks[t], later = (path[t] - laws[t, 0] - laws[t, 1] * later) / laws[t, 2], path[t]
    return shocks


@kernel
def path_of(
    shocks: np.ndarray,
    counts: np.ndarray,
    squares: np.ndarray,
    estimates: np.ndarray,
    centre: float,
    persistence: float,
    spread: float,
) -> tuple[np.ndarray, float]:
    """Undoes `shocks_of`, and gives the shocks' log density with the errors'."""
    laws, later = _backward_laws(counts, estimates, centre, persistence, spread), 0.0
    path, step, total, density = np.empty(len(shocks)), spread * math.sqrt(1 - persistence**2), 0.0, 0.0
    for t in range(len(path) - 1, -1, -1):
        path[t] = laws[t, 0] + laws[t, 1] * later + laws[t, 2] * shocks[t]
        # A stationary AR(1) is the same backwards.
        mean, sd = (centre + persistence * (later - centre), step) if t < len(path) - 1 else (centre, spread)
        density += math.log(laws[t, 2] / sd) - 0.5 * ((path[t] - mean) / sd) ** 2
        total, later = total + path[t], path[t]
    level = -0.5 * total**2 / (LEVEL_VARIANCE * len(path))
    return path, density + level + log_likelihood(path, counts, squares)
