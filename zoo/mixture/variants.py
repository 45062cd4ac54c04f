"""The paper's section 6: a `FactorMixture`'s modes under other choices."""

import json
import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from zoo.core.parallel import map_tasks
from zoo.errors import ZooError, ZooWarning
from zoo.mixture import predictive, states
from zoo.mixture.parameters import DYNAMICS, Parameters
from zoo.mixture.priors import exponential_prior, normal_prior
from zoo.mixture.problem import Problem
from zoo.mixture.searches import search

Variants = Mapping[str, Mapping[str, Any]]

BASELINE, TIGHT_SD, OTHER_START = "baseline", "tight_sd", "other_start"
_OPTIONS = "factors", "components", "degrees_of_freedom", "noise_floor", "average_modes", "persistent"
_CHANGES = *_OPTIONS, "mean", "sd", *DYNAMICS, "seed"


def of_the_paper(spec: Any) -> dict[str, dict[str, Any]]:
    """Table 6, in proportion to this model: two thirds of the factors and half the components."""
    variants: dict[str, dict[str, Any]] = {}
    factors = round(spec.factors * 2 / 3) if spec.factors > 1 else min(2, spec.returns.shape[1])
    components = -(-spec.components // 2) if spec.components > 1 else 2
    if factors != spec.factors and spec.components * (factors + 1) <= spec.inputs.dates:
        variants["fewer_factors" if factors < spec.factors else "more_factors"] = {"factors": factors}
    if components * (spec.factors + 1) <= spec.inputs.dates:
        variants["fewer_components" if spec.components > 1 else "more_components"] = {
            "components": components
        }
    tails, degrees = ("light_tails", 100) if spec.degrees_of_freedom < 50 else ("heavy_tails", 10)
    return variants | {
        tails: {"degrees_of_freedom": degrees},
        "tight_mean": {"mean": normal_prior(tau=1)},
        TIGHT_SD: {"sd": exponential_prior(eta=50)},
        "flat_priors": {"mean": None, "sd": None},
    }


def fit_variants(
    spec: Any,
    baseline: tuple[Sequence[Parameters], bool],
    settings: Mapping[str, Any],
    variants: Variants | None,
    parallel: Mapping[str, Any],
) -> xr.Dataset:
    """What `SensitivityStudy` needs, as a group that is saved with the result."""
    if variants is None:
        variants = of_the_paper(spec)
        if spec.components > 1:
            variants[OTHER_START] = {"seed": settings["seed"] + 1}
    if BASELINE in variants:
        raise ZooError(f"{BASELINE!r} is the name of the fit itself; give the variant another")
    if unknown := [name for changes in variants.values() for name in changes if name not in _CHANGES]:
        raise ZooError(f"a variant cannot change {unknown[0]!r}; it can change {', '.join(_CHANGES)}")

    outcomes = map_tasks(partial(_fit_variant, spec, settings), list(variants.values()), **parallel)
    named = {BASELINE: _described(spec, *baseline)} | dict(zip(map(str, variants), outcomes, strict=True))
    failures = {name: outcome for name, outcome in named.items() if isinstance(outcome, str)}
    fitted = {name: outcome for name, outcome in named.items() if not isinstance(outcome, str)}
    group = xr.concat(list(fitted.values()), "variant").assign_coords(variant=list(fitted))
    return group.assign_attrs(failures=json.dumps(failures))


def _fit_variant(spec: Any, settings: Mapping[str, Any], changes: Mapping[str, Any]) -> xr.Dataset | str:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ZooWarning)
            spec = spec.with_options(
                **{name: value for name, value in changes.items() if name in spec.options}
            )
        priors = {name: value for name, value in changes.items() if name in (*spec.priors, *DYNAMICS)}
        spec = spec.with_priors(**priors)
        seeded = {**settings, "seed": changes.get("seed", settings["seed"])}
        found = search(Problem.of(spec), seeded, spec.options["average_modes"])
    except (ZooError, np.linalg.LinAlgError) as error:
        return str(error)
    return _described(spec, found.estimate, found.best.converged)


def _described(spec: Any, estimate: Sequence[Parameters], converged: bool) -> xr.Dataset:
    returns, values = spec.returns, spec.inputs.values
    marginals = predictive.marginals(states.in_the_long_run(estimate))
    mean, covariance = predictive.mean_and_covariance(states.Outlook(estimate, values).averaged())
    tails = [marginals.tail(returns.min().to_numpy()), marginals.tail(returns.max().to_numpy(), side=1)]
    variables = {
        "mean": (("asset",), mean),
        "covariance": (("asset", "asset_2"), covariance),
        "log_likelihood": ((), predictive.log_density(estimate, spec.inputs.values).sum()),
        "rarest_return": ((), np.min(tails)),
        "converged": ((), converged),
    }
    return xr.Dataset(variables, {"asset": list(returns), "asset_2": list(returns)})
