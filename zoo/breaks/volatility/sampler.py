"""One step does it all: the parameters with the path integrated out, and then the path."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pymc as pm

from custom_steps.volatility.steps import VolatilityPathStep
from zoo.breaks.volatility.priors import PARAMETERS


def steps(model: pm.Model) -> list[Any]:
    free = [variable for variable in model.free_RVs if variable.name in PARAMETERS]
    return [VolatilityPathStep(model["returns"], free, model=model)]


def start(swapped: Collection[str], size: int, rng: np.random.Generator) -> dict[str, Any]:
    """Far apart between chains, so that R-hat has something to see. A swapped prior keeps its own start.

    From frequent breaks, a steady series would climb to a minor mode where strong reversion undoes each one.
    """
    values = {"break_rate": 10 ** rng.uniform(-3.5, -1.5, size), "leverage": rng.uniform(-1, 2, size)}
    return {name: value for name, value in values.items() if name not in swapped}
