"""Metropolis-Hastings moves between two explanations of a few wild observations at the edge of a regime.

Either they are a short regime of their own, all in the calmest tail class, or they belong to their neighbour, the
`host`, in wide classes whose shares and skew suit them. No state between the two is likely. So a move also proposes
the series' shares, skew and variances anew, with the coefficients integrated out.
"""

import math
from typing import NamedTuple

import numpy as np

from custom_steps.kernels.core.vector_math import borrowing, kernel
from custom_steps.kernels.regimes.regime_regression import draw_factorised, fill_running_sums
from custom_steps.kernels.regimes.regime_splits import (
    break_odds,
    census,
    draw_labels,
    label_odds,
    recount,
    weigh,
)
from custom_steps.kernels.regimes.tail_classes import SMALLEST_SHARE, mean_size

LONGEST = 8
ATTEMPTS = 12
# A merge finds its episode at once, and a split must guess the length.
_SPLIT_SHARE = 0.8


class Panel(NamedTuple):
    """What no move changes. `response` lacks the shared parts, and `precisions` are those of the calmest class.

    `sizes` are the roots of the `levels`. A move needs an observation of the class `wide` or above.
    `skew_priors` has each series' mean and sd.
    """

    columns: np.ndarray
    response: np.ndarray
    precisions: np.ndarray
    noise_floor: float
    levels: np.ndarray
    sizes: np.ndarray
    wide: int
    concentrations: np.ndarray
    skew_priors: np.ndarray
    typical_variances: np.ndarray
    priors: np.ndarray


@kernel
def move_episodes(
    rng: np.random.Generator,
    begin: int,
    end: int,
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
) -> int:
    """Update series `begin:end` in place, as `split_and_merge` does, with their `classes`, `weights` and `skews`."""
    members, totals = census(shares, labels, first[begin:end], counts[begin:end])
    trial, accepted = np.empty(len(classes), np.int64), 0
    for i in range(begin, end):
        rows, span = slice(first[i], first[i + 1]), (first_observation[i], first_observation[i + 1])
        clusters, regimes = (shares, totals, members), (starts[rows], labels[rows], values[rows])
        counts[i], skews[i], more = move_series_episodes(
            rng,
            panel,
            i,
            span,
            break_priors[i],
            clusters,
            counts[i],
            regimes,
            classes,
            weights[i],
            skews[i],
            trial,
        )
        accepted += more
    return accepted


@kernel
def move_series_episodes(
    rng: np.random.Generator,
    panel: Panel,
    i: int,
    span: tuple[int, int],
    break_prior: np.ndarray,
    clusters: tuple[np.ndarray, np.ndarray, np.ndarray],
    count: int,
    regimes: tuple[np.ndarray, np.ndarray, np.ndarray],
    classes: np.ndarray,
    weights: np.ndarray,
    skew: float,
    trial: np.ndarray,
) -> tuple[int, float, int]:
    """For series i, on the observations `span`. `trial` is scratch. Returns its count, skew and accepted moves."""
    (shares, totals, members), (starts, labels, values) = clusters, regimes
    offset, length, p, accepted = span[0], span[1] - span[0], labels.shape[1] - 1, 0
    starts[count], chances = length, np.empty(len(panel.levels))
    current = math.nan  # The series' weight, once a move has needed it.
    for _ in range(ATTEMPTS):
        # The episode is `left:right`. Apart from its host it is in `row`, and the two together are in `pair`.
        splits, after = rng.random() < _SPLIT_SHARE, int(rng.random() < 0.5)
        pair = int(rng.random() * (count - 1 + splits))
        row, host = pair + after, pair + (not splits and not after)
        if splits:
            size = 1 + int(rng.random() * LONGEST)
            left = offset + (starts[pair + 1] - size if after else starts[pair])
            possible = size < starts[pair + 1] - starts[pair]
        elif count > 1:
            left, size = offset + starts[row], starts[row + 1] - starts[row]
            possible = size <= LONGEST and _widest(classes, left, left + size) == 0
        else:
            continue
        if not possible:
            continue
        right, log_ratio = left + size, 0.0
        if not splits:
            log_ratio -= _offer_classes(rng, panel, i, values[host], left, right, trial, chances, True)
        if _widest(classes if splits else trial, left, right) < panel.wide:
            continue

        for t in range(offset, offset + length):
            trial[t] = classes[t] if not left <= t < right else 0 if splits else trial[t]
        new_count = count + 2 * splits - 1
        edges, new_labels = _rearranged(starts, labels, count, new_count, pair, host)
        if splits:
            edges[pair + 1] = (left if after else right) - offset
            draw_labels(rng, labels[host], new_labels[row], shares, totals)
        changed, change = (new_labels, 1) if splits else (labels, -1)
        odds = break_odds(break_prior, min(count, new_count) - 1, length)
        odds *= label_odds(labels[host], changed[row], shares, totals)
        odds *= LONGEST * (1 - _SPLIT_SHARE) / _SPLIT_SHARE
        log_ratio += change * math.log(odds)

        old_edges, new_values = starts[: count + 1], np.empty((new_count, p + 2))
        new_weights = _draw_weights(rng, panel.concentrations[i], trial[offset : offset + length])
        mean, sd = _skew_offer(
            panel, i, offset, old_edges, values, left, right, values[host], trial, new_weights
        )
        new_skew = mean + sd * rng.standard_normal()
        proposed = _weigh_series(
            rng, panel, i, offset, edges, new_labels, new_values, trial, new_weights, new_skew, True
        )
        log_ratio += proposed - _log_normal(new_skew, mean, sd)
        new_host = new_values[pair + (splits and not after)]
        mean, sd = _skew_offer(panel, i, offset, edges, new_values, left, right, new_host, classes, weights)
        if math.isnan(current):
            current = _weigh_series(
                rng, panel, i, offset, old_edges, labels, values, classes, weights, skew, False
            )
        log_ratio -= current - _log_normal(skew, mean, sd)
        if splits:
            log_ratio += _offer_classes(rng, panel, i, new_host, left, right, classes, chances, False)
        if not log_ratio > -rng.standard_exponential():
            continue
        if not recount(members, changed, row, row + 1, -1, change):
            recount(members, changed, row, row + 1, -1, -change)
            continue

        for r in range(new_count):
            starts[r + 1] = edges[r + 1]
            copy(new_labels[r], labels[r])
            copy(new_values[r], values[r])
        copy(trial[left:right], classes[left:right])
        copy(new_weights, weights)
        count, skew, current, accepted = new_count, new_skew, proposed, accepted + 1
    return count, skew, accepted


@kernel
def _rearranged(
    starts: np.ndarray, labels: np.ndarray, count: int, new_count: int, pair: int, host: int
) -> tuple[np.ndarray, np.ndarray]:
    """The starts and labels with a row more or less after `pair`, which takes the labels of `host`."""
    edges, new_labels = np.empty(new_count + 1, np.int64), np.empty((new_count, labels.shape[1]), np.int64)
    for r in range(new_count + 1):
        source = r + (r > pair) * (count - new_count)
        edges[r] = starts[source]
        if r < new_count:
            copy(labels[host if r == pair else source], new_labels[r])
    return edges, new_labels


@borrowing
def copy(source: np.ndarray, target: np.ndarray) -> None:
    for j in range(len(source)):
        target[j] = source[j]


@borrowing
def _widest(classes: np.ndarray, left: int, right: int) -> int:
    found = 0
    for t in range(left, right):
        found = max(found, classes[t])
    return found


@borrowing
def _log_normal(value: float, mean: float, sd: float) -> float:
    return -0.5 * ((value - mean) / sd) ** 2 - math.log(sd)


@borrowing
def residual(panel: Panel, t: int, regime: np.ndarray) -> float:
    found = panel.response[t]
    for j in range(len(panel.columns)):
        found -= panel.columns[j, t] * regime[j]
    return found


@borrowing
def _offer_classes(
    rng: np.random.Generator,
    panel: Panel,
    i: int,
    host: np.ndarray,
    left: int,
    right: int,
    classes: np.ndarray,
    chances: np.ndarray,
    draws: bool,
) -> float:
    """The log chance that a merge into `host` offers these `classes`, which it first `draws` if told to."""
    found, last = 0.0, len(chances) - 1
    for t in range(left, right):
        square, total = residual(panel, t, host) ** 2, 0.0
        for c in range(last + 1):
            lean = panel.skew_priors[i, 1] * (panel.sizes[c] - panel.sizes[0])
            variance = panel.levels[c] * host[len(panel.columns)] / panel.precisions[t] + lean**2
            fit = math.exp(-min(0.5 * square / variance, 300.0)) / math.sqrt(variance)
            chances[c] = fit * (
                panel.concentrations[i, c] if c == 0 else min(panel.concentrations[i, c], 0.1)
            )
            total += chances[c]
        if draws:
            level, classes[t] = rng.random() * total - chances[0], 0
            while level >= 0 and classes[t] < last:
                classes[t] += 1
                level -= chances[classes[t]]
        found += math.log(chances[classes[t]] / total)
    return found


@kernel
def _draw_weights(rng: np.random.Generator, concentrations: np.ndarray, classes: np.ndarray) -> np.ndarray:
    weights, total = concentrations.copy(), 0.0
    for c in classes:
        weights[c] += 1
    for c in range(len(weights)):
        weights[c] = max(rng.standard_gamma(weights[c]), SMALLEST_SHARE)
        total += weights[c]
    for c in range(len(weights)):
        weights[c] /= total
    return weights


@borrowing
def _skew_offer(
    panel: Panel,
    i: int,
    offset: int,
    edges: np.ndarray,
    values: np.ndarray,
    left: int,
    right: int,
    host: np.ndarray,
    classes: np.ndarray,
    weights: np.ndarray,
) -> tuple[float, float]:
    """The mean and sd of the skew, for these `classes` and `weights`, at the regimes of the other state."""
    middle, precision = mean_size(weights, panel.sizes), panel.skew_priors[i, 1] ** -2
    target = precision * panel.skew_priors[i, 0]
    for r in range(len(edges) - 1):
        for t in range(offset + edges[r], offset + edges[r + 1]):
            if classes[t]:
                regime, level = host if left <= t < right else values[r], panel.levels[classes[t]]
                weight = panel.precisions[t] / level / regime[len(panel.columns)]
                lean = panel.sizes[classes[t]] - middle
                precision += weight * lean**2
                target += weight * lean * residual(panel, t, regime)
    return target / precision, precision**-0.5


@kernel
def only_span(size: int) -> np.ndarray:
    """The offsets of a single series."""
    bounds = np.zeros(2, np.int64)
    bounds[1] = size
    return bounds


@kernel
def given_classes(
    panel: Panel, offset: int, length: int, classes: np.ndarray, weights: np.ndarray, skew: float
) -> tuple[np.ndarray, np.ndarray]:
    """The response and the precisions of a series' weighted regression."""
    response, precisions, middle = np.empty(length), np.empty(length), mean_size(weights, panel.sizes)
    for t in range(length):
        response[t] = panel.response[offset + t] - skew * (panel.sizes[classes[offset + t]] - middle)
        precisions[t] = panel.precisions[offset + t] / panel.levels[classes[offset + t]]
    return response, precisions


@kernel
def _weigh_series(
    rng: np.random.Generator,
    panel: Panel,
    i: int,
    offset: int,
    edges: np.ndarray,
    labels: np.ndarray,
    values: np.ndarray,
    classes: np.ndarray,
    weights: np.ndarray,
    skew: float,
    draws: bool,
) -> float:
    """The log of posterior over proposal, but for the breaks, the labels and the offers. It `draws` the `values`."""
    p, length = len(panel.columns), edges[-1]
    response, precisions = given_classes(panel, offset, length, classes, weights, skew)
    columns, members = np.empty((p, length)), np.zeros(len(weights))
    for t in range(length):
        members[classes[offset + t]] += 1
        for j in range(p):
            columns[j, t] = panel.columns[j, offset + t]
    total = _log_normal(skew, panel.skew_priors[i, 0], panel.skew_priors[i, 1])
    for c in range(len(members)):
        total += (
            math.lgamma(panel.concentrations[i, c] + members[c]) - members[c] * math.log(panel.levels[c]) / 2
        )
    sums = np.empty((length + 1, (p + 1) * (p + 2) // 2))
    fill_running_sums(columns, response, precisions, panel.noise_floor, only_span(length), sums)
    gram, factor, typical = np.empty(sums.shape[1]), np.empty((p + 2, p)), panel.typical_variances[i]
    for r in range(len(edges) - 1):
        variance = 0.0 if draws else values[r, p]
        values[r, p + 1], values[r, p] = weigh(
            rng, sums, edges[r], edges[r + 1], variance, typical, panel.priors, labels[r], gram, factor
        )
        total += values[r, p + 1]
        if draws:
            draw_factorised(rng, factor, values[r, :p])
    return total
