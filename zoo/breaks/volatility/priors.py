"""The priors of `VolatilityRegimes`, and the ladder of volatilities that it moves on."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from zoo.breaks.inputs import Series
from zoo.core.priors import Distribution, Slot
from zoo.core.supports import check_prior, reaches_outside, rounded
from zoo.errors import ZooError

# The parameters, in the order of `Dynamics` after the mean.
PARAMETERS = (
    "mean",
    "usual_volatility",
    "break_rate",
    "break_size",
    "reversion",
    "leverage",
    "degrees_of_freedom",
    "skew",
)
_RANGE = ("lowest_volatility", "highest_volatility")
_SUPPORTS = {"break_rate": "probability"} | dict.fromkeys(
    ["usual_volatility", "break_size", *_RANGE], "positive"
)
_BOUNDS = {"degrees_of_freedom": (2, math.inf, "above 2"), "skew": (-1, 1, "between -1 and 1")}
_WINDOW = 20
_MOST_LEVELS = 300


def defaults(series: list[Series], spacing: float) -> dict[str, Slot]:
    yearly, none = "annualised percent", "no units"
    lowest, highest = zip(*(_default_range(one, spacing) for one in series), strict=True)
    centre = rounded([one.values.mean() * one.mean_unit for one in series])
    spread = rounded([0.5 * one.typical_size * one.mean_unit for one in series])
    typical = rounded([math.log(one.typical_size * one.volatility_unit) for one in series])
    return {
        "mean": Slot(Distribution("Normal", mu=centre, sigma=spread), yearly, "The mean return"),
        "usual_volatility": Slot(
            Distribution("LogNormal", mu=typical, sigma=0.3), yearly, "Where a rise is as likely as a fall"
        ),
        "break_rate": Slot(
            Distribution("Beta", alpha=1, beta=20),
            "probability a period",
            "The chance that a regime of the usual volatility ends after an average return",
        ),
        "break_size": Slot(
            Distribution("LogNormal", mu=-2.3, sigma=0.5),
            "log ratio",
            "The mean change in log volatility at a break, before it is rounded up to a level",
        ),
        "reversion": Slot(
            Distribution("LogNormal", mu=0.1, sigma=0.5),
            "log odds for a unit of log volatility",
            "How much high volatility tends down, and low volatility up",
        ),
        "leverage": Slot(
            Distribution("Normal", mu=0.5, sigma=1.25),
            "log odds for a standard deviation",
            "How much volatility tends up after a fall, and down after a gain",
        ),
        "degrees_of_freedom": Slot(
            Distribution("Pareto", alpha=1, m=2.5), none, "The tails within a regime; inf is normal"
        ),
        "skew": Slot(
            Distribution("TruncatedNormal", mu=0, sigma=0.2, lower=-0.9, upper=0.9),
            none,
            "Below zero, losses have the longer tail",
        ),
        "lowest_volatility": Slot(rounded(lowest), yearly, "The lowest level"),
        "highest_volatility": Slot(rounded(highest), yearly, "The levels reach at least this high"),
    }


def checked(name: str, prior: Any, size: int) -> Any:
    if name in _RANGE and isinstance(prior, Distribution):
        raise ZooError(f"the prior {name} must be a number; got {prior!r}")
    if name == "degrees_of_freedom" and prior == math.inf:
        return prior
    check_prior(name, prior, _SUPPORTS.get(name, "real"), size, constant=True)
    if name in _BOUNDS:
        lowest, highest, words = _BOUNDS[name]
        if isinstance(prior, Distribution):
            outside = reaches_outside(prior, lowest, highest)
        else:
            outside = not lowest < np.min(prior) <= np.max(prior) < highest
        if outside:
            raise ZooError(f"the prior {name} must allow only values {words}; got {prior!r}")
    return prior


def ladder(priors: Mapping[str, Any], size: int, spacing: float) -> np.ndarray:
    """Series by levels, in annualised percent. All series have as many as the widest needs."""
    lowest, highest = (np.broadcast_to(np.asarray(priors[name], dtype=float), size) for name in _RANGE)
    if (lowest >= highest).any():
        raise ZooError("the prior lowest_volatility must be below highest_volatility")
    if (count := math.ceil(np.log(highest / lowest).max() / spacing) + 1) > _MOST_LEVELS:
        raise ZooError(
            f"that range and spacing make {count:,} levels, over {_MOST_LEVELS}; raise the spacing"
        )
    return lowest[:, None] * np.exp(spacing * np.arange(count))


def _default_range(series: Series, spacing: float) -> tuple[float, float]:
    """Beyond the calmest and the wildest stretch, with a level at the whole series' standard deviation."""
    sd, squares = series.values.std(), (series.values - series.values.mean()) ** 2
    stretches = np.sqrt(np.convolve(squares, np.ones(_WINDOW) / _WINDOW, "valid"))
    below = math.ceil(-math.log(np.clip(stretches.min() / sd / 1.2, 1 / 50, 1 / 3)) / spacing)
    highest = max(6 * sd, 1.5 * stretches.max())
    return sd * math.exp(-below * spacing) * series.volatility_unit, highest * series.volatility_unit
