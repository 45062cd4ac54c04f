"""Compiled loops over the grid of states of `persistent_scale`. Arrays are component by row by state."""

import math

import numpy as np

from custom_steps.kernels.core.vector_math import exp, kernel, log, reduction

# A state counts the heads among two sets of coins, which are now and then tossed again.
COINS = 12, 6
_ROWS, _COLUMNS = COINS[0] + 1, COINS[1] + 1
_STATES = _ROWS * _COLUMNS
# The states, rounded up to whole SIMD registers.
_PADDED = 96
# Against a row's likeliest. Smaller numbers would lead to subnormal ones, which are slow.
_LEAST_LOG_DENSITY = -300.0


@kernel
def densities(
    level: np.ndarray,
    distance: np.ndarray,
    shock: np.ndarray,
    explained: np.ndarray,
    counts: np.ndarray,
    nu: float,
    rest: np.ndarray,
    extra: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A row's density jointly with each component, and summed over them; and the log of the row's unit for both."""
    components, rows = level.shape
    joint, likelihood = np.empty((components, rows, _STATES)), np.zeros((rows, _STATES))
    units, log_rest, inverse = np.full(rows, -np.inf), np.log(rest), 1 / (nu * rest)
    for t in range(rows):
        seen, power = counts[t] / 2, (nu + counts[t]) / 2
        for i in range(components):
            own, height, whole = joint[i, t], level[i, t], distance[i, t]
            square, share = shock[i, t] ** 2, explained[i, t]
            for s in range(_STATES):
                base = 1 + (whole - extra[s] * square / (1 + extra[s] * share)) * inverse[s]
                own[s] = height - seen * log_rest[s] - power * log(base) if base > 0 else math.nan
            highest = units[t]
            for s in range(_STATES):
                highest = own[s] if own[s] > highest else highest
            units[t] = highest
        total, unit = likelihood[t], units[t]
        for i in range(components):
            own, share = joint[i, t], explained[i, t]
            for s in range(_STATES):
                gap = own[s] - unit
                own[s] = exp(gap if gap > _LEAST_LOG_DENSITY else _LEAST_LOG_DENSITY) / math.sqrt(
                    1 + extra[s] * share
                )
            for s in range(_STATES):
                total[s] += own[s]
    return joint, likelihood, units


@reduction
def carried(start: np.ndarray, first: np.ndarray, second: np.ndarray, likelihood: np.ndarray) -> np.ndarray:
    """What reaches each row, and the one after the last, from those before it. Each sums to one.

    The moves between states are the Kronecker product of `first` and `second`. They are applied in turn, each as a
    few diagonals, so that every loop runs over all the states.
    """
    down, across = np.zeros((2 * _ROWS - 1, _PADDED)), np.zeros((2 * _COLUMNS - 1, _PADDED))
    reached, half = np.empty((len(likelihood) + 1, _STATES)), np.zeros(3 * _PADDED)
    weights, whole = np.zeros(3 * _PADDED), np.empty(_PADDED)
    for s in range(_STATES):
        row, column = divmod(s, _COLUMNS)
        reached[0, s] = start[s]
        for origin in range(_ROWS):
            down[origin - row + _ROWS - 1, s] = first[origin, row]
        for origin in range(_COLUMNS):
            across[origin - column + _COLUMNS - 1, s] = second[origin, column]
    for t in range(len(likelihood)):
        total = 0.0
        for s in range(_STATES):
            weights[_PADDED + s] = reached[t, s] * likelihood[t, s]
            total += weights[_PADDED + s]
        for s in range(_PADDED):
            arriving = 0.0
            for d in range(2 * _COLUMNS - 1):
                arriving += across[d, s] * weights[_PADDED - _COLUMNS + 1 + s + d]
            half[_PADDED + s] = arriving
        for s in range(_PADDED):
            arriving = 0.0
            for d in range(2 * _ROWS - 1):
                arriving += down[d, s] * half[_PADDED - _STATES + _COLUMNS + s + _COLUMNS * d]
            whole[s] = arriving
        total = 1 / total
        for s in range(_STATES):
            reached[t + 1, s] = whole[s] * total
    return reached


@reduction
def slopes(
    joint: np.ndarray,
    others: np.ndarray,
    distance: np.ndarray,
    shock: np.ndarray,
    explained: np.ndarray,
    counts: np.ndarray,
    nu: float,
    rest: np.ndarray,
    extra: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Sums over the posterior, which is `joint` times `others`, of the slopes of the log density.

    By component and row: the probability, the mean precision, and the slopes in `shock` and in `explained`.
    By state: the slopes in the logs of the rest's scale and of the market's.
    """
    components, rows = shock.shape
    by_row, by_state, inverse = np.empty((4, components, rows)), np.zeros((2, _STATES)), 1 / rest
    of_rest, of_market = by_state[0], by_state[1]
    for i in range(components):
        for t in range(rows):
            own, other, seen = joint[i, t], others[t], counts[t]
            whole, size, share = distance[i, t], shock[i, t], explained[i, t]
            chance = precision = of_shock = of_explained = 0.0
            for s in range(_STATES):
                posterior, narrowing = own[s] * other[s], 1 / (1 + extra[s] * share)
                narrowed = size * narrowing
                far = (whole - extra[s] * size * narrowed) * inverse[s]
                pull = posterior * (nu + seen) / (nu + far)
                v, slack = pull * inverse[s], posterior * narrowing
                surprise = v * narrowed * narrowed
                chance += posterior
                precision += v
                of_shock += v * narrowed * extra[s]
                of_explained -= (slack + surprise * extra[s]) * extra[s] / 2
                market = (surprise - slack * share) * (1 + extra[s]) / 2
                of_market[s] += market
                of_rest[s] += (pull * far - posterior * seen) / 2 - market
            by_row[0, i, t], by_row[1, i, t] = chance, precision / chance
            by_row[2, i, t], by_row[3, i, t] = of_shock, of_explained
    return by_row, by_state
