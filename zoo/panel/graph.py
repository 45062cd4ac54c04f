"""The panel as a `pm.Model`."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

import custom_steps as cs
from zoo.core.priors import DirichletProcess, Distribution, Fixed
from zoo.panel.observations import Observations

MOST_CLUSTERS = 512


def variable_names(parameters: list[str]) -> dict[str, str]:
    """Each parameter's name in the model, where PyMC and graphviz do not allow every character."""
    names = [re.sub(r"\W", "_", parameter).rstrip("_") for parameter in parameters]
    every = [name + part for name in names for part in ("", "_atoms", "_cluster", "_concentration")]
    if len(set(every)) < len(every):
        names = [f"beta_{j}" if name.startswith("beta") else name for j, name in enumerate(names)]
    return dict(zip(parameters, names, strict=True))


def build_model(data: Observations, priors: Mapping[str, Any], *, observed: bool = True) -> pm.Model:
    """A fund has a slot for each observation, so the number of its regimes has no cap."""
    breaks, names = "break_probability" in priors, variable_names(list(priors))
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
        cs.RegimeRegression(
            "returns",
            regime,
            [_coefficient(names[name], priors[name], slots) for name in data.regime_parameters[:-1]],
            _variance(priors["variance"], slots),
            data.design,
            data.noise_floor,
            observed=data.response if observed else None,
            dims="observation",
        )
    return model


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
