"""Reversible jumps for the breaks and weights. NUTS takes the rest."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm

from custom_steps.simplex.distributions import draw_regime_ends
from custom_steps.simplex.steps import SimplexBreakStep
from zoo.style.graph import regression
from zoo.style.inputs import Inputs


def steps(model: pm.Model, inputs: Inputs, priors: Mapping[str, Any], sweeps: int) -> list[Any]:
    offset, design = regression(model, inputs, priors)
    given = {"observed": model["returns"], "design": design, "offset": offset, "sweeps": sweeps}
    return [SimplexBreakStep([model["regime_ends"], model["weights"]], **given, model=model)]


def start(inputs: Inputs, prior: np.ndarray, min_length: int, rng: np.random.Generator) -> dict[str, Any]:
    """Chains start from different breaks, so that R-hat can see one that is stuck."""
    funds = zip(prior, inputs.lengths, strict=True)
    return {"regime_ends": np.array([draw_regime_ends(p, length, min_length, rng) for p, length in funds])}
