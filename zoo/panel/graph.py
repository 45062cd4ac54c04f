"""The panel as a `pm.Model`."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

import custom_steps as cs
from zoo.core.priors import DirichletProcess, Distribution, Fixed
from zoo.panel.comovement import exposures
from zoo.panel.inputs import Observations
from zoo.panel.parts import TAIL_LEVELS, Parts
from zoo.panel.priors import ERROR_PRIORS

MOST_CLUSTERS = 512


def variable_names(priors: Iterable[str]) -> dict[str, str]:
    """Each clustered parameter's name in the model, where PyMC and graphviz do not allow every character."""
    parameters = [name for name in priors if name not in ERROR_PRIORS]
    names = [re.sub(r"\W", "_", parameter).rstrip("_") for parameter in parameters]
    every = [name + part for name in names for part in ("", "_atoms", "_cluster", "_concentration")]
    if len(set(every)) < len(every):
        names = [f"beta_{j}" if name.startswith("beta") else name for j, name in enumerate(names)]
    return dict(zip(parameters, names, strict=True))


def build_model(
    data: Observations, priors: Mapping[str, Any], parts: Parts, *, observed: bool = True
) -> pm.Model:
    """A fund has a slot for each observation, so the number of its regimes has no cap."""
    breaks, names = "break_probability" in priors, variable_names(priors)
    slots = len(data.response) if breaks else len(data.funds)
    with pm.Model(coords={"fund": data.funds}) as model:
        model.add_coord("observation", length=len(data.response))
        model.add_coord("slot", length=slots)
        if breaks:
            chance = priors["break_probability"]
            if not isinstance(chance, float):
                chance = _break_probability(chance, len(data.funds))
            regime = cs.RegimePath("regime", chance, data.lengths, dims="observation")
        else:
            regime = pt.as_tensor_variable(data.fund)
        pm.Deterministic("total_regimes", 1 + pt.neq(regime[1:], regime[:-1]).sum())
        coefficients = [
            _coefficient(names[name], priors[name], slots) for name in data.regime_parameters[:-1]
        ]
        regression = regime, coefficients, _variance(priors["variance"], slots), data.design, data.noise_floor
        returns = {"observed": data.response if observed else None, "dims": "observation"}
        if parts == Parts():
            cs.RegimeRegression("returns", *regression, **returns)
        else:
            model.add_coord("period", length=data.periods)
            errors = (
                _common_factors(data, priors, parts)
                | _volatility(data, priors, parts)
                | _tails(data, priors, parts)
            )
            cs.PanelRegression("returns", *regression, series=data.fund, dates=data.date, **errors, **returns)
    return model


def _common_factors(data: Observations, priors: Mapping[str, Any], parts: Parts) -> dict[str, Any]:
    """The factors have one free covariance, so the loadings' standard normal prior only fixes their scale."""
    if not parts.factors:
        return {}
    model, given = pm.modelcontext(None), priors["common_factors"].parameters
    exposure = exposures(data)[:, None]
    model.add_coord("common_factor", length=parts.factors)
    scale, dates = given["volatility"] * np.sqrt(data.periods_per_year), data.periods
    found = {
        "factors": cs.CommonFactors(
            "common_factors", scale, given["degrees"], dates, parts.factors, dims=("period", "common_factor")
        )
    }
    if data.factors:
        found["orthogonal_to"] = data.centred_factors
    if parts.date_effect:
        found["fixed_loadings"] = exposure
    if parts.residual_factors:
        model.add_coord("residual_factor", length=parts.residual_factors)
        found["loadings"] = pm.Normal("loadings", 0.0, exposure, dims=("fund", "residual_factor"))
    return found


def _volatility(data: Observations, priors: Mapping[str, Any], parts: Parts) -> dict[str, Any]:
    if not parts.common_volatility:
        return {}
    persistence, spread = _scalar("volatility_persistence", priors), _scalar("volatility_spread", priors)
    path = cs.LogVolatility("log_volatility", persistence, spread, data.periods, dims="period")
    return {"log_volatility": path}


def _tails(data: Observations, priors: Mapping[str, Any], parts: Parts) -> dict[str, Any]:
    if parts.errors == "normal":
        return {}
    if parts.errors == "student":
        excess = _scalar("excess_degrees", priors)
        weights = cs.StudentWeights("student_weights", excess, len(data.response), dims="observation")
        return {"student_weights": weights}
    pm.modelcontext(None).add_coord("tail_level", TAIL_LEVELS)
    weights = priors["tail_weights"].build(
        "tail_weights", dims=("fund", "tail_level"), default_transform=None
    )
    return {
        "tail_class": cs.TailClass("tail_class", weights, data.fund, dims="observation"),
        "tail_levels": TAIL_LEVELS,
        "skew": pm.Normal("skew", _scalar("skew_mean", priors), _scalar("skew_spread", priors), dims="fund"),
        "skew_unit": data.residual_sd,
    }


def _scalar(name: str, priors: Mapping[str, Any]) -> Any:
    return priors[name].build(name) if isinstance(priors[name], Distribution) else priors[name]


def _coefficient(name: str, prior: Any, slots: int) -> Any:
    given = prior.parameters
    labels, clusters = _partition(name, prior, slots, "slot")
    if isinstance(prior, Fixed):
        atoms = np.array([[given["mean"], 2 * np.log(given["sd"])]])
    else:
        base = given["mean"], given["shrinkage"], given["degrees"], given["variance"]
        atoms = cs.NormalAtoms(f"{name}_atoms", *base, clusters)
    return cs.ClusteredNormal(name, atoms, labels, dims="slot")


def _variance(prior: Any, slots: int) -> Any:
    given = prior.parameters
    labels, clusters = _partition("variance", prior, slots, "slot")
    if isinstance(prior, Fixed):
        atoms = np.log([[given["scale"]]])
    else:
        atoms = cs.ScaleAtoms("variance_atoms", given["shape"], given["rate"], clusters)
    return cs.ClusteredInverseGamma("variance", atoms, labels, given["degrees"], dims="slot")


def _break_probability(prior: Any, funds: int) -> Any:
    given = prior.parameters
    labels, clusters = _partition("break_probability", prior, funds, "fund")
    if isinstance(prior, Fixed):
        atoms = np.array([[given["a"], given["a"] + given["b"] - 1]])
    else:
        atoms = cs.BernsteinAtoms("break_probability_atoms", given["order"], clusters)
    return cs.ClusteredBeta("break_probability", atoms, labels, dims="fund")


def _partition(name: str, prior: Any, units: int, dims: str) -> tuple[Any, int]:
    """The units' cluster labels, and how many clusters they can have."""
    if not isinstance(prior, DirichletProcess):
        return np.zeros(units, dtype=np.int64), 1
    concentration = prior.parameters.get("concentration")
    if concentration is None:
        concentration = cs.LogLogistic(f"{name}_concentration")
    elif isinstance(concentration, Distribution):
        concentration = concentration.build(f"{name}_concentration")
    clusters = min(units, MOST_CLUSTERS)
    return cs.ChineseRestaurant(f"{name}_cluster", concentration, units, clusters, dims=dims), clusters
