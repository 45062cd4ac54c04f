"""The `pm.Model`, for one period's decimal excess returns. Only `mean` and `sd` are in annualised percent.

component[t] ~ Categorical(weights)
returns[t]   ~ StudentT(nu, loadings @ factor_mean[i], loadings @ factor_scale[i] @ loadings.T + diag(noise))

Where scales persist, one multiplies the market's part of that matrix on each date, and another the rest.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions import transforms

from custom_steps import PersistentFactorMixture, StudentTFactorMixture
from zoo.mixture.layout import Layout
from zoo.mixture.parameters import SHARES, Parameters


def build_model(layout: Layout, *, observed: bool = True) -> pm.Model:
    problem, basis, prior = layout.problem, layout.normalisation, layout.normalisation.priors
    with pm.Model(coords=layout.coords) as model:
        log_weight = pm.Normal("log_weight", *prior["log_weight"], dims="component")
        odds = pt.exp(log_weight)
        # PyTensor 3.4 cannot compile the softmax of a single value.
        shares = odds / odds.sum() if problem.components > 1 else pt.ones(1)
        weights = pm.Deterministic("weights", shares, dims="component")

        centre = pm.Normal("factor_centre", *prior["factor_centre"], dims="factor")
        gap = pm.Normal("factor_gap", *prior["factor_gap"], dims=("component", "factor"))
        means = pm.Deterministic("factor_mean", centre + gap - weights @ gap, dims=("component", "factor"))

        entries = pm.Normal("scale_root", *prior["scale_root"], dims=("component", "entry"))[:, basis.entry]
        root = entries * np.tri(problem.factors, k=-1) + pt.exp(entries) * np.eye(problem.factors)
        scales = pm.Deterministic("factor_scale", root @ root.mT, dims=("component", "factor", "factor_2"))

        # The leading principal components fix the factors' basis, and loadings shift at right angles to them.
        shift = pm.Normal("loading_shift", *prior["loading_shift"], dims=("asset", "factor"))
        standard = shift - basis.axes @ (basis.axes.T @ shift) + basis.axes * basis.spread
        loadings = pm.Deterministic("loadings", standard * basis.sd[:, None], dims=("asset", "factor"))

        log_noise_sd = pm.Normal("log_noise_sd", *prior["log_noise_sd"], dims="asset")
        above_floor = pt.exp(2 * log_noise_sd) * basis.sd**2
        noise = pm.Deterministic("noise", above_floor + problem.noise_floor, dims="asset")

        # Equation 11: the paper's priors are on each asset's implied moments.
        parameters = weights, means, scales, loadings, noise, problem.nu
        (mean, sd), (mean_prior, sd_prior) = problem.moments(Parameters(*parameters)), problem.priors
        pm.Potential(
            "mean_prior", mean_prior.graph(pm.Deterministic("mean", mean, dims="asset")), dims="asset"
        )
        pm.Potential("sd_prior", sd_prior.graph(pm.Deterministic("sd", sd, dims="asset")), dims="asset")

        dynamics = [
            own.build(name, default_transform=transforms.logodds if place < SHARES else transforms.log)
            for place, (name, own) in enumerate(layout.dynamics.items())
        ]
        data = {"observed": problem.returns, "dims": ("date", "asset")}
        if observed and dynamics:
            PersistentFactorMixture(
                "returns", *parameters, problem.market, *dynamics, len(problem.returns), **data
            )
        elif observed:
            StudentTFactorMixture("returns", *parameters, **data)
    return model
