"""Many small quadratic programmes at once: the nearest point with the same sum and no negative weight.

The method is Lawson and Hanson's active set, on the dual. A solution is `point + inverse @ multipliers`
with multipliers that are positive only where the weight is zero, so a feasible point costs one scan,
and any other costs a Cholesky factor no larger than its number of zeros.
"""

import numpy as np

from custom_steps.kernels.core.vector_math import kernel

_FEASIBLE = 1e-12  # relative to the largest coordinate
_STEPS_PER_WEIGHT = 50


@kernel
def project(points: np.ndarray, inverses: np.ndarray, bounded: np.ndarray) -> np.ndarray:
    """Minimise `(w - point)' H (w - point)`, keeping `sum(w) == sum(point)` and `w[bounded] >= 0`.

    `points` is problems x weights x draws, and `bounded` is problems x weights. Each of `inverses` is the
    inverse of its problem's `H` within the directions that sum to zero.
    """
    problems, size, draws = points.shape
    solutions = points.copy()
    zeros = np.empty(size, np.int64)
    factor = np.empty((size, size))
    multipliers = np.empty(size)
    wanted = np.empty(size)
    for problem in range(problems):
        point, inverse, solution = points[problem], inverses[problem], solutions[problem]
        for draw in range(draws):
            tolerance = 0.0
            for i in range(size):
                tolerance = max(tolerance, _FEASIBLE * abs(point[i, draw]))
            count = 0
            for step in range(_STEPS_PER_WEIGHT * size + 1):
                worst, lowest = -1, -tolerance
                for i in range(size):
                    if solution[i, draw] < lowest and bounded[problem, i]:
                        worst, lowest = i, solution[i, draw]
                # With all weights but one at zero, the sum settles the last.
                if worst < 0 or count == size - 1:
                    break
                if step == _STEPS_PER_WEIGHT * size:
                    raise ArithmeticError("the active set cycles: the quadratic form is nearly singular")
                zeros[count], multipliers[count] = worst, 0.0
                count += 1

                # Hold `zeros` at zero, letting go of each whose multiplier would turn negative on the way.
                factored = count - 1
                while count:
                    for row in range(factored, count):
                        for column in range(row + 1):
                            rest = inverse[zeros[row], zeros[column]]
                            for i in range(column):
                                rest -= factor[row, i] * factor[column, i]
                            # The diagonal holds reciprocals.
                            factor[row, column] = (
                                1 / np.sqrt(rest) if row == column else rest * factor[column, column]
                            )
                    for row in range(count):
                        rest = -point[zeros[row], draw]
                        for i in range(row):
                            rest -= factor[row, i] * wanted[i]
                        wanted[row] = rest * factor[row, row]
                    released, reach = -1, 1.0
                    for row in range(count - 1, -1, -1):
                        for i in range(row + 1, count):
                            wanted[row] -= factor[i, row] * wanted[i]
                        wanted[row] *= factor[row, row]
                        if wanted[row] < 0 and multipliers[row] <= reach * (multipliers[row] - wanted[row]):
                            released, reach = row, multipliers[row] / (multipliers[row] - wanted[row])
                    for row in range(count):
                        multipliers[row] += reach * (wanted[row] - multipliers[row])
                    if released < 0:
                        break
                    count -= 1
                    zeros[released], multipliers[released] = zeros[count], multipliers[count]
                    factored = released

                for i in range(size):
                    moved = point[i, draw]
                    for row in range(count):
                        moved += inverse[zeros[row], i] * multipliers[row]
                    solution[i, draw] = moved
                for row in range(count):
                    solution[zeros[row], draw] = 0.0
            for i in range(size):
                if solution[i, draw] < tolerance and bounded[problem, i]:
                    solution[i, draw] = 0.0
    return solutions
