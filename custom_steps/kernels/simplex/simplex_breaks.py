"""A regression whose weights lie on the simplex and change at unknown dates.

The state is `edges`, where regime r covers `edges[r]` up to `edges[r + 1]`, and a row of `weights` for each
regime. Given each observation's precision, a regime's likelihood comes from running sums in one step.
"""

import math

import numpy as np

from custom_steps.kernels.core.vector_math import inlined, kernel
from custom_steps.kernels.simplex.simplex_proposal import propose, workspace

# A jump replaces up to this many neighbouring breaks by up to this many. Two at once let a short spell
# come and go, though neither of its ends would be accepted alone.
_MOST_AT_ONCE = 2
_JUMPS_A_SWEEP = 40
_SMALLEST_WEIGHT = 1e-300


@kernel
def update_series(
    response: np.ndarray,
    design: np.ndarray,
    scale: np.ndarray,
    nu: np.ndarray,
    concentration: np.ndarray,
    log_count_prior: np.ndarray,
    shortest: int,
    ends: np.ndarray,
    weights: np.ndarray,
    sweeps: int,
    rng: np.random.Generator,
) -> float:
    """Update one series' `ends` and `weights` in place. Returns the share of jumps that moved a break.

    Errors are Student-t, or normal where `nu` is infinite. Regimes that are not in use end at the last
    observation; their weights are integrated out, and drawn from the prior at the end.
    """
    periods, size = design.shape
    edges = np.zeros(len(ends) + 1, np.int64)
    breaks = 0
    for regime in range(len(ends)):
        edges[regime + 1] = ends[regime]
        breaks += ends[regime] < periods
    precisions = np.empty(periods)
    grams, linears = np.zeros((periods + 1, size, size)), np.zeros((periods + 1, size))
    moved = 0
    for _ in range(sweeps):
        _draw_precisions(response, design, scale, nu, edges[: breaks + 2], weights, precisions, rng)
        _accumulate(response, design, precisions, grams, linears)
        breaks, accepted = _jump(
            grams, linears, concentration, log_count_prior, shortest, edges, breaks, weights, rng
        )
        moved += accepted
        _draw_dates(response, design, precisions, shortest, edges[: breaks + 2], weights, rng)
        for regime in range(breaks + 1):
            _trade(grams, linears, edges[regime], edges[regime + 1], concentration, weights[regime], rng)
    for regime in range(len(ends)):
        ends[regime] = edges[regime + 1] if regime < breaks else periods
        if regime > breaks:
            for j in range(size):
                weights[regime, j] = max(rng.standard_gamma(concentration[j]), _SMALLEST_WEIGHT)
        total = weights[regime].sum()
        for j in range(size):
            weights[regime, j] /= total
    return moved / (sweeps * _JUMPS_A_SWEEP)


@kernel
def log_arrangements(periods: int, breaks: int, shortest: int) -> float:
    """The log of the number of ways to place `breaks` so that each regime has `shortest` or more."""
    slack = periods - (breaks + 1) * shortest
    if breaks == 0:
        return 0.0
    if slack < 0:
        return -np.inf
    return math.lgamma(slack + breaks + 1) - math.lgamma(slack + 1) - math.lgamma(breaks + 1)


@inlined
def _squared_error(
    response: np.ndarray, design: np.ndarray, t: int, weights: np.ndarray, regime: int
) -> float:
    error = response[t]
    for j in range(design.shape[1]):
        error -= design[t, j] * weights[regime, j]
    return error**2


@kernel
def _draw_precisions(
    response: np.ndarray,
    design: np.ndarray,
    scale: np.ndarray,
    nu: np.ndarray,
    edges: np.ndarray,
    weights: np.ndarray,
    precisions: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """A Student-t error is normal given a gamma precision."""
    for regime in range(len(edges) - 1):
        for t in range(edges[regime], edges[regime + 1]):
            if math.isinf(nu[t]):
                precisions[t] = 1 / scale[t] ** 2
            else:
                rate = (nu[t] * scale[t] ** 2 + _squared_error(response, design, t, weights, regime)) / 2
                precisions[t] = rng.standard_gamma((nu[t] + 1) / 2) / rate


@kernel
def _accumulate(
    response: np.ndarray, design: np.ndarray, precisions: np.ndarray, grams: np.ndarray, linears: np.ndarray
) -> None:
    periods, size = design.shape
    for t in range(periods):
        for i in range(size):
            weighted = precisions[t] * design[t, i]
            linears[t + 1, i] = linears[t, i] + weighted * response[t]
            for j in range(size):
                grams[t + 1, i, j] = grams[t, i, j] + weighted * design[t, j]


@kernel
def _jump(
    grams: np.ndarray,
    linears: np.ndarray,
    concentration: np.ndarray,
    log_count_prior: np.ndarray,
    shortest: int,
    edges: np.ndarray,
    breaks: int,
    weights: np.ndarray,
    rng: np.random.Generator,
) -> tuple[int, int]:
    """Reversible jumps that cut a run of regimes anew, and give each piece new weights.

    A jump and its reverse choose among equally many runs, and place their breaks uniformly within the run.
    Returns the new number of breaks, and the number of jumps that moved one.
    """
    periods, (slots, size) = len(grams) - 1, weights.shape
    gram, linear, work = np.empty((size, size)), np.empty(size), workspace(size)
    log_normaliser = math.lgamma(concentration.sum())
    for j in range(size):
        log_normaliser -= math.lgamma(concentration[j])

    def log_importance(start: int, stop: int, mix: np.ndarray, draw: bool) -> float:
        """One regime's prior times likelihood, over its proposal."""
        for i in range(size):
            linear[i] = linears[stop, i] - linears[start, i]
            for j in range(size):
                gram[i, j] = grams[stop, i, j] - grams[start, i, j]
        total = log_normaliser - propose(gram, linear, concentration, mix, draw, work, rng)
        for i in range(size):
            total += linear[i] * mix[i] + (concentration[i] - 1) * np.log(mix[i])
            for j in range(size):
                total -= gram[i, j] * mix[i] * mix[j] / 2
        return total

    importance = np.empty(slots)
    for regime in range(breaks + 1):
        importance[regime] = log_importance(edges[regime], edges[regime + 1], weights[regime], False)
    cuts = np.empty(_MOST_AT_ONCE + 2, np.int64)
    new_weights, new_importance = np.full((_MOST_AT_ONCE + 1, size), 1 / size), np.empty(_MOST_AT_ONCE + 1)
    moved = 0
    for _ in range(_JUMPS_A_SWEEP):
        removed, added = _below(_MOST_AT_ONCE + 1, rng), _below(_MOST_AT_ONCE + 1, rng)
        new_breaks = breaks - removed + added
        if removed > breaks or new_breaks >= slots:
            continue
        first = _below(breaks - removed + 1, rng)
        start, stop = edges[first], edges[first + removed + 1]
        if added and stop - start < (added + 1) * shortest:
            continue
        log_ratio = (
            log_count_prior[new_breaks]
            - log_arrangements(periods, new_breaks, shortest)
            + log_arrangements(stop - start, added, shortest)
        ) - (
            log_count_prior[breaks]
            - log_arrangements(periods, breaks, shortest)
            + log_arrangements(stop - start, removed, shortest)
        )
        _place(start, stop, added, shortest, cuts, rng)
        for piece in range(added + 1):
            new_importance[piece] = log_importance(cuts[piece], cuts[piece + 1], new_weights[piece], True)
            log_ratio += new_importance[piece]
        for regime in range(first, first + removed + 1):
            log_ratio -= importance[regime]
        if not np.log(rng.random()) < log_ratio:  # NaN is a rejection
            continue

        # Later regimes change slots, starting from the end that overwrites none still to move.
        for step in range(breaks - first - removed):
            regime = breaks - step if added > removed else first + removed + 1 + step
            slot = regime + added - removed
            edges[slot + 1], importance[slot] = edges[regime + 1], importance[regime]
            for j in range(size):
                weights[slot, j] = weights[regime, j]
        for piece in range(added + 1):
            edges[first + piece + 1], importance[first + piece] = cuts[piece + 1], new_importance[piece]
            for j in range(size):
                weights[first + piece, j] = new_weights[piece, j]
        breaks = new_breaks
        moved += added + removed > 0
    return breaks, moved


@kernel
def _below(number: int, rng: np.random.Generator) -> int:
    # `rng.integers` takes seconds to compile.
    return int(number * rng.random())


@kernel
def _place(
    start: int, stop: int, breaks: int, shortest: int, cuts: np.ndarray, rng: np.random.Generator
) -> None:
    """Fill `cuts` with `start`, no more than two breaks from a uniform choice of arrangements, and `stop`."""
    places = stop - start - (breaks + 1) * shortest + breaks
    one, other = _below(places, rng), _below(places - 1, rng)
    if breaks == 2:
        one, other = (one, other + 1) if other >= one else (other, one)
    cuts[0], cuts[1], cuts[2] = start, start + shortest + one, start + 2 * shortest + other - 1
    cuts[breaks + 1] = stop


@kernel
def _draw_dates(
    response: np.ndarray,
    design: np.ndarray,
    precisions: np.ndarray,
    shortest: int,
    edges: np.ndarray,
    weights: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Each break from its exact conditional between its neighbours, given the weights."""
    log_odds = np.empty(len(response))
    for regime in range(len(edges) - 2):
        earliest, latest = edges[regime] + shortest, edges[regime + 2] - shortest
        log_odds[earliest] = highest = 0.0
        for t in range(earliest, latest):
            before = _squared_error(response, design, t, weights, regime)
            after = _squared_error(response, design, t, weights, regime + 1)
            log_odds[t + 1] = log_odds[t] + precisions[t] * (after - before) / 2
            highest = max(highest, log_odds[t + 1])
        total = 0.0
        for t in range(earliest, latest + 1):
            odds = math.exp(log_odds[t] - highest)
            total += odds
            if rng.random() * total < odds:
                edges[regime + 1] = t


@kernel
def _trade(
    grams: np.ndarray,
    linears: np.ndarray,
    start: int,
    stop: int,
    concentration: np.ndarray,
    mix: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Slice-sample how each weight and a random other share their sum, on the log-odds scale.

    This needs no approximation, so it also frees weights that the jumps' proposal seldom reaches.
    """
    size = len(mix)
    for i in range(size):
        j = (i + 1 + _below(size - 1, rng)) % size
        # The log-likelihood is `slope * d - curvature * d**2 / 2` when d moves from j to i.
        slope = linears[stop, i] - linears[start, i] - linears[stop, j] + linears[start, j]
        curvature = 0.0
        for other in range(size):
            cross = (
                grams[stop, i, other]
                - grams[start, i, other]
                - grams[stop, j, other]
                + grams[start, j, other]
            )
            slope -= cross * mix[other]
            curvature += cross * ((other == i) - (other == j))
        pair, origin = mix[i] + mix[j], np.log(mix[i]) - np.log(mix[j])
        level = concentration[i] * np.log(mix[i]) + concentration[j] * np.log(mix[j]) + np.log(rng.random())
        width = 8 / min(concentration[i], concentration[j], 1.0)
        left = origin - width * rng.random()
        right = left + width
        while right - left > 1e-12:
            log_odds = left + (right - left) * rng.random()
            share, rest = pair / (1 + np.exp(-log_odds)), pair / (1 + np.exp(log_odds))
            log_density = concentration[i] * np.log(share) + concentration[j] * np.log(rest)
            if log_density + (share - mix[i]) * (slope - curvature * (share - mix[i]) / 2) > level:
                mix[i], mix[j] = share, rest
                break
            if log_odds < origin:
                left = log_odds
            else:
                right = log_odds
