"""What returns say against the assumptions of `VolatilityRegimes`."""

from collections.abc import Mapping

import numpy as np
from scipy.special import ndtri

from zoo.breaks.checks import LONGER_PERIODS, checked
from zoo.core.checks import Check
from zoo.words import several

_REPLICATES = 100
_MOST_AT_THE_ENDS = 0.02


def of_forecasts(below: Mapping[str, np.ndarray]) -> list[Check]:
    """If the model is right, each return's place in its forecast from the day before is uniform and independent."""
    rng = np.random.default_rng(0)
    errors = {
        name: (ndtri(own.clip(1e-12, 1 - 1e-12))[None], rng.standard_normal((_REPLICATES, len(own))))
        for name, own in below.items()
    }
    return checked(
        errors,
        tails="Extreme returns are more common than forecast ({names}), so the value at risk is too low far out. "
        "Let the prior degrees_of_freedom reach lower, or look for errors in the data.",
        symmetry="The forecasts miss the returns' skewness ({names}). Widen the prior skew.",
        serial_correlation="Returns follow one another ({names}), so the risk over several periods is misstated. "
        f"{LONGER_PERIODS}",
        steady_volatility="Volatility moves more than the forecasts do ({names}). Raise the prior break_rate or "
        "break_size.",
    )


def of_range(at_the_ends: Mapping[str, np.ndarray]) -> Check:
    """From each draw's share of dates at the lowest or the highest level."""
    worst = max(at_the_ends.values(), key=np.mean)
    failed = [name for name, shares in at_the_ends.items() if shares.mean() > _MOST_AT_THE_ENDS]
    advice = (
        f"Volatility may go beyond the levels ({several(failed)}). Widen the priors lowest_volatility and "
        "highest_volatility, or look for stale prices."
    )
    measure, chance = "the share of dates at the lowest or highest level", np.mean(worst <= _MOST_AT_THE_ENDS)
    return Check("range", measure, float(worst.mean()), 0.0, float(chance), not failed, advice)
