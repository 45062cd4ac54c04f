"""Coverage and error on simulated funds, the closed form against NUTS, and calibration of the drifting model."""

import warnings
from typing import Any

import arviz as az
import numpy as np
import pymc as pm
from scipy import stats

import zoo
from zoo.alpha.conjugate import ClosedForms
from zoo.alpha.sampler import exact_draws
from zoo.priors import Fixed

QUIET = {"cores": 1, "progressbar": False}


def short_lived(label: str, panels: int, priors: dict[str, Any], **design: Any) -> None:
    """Funds of one panel share its passive returns, so standard errors come from the spread between panels."""
    rng, rows = np.random.default_rng(1), []
    for seed in range(panels):
        data = zoo.simulate_alpha(**design, seed=seed)
        spec = zoo.BayesianAlpha(
            data.funds, data.benchmarks, data.passive, empirical_priors="paper", priors=priors
        )
        truth = data.truth["alpha"].to_numpy()
        drawn = exact_draws(ClosedForms(spec.inputs, spec.priors), rng, 1000)
        lower, upper = np.quantile(drawn["alpha"], [0.05, 0.95], axis=0)
        errors = spec.closed_form()[["alpha", "ols_alpha"]].to_numpy() - truth[:, None]
        rows.append([np.mean((lower < truth) & (truth < upper)), *(errors**2).mean(axis=0)])
    covered, bayesian, ols = np.transpose(rows)
    print(
        f"{label}: 90% intervals hold {covered.mean():.1%} (se {stats.sem(covered):.1%}); "
        f"root mean squared error is {np.sqrt(bayesian.mean() / ols.mean()):.2f} of OLS's"
    )


def against_nuts(priors: dict[str, Any]) -> None:
    data = zoo.simulate_alpha(20, 36, history=120, span=60, passive=3, seed=1)
    spec = zoo.BayesianAlpha(data.funds, data.benchmarks, data.passive, priors=priors)
    result, exact = spec.fit(sampler="nuts", draws=2000, chains=2, seed=1, **QUIET), spec.closed_form()
    misses = [
        (result.summary()[column] - exact[column])
        / az.mcse(result.idata, var_names=["alpha"], method=method)["alpha"].values
        for column, method in [("alpha", "mean"), ("alpha_sd", "sd")]
    ]
    print(
        f"NUTS, {priors}: the worst of 40 means and sds is {np.abs(misses).max():.1f} Monte Carlo errors off"
    )


def drifting(funds: int = 2000, periods: int = 36) -> None:
    """Simulation-based calibration. Under fixed priors, every fund is a replication."""
    data = zoo.simulate_alpha(funds, periods, history=120, passive=1, seed=1)
    priors = {
        "skill": 2.0,
        "loadings": Fixed(mean=0.3, sd=0.4),
        "residual_variance": Fixed(volatility=3, degrees=10),
        "drift_skill": zoo.priors.Distribution("HalfNormal", sigma=4),
        "drift_loadings": zoo.priors.Distribution("HalfNormal", sigma=0.3),
    }
    model = zoo.TimeVaryingAlpha(data.funds, data.benchmarks, data.passive, priors=priors).model
    names = ["drift", "residual_variance", "skill", "loadings"]
    *truths, returns = pm.draw(
        [model[name] for name in [*names, "returns"]], random_seed=2, mode="FAST_COMPILE"
    )
    data.funds[:] = returns.reshape(funds, -1).T / 1200
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", zoo.ConvergenceWarning)
        spec = zoo.TimeVaryingAlpha(data.funds, data.benchmarks, data.passive, priors=priors)
        posterior = spec.fit(draws=495, chains=1, seed=3, **QUIET).idata.posterior
    for name, truth in zip(names, truths, strict=True):
        ranks = (posterior[name].values[0, ::5] < truth).sum(axis=0).reshape(funds, -1)
        p_values = [stats.chisquare(np.bincount(column // 10, minlength=10)).pvalue for column in ranks.T]
        print(f"Uniform ranks of {name}: p = {np.round(p_values, 3)}")


if __name__ == "__main__":
    true = {"mispricing": 2.0, "skill": 1.5}
    for months in (24, 60):
        panel = {"funds": 100, "periods": months, "span": 240}
        short_lived(f"{months} months, default priors", 200, {}, **panel)
        short_lived(f"{months} months, true widths", 200, true, **panel)
    short_lived("36 months, 14 series", 200, {}, funds=100, periods=36, span=240, benchmarks=4, passive=10)
    short_lived("60 months, one fund", 3000, {}, funds=1, periods=60)
    short_lived("252 days", 200, {}, funds=100, periods=252, span=1260, history=5040, frequency="daily")
    against_nuts({})
    against_nuts(true)
    drifting()
