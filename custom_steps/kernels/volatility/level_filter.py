"""The exact filter of one series whose volatility is one of a ladder of levels, and its backward sampler.

After each return the level stays, rises or falls, with odds of 1 to `rise * w` to `fall / w`, where
`w = exp(-leverage * error)`. A move goes one level, and then each further one with a constant chance, so carrying
all the moves forward takes one sweep of the ladder.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from custom_steps.kernels.core.vector_math import borrowing, exp, inlined, kernel, log
from custom_steps.kernels.volatility.skewed_t import SkewedT, height

# Each part of the log odds is cut off here, far beyond where that could matter, so that no product overflows.
MOST_LOG_ODDS = 100.0
# The standard deviation of the first log volatility about the centre.
FIRST_SPREAD = 0.5
# Densities are worked out for this many returns at once, in loops that are long enough for SIMD.
_BLOCK = 16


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
        system, np.array(values), system.first.copy() if chances is None else chances, np.empty((0, 0))
    )


def recorded(system: System, values: np.ndarray, chances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What `run` gives, and for each return the chance of each level before it is seen."""
    before = np.empty((len(values), len(chances)))
    return run(system, np.array(values), chances, before), before


def draw_path(
    rng: np.random.Generator, system: System, values: np.ndarray, last: int | None = None
) -> np.ndarray:
    """Forward filtering and backward sampling, from the `last` level if that is known."""
    found, before = recorded(system, values, system.first.copy())
    if last is None:
        errors = (values[-1] - system.mean) / system.levels
        totals = np.cumsum(before[-1] * np.exp(system.errors.log_density(errors)) / system.levels)
        last = totals[:-1].searchsorted(rng.random() * totals[-1], side="right")
    shares = rng.random(len(values)) * np.exp(found) * system.scale / system.height
    return _backward(system, np.array(values), before, shares, int(last))


@kernel
def run(system: System, values: np.ndarray, chances: np.ndarray, before: np.ndarray) -> np.ndarray:
    """Each return's log density. The levels' `chances` go in as the first return's, and come out as the next's."""
    levels, found = len(chances), np.empty(len(values))
    fixed, weights = np.empty((3, _BLOCK * levels)), np.empty((3, _BLOCK * levels))
    for cell in range(_BLOCK * levels):
        level = cell % levels
        fixed[0, cell], fixed[1, cell] = 1 / system.levels[level], system.rise[level]
        fixed[2, cell] = system.fall[level]
    _filter(system, values, chances, before, found, fixed, weights, np.zeros((2, levels)))
    return found


@borrowing
def _filter(
    system: System,
    values: np.ndarray,
    chances: np.ndarray,
    before: np.ndarray,
    found: np.ndarray,
    fixed: np.ndarray,
    weights: np.ndarray,
    arrivals: np.ndarray,
) -> None:
    levels, stays, rises, falls = len(chances), weights[0], weights[1], weights[2]
    for start in range(0, len(values), _BLOCK):
        days = min(_BLOCK, len(values) - start)
        for day in range(days):
            row = rises[day * levels : (day + 1) * levels]
            for level in range(levels):
                row[level] = values[start + day] - system.mean
        _weigh(system, days * levels, fixed[0], fixed[1], fixed[2], stays, rises, falls)
        for day in range(days):
            if len(before):
                for level in range(levels):
                    before[start + day, level] = chances[level]
            at = day * levels
            found[start + day] = _advance(
                chances, stays[at:], rises[at:], falls[at:], system.further, arrivals[0], arrivals[1]
            )
    for day in range(len(values)):
        total = found[day] * system.height / system.scale
        found[day] = log(total) if total > 0 else -np.inf


@inlined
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
    """From returns less their mean, which arrive in `rises`, to their densities times the chance of each move."""
    mode, leverage, power = system.mode, system.leverage, -(system.nu + 1) / 2
    unit = system.scale * math.sqrt(system.nu)
    left, right = 1 / (unit * (1 - system.skew)), 1 / (unit * (1 + system.skew))
    for cell in range(cells):
        error = rises[cell] * inverse[cell]
        x = (error - mode) * (left if error < mode else right)
        stays[cell] = power * log(1 + x * x)
        tilt = -leverage * error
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


@inlined
def _advance(
    chances: np.ndarray,
    stays: np.ndarray,
    rises: np.ndarray,
    falls: np.ndarray,
    further: float,
    from_below: np.ndarray,
    from_above: np.ndarray,
) -> float:
    """Move the `chances` past one return, and give their total before it is scaled to one."""
    top, stop = np.uint64(len(chances) - 1), 1 - further
    up = down = total = 0.0
    for level in range(np.uint64(len(chances))):  # Unsigned, so that no index is tested for being negative.
        mirror, chance = top - level, chances[level]
        staying, rising = chance * stays[level], chance * rises[level]
        falling = chances[mirror] * falls[mirror]
        from_below[level] = staying + (up if level == top else stop * up)
        from_above[mirror] = down if level == top else stop * down
        up, down = up * further + rising, down * further + falling
        total += staying + (rising + falling)
    share = 1 / total
    for level in range(len(chances)):
        chances[level] = share * (from_below[level] + from_above[level])
    return total


@kernel
def _backward(
    system: System, values: np.ndarray, before: np.ndarray, shares: np.ndarray, last: int
) -> np.ndarray:
    """`shares` are uniform fractions of each return's total in `_advance`.

    The filter has already summed the ways into each level. So they are tried from the nearest outwards, and on most
    days the first, which is to stay, is the only one worked out.
    """
    (days, levels), inverse = before.shape, 1 / system.levels
    path, stays, rises, falls = np.empty(days, np.int64), np.empty(1), np.empty(1), np.empty(1)
    path[days - 1] = last
    for day in range(days - 2, -1, -1):
        after = path[day + 1]
        path[day] = after
        remaining = shares[day] * before[day + 1, after]
        stop = 1 - system.further if 0 < after < levels - 1 else 1.0
        for turn in range(2 * levels):
            distance = (turn + 1) // 2
            level = after - distance if turn % 2 else after + distance
            if not 0 <= level < levels:
                continue
            rises[0] = values[day] - system.mean
            _weigh(system, 1, inverse[level:], system.rise[level:], system.fall[level:], stays, rises, falls)
            if distance:
                move = (rises[0] if level < after else falls[0]) * stop * system.further ** (distance - 1)
            else:
                move = stays[0]
            weight = before[day, level] * move
            if weight > 0:
                path[day], remaining = level, remaining - weight
                if remaining < 0:
                    break
    return path
