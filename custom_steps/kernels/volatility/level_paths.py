"""Forward draws of volatility levels, and of the errors that drive them."""

from typing import Any

import numpy as np

from custom_steps.kernels.volatility.level_filter import System, directions

_MOST_TRIES = 1 << 20


def moved(
    rng: np.random.Generator, levels: np.ndarray, chances: np.ndarray, further: Any, count: int
) -> np.ndarray:
    """The next of each of these `levels`, among `count`, given its `chances` to fall, stay and rise."""
    uniforms = rng.random(len(levels))
    signs = (uniforms >= chances[0] + chances[1]).astype(int) - (uniforms < chances[0])
    return np.clip(levels + signs * rng.geometric(np.maximum(1 - further, 1e-12), len(levels)), 0, count - 1)


def simulate(rng: np.random.Generator, system: System, days: int) -> tuple[np.ndarray, np.ndarray]:
    """One path of levels, and its errors."""
    errors, count = system.errors.draw(rng, days), len(system.levels)
    chances = directions(system.rise, system.fall, system.leverage, errors[:, None]).reshape(3, -1)
    # Where each level would go on each day, of which the path uses one.
    targets = moved(rng, np.tile(np.arange(count), days), chances, system.further, count).reshape(days, count)
    path = [rng.choice(count, p=system.first)]
    for row in targets[:-1]:
        path.append(row[path[-1]])
    return np.array(path), errors


def errors_given(rng: np.random.Generator, system: System, path: np.ndarray) -> np.ndarray:
    """By rejection: an error is kept with the chance that it would be followed by the move that came."""
    errors, moves = system.errors.draw(rng, len(path)), np.sign(np.diff(path)) + 1
    waiting, tries = np.arange(len(moves)), 1
    while len(waiting):
        if tries > 64 * _MOST_TRIES:
            raise ValueError("the path has a move that its parameters all but rule out")
        days = np.repeat(waiting, max(min(tries, _MOST_TRIES // len(waiting)), 1))
        offered = system.errors.draw(rng, len(days))
        chances = directions(system.rise[path[days]], system.fall[path[days]], system.leverage, offered)
        kept = rng.random(len(days)) < chances[moves[days], np.arange(len(days))]
        errors[days[kept]] = offered[kept]
        waiting, tries = np.setdiff1d(waiting, days[kept]), 2 * tries
    return errors
