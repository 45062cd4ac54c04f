"""Whole passes over one series' own unknowns, again and again, given all that the series share."""

import math

import numpy as np

from custom_steps.kernels.core.vector_math import borrowing, kernel
from custom_steps.kernels.regimes.episodes import (
    Panel,
    copy,
    given_classes,
    move_series_episodes,
    only_span,
    residual,
)
from custom_steps.kernels.regimes.regime_paths import draw_regression_starts
from custom_steps.kernels.regimes.regime_regression import draw_factorised, fill_running_sums
from custom_steps.kernels.regimes.regime_splits import census, draw_labels, recount, update_series, weigh
from custom_steps.kernels.regimes.tail_classes import draw_classes, draw_shapes
from custom_steps.kernels.regimes.tail_leaps import leap

Triple = tuple[np.ndarray, np.ndarray, np.ndarray]


@kernel
def revisit(
    rng: np.random.Generator,
    begin: int,
    end: int,
    passes: np.ndarray,
    moves: np.ndarray,
    hints: np.ndarray,
    panel: Panel,
    first_observation: np.ndarray,
    break_priors: np.ndarray,
    shares: np.ndarray,
    first: np.ndarray,
    counts: np.ndarray,
    starts: np.ndarray,
    labels: np.ndarray,
    values: np.ndarray,
    classes: np.ndarray,
    weights: np.ndarray,
    skews: np.ndarray,
) -> None:
    """Give each of the series `begin:end` its `passes`. The rest is as for `move_episodes` and `split_and_merge`."""
    members, totals = census(shares, labels, first[begin:end], counts[begin:end])
    clusters = shares, totals, members
    zero = np.int64(0)  # For a literal, numba would compile the moves again.
    for i in range(begin, end):
        if not passes[i]:
            continue
        rows, own = slice(first[i], first[i + 1]), slice(first_observation[i], first_observation[i + 1])
        series, regimes = _alone(panel, i, own), (starts[rows], labels[rows], values[rows])
        tails, length = (classes[own], weights[i : i + 1], skews[i : i + 1]), own.stop - own.start
        count, trial, starts[first[i] + counts[i]] = counts[i], np.empty(length, np.int64), length
        for _ in range(passes[i]):
            _redraw_tails(rng, series, count, regimes, tails)
            state = count, regimes, tails[0], weights[i], skews[i], trial
            count, skews[i], _ = move_series_episodes(
                rng, series, zero, (zero, length), break_priors[i], clusters, *state
            )
            count = _move_regimes(
                rng, series, moves[i], hints[own], break_priors[i], clusters, count, regimes, tails
            )
        counts[i] = count


@kernel
def _alone(panel: Panel, i: int, own: slice) -> Panel:
    return Panel(
        panel.columns[:, own].copy(),
        panel.response[own],
        panel.precisions[own],
        panel.noise_floor,
        panel.levels,
        panel.sizes,
        panel.wide,
        panel.concentrations[i : i + 1],
        panel.skew_priors[i : i + 1],
        panel.typical_variances[i : i + 1],
        panel.priors,
    )


@kernel
def _redraw_tails(
    rng: np.random.Generator, series: Panel, count: int, regimes: Triple, tails: Triple
) -> None:
    """As `TailClassStep` does. The intercepts move with the skew, if the first regressor is a constant."""
    (starts, labels, values), (classes, weights, skews) = regimes, tails
    p, length = series.columns.shape
    errors, pull, firmness, is_constant = np.empty(length), 0.0, 0.0, True
    variances, variance_priors = values[:count, p].copy(), np.empty((2, count))
    for r in range(count):
        centre, precision = series.priors[0, labels[r, 0], 0], series.priors[0, labels[r, 0], 1]
        pull, firmness = pull + precision * (centre - values[r, 0]), firmness + precision
        for j in range(2):
            variance_priors[j, r] = series.priors[p, labels[r, p], j]
        for t in range(starts[r], starts[r + 1]):
            errors[t] = residual(series, t, values[r])
            is_constant &= series.columns[0, t] == 1
    priors, shifts, bounds, precisions = np.empty((4, 1)), np.empty(1), only_span(length), np.empty(length)
    priors[0, 0], priors[1, 0] = series.skew_priors[0, 0], series.skew_priors[0, 1]
    priors[2, 0], priors[3, 0] = is_constant * pull / firmness, is_constant / firmness
    given = errors, series.precisions, series.noise_floor, series.sizes, classes
    of_regimes = only_span(count), starts, variance_priors, variances
    leap(rng, bounds[0], len(shifts), *given, series.concentrations, priors, *of_regimes, weights, skews)
    for r in range(count):
        values[r, p] = variances[r]
        for t in range(starts[r], starts[r + 1]):
            precisions[t] = series.precisions[t] / variances[r]
    data = bounds[0], len(shifts), bounds, errors, precisions
    draw_classes(rng, *data, series.noise_floor, series.levels, weights, skews, classes)
    draw_shapes(rng, *data, series.levels, classes, series.concentrations, priors, weights, skews, shifts)
    for r in range(count):
        values[r, 0] += shifts[0]


@kernel
def _move_regimes(
    rng: np.random.Generator,
    series: Panel,
    moves: int,
    hints: np.ndarray,
    break_prior: np.ndarray,
    clusters: Triple,
    count: int,
    regimes: Triple,
    tails: Triple,
) -> int:
    """Splits and merges, new labels and values, and then new dates. Returns the number of regimes."""
    (starts, _, values), (classes, weights, skews) = regimes, tails
    p, length = series.columns.shape
    sums, bounds = np.empty((length + 1, (p + 1) * (p + 2) // 2)), only_span(length)
    response, precisions = given_classes(series, bounds[0], length, classes, weights[0], skews[0])
    data = series.columns, response, precisions, series.noise_floor, bounds
    fill_running_sums(*data, sums)

    new_labels, new_values = np.empty((3, p + 1), np.int64), np.empty((3, p + 2))
    gram, factors, typical = np.empty(sums.shape[1]), np.empty((3, p + 2, p)), series.typical_variances[0]
    for r in range(count):
        _relabel(rng, sums, typical, series.priors, clusters, r, regimes, new_labels, gram, factors[0])
    scratch = np.empty(4, np.int64), new_labels, new_values, gram, factors
    count, _ = update_series(
        rng, moves, sums, hints, typical, break_prior, series.priors, *clusters, count, *regimes, *scratch
    )

    # With the count kept, the chance of a break is the same for every path.
    chance, absorbs, counts = np.empty(1), np.zeros(1, np.bool_), np.empty(1, np.int64)
    chance[0], given = (
        count / (length + 1),
        (only_span(count), values[:count, :p].copy(), values[:count, p].copy()),
    )
    draw_regression_starts(
        rng, bounds[0], len(counts), *data, *given, chance, absorbs, count > 0, starts, counts
    )
    for r in range(count):
        values[r, p + 1] = math.nan
    return count


@borrowing
def _relabel(
    rng: np.random.Generator,
    sums: np.ndarray,
    typical: float,
    priors: np.ndarray,
    clusters: Triple,
    r: int,
    regimes: Triple,
    offered: np.ndarray,
    gram: np.ndarray,
    factor: np.ndarray,
) -> None:
    """Offer regime r other clusters and a new variance, with its coefficients integrated out.

    The offer of labels is reversible under the clusters' shares, so those cancel.
    """
    (shares, totals, members), (starts, labels, values) = clusters, regimes
    p, left, right = factor.shape[1], starts[r], starts[r + 1]
    values[r, p + 1] = weigh(rng, sums, left, right, values[r, p], typical, priors, labels[r], gram, factor)[
        0
    ]
    draw_labels(rng, labels[r], offered[0], shares, totals)
    weight, variance = weigh(rng, sums, left, right, 0.0, typical, priors, offered[0], gram, factor)
    if not weight - values[r, p + 1] > -rng.standard_exponential():
        return
    if recount(members, offered, 0, 1, -1, 1) & recount(members, labels, r, r + 1, -1, -1):
        copy(offered[0], labels[r])
        draw_factorised(rng, factor, values[r, :p])
        values[r, p], values[r, p + 1] = variance, weight
    else:
        recount(members, labels, r, r + 1, -1, 1)
        recount(members, offered, 0, 1, -1, -1)
