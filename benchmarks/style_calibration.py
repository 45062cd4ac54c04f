"""Simulation-based calibration of `StyleRegression`, and how often it sees breaks that are not there.

Funds are independent, so one fit of many funds is many replications.
"""

import warnings

import numpy as np
import pandas as pd
from scipy import stats

import zoo
from benchmarks.style_common import paper_styles
from zoo.priors import Distribution

SAMPLING = {"chains": 1, "tune": 150, "seed": 1, "progressbar": False}


def calibration(funds: int = 400, periods: int = 60, draws: int = 200) -> pd.DataFrame:
    styles = paper_styles(periods)
    priors = {
        "weights": (0.7, 1, 1, 2),
        "breaks": Distribution("Poisson", mu=1.5),
        "noise_scale": Distribution("LogNormal", mu=0.7, sigma=0.4),
        "degrees_of_freedom": Distribution("Gamma", alpha=8, beta=1),
    }
    template = zoo.simulate_style(funds, styles=styles, seed=1).funds
    truth = zoo.StyleRegression(template, styles, constant_cash=False, priors=priors).sample_prior_predictive(
        1, seed=2
    )
    returns = pd.DataFrame(truth.prior_predictive["returns"].values.reshape(funds, periods).T, styles.index)
    posterior = (
        zoo.StyleRegression(returns, styles, constant_cash=False, priors=priors)
        .fit(draws=draws, sweeps=2, **SAMPLING)
        .idata.posterior
    )

    rng, rows = np.random.default_rng(3), {}
    quantities = {
        name: (name, {}) for name in ("break_count", "selection", "noise_scale", "degrees_of_freedom")
    }
    quantities["first break"] = "regime_ends", {"regime": 0}
    for regime, style in [(0, 0), (0, 3), (1, 0), (1, 2)]:
        quantities[f"regime {regime + 1}, {styles.columns[style]}"] = (
            "weights",
            {"regime": regime, "style": style},
        )
    for label, (name, where) in quantities.items():
        sampled, true = posterior[name].isel(where).values[0], truth.prior[name].isel(where).values[0]
        ranks = (sampled < true).sum(axis=0) + rng.random(funds) * ((sampled == true).sum(axis=0) + 1)
        ranks /= draws + 1
        rows[label] = stats.kstest(ranks, "uniform").pvalue, np.mean(abs(ranks - 0.5) < 0.45)
    print(f"Ranks of the truth among the draws, for {funds} funds from the prior")
    return pd.DataFrame(rows, index=["uniformity p", "in the 90% interval"]).T


def false_breaks(funds: int = 100, periods: int = 240) -> pd.DataFrame:
    styles, rows = paper_styles(periods), {}
    for errors, breaks in [("student_t", 0), ("garch", 0), ("garch", 1)]:
        simulated = zoo.simulate_style(funds, styles=styles, breaks=breaks, errors=errors, seed=4)
        summary = (
            zoo.StyleRegression(simulated.funds, styles, constant_cash=False)
            .fit(draws=200, sweeps=2, **SAMPLING)
            .summary()
        )
        rows[errors, breaks] = (
            (summary["breaks"] == breaks).mean(),
            (summary["change_probability"] > 0.9).mean(),
        )
    print(f"Default priors, {funds} funds of {periods} months, by errors and true number of breaks")
    return pd.DataFrame(rows, index=["mode is right", "change over 90%"]).T


if __name__ == "__main__":
    # One short chain a fund is enough for ranks and shares, though not for each fund's own verdict.
    warnings.simplefilter("ignore", zoo.ConvergenceWarning)
    for study in (calibration, false_breaks):
        print(study().round(3).to_string(), end="\n\n", flush=True)
