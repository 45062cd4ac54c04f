"""Metropolis-Hastings moves that split and merge regimes, with the coefficients integrated out.

A move makes one regime into two or three, or the reverse; three lets a short episode appear in one step. One
piece inherits the cluster labels. Every variance is proposed anew from a close match to its conditional, so a
regime's `weight`, posterior over proposal, is nearly its marginal likelihood. Cuts follow `break_hints`.

Given the clusters' shares, series depend on each other only in that no cluster may be emptied. So each block
of series keeps to the clusters that it has, and blocks can run side by side.
"""

import math

import numpy as np

from custom_steps.kernels.core.vector_math import borrowing, inlined, kernel
from custom_steps.kernels.regimes.regime_regression import (
    draw_factorised,
    factorise,
    log_marginal,
    squared_error,
)

_EPISODE_SHARE = 0.3  # of moves, which make or remove two breaks
_EPISODE_ENDS = 0.2  # half the episodes have a geometric length, with this chance of ending
_COPIES_LABEL = 0.5
# The variance's proposal comes from a fit at this share of the series' variance. A fit at all of it would shrink
# a calm regime's coefficients too far, and seldom propose so calm a regime.
_CALM = 0.1


@inlined
def _weigh_sized(
    p: int,
    rng: np.random.Generator,
    sums: np.ndarray,
    left: int,
    right: int,
    variance: float,
    typical_variance: float,
    priors: np.ndarray,
    labels: np.ndarray,
    gram: np.ndarray,
    factor: np.ndarray,
) -> tuple[float, float]:
    """The log weight of a regime on `left:right`, and its variance, which is drawn if given as 0."""
    for cell in range((p + 1) * (p + 2) // 2):
        gram[cell] = sums[right, cell] - sums[left, cell]
    factorise(gram, _CALM * typical_variance, priors, labels, factor)
    fitted = 0.0
    for a in range(p):
        fitted += 1 - priors[a, labels[a], 1] * factor[a, a]
    shape, scale = priors[p, labels[p], 0], priors[p, labels[p], 1]
    more_shape, more_scale = 0.5 * max(right - left - fitted, 0.0), 0.5 * squared_error(gram, factor[p])
    if variance == 0:
        variance = (scale + more_scale) / max(rng.standard_gamma(shape + more_shape), 1e-200)
    prior_over_proposal = (
        more_shape * math.log(variance / (scale + more_scale))
        + shape * math.log(scale / (scale + more_scale))
        + more_scale / variance
        + math.lgamma(shape + more_shape)
        - priors[p, labels[p], 2]
    )
    return log_marginal(gram, right - left, variance, priors, labels, factor) + prior_over_proposal, variance


@borrowing
def weigh(
    rng: np.random.Generator,
    sums: np.ndarray,
    left: int,
    right: int,
    variance: float,
    typical: float,
    priors: np.ndarray,
    labels: np.ndarray,
    gram: np.ndarray,
    factor: np.ndarray,
) -> tuple[float, float]:
    # Told the size of the three- and four-factor models, the compiler unrolls their loops.
    p = factor.shape[1]
    if p == 4:
        return _weigh_sized(4, rng, sums, left, right, variance, typical, priors, labels, gram, factor)
    if p == 5:
        return _weigh_sized(5, rng, sums, left, right, variance, typical, priors, labels, gram, factor)
    return _weigh_sized(p, rng, sums, left, right, variance, typical, priors, labels, gram, factor)


@inlined
def _draw_cut(rng: np.random.Generator, hints: np.ndarray, left: int, right: int) -> int:
    """A start strictly between `left` and `right`, by the running sums of `hints`."""
    low, high = left + 1, right - 1
    level = hints[left] + rng.random() * (hints[high] - hints[left])
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if hints[middle] > level else (middle + 1, high)
    return low


@inlined
def _cut_chance(hints: np.ndarray, left: int, cut: int, right: int) -> float:
    return (hints[cut] - hints[cut - 1]) / (hints[right - 1] - hints[left])


@inlined
def break_odds(prior: np.ndarray, breaks: int, length: int) -> float:
    """Of a path with one break more, against one with `breaks`."""
    return (prior[0] + prior[2] * breaks) / (prior[1] + prior[2] * (length - 2 - breaks))


@inlined
def label_odds(heir: np.ndarray, labels: np.ndarray, shares: np.ndarray, totals: np.ndarray) -> float:
    """Prior over proposal, for the labels of a piece that does not inherit."""
    odds = 1.0
    for j in range(len(labels)):
        share = shares[j, labels[j]]
        odds *= share / (_COPIES_LABEL * (labels[j] == heir[j]) + (1 - _COPIES_LABEL) * share / totals[j])
    return odds


@inlined
def draw_labels(
    rng: np.random.Generator, heir: np.ndarray, labels: np.ndarray, shares: np.ndarray, totals: np.ndarray
) -> None:
    for j in range(len(labels)):
        labels[j] = heir[j]
        if shares[j, heir[j]] < totals[j]:
            left = (rng.random() - _COPIES_LABEL) / (1 - _COPIES_LABEL) * totals[j]
            for c in range(shares.shape[1]):
                if 0 <= left < shares[j, c]:
                    labels[j] = c
                left -= shares[j, c]


@inlined
def recount(members: np.ndarray, labels: np.ndarray, begin: int, end: int, heir: int, change: int) -> bool:
    """Add or remove the regimes `begin:end` but `heir`. False if that opened or emptied a cluster."""
    kept = True
    for r in range(begin, end):
        if r != heir:
            for j in range(labels.shape[1]):
                before = members[j, labels[r, j]]
                members[j, labels[r, j]] = before + change
                kept &= min(before, before + change) > 0
    return kept


@kernel
def census(
    shares: np.ndarray, labels: np.ndarray, first: np.ndarray, counts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """How many of these series' regimes each cluster has, and the sum of each parameter's `shares`."""
    members, totals = np.zeros(shares.shape, np.int64), np.zeros(len(shares))
    for j in range(len(shares)):
        for share in shares[j]:
            totals[j] += share
    for i in range(len(counts)):
        recount(members, labels, first[i], first[i] + counts[i], -1, 1)
    return members, totals


@borrowing
def _move_rows(
    source: int, target: int, size: int, starts: np.ndarray, labels: np.ndarray, values: np.ndarray
) -> None:
    for step in range(size):
        r = step if target < source else size - 1 - step
        starts[target + r] = starts[source + r]
        for j in range(labels.shape[1]):
            labels[target + r, j] = labels[source + r, j]
        for j in range(values.shape[1]):
            values[target + r, j] = values[source + r, j]


@borrowing
def update_series(
    rng: np.random.Generator,
    moves: int,
    sums: np.ndarray,
    hints: np.ndarray,
    typical: float,
    break_prior: np.ndarray,
    priors: np.ndarray,
    shares: np.ndarray,
    totals: np.ndarray,
    members: np.ndarray,
    count: int,
    starts: np.ndarray,
    labels: np.ndarray,
    values: np.ndarray,
    edges: np.ndarray,
    new_labels: np.ndarray,
    new_values: np.ndarray,
    gram: np.ndarray,
    factors: np.ndarray,
) -> tuple[int, int]:
    """A row of `values` is coefficients, variance and log weight (NaN until needed). Returns count, accepted."""
    p, length, accepted = factors.shape[2], len(sums) - 1, 0
    starts[count] = length
    for _ in range(moves):
        pieces = 3 if rng.random() < _EPISODE_SHARE else 2
        splits, heir = rng.random() < 0.5, int(rng.random() * pieces)
        if splits:
            cut, r, gap = _draw_cut(rng, hints, 0, length), 0, 0
            while starts[r + 1] <= cut:
                r += 1
            if pieces == 3:
                short = rng.random() < 0.5
                gap = (
                    rng.geometric(_EPISODE_ENDS) if short else _draw_cut(rng, hints, cut, starts[r + 1]) - cut
                )
            if starts[r] == cut or cut + gap >= starts[r + 1]:
                continue
            old, new = 1, pieces
            edges[0], edges[1], edges[2] = starts[r], cut, cut + gap
        else:
            r = int(rng.random() * (count - 1))
            if r + pieces > count:
                continue
            old, new = pieces, 1
            edges[0], cut, gap = starts[r], starts[r + 1], starts[r + 2] - starts[r + 1]
        edges[new] = starts[r + old]

        # The odds of the split against the merge, apart from the regimes' weights.
        fewer = count - old  # breaks
        odds = break_odds(break_prior, fewer, length) / _cut_chance(hints, 0, cut, length)
        odds /= fewer + pieces - 1
        if pieces == 3:
            geometric = _EPISODE_ENDS * (1 - _EPISODE_ENDS) ** (gap - 1)
            odds *= 2 * break_odds(break_prior, fewer + 1, length)
            odds /= geometric + _cut_chance(hints, cut, cut + gap, edges[new])
        inherited = labels[r if splits else r + heir]
        for piece in range(pieces):
            if piece != heir:
                if splits:
                    draw_labels(rng, inherited, new_labels[piece], shares, totals)
                odds *= label_odds(
                    inherited, new_labels[piece] if splits else labels[r + piece], shares, totals
                )
        for j in range(p + 1):
            new_labels[heir if splits else 0, j] = inherited[j]
        log_ratio = math.log(odds) if splits else -math.log(odds)

        for s in range(r, r + old):
            if math.isnan(values[s, p + 1]):
                values[s, p + 1] = weigh(
                    rng,
                    sums,
                    starts[s],
                    starts[s + 1],
                    values[s, p],
                    typical,
                    priors,
                    labels[s],
                    gram,
                    factors[0],
                )[0]
            log_ratio -= values[s, p + 1]
        for s in range(new):
            new_values[s, p + 1], new_values[s, p] = weigh(
                rng, sums, edges[s], edges[s + 1], 0.0, typical, priors, new_labels[s], gram, factors[s]
            )
            log_ratio += new_values[s, p + 1]
        if not log_ratio > -rng.standard_exponential():
            continue
        changed, offset, change = (new_labels, 0, 1) if splits else (labels, r, -1)
        if not recount(members, changed, offset, offset + pieces, offset + heir, change):
            recount(members, changed, offset, offset + pieces, offset + heir, -change)
            continue

        _move_rows(r + old, r + new, count + 1 - r - old, starts, labels, values)
        for s in range(new):
            draw_factorised(rng, factors[s], new_values[s, :p])
            starts[r + s] = edges[s]
            for j in range(p + 1):
                labels[r + s, j] = new_labels[s, j]
            for j in range(p + 2):
                values[r + s, j] = new_values[s, j]
        count += new - old
        accepted += 1
    return count, accepted


@kernel
def split_and_merge(
    rng: np.random.Generator,
    begin: int,
    end: int,
    moves: np.ndarray,
    sums: np.ndarray,
    hints: np.ndarray,
    typical_variances: np.ndarray,
    first_observation: np.ndarray,
    break_priors: np.ndarray,
    priors: np.ndarray,
    shares: np.ndarray,
    first: np.ndarray,
    counts: np.ndarray,
    starts: np.ndarray,
    labels: np.ndarray,
    values: np.ndarray,
) -> int:
    """Update series `begin:end` in place, and return the number of moves accepted.

    Series i has its regimes from row `first[i]`, with room for one more row than it can come to have. Its row of
    `break_priors` is (q, 1 - q, 0) for a known break probability, or (a, b, 1) for a Beta that is integrated out.
    """
    p = labels.shape[1] - 1
    members, totals = census(shares, labels, first[begin:end], counts[begin:end])
    edges, new_labels, new_values = (
        np.empty(4, np.int64),
        np.empty((3, p + 1), np.int64),
        np.empty((3, p + 2)),
    )
    gram, factors, accepted = np.empty(sums.shape[1]), np.empty((3, p + 2, p)), 0
    for i in range(begin, end):
        rows = slice(first[i], first[i + 1])
        counts[i], more = update_series(
            rng,
            moves[i],
            sums[first_observation[i] + i : first_observation[i + 1] + i + 1],
            hints[first_observation[i] : first_observation[i + 1]],
            typical_variances[i],
            break_priors[i],
            priors,
            shares,
            totals,
            members,
            counts[i],
            starts[rows],
            labels[rows],
            values[rows],
            edges,
            new_labels,
            new_values,
            gram,
            factors,
        )
        accepted += more
    return accepted
