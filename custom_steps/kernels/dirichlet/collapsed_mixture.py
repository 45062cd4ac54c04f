"""Updating a Dirichlet-process mixture with the allocations, and the values behind them, integrated out.

Given a partition, the process is a gamma process: a cluster of n has mass Gamma(n), and empty atoms arrive at
rate concentration * exp(-mass) / mass. The atoms heavier than a threshold are few. They move by reversible
jumps on the mixture likelihood of their members, who then choose among them again.

A column of `data` is what is known of one unit:
NORMAL: an estimate and its variance. INVERSE_GAMMA: 1 / value, and the log of that. BERNSTEIN: successes, failures, and
the log of their likelihood under a uniform prior.
"""

import math

import numpy as np

from custom_steps.kernels.core.vector_math import dot, exp, kernel, log, log_gamma
from custom_steps.kernels.dirichlet.atom_moves import COLUMN, FIRST, MASS, SECOND, propose
from custom_steps.kernels.dirichlet.families import INVERSE_GAMMA, NORMAL, draw_atom, variance_of
from custom_steps.kernels.dirichlet.restaurant import census, open_row


@kernel
def fill_densities(
    family: int, base: np.ndarray, first: float, second: float, data: np.ndarray, densities: np.ndarray
) -> None:
    """Each unit's likelihood under one atom, up to a factor that is the unit's own."""
    x, y, z = data[0], data[1], data[2]
    if family == NORMAL:
        variance = variance_of(second)
        for i in range(len(x)):
            precision = 1 / (variance + y[i])
            densities[i] = math.sqrt(precision) * exp(max(-0.5 * precision * (x[i] - first) ** 2, -400.0))
    elif family == INVERSE_GAMMA:
        shape, scale = 0.5 * base[2], math.exp(first)
        for i in range(len(x)):
            densities[i] = exp(shape * (first + y[i] - scale * x[i] + 1))
    else:
        a, b = first, second - first + 1
        constant = math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b)
        for i in range(len(x)):
            both = log_gamma(a + x[i]) + log_gamma(b + y[i]) - log_gamma(a + b + x[i] + y[i])
            densities[i] = exp(constant + both - z[i])


@kernel
def _log_likelihood(
    family: int,
    base: np.ndarray,
    state: np.ndarray,
    size: int,
    data: np.ndarray,
    weights: np.ndarray,
    columns: np.ndarray,
    taken: np.ndarray,
) -> float:
    """Atoms without a column of densities get one that is not `taken`. The last column is scratch."""
    mixed, free = columns[-1], 0
    for row in range(size):
        if state[row, COLUMN] < 0:
            while taken[free]:
                free += 1
            fill_densities(family, base, state[row, FIRST], state[row, SECOND], data, columns[free])
            state[row, COLUMN] = free
            free += 1
        mass, densities = state[row, MASS], columns[int(state[row, COLUMN])]
        for i in range(len(mixed)):
            mixed[i] = mass * densities[i] + (mixed[i] if row else 0.0)
    for i in range(len(mixed)):
        mixed[i] = log(mixed[i])
    return dot(mixed, weights)


@kernel
def _copy_rows(source: np.ndarray, target: np.ndarray, size: int) -> None:
    for row in range(size):
        for field in range(4):
            target[row, field] = source[row, field]


@kernel
def _jump(
    rng: np.random.Generator,
    moves: int,
    family: int,
    base: np.ndarray,
    concentration: float,
    lightest: float,
    spread: float,
    data: np.ndarray,
    weights: np.ndarray,
    state: np.ndarray,
    size: int,
) -> tuple[int, float]:
    """Run `moves` moves on `state`. Returns its size, and the rise in the log-likelihood."""
    trial, taken = np.empty_like(state), np.zeros(len(state) + 2, np.bool_)
    columns = np.empty((size + 8, len(weights)))
    start = current = _log_likelihood(family, base, state, size, data, weights, columns, taken)
    for _ in range(moves):
        if len(columns) < size + 6:
            columns = np.concatenate((columns, columns))
        _copy_rows(state, trial, size)
        new_size, log_ratio = propose(rng, family, base, concentration, lightest, spread, trial, size)
        if not log_ratio > -math.inf:
            continue
        for row in range(size):
            taken[int(state[row, COLUMN])] = True
        proposed = _log_likelihood(family, base, trial, new_size, data, weights, columns, taken)
        for row in range(size):
            taken[int(state[row, COLUMN])] = False
        if log_ratio + proposed - current > -rng.standard_exponential():
            size, current = new_size, proposed
            _copy_rows(trial, state, size)
    return size, current - start


@kernel
def _heavy_atoms(
    rng: np.random.Generator,
    family: int,
    base: np.ndarray,
    concentration: float,
    lightest: float,
    atoms: np.ndarray,
    labels: np.ndarray,
    spare: int,
) -> tuple[np.ndarray, int, np.ndarray]:
    """Draw the masses. Returns a state of the heavy atoms, its size, and which rows of `atoms` are heavy."""
    sizes, rows, occupied = census(labels, len(atoms))
    candidates = rng.poisson(concentration * math.exp(-lightest) / lightest) if concentration else 0
    state, size, heavy = np.empty((occupied + candidates + spare, 4)), 0, np.zeros(len(atoms), np.bool_)
    for c in range(occupied + candidates):
        if c < occupied:
            mass, first, second = (
                rng.standard_gamma(float(sizes[rows[c]])),
                atoms[rows[c], 0],
                atoms[rows[c], -1],
            )
            keep = heavy[rows[c]] = mass > lightest
        else:
            mass = lightest + rng.standard_exponential()
            first, second = draw_atom(rng, family, base, 0, 0.0, 0.0)
            keep = rng.random() * mass < lightest
        if keep:
            state[size, MASS], state[size, FIRST], state[size, SECOND], state[size, COLUMN] = (
                mass,
                first,
                second,
                -1,
            )
            size += 1
    return state, size, heavy


@kernel
def _choose_atoms(
    rng: np.random.Generator, family: int, base: np.ndarray, state: np.ndarray, size: int, data: np.ndarray
) -> np.ndarray:
    chosen = np.zeros(data.shape[1], np.int64)
    if size == 1:
        return chosen
    running = np.empty((size, len(chosen)))
    for row in range(size):
        fill_densities(family, base, state[row, FIRST], state[row, SECOND], data, running[row])
        for i in range(len(chosen)):
            running[row, i] = state[row, MASS] * running[row, i] + (running[row - 1, i] if row else 0.0)
    for i in range(len(chosen)):
        u = rng.random() * running[size - 1, i]
        for row in range(size - 1):
            chosen[i] += running[row, i] <= u
    return chosen


@kernel
def update_mixture(
    rng: np.random.Generator,
    moves: int,
    family: int,
    base: np.ndarray,
    concentration: float,
    data: np.ndarray,
    atoms: np.ndarray,
    labels: np.ndarray,
) -> bool:
    """Update `atoms` and `labels` in place. True if they stayed as they were for want of rows."""
    lightest = 1 + math.log1p(concentration) if concentration else 0.0
    state, size, heavy = _heavy_atoms(rng, family, base, concentration, lightest, atoms, labels, moves + 1)
    members, others = np.empty(len(labels), np.int64), np.empty(len(labels), np.int64)
    count = 0
    for i, label in enumerate(labels):
        members[count], others[i - count] = i, label
        count += heavy[label]
    if count == 0:
        return False
    known = np.empty((3, count))
    precision = total = squares = 0.0
    for i in range(count):
        for field in range(3):
            known[field, i] = data[field, members[i]]
    spread = 1.0
    if family == NORMAL:
        for i in range(count):
            weight = 1 / (known[1, i] + base[3])
            precision, total, squares = (
                precision + weight,
                total + weight * known[0, i],
                squares + weight * known[0, i] ** 2,
            )
        spread = math.sqrt(max(squares / precision - (total / precision) ** 2, 0.0) + 1 / precision)

    size, _ = _jump(
        rng, moves, family, base, concentration, lightest, spread, known, np.ones(count), state, size
    )

    chosen = _choose_atoms(rng, family, base, state, size, known)
    _, used, clusters = census(chosen, size)
    _, rows, occupied = census(others[: len(labels) - count], len(atoms))
    if occupied + clusters > len(atoms):
        return True
    homes = np.empty(size, np.int64)
    for c in range(clusters):
        row = homes[used[c]] = open_row(rng, rows, occupied + c)
        atoms[row, 0], atoms[row, -1] = state[used[c], FIRST], state[used[c], SECOND]
    for i in range(count):
        labels[members[i]] = homes[chosen[i]]
    return False


@kernel
def draw_measured(
    rng: np.random.Generator, data: np.ndarray, atoms: np.ndarray, labels: np.ndarray
) -> np.ndarray:
    """The normal values behind the estimates, given their clusters."""
    values, priors = np.empty(len(labels)), np.zeros(len(atoms))
    for i, row in enumerate(labels):
        if priors[row] == 0:
            priors[row] = 1 / variance_of(atoms[row, 1])
        variance = 1 / (priors[row] + 1 / data[1, i])
        mean = variance * (priors[row] * atoms[row, 0] + data[0, i] / data[1, i])
        values[i] = mean + math.sqrt(variance) * rng.standard_normal()
    return values
