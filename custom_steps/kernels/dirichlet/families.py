"""The three kernels of a Dirichlet-process mixture, with their base measures.

| family        | a value is                              | an atom is         | `base` holds                       |
|---------------|-----------------------------------------|--------------------|------------------------------------|
| NORMAL        | Normal(mean, variance)                  | mean, log variance | mean, shrinkage, degrees, variance |
| INVERSE_GAMMA | InverseGamma(degrees/2, degrees scale/2) | log scale          | shape, rate, degrees               |
| BERNSTEIN     | Beta(j, k - j + 1)                      | j, k               | the geometric chance of k          |

An atom is passed as two numbers; the inverse gamma's are the same number twice.
"""

import math

import numpy as np

from custom_steps.kernels.core.vector_math import inlined, kernel

NORMAL, INVERSE_GAMMA, BERNSTEIN = 0, 1, 2

# A vague base measure draws variances that no float can hold. Beyond this one, data cannot tell them apart.
HIGHEST_LOG_VARIANCE = 500.0
SMALLEST_PROBABILITY = 1e-15


@inlined
def variance_of(log_variance: float) -> float:
    return math.exp(min(log_variance, HIGHEST_LOG_VARIANCE))


@inlined
def _log_beta(a: float, b: float) -> float:
    return math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)


@kernel
def draw_log_gamma(rng: np.random.Generator, shape: float) -> float:
    """The log of a Gamma(shape) draw, which for a small shape is itself often 0 in double precision."""
    return math.log(rng.standard_gamma(shape + 1)) - rng.standard_exponential() / shape


@kernel
def draw_value(rng: np.random.Generator, family: int, base: np.ndarray, first: float, second: float) -> float:
    if family == NORMAL:
        return first + math.sqrt(variance_of(second)) * rng.standard_normal()
    if family == INVERSE_GAMMA:
        return 0.5 * base[2] * math.exp(min(max(first - draw_log_gamma(rng, 0.5 * base[2]), -500.0), 500.0))
    return min(max(rng.beta(first, second - first + 1), SMALLEST_PROBABILITY), 1 - SMALLEST_PROBABILITY)


@inlined
def statistics(family: int, value: float) -> tuple[float, float]:
    """The two functions of a value that its density depends on."""
    if family == NORMAL:
        return value, value * value
    if family == INVERSE_GAMMA:
        return 1 / value, math.log(value)
    return math.log(value), math.log1p(-value)


@kernel
def density_terms(family: int, base: np.ndarray, first: float, second: float) -> tuple[float, float, float]:
    """All that `log_density` needs of an atom."""
    if family == NORMAL:
        variance = variance_of(second)
        return -0.5 * math.log(2 * math.pi * variance), first, -0.5 / variance
    if family == INVERSE_GAMMA:
        shape = 0.5 * base[2]
        return shape * (math.log(shape) + first) - math.lgamma(shape), -shape * math.exp(first), -shape - 1
    return -_log_beta(first, second - first + 1), first - 1, second - first


@inlined
def log_density(family: int, constant: float, a: float, b: float, x: float, y: float) -> float:
    """From an atom's `density_terms` and a value's `statistics`."""
    return constant + (b * (x - a) ** 2 if family == NORMAL else a * x + b * y)


@kernel
def log_predictive(family: int, base: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The log density of values in a cluster of their own: Student-t, beta prime or uniform."""
    found = np.zeros(len(values))
    if family == NORMAL:
        spread = base[2] * base[3] * (1 + 1 / base[1])
        constant = -_log_beta(0.5 * base[2], 0.5) - 0.5 * math.log(spread)
        for i in range(len(values)):
            found[i] = constant - 0.5 * (base[2] + 1) * math.log(1 + (values[i] - base[0]) ** 2 / spread)
    elif family == INVERSE_GAMMA:
        shape, width = 0.5 * base[2], 0.5 * base[2] / base[1]
        constant = -_log_beta(base[0], shape) - math.log(width)
        for i in range(len(values)):
            ratio = values[i] / width
            found[i] = constant + (base[0] - 1) * math.log(ratio) - (base[0] + shape) * math.log(1 + ratio)
    return found


@kernel
def log_base(family: int, base: np.ndarray, first: float, second: float) -> float:
    if family == NORMAL:
        shape, log_scale = 0.5 * base[2], math.log(0.5 * base[2] * base[3])
        spread = variance_of(second) / base[1]
        of_variance = shape * (log_scale - second) - math.exp(log_scale - second) - math.lgamma(shape)
        return of_variance - 0.5 * (math.log(2 * math.pi * spread) + (first - base[0]) ** 2 / spread)
    if family == INVERSE_GAMMA:
        return base[0] * (math.log(base[1]) + first) - base[1] * math.exp(first) - math.lgamma(base[0])
    if not 1 <= first <= second:
        return -math.inf
    return math.log(base[0] / second) + (second - 1) * math.log1p(-base[0])


@kernel
def _draw_binomial(rng: np.random.Generator, trials: float, chance: float) -> float:
    """By skipping from one success to the next, which is quick for a small chance."""
    successes, rate = 0.0, -math.log1p(-chance)
    while trials >= 0:
        trials -= 1 + np.floor(rng.standard_exponential() / rate)
        successes += 1
    return successes - 1


@kernel
def draw_atom(
    rng: np.random.Generator, family: int, base: np.ndarray, size: int, mean: float, deviance: float
) -> tuple[float, float]:
    """An atom given `size` members: the mean of their first statistic, and its sum of squared deviations.

    With no members that is the base measure. A Bernstein atom is exact for one member at most.
    """
    if family == NORMAL:
        shrinkage = base[1] + size
        scale = base[2] * base[3] + deviance + base[1] * size / shrinkage * (mean - base[0]) ** 2
        log_variance = math.log(0.5 * scale) - draw_log_gamma(rng, 0.5 * (base[2] + size))
        centre = (base[1] * base[0] + size * mean) / shrinkage
        return centre + math.sqrt(variance_of(log_variance) / shrinkage) * rng.standard_normal(), log_variance
    if family == INVERSE_GAMMA:
        weight = 0.5 * base[2] * size
        log_scale = draw_log_gamma(rng, base[0] + weight) - math.log(base[1] + weight * mean)
        return log_scale, log_scale
    k = 1.0 + math.floor(rng.standard_exponential() / -math.log1p(-base[0]))
    return 1.0 + (_draw_binomial(rng, k - 1, math.exp(mean)) if size else math.floor(rng.random() * k)), k


@kernel
def _bernstein_balance(
    base: np.ndarray, j: float, k: float, origin: float, size: int, sums: np.ndarray, mean: float
) -> float:
    """Log posterior of (j, k), less the log chance of proposing it from an atom whose k is `origin`."""
    constant, a, b = density_terms(BERNSTEIN, base, j, k)
    poisson = (k - 1) * math.log(origin) - origin - math.lgamma(k)
    binomial = constant - math.log(k) + a * math.log(mean) + b * math.log1p(-mean)
    return log_base(BERNSTEIN, base, j, k) + size * constant + a * sums[0] + b * sums[1] - poisson - binomial


@kernel
def move_bernstein(
    rng: np.random.Generator, base: np.ndarray, j: float, k: float, size: int, sums: np.ndarray, mean: float
) -> tuple[float, float]:
    """Fisher and Jensen's Metropolis-Hastings step. `sums` are of log q and log(1 - q); `mean` is of q."""
    new_k = 1.0 + rng.poisson(k)
    new_j = 1.0 + _draw_binomial(rng, new_k - 1, mean)
    log_ratio = _bernstein_balance(base, new_j, new_k, k, size, sums, mean)
    log_ratio -= _bernstein_balance(base, j, k, new_k, size, sums, mean)
    return (new_j, new_k) if log_ratio > -rng.standard_exponential() else (j, k)
