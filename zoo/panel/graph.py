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
        alpha, *betas = (
            _coefficient(names[name], priors[name], slots) for name in data.regime_parameters[:-1]
        )
        variance = _variance(priors["variance"], slots)
        regression = regime, [alpha, *betas], variance, data.design, data.noise_floor
        returns = {"observed": data.response if observed else None, "dims": "observation"}
        if parts == Parts():
            cs.RegimeRegression("returns", *regression, **returns)
        else:
            errors = _errors(model, data, priors, parts)
            cs.PanelRegression("returns", *regression, series=data.fund, dates=data.date, **errors, **returns)
    return model


def _errors(model: pm.Model, data: Observations, priors: Mapping[str, Any], parts: Parts) -> dict[str, Any]:
    """What the robust preset adds to the paper's model, as keywords of `PanelRegression`."""
    errors: dict[str, Any] = {}
    model.add_coord("period", length=data.periods)
    if parts.common_volatility:
        process = _scalar("volatility_persistence", priors), _scalar("volatility_spread", priors)
        errors["log_volatility"] = cs.LogVolatility("log_volatility", *process, data.periods, dims="period")
    if parts.factors:
        model.add_coord("common_factor", length=parts.factors)
        given, dims = priors["common_factors"].parameters, ("period", "common_factor")
        wishart = given["volatility"] * np.sqrt(data.periods_per_year), given["degrees"]
        errors["factors"] = cs.CommonFactors(
            "common_factors", *wishart, data.periods, parts.factors, errors.get("log_volatility"), dims=dims
        )
        if data.factors:
            errors["orthogonal_to"] = data.centred_factors
    if parts.date_effect:
        errors["fixed_loadings"] = exposures(data)[:, None]
    if parts.residual_factors:  # The factors have one free covariance, so this prior only fixes their scale.
        model.add_coord("residual_factor", length=parts.residual_factors)
        errors["loadings"] = pm.Normal(
            "loadings", 0.0, exposures(data)[:, None], dims=("fund", "residual_factor")
        )
    if parts.errors == "student":
        excess, size = _scalar("excess_degrees", priors), len(data.response)
        errors["student_weights"] = cs.StudentWeights("student_weights", excess, size, dims="observation")
    if parts.errors == "skewed":
        model.add_coord("tail_level", TAIL_LEVELS)
        shares = priors["tail_weights"].build(
            "tail_weights", dims=("fund", "tail_level"), default_transform=None
        )
        errors["tail_class"] = cs.TailClass("tail_class", shares, data.fund, dims="observation")
        mean, spread = _scalar("skew_mean", priors), _scalar("skew_spread", priors)
        errors["skew"] = pm.Normal("skew", mean, spread, dims="fund")
        errors |= {"tail_levels": TAIL_LEVELS, "skew_unit": data.largest_residual}
    return errors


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
