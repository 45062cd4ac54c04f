"""The ways to describe uncertainty, and the settings of a fit."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, Literal, get_args

from zoo.core.sampling import resolve_seed, whole_number
from zoo.errors import ZooError, ZooWarning
from zoo.mixture.mode import MOST_ITERATIONS
from zoo.mixture.priors import DEFAULTS
from zoo.mixture.starts import EM_STARTS
from zoo.words import several

Sampler = Literal["auto", "mode", "normal", "nuts", "metropolis"]
CHAIN_SAMPLERS = ("nuts", "metropolis")
PROPOSALS = 50
FIT_SETTINGS = {
    "sampler": "auto",
    "em_starts": EM_STARTS,
    "searches": None,
    "max_iterations": MOST_ITERATIONS,
    "prior_curvature": True,
    "proposals": PROPOSALS,
}
# Draws need a matrix with a row and a column for each parameter, and time in the cube of their number.
_MOST_PARAMETERS_BY_DEFAULT = 4_500
_MOST_PARAMETERS = 12_000
_INDEPENDENT_DRAWS = {"draws": 250, "chains": 4}


def check(sampler: str, options: Mapping[str, Any], views: Sequence[str], structure: float) -> None:
    """Before any work is done."""
    if sampler not in get_args(Sampler):
        raise ZooError(f"there is no sampler {sampler!r}; choose from {', '.join(get_args(Sampler))}")
    for name in ("em_starts", "searches", "max_iterations", "proposals"):
        if options[name] is not FIT_SETTINGS[name]:
            whole_number(name, options[name], 1)
    if sampler not in CHAIN_SAMPLERS:
        settings_without_chains(sampler, options)
        refuse_views(views, f"sampler {sampler}", "fit with sampler nuts")
        if structure != DEFAULTS["structure"].value:
            raise ZooError(
                "the mode is flat in the prior 'structure'; fit with sampler nuts, or leave that prior"
            )


def refuse_views(views: Sequence[str], what: str, instead: str) -> None:
    if views:
        raise ZooError(
            f"{what} rests on modes, which cannot see the edits to spec.model ({several(views)}); {instead}"
        )


def choose_sampler(sampler: str, parameters: int) -> str:
    if sampler == "auto":
        if parameters <= _MOST_PARAMETERS_BY_DEFAULT:
            return "normal"
        remedy = "; sampler normal adds them, in minutes" * (parameters <= _MOST_PARAMETERS)
        text = f"With {parameters:,} parameters the fit is the mode alone, without intervals{remedy}."
        warnings.warn(text, ZooWarning, stacklevel=3)
        return "mode"
    if sampler != "mode" and parameters > _MOST_PARAMETERS:
        raise ZooError(
            f"sampler {sampler} takes up to {_MOST_PARAMETERS:,} parameters, and this model has {parameters:,}; "
            "use sampler mode, or fewer factors"
        )
    return sampler


def settings_without_chains(sampler: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """What a fit by `mode` or `normal` records. Its draws are independent, so there is nothing to tune."""
    valid = ["seed", "draws", "tune", "chains", "cores", "executor", "progressbar", *FIT_SETTINGS]
    if unknown := [name for name in options if name not in (*valid, "random_seed")]:
        raise ZooError(
            f"fit has no option {unknown[0]!r} for sampler {sampler}; it takes {', '.join(valid)}, and for "
            "nuts and metropolis the options of pm.sample"
        )
    given = {name: value for name, value in options.items() if value is not None}
    whole_number("tune", given.get("tune", 0), 0)
    sizes = {name: whole_number(name, given.get(name, size), 1) for name, size in _INDEPENDENT_DRAWS.items()}
    return {
        "seed": resolve_seed(given.get("seed", given.get("random_seed"))),
        **(sizes if sampler == "normal" else dict.fromkeys(sizes, 1)),
        "tune": 0,
        **{name: given.get(name, default) for name, default in FIT_SETTINGS.items()},
        "sampler": sampler,
    }
