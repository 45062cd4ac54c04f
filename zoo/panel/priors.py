"""The panel's priors: their defaults, and what can be swapped in."""

import math
import numbers
from typing import Any

import numpy as np
import pymc as pm

from zoo.core.priors import DirichletProcess, Distribution, Fixed, Parametric, Slot
from zoo.errors import ZooError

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


def default_slots(factors: list[str], breaks: bool) -> dict[str, Slot]:
    described = {
        "alpha": ("percent a year", "A regime's alpha"),
        **{f"beta_{name}": ("no units", f"A regime's beta on {name}") for name in factors},
        "variance": ("annualised percent, squared", "A regime's residual variance"),
        **({"break_probability": ("per observation", "A fund's chance of a break")} if breaks else {}),
    }
    return {name: Slot(DirichletProcess(), *words) for name, words in described.items()}


def spread_beta(priors: dict[str, Any], factors: list[str]) -> dict[str, Any]:
    """`beta` stands for every factor's beta that is not named on its own."""
    if "beta" not in priors or not factors:
        return priors
    others = {name: prior for name, prior in priors.items() if name != "beta"}
    return {f"beta_{name}": priors["beta"] for name in factors} | others


def complete(name: str, prior: Any) -> Any:
    kind = "beta" if name.startswith("beta_") else name
    if kind == "break_probability" and _is_number(prior):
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
    for key, value in given.items():
        if key not in defaults:
            raise ZooError(
                f"{type(prior).__name__} for {name} has no parameter {key!r}; it takes {', '.join(defaults)}"
            )
        lowest = _LOWER_LIMITS.get(key, 0.0)
        if not (_is_number(value) and lowest < value < math.inf):
            raise ZooError(
                f"{key} in the prior for {name} must be a finite number above {lowest:g}; got {value!r}"
            )
    values = defaults | {key: float(value) for key, value in given.items()}
    if isinstance(prior, DirichletProcess):
        _check_concentration(name, concentration)
        return DirichletProcess(concentration, **values)
    return type(prior)(**values)


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _check_concentration(name: str, concentration: Any) -> None:
    if isinstance(concentration, Distribution):
        variable = concentration.dist()
        if variable.ndim == 0 and variable.dtype == "float64":
            negative = pm.logp(variable, -np.logspace(-9, 6, 200)).eval(mode="FAST_COMPILE")
            if not np.isfinite(negative).any():
                return
    elif concentration is None or (_is_number(concentration) and 0 < concentration < math.inf):
        return
    raise ZooError(
        f"the concentration for {name} must be a positive number, or a continuous Distribution of one positive "
        f"number such as Distribution('Gamma', alpha=2, beta=4); got {concentration!r}"
    )
