"""Reversible-jump proposals for the atoms of a mixture whose allocations are integrated out.

A state is rows of (mass, first, second, column), with the prior of a gamma process: each row has density
concentration * base(atom) * exp(-mass) / mass. The total mass stays as it is. A proposal edits the state, sets
`column` to -1 in rows whose atom changed, and returns the new number of rows and the log acceptance ratio
without the likelihood.

Many units pin down the mixture's mean and variance long before its atoms, so the moves on two normal atoms
keep both fixed.
"""

import math

import numpy as np

from custom_steps.kernels.core.vector_math import inlined, kernel
from custom_steps.kernels.dirichlet.families import BERNSTEIN, NORMAL, draw_atom, log_base

MASS, FIRST, SECOND, COLUMN = range(4)
_REJECT = -math.inf
_NARROWEST = 12.0  # a split's children have variances down to exp(-12) of their parent's


@inlined
def _pick(rng: np.random.Generator, size: int) -> int:
    return int(rng.random() * size)


@inlined
def _pick_two(rng: np.random.Generator, size: int) -> tuple[int, int]:
    first = _pick(rng, size)
    return first, (first + 1 + _pick(rng, size - 1)) % size


@kernel
def _stride(rng: np.random.Generator, mass: float, longest: float) -> float:
    """A symmetric step of any size from what `mass` units can resolve up to `longest`, so none is tuned."""
    shortest = min(2 / math.sqrt(mass), 0.5 * longest)
    return shortest * (longest / shortest) ** rng.random() * rng.standard_normal()


@inlined
def _prior(family: int, base: np.ndarray, state: np.ndarray, row: int) -> float:
    return log_base(family, base, state[row, FIRST], state[row, SECOND])


@inlined
def _put(state: np.ndarray, row: int, mass: float, first: float, second: float, column: float) -> None:
    state[row, MASS], state[row, FIRST], state[row, SECOND], state[row, COLUMN] = mass, first, second, column


@inlined
def _remove(state: np.ndarray, size: int, row: int) -> None:
    for field in range(4):
        state[row, field] = state[size - 1, field]


@kernel
def _walk(
    rng: np.random.Generator, family: int, base: np.ndarray, spread: float, state: np.ndarray, size: int
) -> float:
    row = _pick(rng, size)
    mass, first, second = state[row, MASS], state[row, FIRST], state[row, SECOND]
    log_ratio, moves_first = -_prior(family, base, state, row), rng.random() < 0.5
    if family == NORMAL and moves_first:
        first += spread * _stride(rng, mass, 1.0)
    elif family == NORMAL:
        second += _stride(rng, mass / 25, 6.0)
    elif family == BERNSTEIN and moves_first:
        # k grows with j, which keeps the kernel's mean.
        moved = first + round(_stride(rng, 4.0, 10.0))
        if moved < 1 or moved == first:
            return _REJECT
        log_ratio += math.log(moved / first)
        first, second = moved, float(math.floor((second + rng.random()) * moved / first))
    elif family == BERNSTEIN:
        second += round(_stride(rng, 1.0, 200.0))
    else:
        first = second = first + _stride(rng, mass * base[2] / 2, 3.0)
    _put(state, row, mass, first, second, -1)
    return log_ratio + _prior(family, base, state, row)


@kernel
def _birth_or_death(
    rng: np.random.Generator,
    family: int,
    base: np.ndarray,
    concentration: float,
    lightest: float,
    state: np.ndarray,
    size: int,
) -> tuple[int, float]:
    total = 0.0
    for row in range(size):
        total += state[row, MASS]
    span, born = math.log(total / lightest), rng.random() < 0.5
    if born:
        mass = lightest * math.exp(span * rng.random())
        first, second = draw_atom(rng, family, base, 0, 0.0, 0.0)
        _put(state, size, mass, first, second, -1)
    elif size == 1:
        return size, _REJECT
    else:
        row = _pick(rng, size)
        mass = state[row, MASS]
        _remove(state, size, row)
    others, rest = size if born else size - 1, 1 - mass / total
    for row in range(others):
        state[row, MASS] *= rest if born else 1 / rest
    log_odds = math.log(concentration * span / (rest * (others + 1)))
    return (size + 1, log_odds) if born else (size - 1, -log_odds)


@kernel
def _shift_mass(rng: np.random.Generator, state: np.ndarray, a: int, b: int) -> None:
    """A random walk in log(mass a / mass b), in which the prior is flat."""
    mass = state[a, MASS] + state[b, MASS]
    odds = state[a, MASS] / state[b, MASS] * math.exp(_stride(rng, mass / 9, 2.0))
    state[a, MASS], state[b, MASS] = mass * odds / (1 + odds), mass / (1 + odds)


@kernel
def _moments(state: np.ndarray, a: int, b: int) -> tuple[float, float]:
    share = state[a, MASS] / (state[a, MASS] + state[b, MASS])
    distance = state[a, FIRST] - state[b, FIRST]
    within = share * math.exp(state[a, SECOND]) + (1 - share) * math.exp(state[b, SECOND])
    return state[b, FIRST] + share * distance, within + share * (1 - share) * distance**2


@kernel
def _pair_density(base: np.ndarray, state: np.ndarray, a: int, b: int) -> float:
    """The prior of two normal atoms, per unit of their mean, variance, log mass ratio and log variances."""
    share = state[a, MASS] / (state[a, MASS] + state[b, MASS])
    slope = 2 * share * (1 - share) * abs(state[a, FIRST] - state[b, FIRST])
    return _prior(NORMAL, base, state, a) + _prior(NORMAL, base, state, b) - math.log(slope)


@kernel
def _place_pair(base: np.ndarray, state: np.ndarray, a: int, b: int, mean: float, variance: float) -> float:
    """Set the means, a above b, that give the pair these moments. Returns its `_pair_density`."""
    share = state[a, MASS] / (state[a, MASS] + state[b, MASS])
    between = variance - share * math.exp(state[a, SECOND]) - (1 - share) * math.exp(state[b, SECOND])
    if not 0 < between < 1e200:
        return _REJECT
    distance = math.sqrt(between / (share * (1 - share)))
    state[a, FIRST], state[b, FIRST] = mean + (1 - share) * distance, mean - share * distance
    state[a, COLUMN] = state[b, COLUMN] = -1
    return _pair_density(base, state, a, b)


@kernel
def _reshape_pair(rng: np.random.Generator, base: np.ndarray, state: np.ndarray, size: int) -> float:
    a, b = _pick_two(rng, size)
    if state[a, FIRST] < state[b, FIRST]:
        a, b = b, a
    mean, variance = _moments(state, a, b)
    before, choice = _pair_density(base, state, a, b), rng.random()
    if choice < 0.5:
        _shift_mass(rng, state, a, b)
    else:
        row = a if choice < 0.75 else b
        state[row, SECOND] += _stride(rng, state[row, MASS] / 100, 6.0)
    return _place_pair(base, state, a, b, mean, variance) - before


@kernel
def _draw_narrowing(rng: np.random.Generator) -> float:
    """A child's log variance less its parent's: the ratio is uniform on (0, 1.5), or its log is uniform."""
    return math.log(1.5 * (1 - rng.random())) if rng.random() < 0.5 else -_NARROWEST * rng.random()


@kernel
def _split_odds(
    base: np.ndarray,
    concentration: float,
    state: np.ndarray,
    a: int,
    b: int,
    mean: float,
    variance: float,
    size: int,
) -> float:
    """The log odds of the pair against its parent, where `size` counts the atoms with the parent."""
    share = state[a, MASS] / (state[a, MASS] + state[b, MASS])
    proposal = share * (1 - share)
    for row in (a, b):
        narrowing = state[row, SECOND] - math.log(variance)
        near = math.exp(narrowing) / 1.5 if narrowing <= math.log(1.5) else 0.0
        proposal *= 0.5 * (near + (-_NARROWEST < narrowing <= 0) / _NARROWEST)
    odds = concentration * variance * 2 / (size + 1) / proposal
    return (
        math.log(odds) + _pair_density(base, state, a, b) - log_base(NORMAL, base, mean, math.log(variance))
    )


@kernel
def _split_or_merge(
    rng: np.random.Generator, base: np.ndarray, concentration: float, state: np.ndarray, size: int
) -> tuple[int, float]:
    if rng.random() < 0.5:
        a, share = _pick(rng, size), rng.random()
        mass, mean, log_variance = state[a, MASS], state[a, FIRST], state[a, SECOND]
        _put(state, a, mass * share, mean, log_variance + _draw_narrowing(rng), -1)
        _put(state, size, mass * (1 - share), mean, log_variance + _draw_narrowing(rng), -1)
        if _place_pair(base, state, a, size, mean, math.exp(log_variance)) == _REJECT:
            return size, _REJECT
        return size + 1, _split_odds(base, concentration, state, a, size, mean, math.exp(log_variance), size)
    if size == 1:
        return size, _REJECT
    a, b = _pick_two(rng, size)
    mean, variance = _moments(state, a, b)
    if not variance < 1e200:
        return size, _REJECT
    log_odds = _split_odds(base, concentration, state, a, b, mean, variance, size - 1)
    _put(state, a, state[a, MASS] + state[b, MASS], mean, math.log(variance), -1)
    _remove(state, size, b)
    return size - 1, -log_odds


@kernel
def propose(
    rng: np.random.Generator,
    family: int,
    base: np.ndarray,
    concentration: float,
    lightest: float,
    spread: float,
    state: np.ndarray,
    size: int,
) -> tuple[int, float]:
    """One move, chosen at random. `spread` is the scale of the data; no atom may fall below `lightest`."""
    choice = rng.random() * (1.0 if family == NORMAL else 0.3)
    if concentration == 0 or choice < 0.15:
        log_ratio = _walk(rng, family, base, spread, state, size)
    elif choice < 0.25:
        size, log_ratio = _birth_or_death(rng, family, base, concentration, lightest, state, size)
    elif choice > 0.75:
        size, log_ratio = _split_or_merge(rng, base, concentration, state, size)
    elif size == 1:
        log_ratio = _REJECT
    elif choice < 0.3:
        a, b = _pick_two(rng, size)
        _shift_mass(rng, state, a, b)
        log_ratio = 0.0
    else:
        log_ratio = _reshape_pair(rng, base, state, size)
    for row in range(size):
        if not state[row, MASS] > lightest:
            return size, _REJECT
    return size, log_ratio
