"""Where each series' breaks are likely to be, to steer the proposals that split regimes.

A calm year inside a stormy history can hold half the posterior, and a blind proposal must hit both its ends.
The hints are break probabilities under a rough prior. They depend on the data alone, so they can only change
how fast a chain mixes.
"""

import math

import numpy as np

from custom_steps.kernels.core.vector_math import kernel
from custom_steps.kernels.regimes.regime_splits import weigh

_LOG_BREAK_ODDS = math.log(0.05)
# A hint is the root of a probability, since the prior is rough, up to a cap, since sure breaks need no proposals.
_FLOOR, _CAP = 0.015, 0.2
# The filter follows so many starts of the current regime: the latest, and the likeliest of the others.
_STARTS, _LATEST = 32, 20
# The rough prior: coefficients worth so many observations, and a vague variance around a share of the series'.
_PRIOR_WORTH, _VARIANCE_SHAPE, _VARIANCE_SHARE = 3.0, 0.25, 0.1


@kernel
def _break_probabilities(
    rng: np.random.Generator, sums: np.ndarray, typical: float, priors: np.ndarray
) -> np.ndarray:
    """Forward filtering over the start of the current regime, then smoothing."""
    length, p = len(sums) - 1, len(priors) - 1
    labels, gram, factor = np.zeros(p + 1, np.int64), np.empty(sums.shape[1]), np.empty((p + 2, p))
    starts, shares = np.zeros((length + 1, _STARTS), np.int64), np.zeros((length + 1, _STARTS))
    evidence = np.zeros(length + 1)
    for t in range(1, length + 1):
        size, place, least = min(t, _STARTS), t - 1, math.inf
        for k in range(size):
            starts[t, k] = starts[t - 1, k]
            if t > _STARTS and starts[t, k] < t - _LATEST and not shares[t - 1, k] >= least:
                place, least = k, shares[t - 1, k]
        starts[t, place] = t - 1
        peak, total = -math.inf, 0.0
        for k in range(size):
            weight = weigh(rng, sums, starts[t, k], t, 0.0, typical, priors, labels, gram, factor)[0]
            shares[t, k] = evidence[starts[t, k]] + _LOG_BREAK_ODDS + weight
            peak = max(peak, shares[t, k])
        for k in range(size):
            shares[t, k] = math.exp(shares[t, k] - peak)
            total += shares[t, k]
        for k in range(size):
            shares[t, k] /= total
        evidence[t] = peak + math.log(total)
    found = np.zeros(length + 1)
    found[length] = 1.0
    for t in range(length, 0, -1):
        for k in range(min(t, _STARTS)):
            found[starts[t, k]] += found[t] * shares[t, k]
    return found


@kernel
def running_hints(
    rng: np.random.Generator,
    begin: int,
    end: int,
    sums: np.ndarray,
    first_observation: np.ndarray,
    coefficients: np.ndarray,
    variances: np.ndarray,
    hints: np.ndarray,
) -> None:
    """Fill `hints` for series `begin:end`: at each observation, the weight of starting a regime there or before.

    `coefficients` and `variances` are each series' own without breaks.
    """
    p = coefficients.shape[1]
    priors = np.zeros((p + 1, 1, 3))
    for i in range(begin, end):
        first, length = first_observation[i], first_observation[i + 1] - first_observation[i]
        own = sums[first + i : first + i + length + 1]
        for j in range(p):
            square = own[length, j * (j + 3) // 2] / length
            priors[j, 0, 0], priors[j, 0, 1] = (
                coefficients[i, j],
                max(_PRIOR_WORTH * square / variances[i], 1e-100),
            )
        priors[p, 0, 0], priors[p, 0, 1] = _VARIANCE_SHAPE, _VARIANCE_SHARE * _VARIANCE_SHAPE * variances[i]
        priors[p, 0, 2] = math.lgamma(_VARIANCE_SHAPE)
        chances = _break_probabilities(rng, own, variances[i], priors)
        hints[first] = 0.0
        for t in range(1, length):
            chance = 0.0 if math.isnan(chances[t]) else min(chances[t], _CAP)
            hints[first + t] = hints[first + t - 1] + _FLOOR + math.sqrt(chance)
