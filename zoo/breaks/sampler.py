"""Gibbs steps for the sequential mixture. Its rivals need only NUTS."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm

from custom_steps.partitions import steps as gibbs
from custom_steps.partitions.inflation import InflationStep
from zoo.breaks.priors import conjugate

_RATES = ("variance_break_rate", "mean_break_rate")


def steps(model: pm.Model, priors: Mapping[str, Any]) -> list[Any]:
    chosen: list[Any] = [
        gibbs.VariancePartitionStep([model["variance_ends"], model["regime_variance"]], model=model),
        gibbs.MeanPartitionStep([model["mean_ends"], model["regime_mean"]], model=model),
    ]
    for name in conjugate(priors):
        step = gibbs.BreakRateStep if name in _RATES else gibbs.VarianceScaleStep
        chosen.append(step([model[name]], model=model))
    if priors["degrees_of_freedom"] < np.inf:
        chosen.append(InflationStep(model["inflation"], model["returns"], model=model))
    return chosen


def start(priors: Mapping[str, Any], size: int, rng: np.random.Generator) -> dict[str, Any]:
    """Break rates that differ a hundredfold between chains, so that R-hat has something to see."""
    return {name: 10 ** rng.uniform(-3.5, -1.5, size) for name in _RATES if name in conjugate(priors)}
