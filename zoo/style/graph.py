"""return[t] = selection + invested * styles[t] @ weights[regime of t] + controls[t] @ held + error[t]."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from custom_steps.simplex.distributions import RegimeEnds
from zoo.annual import mean_scale, sd_scale
from zoo.core.priors import Distribution
from zoo.style.inputs import Inputs
from zoo.style.priors import concentration


def build(inputs: Inputs, priors: Mapping[str, Any], count_prior: np.ndarray, min_length: int) -> pm.Model:
    fund, lengths = inputs.fund_of, inputs.lengths
    position = np.concatenate([np.arange(length) for length in lengths])
    coords = {
        "fund": list(inputs.samples),
        "regime": np.arange(count_prior.shape[1]),
        "style": inputs.styles,
        "observation": np.arange(len(fund)),
        **({"control": inputs.controls} if inputs.controls else {}),
    }

    def parameter(name: str, *dims: str) -> Any:
        if isinstance(priors.get(name), Distribution):
            priors[name].build(name, dims=("fund", *dims))

    with pm.Model(coords=coords) as model:
        ends = RegimeEnds("regime_ends", count_prior, lengths, min_length, dims=("fund", "regime"))
        alpha = concentration(priors["weights"], inputs.styles)
        weights = pm.Dirichlet("weights", alpha, dims=("fund", "regime", "style"), default_transform=None)
        pm.Deterministic("break_count", (ends < lengths[:, None]).sum(axis=1), dims="fund")
        parameter("selection")
        parameter("noise_scale")
        parameter("degrees_of_freedom")
        parameter("cash")
        parameter("controls", "control")

        regime = (ends[fund] <= position[:, None]).sum(axis=1)
        offset, invested = regression(model, inputs, priors)
        mean = offset + (invested * weights[fund, regime]).sum(axis=1)
        scale = _by_date("noise_scale", model, inputs, priors) / np.float64(sd_scale(inputs.periods_per_year))
        observed = {"observed": inputs.stacked("returns"), "dims": "observation"}
        if priors["degrees_of_freedom"] == np.inf:
            pm.Normal("returns", mu=mean, sigma=scale, **observed)
        else:
            nu = _by_date("degrees_of_freedom", model, inputs, priors)
            pm.StudentT("returns", nu=nu, mu=mean, sigma=scale, **observed)
    return model


def regression(model: pm.Model, inputs: Inputs, priors: Mapping[str, Any]) -> tuple[Any, Any]:
    """What the selection return and the controls add; and the styles' returns, times the share left to them."""
    offset = _by_date("selection", model, inputs, priors) / mean_scale(inputs.periods_per_year)
    outside = [_by_date("cash", model, inputs, priors)] if "cash" in priors else []
    if inputs.controls:
        controls = _by_date("controls", model, inputs, priors)
        offset = offset + pt.sum(controls * inputs.stacked("held"), axis=-1)
        outside.append(pt.sum(controls * np.ones(len(inputs.controls)), axis=-1))
    design = inputs.stacked("design")
    return offset, pt.shape_padright(1 - sum(outside)) * design if outside else design


def _by_date(name: str, model: pm.Model, inputs: Inputs, priors: Mapping[str, Any]) -> Any:
    """A fund's parameter, at each of its observations."""
    if not isinstance(priors[name], Distribution):
        return np.float64(priors[name])
    # With one fund, broadcasting spares the Student-t a gamma function at every date.
    return model[name][0] if len(inputs.lengths) == 1 else model[name][inputs.fund_of]
