"""Forward filtering and backward sampling for regimes that follow one another and never return.

Series lie end to end. Series `i` has observations `first_observation[i]:first_observation[i + 1]`, and its
regimes are rows `first[i]:first[i + 1]` of the parameter arrays.
"""

import math

import numpy as np

from custom_steps.kernels.core.vector_math import borrowing, exp, kernel, log

# The filter subtracts running sums, which a larger term would rob of their precision.
LOWEST_LOG_LIKELIHOOD = -1e6


@borrowing
def _log_running_sum(terms: np.ndarray, steps: np.ndarray, peaks: np.ndarray) -> None:
    """In place, log(cumsum(exp(terms))), in passes that leave the exp and the log free to vectorise."""
    peak = terms[0]
    for t in range(len(terms)):
        terms[t], peak = terms[t] - peak, max(peak, terms[t])
        peaks[t] = peak
    for t in range(len(terms)):
        steps[t] = exp(-abs(terms[t]))
    total = 0.0
    for t in range(len(terms)):
        rises = terms[t] > 0
        total = total * (steps[t] if rises else 1.0) + (1.0 if rises else steps[t])
        terms[t] = total
    for t in range(len(terms)):
        terms[t] = log(terms[t]) + peaks[t]


@borrowing
def draw_starts(
    rng: np.random.Generator,
    table: np.ndarray,
    break_probability: float,
    last_absorbs: bool,
    keep_count: bool,
    scratch: np.ndarray,
    starts: np.ndarray,
) -> int:
    """Draw one path from `table[regime, t]`, the log-likelihoods, which it overwrites.

    Fills `starts` with each regime's first observation and returns their number. With `keep_count` the path
    uses every regime. The filter runs a regime at a time and in logarithms, so it cannot underflow.
    """
    regimes, length = table.shape
    log_break = math.log(max(break_probability, 1e-300))
    log_stay = math.log(max(1 - break_probability, 1e-300))
    filtered, running, endings = scratch[0], scratch[1], scratch[4]
    for m in range(regimes):
        stay = 0.0 if last_absorbs and m == regimes - 1 else log_stay
        row, sums, earlier = table[m, m:], running[m:], filtered[max(m - 1, 0) :]
        total = -stay
        for t in range(len(row)):
            # Entering regime m at t, less the likelihood so far, which `sums` puts back.
            entry = earlier[t] + log_break - stay - total
            total += row[t] + stay
            sums[t], row[t] = total, entry
        if m:
            _log_running_sum(row, scratch[2], scratch[3])
        later = filtered[m:]
        for t in range(len(row)):
            later[t] = sums[t] + (row[t] if m else 0.0)
        endings[m] = filtered[length - 1]

    count = regimes
    if not keep_count:
        best = -math.inf
        for m in range(regimes):
            score = endings[m] - math.log(rng.standard_exponential())
            if score > best:
                best, count = score, m + 1
    end = length - 1
    for m in range(count - 1, 0, -1):
        level = table[m, end] - rng.standard_exponential()
        while end > m and table[m, end - 1] >= level:
            end -= 1
        starts[m] = end
        end -= 1
    starts[0] = 0
    return count


@kernel
def draw_regression_starts(
    rng: np.random.Generator,
    begin: int,
    end: int,
    columns: np.ndarray,
    response: np.ndarray,
    weights: np.ndarray,
    noise_floor: float,
    first_observation: np.ndarray,
    first: np.ndarray,
    coefficients: np.ndarray,
    variances: np.ndarray,
    break_probability: np.ndarray,
    last_absorbs: np.ndarray,
    keep_count: bool,
    starts: np.ndarray,
    counts: np.ndarray,
) -> None:
    """`draw_starts` for series `begin:end` of a weighted regression, whose regressors are the rows of `columns`."""
    longest = cells = 0
    for i in range(begin, end):
        length = first_observation[i + 1] - first_observation[i]
        longest, cells = max(longest, length), max(cells, length * (first[i + 1] - first[i]))
    buffer, scratch = np.empty(cells), np.zeros((5, longest))
    for i in range(begin, end):
        left, right, regimes = first_observation[i], first_observation[i + 1], first[i + 1] - first[i]
        if regimes == 1:
            starts[first[i]], counts[i] = 0, 1
            continue
        table = buffer[: regimes * (right - left)].reshape(regimes, right - left)
        y, w = response[left:right], weights[left:right]
        for m in range(regimes):
            row, r = table[m], first[i] + m
            for t in range(len(row)):
                row[t] = y[t]
            for j in range(len(columns)):
                x, slope = columns[j, left:right], coefficients[r, j]
                for t in range(len(row)):
                    row[t] -= slope * x[t]
            half_precision, constant = 0.5 / variances[r], -0.5 * math.log(variances[r])
            for t in range(len(row)):
                value = constant - half_precision * w[t] * (row[t] * row[t] + noise_floor)
                row[t] = value if value > LOWEST_LOG_LIKELIHOOD else LOWEST_LOG_LIKELIHOOD
        counts[i] = draw_starts(
            rng, table, break_probability[i], last_absorbs[i], keep_count, scratch, starts[first[i] :]
        )


@kernel
def fill_path(slots: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Each observation's slot. `starts` ends with the number of observations."""
    path = np.empty(starts[-1], np.int64)
    for r in range(len(slots)):
        path[starts[r] : starts[r + 1]] = slots[r]
    return path
