"""Daily returns with known changes in volatility and mean."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from zoo.core.sampling import whole_number
from zoo.errors import ZooError

DAYS_A_YEAR = 252


@dataclass(frozen=True, eq=False)
class SimulatedBreaks:
    """What `simulate_breaks` and `simulate_volatility` return: returns to fit, and the truth behind them.

    `truth` has each change in the `returns`. Their `mean` and `volatility` by date are annualised percent.
    """

    returns: pd.DataFrame
    truth: pd.DataFrame
    mean: pd.DataFrame
    volatility: pd.DataFrame


def simulate_breaks(
    series: int = 1,
    periods: int = 1500,
    *,
    variance_breaks: int = 3,
    mean_breaks: int = 0,
    volatility: float = 15.0,
    volatility_ratio: float = 2.0,
    mean: float = 8.0,
    mean_shift: float = 150.0,
    degrees_of_freedom: float | None = None,
    min_length: int = 30,
    seed: int | None = None,
) -> SimulatedBreaks:
    """That many `series` of `periods` returns, whose volatility and mean each switch between two levels.

    The levels are `volatility` and `volatility * volatility_ratio`, and `mean` and `mean + mean_shift`, in
    annualised percent. The `variance_breaks` and `mean_breaks` fall on random dates, `min_length` days or more
    apart. With `degrees_of_freedom`, returns within a regime are Student-t. `seed` repeats them.
    """
    names = [f"series_{number + 1}" for number in range(whole_number("series", series, 1))]
    dates = pd.bdate_range("1980-01-01", periods=whole_number("periods", periods, 2), name="date")
    breaks = {"mean": mean_breaks, "variance": variance_breaks}
    most = max(whole_number(f"{kind}_breaks", number, 0) for kind, number in breaks.items())
    if most and (most + 1) * whole_number("min_length", min_length, 1) > periods:
        raise ZooError(f"{most + 1} regimes of {min_length} days do not fit in {periods}; raise periods")
    if min(volatility, volatility_ratio) <= 0 or (degrees_of_freedom is not None and degrees_of_freedom <= 2):
        raise ZooError("volatility and volatility_ratio must be positive, and degrees_of_freedom above 2")
    rng = np.random.default_rng(seed)
    switched = {kind: pd.DataFrame(0, dates, names) for kind in breaks}
    changes = []
    for name in names:
        for kind, number in breaks.items():
            ends = _random_ends(periods, number, min_length, rng)
            switched[kind][name] = np.searchsorted(ends, np.arange(periods), side="right") % 2
            changes += [(name, kind, dates[end - 1]) for end in ends]
    means, volatilities = (
        mean + mean_shift * switched["mean"],
        volatility * volatility_ratio ** switched["variance"],
    )
    if degrees_of_freedom is None:
        shocks = rng.standard_normal(means.shape)
    else:
        shocks = rng.standard_t(degrees_of_freedom, means.shape) * np.sqrt(1 - 2 / degrees_of_freedom)
    returns = (means / DAYS_A_YEAR + volatilities / np.sqrt(DAYS_A_YEAR) * shocks) / 100
    return SimulatedBreaks(
        returns, pd.DataFrame(changes, columns=["series", "kind", "date"]), means, volatilities
    )


def _random_ends(periods: int, breaks: int, min_length: int, rng: np.random.Generator) -> np.ndarray:
    """Uniform over all the ways to place the breaks."""
    slack = max(periods - (breaks + 1) * min_length, 0)
    places = np.sort(rng.choice(slack + breaks, size=breaks, replace=False))
    return places - np.arange(breaks) + min_length * np.arange(1, breaks + 1)
