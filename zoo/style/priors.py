"""The priors of `StyleRegression`: their defaults, and what may be put in their place."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm

from zoo.core.priors import Distribution, Slot
from zoo.core.supports import is_number, lies_between
from zoo.errors import ZooError
from zoo.style.inputs import Inputs
from zoo.words import several

DEFAULTS = {
    "weights": Slot(
        1.0,
        "concentration",
        "The Dirichlet prior on each regime's mix: one number, or one by style; 1 is uniform",
    ),
    "breaks": Slot(
        Distribution("NegativeBinomial", n=1, p=0.5),
        "a count",
        "A fund's number of breaks, cut off at max_breaks and at what its history has room for",
    ),
    "selection": Slot(
        Distribution("Normal", mu=0, sigma=5), "annualised percent", "A fund's return beyond its style mix"
    ),
    "noise_scale": Slot(
        Distribution("LogNormal", mu=1.25, sigma=1.5),
        "annualised percent",
        "The scale of a fund's Student-t errors, a little below its tracking error",
    ),
    "degrees_of_freedom": Slot(
        Distribution("Gamma", alpha=2, beta=0.1), "a number", "The errors' tails; inf makes them normal"
    ),
}
CASH = Slot(
    Distribution("Normal", mu=0, sigma=0.3), "a fraction", "A fund's constant cash; leverage is negative"
)
CONTROLS = Slot(
    Distribution("Normal", mu=0, sigma=0.3), "a fraction", "A fund's constant weight on each control"
)

# Below this, most of a Dirichlet's weights are too small for floating point or for the sampler.
_LEAST_CONCENTRATION = 0.1


def count_prior(prior: Any, inputs: Inputs, options: Mapping[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    """Funds x numbers of breaks; and for each fund, whether `max_breaks` rules out any more."""
    room = np.maximum(inputs.lengths // options["min_length"] - 1, 0)
    most = min(options["max_breaks"], room.max())
    possible = count_probabilities(prior, most + 1)
    possible = possible * (np.arange(most + 2) <= room[:, None])
    kept = possible[:, :-1]
    if not kept.any(axis=1).all():
        fund = list(inputs.samples)[kept.any(axis=1).argmin()]
        raise ZooError(
            f"the prior 'breaks' asks for more breaks than {fund!r} can have; "
            "raise max_breaks, lower min_length, or allow fewer"
        )
    return kept / kept.sum(axis=1, keepdims=True), possible[:, -1] > 0


def concentration(prior: Any, styles: Sequence[str]) -> np.ndarray:
    """A Dirichlet's parameter for each style."""
    given = prior
    if isinstance(prior, Distribution) and prior.name == "Dirichlet":
        given = prior.parameters["a"]
    elif isinstance(prior, Mapping):
        if set(prior) != set(styles):
            raise ZooError(f"the prior 'weights' must name exactly the styles {several(styles, 20)}")
        given = tuple(prior[style] for style in styles)
    values = given if isinstance(given, tuple) else (given,) * len(styles)
    if len(values) != len(styles) or not all(is_number(value) for value in values):
        raise ZooError(
            f"the prior 'weights' must be a Dirichlet or its concentration: one number, or one for each of "
            f"the {len(styles)} styles; got {prior!r}"
        )
    if not all(_LEAST_CONCENTRATION <= value < math.inf for value in values):
        raise ZooError(f"the prior 'weights' needs finite concentrations of {_LEAST_CONCENTRATION} or more")
    return np.array(values, dtype=float)


def count_probabilities(prior: Any, most: int) -> np.ndarray:
    """The prior probability of 0, 1, ..., `most` breaks, before any cut-off."""
    counts = np.arange(most + 1)
    if is_number(prior) and prior >= 0 and float(prior).is_integer():
        return (counts == prior).astype(float)
    if isinstance(prior, Distribution) and (variable := prior.dist()).ndim == 0 and "int" in variable.dtype:
        with np.errstate(all="ignore"):
            return np.exp(pm.logp(variable, counts).eval(mode="FAST_COMPILE"))
    raise ZooError(
        f"the prior 'breaks' must be a whole number or a distribution of counts, such as "
        f"Distribution('Poisson', mu=1); got {prior!r}"
    )


def check_scalar(name: str, prior: Any) -> None:
    """Every prior but `weights` and `breaks` takes a number or a continuous distribution."""
    positive = name in ("noise_scale", "degrees_of_freedom")
    normal_errors = name == "degrees_of_freedom" and prior == math.inf
    if not (normal_errors or lies_between(prior, 0 if positive else -math.inf)):
        kind = "a positive number" if positive else "a number"
        raise ZooError(
            f"the prior {name!r} must be {kind}, or a continuous distribution of such; got {prior!r}"
        )
