"""Errors with fat tails, as normal ones whose variance is multiplied by a hidden number.

In a series with class shares `weights`, an error of class c has its variance multiplied by `levels[c]`, and the
mean `skew * (sizes[c] - weights @ sizes)`, where `sizes` are the levels' roots. Over all classes that mean is zero.
"""

import math

import numpy as np

from custom_steps.kernels.core.vector_math import borrowing, exp, inlined, kernel, log

SMALLEST_SHARE = 1e-200
_PROPOSALS = 2


@inlined
def mean_size(weights: np.ndarray, sizes: np.ndarray) -> float:
    total = 0.0
    for c in range(len(sizes)):
        total += weights[c] * sizes[c]
    return total


@borrowing
def _draw_series_classes(
    rng: np.random.Generator,
    errors: np.ndarray,
    precisions: np.ndarray,
    noise_floor: float,
    sizes: np.ndarray,
    weights: np.ndarray,
    skew: float,
    table: np.ndarray,
    classes: np.ndarray,
) -> None:
    """`table` is scratch, with a row for each class and one more. Its passes are short, so that they vectorise."""
    size, last, middle = len(errors), len(sizes) - 1, mean_size(weights, sizes)
    peaks = table[last + 1]
    for c in range(last + 1):
        row, mean, half = table[c], skew * (sizes[c] - middle), 0.5 / sizes[c] ** 2
        constant = log(max(weights[c], SMALLEST_SHARE) * math.sqrt(half))
        for n in range(size):
            row[n] = value = constant - half * precisions[n] * ((errors[n] - mean) ** 2 + noise_floor)
            peaks[n] = value if c == 0 or value > peaks[n] else peaks[n]
    for c in range(last + 1):
        row = table[c]
        for n in range(size):
            row[n] = exp(row[n] - peaks[n])
    for n in range(size):
        total = 0.0
        for c in range(last + 1):
            total += table[c, n]
        left, c = rng.random() * total - table[0, n], 0
        while left >= 0 and c < last:
            c += 1
            left -= table[c, n]
        classes[n] = c


@kernel
def draw_classes(
    rng: np.random.Generator,
    begin: int,
    end: int,
    first: np.ndarray,
    errors: np.ndarray,
    precisions: np.ndarray,
    noise_floor: float,
    levels: np.ndarray,
    weights: np.ndarray,
    skews: np.ndarray,
    classes: np.ndarray,
) -> None:
    """Fill `classes` for series `begin:end`. `precisions` are those of the errors at level 1."""
    longest = 0
    for i in range(begin, end):
        longest = max(longest, first[i + 1] - first[i])
    table, sizes = np.empty((len(levels) + 1, longest)), np.sqrt(levels)
    for i in range(begin, end):
        own = slice(first[i], first[i + 1])
        _draw_series_classes(
            rng, errors[own], precisions[own], noise_floor, sizes, weights[i], skews[i], table, classes[own]
        )


@inlined
def _skew_posterior(
    sums: np.ndarray, sizes: np.ndarray, middle: float, mean: float, sd: float, shift: float, doubt: float
) -> tuple[float, float, float, float]:
    """The skew's mean and precision, the log-likelihood with it integrated out, and the shift's slope on it.

    Without skew, the errors' common `shift` would have that mean, and the variance `doubt`. It is integrated out too.
    """
    precision, target, overlap = 1 / sd**2, mean / sd**2, 0.0
    for c in range(len(sizes)):
        precision += sums[1, c] * (sizes[c] - middle) ** 2
        target += sums[2, c] * (sizes[c] - middle)
        overlap += sums[1, c] * (sizes[c] - middle)
    precision, target = max(precision - doubt * overlap**2, 1 / sd**2), target - overlap * shift
    return (
        target / precision,
        precision,
        0.5 * (target**2 / precision - math.log(precision)),
        -doubt * overlap,
    )


@kernel
def draw_shapes(
    rng: np.random.Generator,
    begin: int,
    end: int,
    first: np.ndarray,
    errors: np.ndarray,
    precisions: np.ndarray,
    levels: np.ndarray,
    classes: np.ndarray,
    concentrations: np.ndarray,
    priors: np.ndarray,
    weights: np.ndarray,
    skews: np.ndarray,
    shifts: np.ndarray,
) -> None:
    """Update each series' Dirichlet `weights` and normal skew in place, and draw a normal shift of its intercept.

    The rows of `priors` are the skews' means and sds, then the shifts' means and variances, which may be 0.

    The shares move every error's mean, so their conjugate draw is only a proposal.
    """
    sums, proposed, sizes = np.empty((3, len(levels))), np.empty(len(levels)), np.sqrt(levels)
    for i in range(begin, end):
        for c in range(len(levels)):
            sums[0, c] = sums[1, c] = sums[2, c] = 0.0
        for n in range(first[i], first[i + 1]):
            sums[0, classes[n]] += 1
            sums[1, classes[n]] += precisions[n]
            sums[2, classes[n]] += precisions[n] * errors[n]
        mean, sd, shift, worth = priors[0, i], priors[1, i], priors[2, i], 1.0
        for c in range(len(levels)):
            sums[1, c], sums[2, c] = sums[1, c] / levels[c], sums[2, c] / levels[c]
            shift, worth = shift + priors[3, i] * sums[2, c], worth + priors[3, i] * sums[1, c]
        shift, doubt = shift / worth, priors[3, i] / worth
        current = _skew_posterior(sums, sizes, mean_size(weights[i], sizes), mean, sd, shift, doubt)
        for _ in range(_PROPOSALS):
            total = 0.0
            for c in range(len(levels)):
                proposed[c] = max(rng.standard_gamma(concentrations[i, c] + sums[0, c]), SMALLEST_SHARE)
                total += proposed[c]
            trial = _skew_posterior(sums, sizes, mean_size(proposed, sizes) / total, mean, sd, shift, doubt)
            if trial[2] - current[2] > -rng.standard_exponential():
                current = trial
                for c in range(len(levels)):
                    weights[i, c] = proposed[c] / total
        skews[i] = current[0] + rng.standard_normal() / math.sqrt(current[1])
        shifts[i] = shift + current[3] * skews[i] + math.sqrt(doubt) * rng.standard_normal()


@kernel
def means_and_precisions(
    first: np.ndarray, levels: np.ndarray, classes: np.ndarray, weights: np.ndarray, skews: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each error's mean in its class, and one over its level."""
    means, precisions, sizes = np.empty(len(classes)), np.empty(len(classes)), np.sqrt(levels)
    for i in range(len(skews)):
        middle = mean_size(weights[i], sizes)
        for n in range(first[i], first[i + 1]):
            means[n], precisions[n] = skews[i] * (sizes[classes[n]] - middle), 1 / levels[classes[n]]
    return means, precisions
