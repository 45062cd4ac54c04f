"""The `pm.Model` of each specification, in annualised percent.

passive[t] = passive_alpha + benchmarks[t] @ passive_beta + e[t]        e ~ Normal(0, passive_covariance)
fund[t]    = skill + [passive[t], benchmarks[t]] @ loadings + u[t]      u ~ Normal(0, residual_variance)
alpha      = skill + (loadings on the passive assets) @ passive_alpha
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from custom_steps import StatePath, StateRegression
from zoo.alpha import densities
from zoo.alpha.conjugate import ClosedForms
from zoo.alpha.drift import DIFFUSE_LOADING_SD, RandomWalks
from zoo.alpha.histories import Histories
from zoo.alpha.inputs import Inputs


def passive_assets(histories: Histories, mispricing: Any, typical_variance: float) -> Any:
    """The first equation, which both models share. It returns the passive alphas."""
    size, benchmarks = len(histories.passive), len(histories.benchmarks)
    if not size:
        return None
    # An inverse Wishart covariance, through the Bartlett factor of its inverse.
    factor = pt.diag(pt.sqrt(pm.ChiSquared("bartlett_diagonal", size + 3 - np.arange(size), dims="asset")))
    if size > 1:
        factor = factor[np.tril_indices(size, -1)].set(pm.Normal("bartlett_lower", dims="pair"))
    root = pt.linalg.solve_triangular(factor, pt.eye(size), lower=True) * math.sqrt(2 * typical_variance)
    covariance = pm.Deterministic("passive_covariance", root.T @ root, dims=("asset", "other_asset"))

    alpha = densities.passive_alpha("passive_alpha", mispricing, covariance, typical_variance, factor, size)
    centre = np.zeros((benchmarks, size))
    beta = densities.flat("passive_beta", centre, DIFFUSE_LOADING_SD, dims=("benchmark", "asset"))
    mean = alpha + pt.dot(histories.history[:, -benchmarks:], beta)
    observed = histories.history[:, histories.passive_columns]
    pm.MvNormal("passive_returns", mean, covariance, observed=observed, dims=("date", "asset"))
    return alpha


def constant_model(inputs: Inputs, priors: Mapping[str, Any], guide: ClosedForms) -> pm.Model:
    histories, prior = inputs.histories, inputs.prior
    (fund, date), rows = histories.stacked, histories.whitened
    with pm.Model(coords=histories.coords) as model:
        passive_alpha = passive_assets(histories, priors["mispricing"], guide.passive.typical_variance)
        variance = densities.inverse_gamma("residual_variance", prior)
        scale = pt.sqrt(variance / prior.expected_variance)  # Conjugate priors widen with a fund's noise.
        skill = densities.skill("skill", priors["skill"], prior.mean[:, 0], scale)
        loadings = densities.loadings("loadings", prior, scale, guide.funds)
        held = loadings[:, : len(histories.passive)]
        pm.Deterministic("alpha", skill + held @ passive_alpha if histories.passive else skill, dims="fund")

        # Without autocorrelation, nothing is carried, the rows' scale is one and the design is the regressors.
        explained = skill[fund] * rows.design[:, 0] + (loadings[fund] * rows.design[:, 1:]).sum(axis=1)
        densities.normal_or_student(
            "returns",
            priors["degrees_of_freedom"],
            mu=rows.carried + rows.scale * explained,
            sigma=rows.scale * pt.sqrt(variance)[fund],
            observed=histories.returns[date, fund],
            dims="observation",
        )
    return model


def drifting_model(walks: RandomWalks, priors: Mapping[str, Any], guide: ClosedForms) -> pm.Model:
    """Skill and loadings are the columns of `coefficients`, and each is its last value plus a normal step."""
    histories, lengths = walks.histories, walks.histories.regressions.count
    fund, last = histories.stacked[0], np.cumsum(lengths) - 1
    with pm.Model(coords=histories.coords) as model:
        passive_alpha = passive_assets(histories, priors["mispricing"], guide.passive.typical_variance)
        variance = densities.inverse_gamma("residual_variance", walks.prior)
        drift = pm.Deterministic("drift", densities.drifts(histories, priors), dims=("fund", "coefficient"))
        path = StatePath(
            "coefficients",
            initial_mean=walks.prior.mean,
            initial_covariance=walks.initial_covariance(variance),
            drift_variance=drift**2 / histories.year,
            lengths=lengths,
            elapsed=walks.elapsed,
            flat=walks.flat,
            dims=("observation", "coefficient"),
        )
        skill, held = path[:, 0], path[:, histories.passive_columns]
        alpha = skill + held @ passive_alpha if histories.passive else skill
        pm.Deterministic("alpha", alpha[last], dims="fund")
        pm.Deterministic("alpha_average", pt.zeros(len(lengths))[fund].inc(alpha) / lengths, dims="fund")
        pm.Deterministic("skill", path[last, 0], dims="fund")
        pm.Deterministic("loadings", path[last, 1:], dims=("fund", "regressor"))
        StateRegression(
            "returns", path, walks.design, variance, lengths, observed=walks.response, dims="observation"
        )
    return model
