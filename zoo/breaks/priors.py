"""The priors of both models: defaults scaled to the data, and what may be put in their place."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from zoo.breaks.families import MIXTURES, UNITS
from zoo.breaks.inputs import Series
from zoo.core.priors import Distribution, Slot
from zoo.core.supports import check_prior, is_number, rounded
from zoo.errors import ZooError

_SUPPORTS = {
    "variance_break_rate": "probability",
    "mean_break_rate": "probability",
    "variance_shape": "positive",
    "variance_scale": "positive",
    "mean_centre": "real",
    "mean_spread": "positive",
}
_CONJUGATE = {"variance_break_rate": "Beta", "mean_break_rate": "Beta", "variance_scale": "Gamma"}


def defaults(series: list[Series]) -> dict[str, Slot]:
    rate = "probability a period"
    return {
        "variance_break_rate": Slot(
            Distribution("Beta", alpha=1, beta=250), rate, "The chance that a variance regime ends"
        ),
        "mean_break_rate": Slot(
            Distribution("Beta", alpha=1, beta=1000), rate, "The chance that a mean regime ends"
        ),
        "variance_shape": Slot(
            2.0, "no units", "Shape of the regime variances' inverse gamma: the larger, the more alike"
        ),
        "variance_scale": Slot(
            Distribution(
                "Gamma",
                alpha=1,
                beta=rounded([0.5 / (one.typical_size * one.volatility_unit) ** 2 for one in series]),
            ),
            "annualised percent, squared",
            "Scale of the regime variances' inverse gamma",
        ),
        "mean_centre": Slot(
            rounded([one.values.mean() * one.mean_unit for one in series]),
            "annualised percent",
            "Centre of the regime means",
        ),
        "mean_spread": Slot(
            rounded([0.5 * one.typical_size * one.mean_unit for one in series]),
            "annualised percent",
            "Standard deviation of the regime means",
        ),
        "degrees_of_freedom": Slot(math.inf, "no units", "The tails within a regime; inf is normal"),
    }


def checked(name: str, prior: Any, size: int) -> Any:
    if name != "degrees_of_freedom":
        return check_prior(name, prior, _SUPPORTS[name], size, constant=True)
    if not is_number(prior) or not prior > 2:
        raise ZooError(f"the prior degrees_of_freedom must be one number above 2, or inf; got {prior!r}")
    return float(prior)


def conjugate(priors: Mapping[str, Any]) -> list[str]:
    """Those that have a Gibbs step. Any other distribution falls to NUTS."""
    return [name for name, family in _CONJUGATE.items() if getattr(priors[name], "name", None) == family]


def rival_defaults(series: Series, family: str) -> dict[str, Slot]:
    size = series.typical_size

    def around(median: float) -> Distribution:
        return Distribution("LogNormal", mu=rounded([np.log(median)]), sigma=1)

    def centred(unit: float) -> Distribution:
        return Distribution("Normal", mu=0, sigma=rounded([size * unit]))

    spread = around(size * series.volatility_unit)
    priors: dict[str, tuple[Any, str]] = {"mean": (centred(series.mean_unit), "The centre of the returns")}
    if family == "student_t":
        priors["scale"] = spread, "The scale, which is below the standard deviation"
        priors["degrees_of_freedom"] = (
            Distribution("Gamma", alpha=2, beta=0.1),
            "The fewer, the fatter the tails",
        )
    else:
        priors["volatility"] = spread, "The standard deviation of each normal part"
    if family == "jump_diffusion":
        priors["jump_rate"] = around(0.1 * series.periods_per_year), "How often jumps come"
        priors["jump_mean"] = centred(100), "The mean size of a jump"
        priors["jump_sd"] = around(200 * size), "The standard deviation of a jump"
    slots = {name: Slot(prior, UNITS[name], meaning) for name, (prior, meaning) in priors.items()}
    if MIXTURES.get(family, 1) > 1:
        slots["weight_concentration"] = Slot(2.0, "no units", "The Dirichlet parameter of the weights")
    return slots


def rival_checked(name: str, prior: Any, size: int) -> Any:
    if name == "weight_concentration" and isinstance(prior, Distribution):
        raise ZooError(f"the prior {name} must be a number; got {prior!r}")
    support = "real" if name in ("mean", "jump_mean") else "positive"
    return check_prior(name, prior, support, size, constant=name == "weight_concentration")
