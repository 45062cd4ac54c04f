"""Exact draws, steps and starts."""

from collections.abc import Collection, Mapping
from typing import Any, ClassVar

import numpy as np
import pymc as pm
import xarray as xr

from custom_steps import StatePathStep
from custom_steps.core.base import ModelStep, Point, Stats
from custom_steps.core.graph import refuse_other_dependents
from zoo.alpha.conjugate import ClosedForms, PassivePosterior
from zoo.alpha.drift import RandomWalks, log_density, sampled_drifts
from zoo.alpha.histories import Histories
from zoo.core.sampling import Chain, Groups

_PASSIVE = ("bartlett_diagonal", "bartlett_lower", "passive_alpha", "passive_beta")
_DIMS = {
    "alpha": ("fund",),
    "skill": ("fund",),
    "loadings": ("fund", "regressor"),
    "residual_variance": ("fund",),
    "passive_alpha": ("asset",),
    "passive_beta": ("benchmark", "asset"),
    "passive_covariance": ("asset", "other_asset"),
    "bartlett_diagonal": ("asset",),
    "bartlett_lower": ("pair",),
}


def exact_draws(forms: ClosedForms, rng: np.random.Generator, draws: int) -> dict[str, np.ndarray]:
    drawn = forms.funds.draw(rng, draws) | forms.passive.draw(rng, draws)
    held = drawn["loadings"][..., : len(forms.passive.alpha)]
    drawn["alpha"] = drawn["skill"] + np.einsum("dfa,da->df", held, drawn["passive_alpha"])
    return {name: drawn[name] for name in _DIMS if drawn[name].size}


def exact_chain(histories: Histories, forms: ClosedForms, chain: Chain) -> Groups:
    """The groups that `pm.sample` would give."""
    (fund, date), drawn = histories.stacked, exact_draws(forms, chain.generator(0), chain.draws)
    posterior = xr.Dataset({name: (("chain", "draw", *_DIMS[name]), drawn[name][None]) for name in drawn})
    observed = xr.Dataset({"returns": ("observation", histories.returns[date, fund])})
    if histories.passive:
        observed["passive_returns"] = ("date", "asset"), histories.history[:, histories.passive_columns]
    labels = {"chain": [0], "draw": np.arange(chain.draws), **histories.coords}
    groups = {"posterior": posterior, "observed_data": observed}
    return {
        name: part.assign_coords({dim: labels[dim] for dim in part.dims}) for name, part in groups.items()
    }


def constant_start(model: pm.Model, forms: ClosedForms, chain: Chain) -> dict[str, np.ndarray]:
    """One exact draw. The passive alphas keep PyMC's start, as their prior may be bounded."""
    conjugate = {variable.name for variable in model.free_RVs} - {"passive_alpha"}
    drawn = exact_draws(forms, chain.generator(1), 1)
    return {name: value[0] for name, value in drawn.items() if name in conjugate}


def drifting_start(walks: RandomWalks, priors: Mapping[str, Any], chain: Chain) -> dict[str, np.ndarray]:
    """The paper's values for the first chain. The others start far below, so that R-hat has a test."""
    rng, drift = chain.generator(1), walks.starting_drift(priors)
    start = {"residual_variance": walks.prior.expected_variance}
    for name, (prior, columns) in sampled_drifts(walks.histories, priors).items():
        papers = drift[:, columns]
        lower = papers * np.exp(-rng.uniform(0, 6, papers.shape) * (chain.number > 0))
        start[name] = np.where(np.isfinite(log_density(prior)(lower)), lower, papers)
    return start


def drifting_steps(
    model: pm.Model, drifts: Collection[str], passive: PassivePosterior, viewed: Collection[str]
) -> list[Any]:
    """The variances and passive parameters that are `viewed` are left to NUTS, which sees the view."""
    variances = [model[name] for name in ("residual_variance", *drifts) if name not in viewed]
    steps = [StatePathStep(model["returns"], variances, model=model)]
    exact = len(passive.alpha) and not any(name in viewed for name in _PASSIVE)
    return [*steps, PassiveStep(passive, model=model)] if exact else steps


class PassiveStep(ModelStep):
    """Exact draws of the passive assets' parameters, about which the funds say nothing."""

    name = "passive"
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {}

    def __init__(self, posterior: PassivePosterior, *, model: pm.Model) -> None:
        own = [variable for variable in model.free_RVs if variable.name in _PASSIVE]
        super().__init__(own, model=model)
        for variable in own:
            refuse_other_dependents(model, variable, [*own, model["passive_returns"]], "PassiveStep")
        self._posterior = posterior

    def step(self, point: Point) -> tuple[Point, Stats]:
        drawn = self._posterior.draw(self.rng, 1)
        drawn["bartlett_diagonal_log__"] = np.log(drawn["bartlett_diagonal"])
        return point | {value.name: drawn[value.name][0] for value in self.vars}, [{}]
