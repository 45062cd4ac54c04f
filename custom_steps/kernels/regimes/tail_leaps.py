"""Metropolis-Hastings moves of a series' skew, and of how its first two tail classes divide their share.

Errors that are nearly normal can also be read as two calmer halves, which the skew sets apart. Given the classes,
a chain passes between those readings once in thousands of sweeps. So the choice between the two classes is
integrated out, and must be drawn next. Each regime's variance changes so that its errors keep their size.
"""

import math

import numpy as np

from custom_steps.kernels.core.vector_math import borrowing, dot, exp, inlined, kernel, log
from custom_steps.kernels.regimes.tail_classes import SMALLEST_SHARE, mean_size

_LEAPS = 3
# The second class is offered this part of the two, times the square of a uniform number.
_MOST_PART = 0.75
_KEEPS_SKEW = 0.4


@borrowing
def _log_likelihood(
    data: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    noise_floor: float,
    sizes: np.ndarray,
    variances: np.ndarray,
    weights: np.ndarray,
    skew: float,
    scratch: np.ndarray,
) -> float:
    errors, precisions, classes, starts = data
    scaled, terms, is_calm, middle, total = scratch[0], scratch[1], scratch[2], mean_size(weights, sizes), 0.0
    for r in range(len(variances)):
        total -= 0.5 * (starts[r + 1] - starts[r]) * math.log(variances[r])
        half = 0.5 / variances[r]
        for t in range(starts[r] - starts[0], starts[r + 1] - starts[0]):
            c = classes[t]
            scaled[t], is_calm[t] = half * precisions[t], c < 2
            if c >= 2:
                gap = errors[t] - skew * (sizes[c] - middle)
                total -= scaled[t] * (gap**2 + noise_floor) / sizes[c] ** 2
    means, firmness = (
        (skew * (sizes[0] - middle), skew * (sizes[1] - middle)),
        (sizes[0] ** -2, sizes[1] ** -2),
    )
    first_share, second_share = weights[0] / sizes[0], weights[1] / sizes[1]
    for t in range(len(errors)):
        first = scaled[t] * firmness[0] * ((errors[t] - means[0]) ** 2 + noise_floor)
        second = scaled[t] * firmness[1] * ((errors[t] - means[1]) ** 2 + noise_floor)
        farther = exp(-abs(first - second))
        scaled[t] = min(first, second)
        terms[t] = (
            first_share + farther * second_share if first < second else farther * first_share + second_share
        )
    for t in range(len(errors)):
        terms[t] = log(terms[t]) - scaled[t]
    return total + dot(terms[: len(errors)], is_calm[: len(errors)])


@inlined
def _variance_terms(part: float, sizes: np.ndarray, skew: float) -> tuple[float, float]:
    """In the two classes, an error's variance is the first times its regime's, plus the second."""
    return (1 - part) * sizes[0] ** 2 + part * sizes[1] ** 2, part * (1 - part) * (
        skew * (sizes[1] - sizes[0])
    ) ** 2


@kernel
def leap(
    rng: np.random.Generator,
    begin: int,
    end: int,
    errors: np.ndarray,
    precisions: np.ndarray,
    noise_floor: float,
    sizes: np.ndarray,
    classes: np.ndarray,
    concentrations: np.ndarray,
    skew_priors: np.ndarray,
    first: np.ndarray,
    starts: np.ndarray,
    variance_priors: np.ndarray,
    variances: np.ndarray,
    weights: np.ndarray,
    skews: np.ndarray,
) -> None:
    """Update the `variances`, `weights` and `skews` of series `begin:end` in place. `sizes` are the levels' roots.

    Series i has the regimes `first[i]:first[i + 1]`, whose variances the `precisions` lack. The rows of `skew_priors`
    are means and sds, and those of `variance_priors` are shapes and scales.
    """
    longest = 0
    for i in range(begin, end):
        longest = max(longest, starts[first[i + 1]] - starts[first[i]])
    scratch, offered, room = np.empty((3, longest)), np.empty(len(sizes)), np.empty(longest)
    for i in range(begin, end):
        left, right, both = first[i], first[i + 1], weights[i, 0] + weights[i, 1]
        if weights[i, 1] >= _MOST_PART * both:
            continue
        own, held, trial = slice(starts[left], starts[right]), variances[left:right], room[: right - left]
        data = errors[own], precisions[own], classes[own], starts[left : right + 1]
        current = _log_likelihood(data, noise_floor, sizes, held, weights[i], skews[i], scratch)
        for _ in range(_LEAPS):
            part, skew = weights[i, 1] / both, skews[i]
            new_part = max(_MOST_PART * rng.random() ** 2, SMALLEST_SHARE)
            if rng.random() >= _KEEPS_SKEW:
                skew = skew_priors[0, i] + skew_priors[1, i] * rng.standard_normal()
            multiple, added = _variance_terms(part, sizes, skews[i])
            new_multiple, new_added = _variance_terms(new_part, sizes, skew)
            log_ratio = (concentrations[i, 1] - 0.5) * math.log(new_part / part)
            log_ratio += (concentrations[i, 0] - 1) * math.log((1 - new_part) / (1 - part))
            log_ratio += len(held) * math.log(multiple / new_multiple)
            for r in range(len(held)):
                trial[r] = (held[r] * multiple + added - new_added) / new_multiple
                log_ratio -= (
                    (variance_priors[0, left + r] + 1) * math.log(trial[r] / held[r])
                    if trial[r] > 0
                    else math.inf
                )
                log_ratio -= variance_priors[1, left + r] * (1 / trial[r] - 1 / held[r])
            if not log_ratio > -math.inf:
                continue
            for c in range(len(sizes)):
                offered[c] = weights[i, c]
            offered[0], offered[1] = both * (1 - new_part), both * new_part
            proposed = _log_likelihood(data, noise_floor, sizes, trial, offered, skew, scratch)
            if log_ratio + proposed - current > -rng.standard_exponential():
                current, skews[i], weights[i, 0], weights[i, 1] = proposed, skew, offered[0], offered[1]
                for r in range(len(held)):
                    held[r] = trial[r]
