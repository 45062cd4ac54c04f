"""The exact filter of one series whose volatility is one of a ladder of levels, and its backward sampler.

After each return the level stays, rises or falls, with odds of 1 to `rise * w` to `fall / w`, where
`w = exp(-leverage * error)`. A move goes one level, and then each further one with a constant chance, so carrying
all the moves forward takes one sweep of the ladder.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from custom_steps.kernels.core.vector_math import borrowing, exp, kernel, log
from custom_steps.kernels.volatility.skewed_t import SkewedT, height

# Each part of the log odds is cut off here, far beyond where that could matter, so that no product overflows.
MOST_LOG_ODDS = 100.0
# The standard deviation of the first log volatility about the centre.
FIRST_SPREAD = 0.5
# Densities are worked out for this many returns at once, in loops that are long enough for SIMD.
_BLOCK = 16
# The parts of a record: each level's chance before a return is seen; then after it, jointly with each move.
BEFORE, STAYS, RISES, FALLS = range(4)


class Dynamics(NamedTuple):
    """The parameters of `VolatilityPath`."""

    centre: Any
    rate: Any
    step: Any
    reversion: Any
    leverage: Any
    nu: Any
    skew: Any


class System(NamedTuple):
    """`further` is the chance that a move goes on by another level. The last four fields are those of `errors`."""

    levels: np.ndarray
    first: np.ndarray
    rise: np.ndarray
    fall: np.ndarray
    further: float
    leverage: float
    mean: float
    height: float
    mode: float
    scale: float
    nu: float
    skew: float

    @property
    def errors(self) -> SkewedT:
        return SkewedT(self.mode, self.scale, self.nu, self.skew)


def system_of(levels: np.ndarray, mean: float, dynamics: Dynamics) -> System:
    gaps = np.log(levels / dynamics.centre)
    first = np.exp(-0.5 * (gaps**2 - (gaps**2).min()) / FIRST_SPREAD**2)
    pull = np.exp(np.clip(dynamics.reversion * gaps, -MOST_LOG_ODDS, MOST_LOG_ODDS))
    odds = dynamics.rate / (1 - dynamics.rate) / 2
    rise, fall = odds / pull, odds * pull
    rise[-1] = fall[0] = 0
    errors = SkewedT.with_moments(0.0, 1.0, dynamics.nu, dynamics.skew)
    further = (levels[0] / levels[1]) ** (1 / dynamics.step)
    numbers = further, dynamics.leverage, mean, height(errors.nu), *errors
    return System(np.array(levels, dtype=float), first / first.sum(), rise, fall, *map(float, numbers))


def directions(rise: Any, fall: Any, leverage: Any, errors: Any) -> np.ndarray:
    """The chances to fall, stay and rise after those errors, along a new first axis."""
    tilt = np.exp(np.clip(-leverage * errors, -MOST_LOG_ODDS, MOST_LOG_ODDS))
    odds = np.stack(np.broadcast_arrays(fall / tilt, 1.0, rise * tilt))
    return odds / odds.sum(axis=0)


def transitions(system: System) -> np.ndarray:
    """From each level (a row) to each, on average over a return that is not yet seen."""
    errors, weights = system.errors.quadrature()
    fall, stay, rise = (
        directions(system.rise[:, None], system.fall[:, None], system.leverage, errors) @ weights
    )
    moves = np.arange(len(stay)) - np.arange(len(stay))[:, None]
    sizes = system.further ** np.maximum(np.abs(moves) - 1, 0)
    sizes[:, 1:-1] *= 1 - system.further  # The last level takes all that would go beyond it.
    return np.diag(stay) + sizes * ((moves > 0) * rise[:, None] + (moves < 0) * fall[:, None])


def log_densities(system: System, values: np.ndarray, chances: np.ndarray | None = None) -> np.ndarray:
    """Of each return, given the earlier ones. `chances` are as in `run`, and by default those of a new series."""
    # The copy is writable whatever pandas gave, so the kernel compiles once.
    return run(
        system, np.array(values), system.first.copy() if chances is None else chances, np.empty((0, 4, 0))
    )


def recorded(system: System, values: np.ndarray, chances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What `run` gives, and its record: returns by `BEFORE`, `STAYS`, `RISES` and `FALLS` by levels."""
    record = np.empty((len(values), 4, len(chances)))
    return run(system, np.array(values), chances, record), record


def draw_path(
    rng: np.random.Generator, system: System, values: np.ndarray, last: int | None = None
) -> np.ndarray:
    """Forward filtering and backward sampling, from the `last` level if that is known."""
    record = recorded(system, values, system.first.copy())[1]
    if last is not None:
        record[-1] = np.arange(len(system.levels)) == last
    return _backward(record, system.further, rng.random(len(values)))


@kernel
def run(system: System, values: np.ndarray, chances: np.ndarray, record: np.ndarray) -> np.ndarray:
    """Each return's log density. The levels' `chances` go in as the first return's, and come out as the next's."""
    levels, found = len(chances), np.empty(len(values))
    inverse, rise, fall = np.empty(_BLOCK * levels), np.empty(_BLOCK * levels), np.empty(_BLOCK * levels)
    for cell in range(_BLOCK * levels):
        level = cell % levels
        inverse[cell], rise[cell], fall[cell] = (
            1 / system.levels[level],
            system.rise[level],
            system.fall[level],
        )
    stays, rises, falls = np.empty(len(inverse)), np.empty(len(inverse)), np.empty(len(inverse))
    for start in range(0, len(values), _BLOCK):
        days = min(_BLOCK, len(values) - start)
        for day in range(days):
            gap, row = values[start + day] - system.mean, rises[day * levels : (day + 1) * levels]
            for level in range(levels):
                row[level] = gap * inverse[level]
        _weigh(system, days * levels, inverse, rise, fall, stays, rises, falls)
        for day in range(days):
            cells = slice(day * levels, (day + 1) * levels)
            if len(record):
                for level in range(levels):
                    record[start + day, BEFORE, level] = chances[level]
            total = _advance(chances, stays[cells], rises[cells], falls[cells], system.further)
            found[start + day] = math.log(total * system.height / system.scale)
            if len(record):
                for level in range(levels):
                    record[start + day, STAYS, level] = stays[cells.start + level] / total
                    record[start + day, RISES, level] = rises[cells.start + level] / total
                    record[start + day, FALLS, level] = falls[cells.start + level] / total
    return found


@borrowing
def _weigh(
    system: System,
    cells: int,
    inverse: np.ndarray,
    rise: np.ndarray,
    fall: np.ndarray,
    stays: np.ndarray,
    rises: np.ndarray,
    falls: np.ndarray,
) -> None:
    """From errors, which arrive in `rises`, to their densities times the chance of each move."""
    mode, leverage, power = system.mode, system.leverage, -(system.nu + 1) / 2
    unit = system.scale * math.sqrt(system.nu)
    left, right = 1 / (unit * (1 - system.skew)), 1 / (unit * (1 + system.skew))
    for cell in range(cells):
        gap = rises[cell] - mode
        x = gap * (left if gap < 0 else right)
        stays[cell] = power * log(1 + x * x)
        tilt = -leverage * rises[cell]
        tilt = tilt if tilt < MOST_LOG_ODDS else MOST_LOG_ODDS
        falls[cell] = tilt if tilt > -MOST_LOG_ODDS else -MOST_LOG_ODDS
    for cell in range(cells):
        stays[cell], falls[cell] = exp(stays[cell]), exp(falls[cell])
    for cell in range(cells):
        tilt = falls[cell]
        up = rise[cell] * tilt * tilt
        share, density = 1 / (up + tilt + fall[cell]), stays[cell] * inverse[cell]
        stays[cell], rises[cell] = density * (share * tilt), density * (share * up)
        falls[cell] = density * (share * fall[cell])


@borrowing
def _advance(
    chances: np.ndarray, stays: np.ndarray, rises: np.ndarray, falls: np.ndarray, further: float
) -> float:
    top, total = len(chances) - 1, 0.0
    for level in range(top + 1):
        stays[level] *= chances[level]
        rises[level] *= chances[level]
        falls[level] *= chances[level]
        chances[level] = stays[level]
    up, down, stop = 0.0, 0.0, 1 - further
    for level in range(1, top + 1):
        up, down = up * further + rises[level - 1], down * further + falls[top - level + 1]
        chances[level] += stop * up
        chances[top - level] += stop * down
        total += stays[level] + (rises[level - 1] + falls[level])
    chances[top] += further * up
    chances[0] += further * down
    total += stays[0]
    share = 1 / total
    for level in range(top + 1):
        chances[level] *= share
    return total


@kernel
def _backward(record: np.ndarray, further: float, uniforms: np.ndarray) -> np.ndarray:
    days, _, levels = record.shape
    path, weights = np.empty(days, np.int64), np.empty(levels)
    for day in range(days - 1, -1, -1):
        own = record[day]
        if day == days - 1:
            for level in range(levels):
                weights[level] = own[STAYS, level] + own[RISES, level] + own[FALLS, level]
        else:
            after = path[day + 1]
            weights[after] = own[STAYS, after]
            rising = falling = 1 - further if 0 < after < levels - 1 else 1.0
            for level in range(after - 1, -1, -1):
                weights[level], rising = own[RISES, level] * rising, rising * further
            for level in range(after + 1, levels):
                weights[level], falling = own[FALLS, level] * falling, falling * further
        for level in range(1, levels):
            weights[level] += weights[level - 1]
        chosen, target = 0, uniforms[day] * weights[-1]
        while chosen < levels - 1 and weights[chosen] <= target:
            chosen += 1
        path[day] = chosen
    return path
