"""Two-sided tail areas of the t and F distributions. SciPy's cannot be called from cached compiled code."""

import math

from custom_steps.kernels.core.vector_math import inlined, kernel, log

_TINY = 1e-300


@kernel
def two_sided_t(statistic_squared: float, degrees: float) -> float:
    return _beta_tails(degrees / 2, 0.5, degrees, statistic_squared)[0]


@kernel
def two_sided_f(scatter_1: float, degrees_1: float, scatter_2: float, degrees_2: float) -> float:
    """Twice the smaller tail of the ratio of two variances, each a sum of squares over its degrees."""
    lower, upper = _beta_tails(degrees_1 / 2, degrees_2 / 2, scatter_1, scatter_2)
    return 2 * min(lower, upper)


@inlined
def t_tail_floor(statistic_squared: float, degrees: float) -> tuple[float, float]:
    """`two_sided_t` is at least `factor * exp(exponent)`. Both come from arithmetic that vectorises.

    Wallace's normal deviate is never too small, and Boyd's Mills ratio never too large.
    """
    square = degrees * log(1 + statistic_squared / degrees)
    factor = math.sqrt(2 * math.pi) / ((math.pi - 1) * math.sqrt(square) + math.sqrt(square + 2 * math.pi))
    return factor, -square / 2


@inlined
def beta_tail_floor(a: float, b: float, x: float) -> float:
    """Each tail of Beta(a, b) at `x` is at least this times `x**a * (1 - x)**b / B(a, b)`.

    This is Cauchy and Schwarz's inequality for `a - (a + b) X`, whose moments over a tail have closed forms.
    """
    share = 1 / (a + b)
    slope = abs(a - (a + b) * x + (a - b) * share)
    return 2 * (1 + share) / (slope + math.sqrt(slope * slope + 4 * (1 + share) * a * b * share))


@kernel
def _beta_tails(a: float, b: float, left: float, right: float) -> tuple[float, float]:
    """Both tails of Beta(a, b) at `left / (left + right)`. The small one keeps its relative precision."""
    x, y = left / (left + right), right / (left + right)
    front = math.exp(math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b) + a * math.log(x) + b * math.log(y))
    if x < (a + 1) / (a + b + 2):
        lower = front / (a * _continued_fraction(a, b, x))
        return lower, 1 - lower
    upper = front / (b * _continued_fraction(b, a, y))
    return 1 - upper, upper


@kernel
def _continued_fraction(a: float, b: float, x: float) -> float:
    """The fraction 1 + d1 / (1 + d2 / ...) of the incomplete beta function, by Lentz's method."""
    value, numerators, denominators = 1.0, 1.0, 0.0
    for term in range(1, 100_000):
        m = term // 2
        top = -(a + m) * (a + b + m) if term % 2 else m * (b - m)
        d = top * x / ((a + term - 1) * (a + term))
        denominators = 1 / (1 + d * denominators + _TINY)
        numerators = 1 + d / numerators + _TINY
        value *= numerators * denominators
        if abs(numerators * denominators - 1) < 1e-14:
            break
    return value
