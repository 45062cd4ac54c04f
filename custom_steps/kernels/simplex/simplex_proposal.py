"""Weights drawn from close to `Dirichlet(w) * exp(linear @ w - w @ gram @ w / 2)`, with a known density.

Expectation propagation replaces each weight's Dirichlet factor and bound by a normal factor, its site.
The weights are then drawn one at a time, each with its own site swapped back for the true bounds.
Only the density has to be exact: a poor approximation costs acceptances and nothing else.
"""

import math

import numpy as np

from custom_steps.kernels.core.vector_math import borrowing, inlined, kernel

_PASSES = 2
_WEAKEST_SITE = 1.0
_FAR_TAIL = 5.0
_NARROW = 1e-4
_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


@kernel
def workspace(size: int) -> np.ndarray:
    """Room for a covariance, a mean, the sites' precisions and shifts, and one spare row."""
    return np.empty((size + 4, size))


@kernel
def propose(
    gram: np.ndarray,
    linear: np.ndarray,
    concentration: np.ndarray,
    weights: np.ndarray,
    draw: bool,
    work: np.ndarray,
    rng: np.random.Generator,
) -> float:
    """The proposal's log-density at `weights`, which are first drawn in place if `draw`.

    NaN marks a draw that rounding put on the boundary, and which must be rejected.
    """
    size = len(weights)
    _approximate(gram, linear, concentration, work)
    # The largest weight is furthest from its bound, so it takes what the others leave.
    last = np.argmax(work[size])
    remaining, log_density = 1.0, 0.0
    for j in range(size):
        if j == last:
            continue
        centre, sd = _without_site(work, j, concentration[j])
        weights[j], log_part = _truncated_normal(centre, sd, remaining, weights[j], draw, rng)
        if draw and not 0 < weights[j] < remaining:
            return np.nan
        log_density += log_part
        remaining -= weights[j]
        _set_marginal(work, j, weights[j], 0.0)
    if draw:
        weights[last] = remaining
    return log_density


@borrowing
def _approximate(gram: np.ndarray, linear: np.ndarray, concentration: np.ndarray, work: np.ndarray) -> None:
    size = len(linear)
    mean, precision, shift, spare = size, size + 1, size + 2, size + 3
    # Given their sum, these first sites have the Dirichlet's own mean and covariance.
    total = concentration.sum()
    for i in range(size):
        work[precision, i], work[shift, i] = (total + 1) * total / concentration[i], total + 1
        for j in range(size):
            work[i, j] = gram[i, j]
        work[i, i] += work[precision, i]
    for pivot in range(size):  # Gauss-Jordan inversion, in place
        reciprocal, work[pivot, pivot] = 1 / work[pivot, pivot], 1.0
        for j in range(size):
            work[pivot, j] *= reciprocal
        for i in range(size):
            if i != pivot:
                multiple, work[i, pivot] = work[i, pivot], 0.0
                for j in range(size):
                    work[i, j] -= multiple * work[pivot, j]

    sum_mean, sum_variance = 0.0, 0.0
    for i in range(size):
        work[mean, i], work[spare, i] = 0.0, 0.0
        for j in range(size):
            work[mean, i] += work[i, j] * (linear[j] + work[shift, j])
            work[spare, i] += work[i, j]
        sum_mean += work[mean, i]
        sum_variance += work[spare, i]
    _update(work, (1 - sum_mean) / sum_variance, 1 / sum_variance)

    for _ in range(_PASSES):
        for j in range(size):
            centre, sd = _without_site(work, j, concentration[j])
            new_mean, new_variance = _positive_moments(centre, sd)
            gain = max(1 / new_variance - 1 / work[j, j], _WEAKEST_SITE - work[precision, j])
            new_variance = 1 / (1 / work[j, j] + gain)
            work[precision, j] += gain
            work[shift, j] += new_mean / new_variance - work[mean, j] / work[j, j]
            _set_marginal(work, j, new_mean, new_variance)


@inlined
def _without_site(work: np.ndarray, j: int, concentration: float) -> tuple[float, float]:
    """The centre and sd of weight `j` with its Dirichlet factor in place of its site, and no bound."""
    size = work.shape[1]
    precision = max(1 / work[j, j] - work[size + 1, j], 1e-9 / work[j, j])
    centre = (work[size, j] / work[j, j] - work[size + 2, j]) / precision
    if concentration > 1:
        # Laplace's approximation, taken at the mode in log(w) to allow for the long right tail.
        product = 4 * concentration / precision
        root = math.sqrt(centre**2 + product)
        mode = (centre + root) / 2 if centre > 0 else product / (2 * (root - centre))
        curvature = (concentration - 1) / mode**2
        centre = (precision * centre + 2 * curvature * mode) / (precision + curvature)
        precision += curvature
    return centre, 1 / math.sqrt(precision)


@inlined
def _set_marginal(work: np.ndarray, j: int, mean: float, variance: float) -> None:
    """Give weight `j` this mean and variance, and keep the others' distribution given it."""
    size = work.shape[1]
    for i in range(size):
        work[size + 3, i] = work[j, i]
    _update(work, (mean - work[size, j]) / work[j, j], (1 - variance / work[j, j]) / work[j, j])


@inlined
def _update(work: np.ndarray, move: float, shrink: float) -> None:
    """A rank-one change of the mean and covariance, along the spare row."""
    size = work.shape[1]
    for i in range(size):
        along = work[size + 3, i]
        work[size, i] += move * along
        for j in range(size):
            work[i, j] -= shrink * along * work[size + 3, j]


@inlined
def _positive_moments(centre: float, sd: float) -> tuple[float, float]:
    """The mean and variance of a normal, given that it is positive."""
    bound = -centre / sd
    if bound < -_FAR_TAIL:
        return centre, sd**2
    if bound > 4 * _FAR_TAIL:
        return sd / bound, (sd / bound) ** 2
    hazard = math.exp(-(bound**2) / 2 - _LOG_ROOT_TWO_PI) / _upper_tail(bound)
    return centre + sd * hazard, sd**2 * (1 - hazard * (hazard - bound))


@kernel
def _truncated_normal(
    centre: float, sd: float, width: float, value: float, draw: bool, rng: np.random.Generator
) -> tuple[float, float]:
    """A value in (0, width), drawn if `draw`, and its log-density."""
    if width < _NARROW * sd:
        return (width * rng.random() if draw else value), -math.log(max(width, 1e-300))
    mirrored = centre > width / 2
    if mirrored:
        centre = width - centre
    if -centre > _FAR_TAIL * sd:
        # A nearer normal that falls at the same rate from the bound, and whose mass cannot underflow.
        sd *= _FAR_TAIL * sd / -centre
        centre = -_FAR_TAIL * sd
    beyond = _upper_tail((width - centre) / sd)
    mass = _upper_tail(-centre / sd) - beyond
    if draw:
        value = centre + sd * _upper_quantile(beyond + mass * rng.random())
        value = width - value if mirrored else value
    score = ((width - value if mirrored else value) - centre) / sd
    return value, -(score**2) / 2 - _LOG_ROOT_TWO_PI - math.log(sd * mass)


@inlined
def _upper_tail(score: float) -> float:
    return math.erfc(score / math.sqrt(2)) / 2


@kernel
def _upper_quantile(tail: float) -> float:
    """The inverse of `_upper_tail`. SciPy's cannot be called from a cached kernel."""
    smaller = min(tail, 1 - tail)
    # Abramowitz and Stegun's 26.2.22, then two of Halley's steps.
    root = math.sqrt(-2 * math.log(smaller))
    score = root - (2.30753 + 0.27061 * root) / (1 + root * (0.99229 + 0.04481 * root))
    for _ in range(2):
        newton = (_upper_tail(score) - smaller) * math.exp(score**2 / 2 + _LOG_ROOT_TWO_PI)
        score += newton / (1 - score * newton / 2)
    return score if tail < 0.5 else -score
