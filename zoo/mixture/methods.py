"""The ways to describe uncertainty, and the settings of a fit."""

import warnings
from collections.abc import Mapping
from typing import Any

from zoo.core.sampling import resolve_seed, whole_number
from zoo.errors import ZooError, ZooWarning
from zoo.mixture.mode import MOST_ITERATIONS
from zoo.mixture.starts import EM_STARTS, SEARCHES

CHAIN_METHODS = ("nuts", "metropolis")
METHODS = ("mode", "normal", *CHAIN_METHODS)
FIT_SETTINGS = {
    "method": "auto",
    "em_starts": EM_STARTS,
    "searches": SEARCHES,
    "max_iterations": MOST_ITERATIONS,
    "prior_curvature": True,
    "proposals": 50,
}
# Draws need a matrix with a row and a column for each parameter, and time in the cube of their number.
_MOST_PARAMETERS_BY_DEFAULT = 4_500
_MOST_PARAMETERS = 12_000
_INDEPENDENT_DRAWS = {"draws": 250, "chains": 4}


def choose_method(method: str, parameters: int) -> str:
    if method == "auto":
        if parameters <= _MOST_PARAMETERS_BY_DEFAULT:
            return "normal"
        remedy = "; method normal adds them, in minutes" * (parameters <= _MOST_PARAMETERS)
        text = f"With {parameters:,} parameters the fit is the mode alone, without intervals{remedy}."
        warnings.warn(text, ZooWarning, stacklevel=3)
        return "mode"
    if method not in METHODS:
        raise ZooError(f"there is no method {method!r}; choose from auto, {', '.join(METHODS)}")
    if method != "mode" and parameters > _MOST_PARAMETERS:
        raise ZooError(
            f"method {method} takes up to {_MOST_PARAMETERS:,} parameters, and this model has {parameters:,}; "
            "use method mode, or fewer factors"
        )
    return method


def settings_without_chains(method: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """What a fit by `mode` or `normal` records. Its draws are independent, so there is nothing to tune."""
    valid = ["seed", "draws", "tune", "chains", "cores", "executor", "progressbar", *FIT_SETTINGS]
    if unknown := [name for name in options if name not in (*valid, "random_seed")]:
        raise ZooError(
            f"fit has no option {unknown[0]!r} for method {method}; it takes {', '.join(valid)}, and for "
            "nuts and metropolis the options of pm.sample"
        )
    given = {name: value for name, value in options.items() if value is not None}
    whole_number("tune", given.get("tune", 0), 0)
    sizes = {name: whole_number(name, given.get(name, size), 1) for name, size in _INDEPENDENT_DRAWS.items()}
    return {
        "seed": resolve_seed(given.get("seed", given.get("random_seed"))),
        **(sizes if method == "normal" else dict.fromkeys(sizes, 1)),
        "tune": 0,
        **{name: given.get(name, default) for name, default in FIT_SETTINGS.items()},
        "method": method,
    }
