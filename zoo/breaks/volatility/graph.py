"""Volatility regimes that follow one another. Parameters are annualised percent, and returns are decimals."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from custom_steps.volatility.distributions import VolatilityPath, VolatilityReturns
from zoo.breaks.inputs import Series
from zoo.core.priors import Distribution


def volatility_regimes(series: list[Series], priors: Mapping[str, Any], ladder: np.ndarray) -> pm.Model:
    """return[t] = mean + ladder[level[t]] * error[t], and level[t + 1] is drawn given level[t] and error[t]."""
    periods = np.array([len(one) for one in series])
    mean_unit, sd_unit = np.array([(one.mean_unit, one.volatility_unit) for one in series]).T
    coords = {"series": [one.name for one in series], "observation": np.arange(periods.sum())}

    def parameter(name: str) -> Any:
        prior = priors[name]
        return (
            prior.build(name, dims="series") if isinstance(prior, Distribution) else np.asarray(prior, float)
        )

    with pm.Model(coords=coords) as model:
        mean = parameter("mean")
        level = VolatilityPath(
            "level",
            ladder / sd_unit[:, None],
            periods,
            centre=parameter("usual_volatility") / sd_unit,
            rate=parameter("break_rate"),
            step=parameter("break_size"),
            reversion=parameter("reversion"),
            leverage=parameter("leverage"),
            nu=parameter("degrees_of_freedom"),
            skew=parameter("skew"),
            dims="observation",
        )
        observed = np.concatenate([one.values for one in series])
        VolatilityReturns("returns", level, mean / mean_unit, observed=observed, dims="observation")

        latest = np.arange(len(series)), level[periods.cumsum() - 1]
        pm.Deterministic("current_volatility", pt.as_tensor(ladder)[latest], dims="series")
    return model
