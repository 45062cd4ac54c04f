"""The panel's priors: their defaults, and what can be swapped in."""

import functools
import math
from typing import Any

import numpy as np

from zoo.core.priors import DirichletProcess, Distribution, Fixed, Parametric, Slot
from zoo.core.supports import is_number, lies_between
from zoo.errors import ZooError
from zoo.panel.parts import TAIL_LEVELS, Parts

_NORMAL_BASE = {"mean": 0.0, "shrinkage": 0.1, "degrees": 0.01, "variance": 0.01}
_BASE_MEASURES = {
    "alpha": _NORMAL_BASE,
    "beta": _NORMAL_BASE,
    "variance": {"shape": 0.3, "rate": 0.001, "degrees": 0.5},
    "break_probability": {"order": 200.0},
}
_FIXED = {
    "alpha": {"mean": 0.0, "sd": 5.0},
    "beta": {"mean": 0.0, "sd": 1.0},
    "variance": {"scale": 300.0, "degrees": 0.5},
    "break_probability": {"a": 1.0, "b": 49.0},
}
_LOWER_LIMITS = {"mean": -math.inf, "order": 1.0}
_COMMON_FACTORS = {"volatility": 1.0, "degrees": 2.0}
# The ranges of the priors that are one number, or a Distribution of one.
SCALARS = {
    "skew_mean": (-math.inf, math.inf),
    "skew_spread": (0.0, math.inf),
    "excess_degrees": (0.0, math.inf),
    "volatility_persistence": (0.0, 1.0),
    "volatility_spread": (0.0, math.inf),
}
ERROR_PRIORS = ("tail_weights", "common_factors", *SCALARS)


def default_slots(factors: list[str], breaks: bool, parts: Parts) -> dict[str, Slot]:
    described = {
        "alpha": ("percent a year", "A regime's alpha"),
        **{f"beta_{name}": ("no units", f"A regime's beta on {name}") for name in factors},
        "variance": ("annualised percent, squared", "A regime's residual variance"),
        **({"break_probability": ("per observation", "A fund's chance of a break")} if breaks else {}),
    }
    return {name: Slot(DirichletProcess(), *words) for name, words in described.items()} | _error_slots(parts)


def _error_slots(parts: Parts) -> dict[str, Slot]:
    slots, skew_units = {}, "a fund's largest least-squares residual"

    def add(name: str, default: Any, meaning: str, units: str = "no units") -> None:
        slots[name] = Slot(default, units, meaning)

    if parts.errors == "skewed":
        meaning = "A fund's shares of errors with 1, 4, 16 and 64 times the variance"
        add("tail_weights", _default("Dirichlet", a=(5.0, 0.4, 0.08, 0.02)), meaning, "shares")
        meaning = "How far an error's mean moves for each multiple of the standard deviation"
        add("skew_mean", _default("Normal", mu=0.0, sigma=0.2), meaning, skew_units)
        add("skew_spread", 0.25, "The standard deviation of that across funds", skew_units)
    if parts.errors == "student":
        add(
            "excess_degrees", _default("Gamma", alpha=2.0, beta=0.1), "The errors' degrees of freedom, less 2"
        )
    if parts.common_volatility:
        of = "of the dates' log volatility"
        add("volatility_persistence", _default("Beta", alpha=3.0, beta=2.0), f"The autocorrelation {of}")
        add("volatility_spread", _default("Gamma", alpha=2.0, beta=6.0), f"The standard deviation {of}")
    if parts.factors:
        meaning = "The covariance of the date effect and the residual factors"
        add("common_factors", Parametric(), meaning, "percent a year")
    return slots


# Making a Distribution evaluates its density, to check it.
_default = functools.cache(Distribution)


def spread_beta(priors: dict[str, Any], factors: list[str]) -> dict[str, Any]:
    """`beta` stands for every factor's beta that is not named on its own."""
    if "beta" not in priors or not factors:
        return priors
    others = {name: prior for name, prior in priors.items() if name != "beta"}
    return {f"beta_{name}": priors["beta"] for name in factors} | others


def complete(name: str, prior: Any) -> Any:
    if name in ERROR_PRIORS:
        return _complete_error_prior(name, prior)
    kind = "beta" if name.startswith("beta_") else name
    if kind == "break_probability" and is_number(prior):
        if not 0 < prior < 1:
            raise ZooError(
                f"a constant break_probability must lie between 0 and 1 (for 0, use breaks=False); got {prior}"
            )
        return float(prior)
    if not isinstance(prior, DirichletProcess | Parametric | Fixed):
        example = ", ".join(f"{key}={value:g}" for key, value in _FIXED[kind].items())
        raise ZooError(
            f"the prior for {name} cannot be {prior!r}; it takes DirichletProcess(), Parametric() or Fixed({example})"
        )
    given = prior.parameters
    concentration = given.pop("concentration", None) if isinstance(prior, DirichletProcess) else None
    defaults = (_FIXED if isinstance(prior, Fixed) else _BASE_MEASURES)[kind]
    values = _filled(name, prior, given, defaults)
    if isinstance(prior, DirichletProcess):
        _check_concentration(name, concentration)
        return DirichletProcess(concentration, **values)
    return type(prior)(**values)


def _filled(name: str, prior: Any, given: dict[str, Any], defaults: dict[str, float]) -> dict[str, float]:
    for key, value in given.items():
        if key not in defaults:
            raise ZooError(
                f"{type(prior).__name__} for {name} has no parameter {key!r}; it takes {', '.join(defaults)}"
            )
        lowest = _LOWER_LIMITS.get(key, 0.0)
        if not (is_number(value) and lowest < value < math.inf):
            raise ZooError(
                f"{key} in the prior for {name} must be a finite number above {lowest:g}; got {value!r}"
            )
    return defaults | {key: float(value) for key, value in given.items()}


def _complete_error_prior(name: str, prior: Any) -> Any:
    if name in SCALARS:
        if lies_between(prior, *SCALARS[name]):
            return prior if isinstance(prior, Distribution) else float(prior)
        wanted = "a number between {:g} and {:g}, or a continuous Distribution of one".format(*SCALARS[name])
    elif name == "common_factors":
        if isinstance(prior, Parametric):
            return Parametric(**_filled(name, prior, prior.parameters, _COMMON_FACTORS))
        wanted = "Parametric(volatility=1, degrees=2), with any positive numbers"
    else:
        if (
            getattr(prior, "name", None) == "Dirichlet"
            and np.shape(prior.parameters["a"]) == TAIL_LEVELS.shape
        ):
            return prior
        wanted = "Distribution('Dirichlet', a=[5, 0.4, 0.08, 0.02]), with any four positive numbers"
    raise ZooError(f"the prior for {name} cannot be {prior!r}; it takes {wanted}")


def _check_concentration(name: str, concentration: Any) -> None:
    if concentration is None or lies_between(concentration, 0.0, math.inf):
        return
    raise ZooError(
        f"the concentration for {name} must be a positive number, or a continuous Distribution of one positive "
        f"number such as Distribution('Gamma', alpha=2, beta=4); got {concentration!r}"
    )
