"""The priors of both models: their defaults, and what can be swapped in."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from zoo.core.priors import Distribution, Fixed, Slot
from zoo.core.supports import is_number, lies_between
from zoo.errors import ZooError

EMPIRICAL, PAPER = "empirical", "paper"
BELIEFS = ("mispricing", "skill")
# The filter subtracts the prior variance away, and beyond this too few digits would be left.
_WIDEST_FILTERED_SD = 1e4

_SHARED = {
    "mispricing": Slot(math.inf, "percent a year", "Sd of the passive assets' alphas, from 0 to inf"),
    "skill": Slot(math.inf, "percent a year", "Sd of a fund's skill around minus its costs, from 0 to inf"),
    "loadings": Slot(EMPIRICAL, "no units", "A fund's slopes on the passive assets and benchmarks"),
    "residual_variance": Slot(EMPIRICAL, "volatility in percent a year", "What those leave unexplained"),
    "passive_volatility": Slot(EMPIRICAL, "percent a year", "A passive asset's typical residual volatility"),
    "degrees_of_freedom": Slot(
        math.inf, "no units", "Degrees of freedom of the funds' errors; inf is normal"
    ),
}
_FORMS = {
    "mispricing": "a number from 0 to inf, or a continuous Distribution of one number",
    "skill": "a number from 0 to inf, or a continuous Distribution of one number",
    "loadings": "'empirical', inf (flat) or Fixed(mean=0, sd=1), each a number or a table by series",
    "residual_variance": "'empirical' or Fixed(volatility=5, degrees=6), with degrees above 2",
    "passive_volatility": "'empirical' or a positive number",
    "degrees_of_freedom": "a number above 1, inf, or a Distribution of one positive number",
    "drift": "a number (0 is constant), a Distribution of one positive number, or 'paper'",
}


def default_slots(regressors: list[str], *, drifting: bool) -> dict[str, Slot]:
    if not drifting:
        return dict(_SHARED)
    skill, loading = Distribution("HalfNormal", sigma=1.0), Distribution("HalfNormal", sigma=0.1)
    return {
        **_SHARED,
        "drift_skill": Slot(skill, "percent a year", "Sd of a year's change in skill"),
        **{
            f"drift_{name}": Slot(loading, "no units", f"Sd of a year's change in the loading on {name}")
            for name in regressors
        },
    }


def spread_drift(priors: Mapping[str, Any], regressors: list[str]) -> dict[str, Any]:
    """`drift_loadings` stands for every loading's drift that is not named on its own."""
    named = dict(priors)
    if "drift_loadings" not in named:
        return named
    return dict.fromkeys([f"drift_{name}" for name in regressors], named.pop("drift_loadings")) | named


def non_conjugate(priors: Mapping[str, Any]) -> list[str]:
    """The names of the priors that have no closed form."""
    names = [name for name in BELIEFS if isinstance(priors[name], Distribution)]
    return names + ["degrees_of_freedom"] * (priors["degrees_of_freedom"] != math.inf)


def width(belief: Any) -> float:
    """A belief's sd. A `Distribution` counts as diffuse, for starting values and closed-form comparisons."""
    return math.inf if isinstance(belief, Distribution) else belief


def complete(name: str, prior: Any, regressors: list[str], *, drifting: bool) -> Any:
    kind = "drift" if name.startswith("drift_") else name
    prior = math.inf if prior in ("inf", "diffuse") else float(prior) if is_number(prior) else prior
    if kind == "loadings" and isinstance(prior, Fixed):
        prior = Fixed(**{"mean": 0.0, "sd": 1.0} | prior.parameters)
    if kind == "residual_variance" and isinstance(prior, Fixed):
        prior = Fixed(**{"degrees": 6.0} | prior.parameters)
    if not _is_valid(kind, prior, regressors):
        raise ZooError(f"the prior for {name} cannot be {prior!r}; it takes {_FORMS[kind]}")
    if drifting and kind == "skill" and _WIDEST_FILTERED_SD < width(prior) < math.inf:
        raise ZooError(f"skill={prior:g} is too wide to filter accurately; use inf, which is exact")
    return prior


def by_regressor(value: Any, regressors: list[str]) -> np.ndarray:
    if not isinstance(value, Mapping):
        return np.array([value] * len(regressors))
    if set(value) != set(regressors):
        raise ZooError(
            f"a table of loadings needs an entry for each of {', '.join(regressors)}, and no other"
        )
    return np.array([value[name] for name in regressors])


def _is_valid(kind: str, prior: Any, regressors: list[str]) -> bool:
    if isinstance(prior, Distribution):
        if kind in BELIEFS:
            return lies_between(prior, -math.inf)
        return kind in ("drift", "degrees_of_freedom") and lies_between(prior, 0)
    if isinstance(prior, Fixed):
        given = prior.parameters
        if kind == "loadings" and set(given) == {"mean", "sd"}:
            mean, sd = (by_regressor(given[key], regressors) for key in ("mean", "sd"))
            return _all_above(mean, -math.inf) and _all_above(sd, 0) and sd.max() <= _WIDEST_FILTERED_SD
        return (
            kind == "residual_variance"
            and set(given) == {"volatility", "degrees"}
            and _all_above([given["volatility"]], 0)
            and _all_above([given["degrees"]], 2)
        )
    if isinstance(prior, float):
        return {
            **dict.fromkeys(BELIEFS, prior >= 0),
            "loadings": prior == math.inf,
            "passive_volatility": 0 < prior < math.inf,
            "degrees_of_freedom": prior > 1,
            "drift": 0 <= prior < math.inf,
        }.get(kind, False)
    return prior == PAPER if kind == "drift" else prior == EMPIRICAL == _SHARED[kind].value


def _all_above(values: Any, lowest: float) -> bool:
    return all(is_number(value) and lies_between(value, lowest) for value in values)
