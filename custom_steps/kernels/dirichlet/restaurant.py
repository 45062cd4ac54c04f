"""The Chinese restaurant process: seating, Neal's algorithm 2, and the atoms given their members.

A label is a row of `atoms`. Rows are exchangeable, so a new cluster takes any empty row with equal chance.
"""

import math

import numpy as np

from custom_steps.kernels.core.vector_math import inlined, kernel
from custom_steps.kernels.dirichlet import families


@kernel
def census(labels: np.ndarray, tables: int) -> tuple[np.ndarray, np.ndarray, int]:
    """Each row's number of members; the rows, occupied ones first; and how many are occupied."""
    sizes, rows, occupied = np.zeros(tables, np.int64), np.arange(tables), 0
    for label in labels:
        sizes[label] += 1
    for row in range(tables):
        if sizes[row]:
            rows[row], rows[occupied] = rows[occupied], row
            occupied += 1
    return sizes, rows, occupied


@inlined
def open_row(rng: np.random.Generator, rows: np.ndarray, occupied: int) -> int:
    """Move a random empty row to just after the occupied ones, and return it."""
    chosen = occupied + int(rng.random() * (len(rows) - occupied))
    rows[chosen], rows[occupied] = rows[occupied], rows[chosen]
    return rows[occupied]


@kernel
def seat(
    rng: np.random.Generator, seated: np.ndarray, more: int, concentration: float, tables: int
) -> np.ndarray:
    """Labels for `more` customers, who come after `seated`. In a full restaurant they join other tables."""
    sizes, rows, occupied = census(seated, tables)
    labels = np.empty(more, np.int64)
    for i in range(more):
        u = rng.random() * (len(seated) + i + (concentration if occupied < tables else 0.0))
        for c in range(occupied):
            u -= sizes[rows[c]]
            if u < 0:
                labels[i] = rows[c]
                break
        else:
            labels[i] = open_row(rng, rows, occupied)
            occupied += 1
        sizes[labels[i]] += 1
    return labels


@kernel
def draw_values(
    rng: np.random.Generator, family: int, base: np.ndarray, atoms: np.ndarray, labels: np.ndarray
) -> np.ndarray:
    values = np.empty(len(labels))
    if family == families.NORMAL:
        spreads = np.empty(len(atoms))
        for row in range(len(atoms)):
            spreads[row] = math.sqrt(families.variance_of(atoms[row, 1]))
        for i, row in enumerate(labels):
            values[i] = atoms[row, 0] + spreads[row] * rng.standard_normal()
    else:
        for i, row in enumerate(labels):
            values[i] = families.draw_value(rng, family, base, atoms[row, 0], atoms[row, -1])
    return values


@kernel
def draw_empty_atoms(
    rng: np.random.Generator, family: int, base: np.ndarray, atoms: np.ndarray, labels: np.ndarray
) -> None:
    _, rows, occupied = census(labels, len(atoms))
    for row in rows[occupied:]:
        atoms[row, 0], atoms[row, -1] = families.draw_atom(rng, family, base, 0, 0.0, 0.0)


@kernel
def reallocate(
    rng: np.random.Generator,
    family: int,
    base: np.ndarray,
    concentration: float,
    values: np.ndarray,
    atoms: np.ndarray,
    labels: np.ndarray,
) -> bool:
    """One pass of Neal's algorithm 2, in place. True if a cluster could not open for want of a row."""
    tables, full = len(atoms), False
    sizes, rows, occupied = census(labels, tables)
    terms, chances = np.empty((tables, 3)), np.empty(tables)
    for row in rows[:occupied]:
        terms[row, 0], terms[row, 1], terms[row, 2] = families.density_terms(
            family, base, atoms[row, 0], atoms[row, -1]
        )
    alone = families.log_predictive(family, base, values)
    for i in range(len(values)):
        sizes[labels[i]] -= 1
        if sizes[labels[i]] == 0:
            occupied -= 1
            for c in range(occupied):
                if rows[c] == labels[i]:
                    rows[c], rows[occupied] = rows[occupied], rows[c]
        x, y = families.statistics(family, values[i])
        peak = alone[i] if occupied < tables else -math.inf
        for c in range(occupied):
            row = rows[c]
            chances[c] = families.log_density(family, terms[row, 0], terms[row, 1], terms[row, 2], x, y)
            peak = max(peak, chances[c])
        total = 0.0
        for c in range(occupied):
            total += sizes[rows[c]] * (math.exp(chances[c] - peak) if chances[c] < peak else 1.0)
            chances[c] = total
        full |= occupied == tables
        u = rng.random() * (total + (concentration * math.exp(alone[i] - peak) if occupied < tables else 0.0))
        c = 0
        while c < occupied and chances[c] <= u:
            c += 1
        if c == occupied:
            row = open_row(rng, rows, occupied)
            occupied += 1
            first, second = atoms[row, 0], atoms[row, -1] = families.draw_atom(rng, family, base, 1, x, 0.0)
            terms[row, 0], terms[row, 1], terms[row, 2] = families.density_terms(family, base, first, second)
        labels[i] = rows[c]
        sizes[rows[c]] += 1
    return full


@kernel
def update_atoms(
    rng: np.random.Generator,
    family: int,
    base: np.ndarray,
    values: np.ndarray,
    atoms: np.ndarray,
    labels: np.ndarray,
) -> None:
    """Each occupied row given its members: a conjugate draw, or for Bernstein a Metropolis-Hastings step."""
    sizes, rows, occupied = census(labels, len(atoms))
    sums = np.zeros((len(atoms), 3))
    for i, row in enumerate(labels):
        x, y = families.statistics(family, values[i])
        sums[row, 0] += x
        sums[row, 1] += y
    for i, row in enumerate(labels):
        sums[row, 2] += (
            (values[i] - sums[row, 0] / sizes[row]) ** 2 if family == families.NORMAL else values[i]
        )
    for row in rows[:occupied]:
        size = sizes[row]
        if family == families.BERNSTEIN and size > 1:
            atom = families.move_bernstein(
                rng, base, atoms[row, 0], atoms[row, 1], size, sums[row], sums[row, 2] / size
            )
        else:
            atom = families.draw_atom(rng, family, base, size, sums[row, 0] / size, sums[row, 2])
        atoms[row, 0], atoms[row, -1] = atom


@kernel
def renumber(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The labels in use, their sizes, and each unit's place among them."""
    highest = 0
    for label in labels:
        highest = max(highest, label)
    place, used, sizes = (
        np.zeros(highest + 1, np.int64),
        np.empty(highest + 1, np.int64),
        np.empty(highest + 1, np.int64),
    )
    for label in labels:
        place[label] += 1
    count = 0
    for label in range(highest + 1):
        if place[label]:
            used[count], sizes[count], place[label] = label, place[label], count
            count += 1
    found = np.empty(len(labels), np.int64)
    for unit in range(len(labels)):
        found[unit] = place[labels[unit]]
    return used[:count], sizes[:count], found


@kernel
def draw_masses(rng: np.random.Generator, sizes: np.ndarray, concentration: float) -> np.ndarray:
    """In proportion to the shares of clusters of these `sizes`, and then of all those not yet opened."""
    masses = np.empty(len(sizes) + 1)
    for cluster in range(len(masses)):
        masses[cluster] = rng.standard_gamma(float(sizes[cluster]) if cluster < len(sizes) else concentration)
    return masses
