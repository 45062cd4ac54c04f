"""From decimal returns a period to percent a year, the units of every table and prior."""

import math


def mean_scale(periods_per_year: float) -> float:
    """Means add up over a year, without compounding."""
    return 100 * periods_per_year


def sd_scale(periods_per_year: float) -> float:
    """Variances add up over a year, as those of independent returns do."""
    return 100 * math.sqrt(periods_per_year)
