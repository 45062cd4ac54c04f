"""How often the default fit's 90% intervals hold the truth, in data simulated from the model.

Usage: python -m benchmarks.mixture_coverage [DATA_SETS] [--persistent]

With --persistent the scales move, under dynamics drawn from the default priors.
"""

import argparse
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import zoo
from zoo.mixture.parameters import DYNAMICS, unbounded
from zoo.mixture.states import Outlook

# Every data set has 10 assets, 360 months, 3 late starters, 3 factors and 2 components.
SIZES: dict[str, dict[str, Any]] = {
    "default": {},
    "one mode, true size": {"preset": "paper", "factors": 3, "components": 2},
    "the paper's recipe": {"preset": "paper"},
}
PAIRS = np.triu_indices(10, 1)


def covered(seed: int, size: dict[str, Any]) -> dict[str, float]:
    simulated = zoo.simulate_mixture(seed=seed)
    result = zoo.FactorMixture(simulated.returns, **size).fit(seed=seed, draws=100, progressbar=False)
    table, truth = result.summary(), simulated.truth.set_index("asset")
    shares = {n: truth[n].between(table[f"{n}_lower"], table[f"{n}_upper"]).mean() for n in ("mean", "sd")}
    correlations = [draw.correlation.to_numpy()[PAIRS] for draw in result.moment_draws()]
    (lower, upper), true = (
        np.quantile(correlations, [0.05, 0.95], axis=0),
        simulated.correlation.to_numpy()[PAIRS],
    )
    return shares | {
        "correlation": np.mean((lower < true) & (true < upper)),
        "size is true": (result.spec.factors, result.spec.components) == (3, 2),
        "checks passed": result.model_checks()["passed"].all(),
        "converged": result.diagnostics().converged,
        "squared error of means": np.mean((table["mean"] - truth["mean"]) ** 2),
        "of sample means": np.mean((table["sample_mean"] - truth["mean"]) ** 2),
    }


def covered_with_dynamics(seed: int, size: dict[str, Any]) -> dict[str, float]:
    """`next_sd` is that of the next period under the true parameters, given the returns."""
    simulated, rng = zoo.simulate_mixture(seed=seed), np.random.default_rng([seed, 1])
    dynamics, sd = np.r_[rng.beta(2, 2, 2), 0.5 * rng.weibull(4, 2)], np.sqrt(simulated.parameters.variance())
    market = np.linalg.eigh(simulated.correlation)[1][:, -1] / sd
    truth = replace(simulated.parameters, dynamics=unbounded(dynamics), market=market)
    values = truth.replicate(rng, simulated.returns.to_numpy())
    spec = zoo.FactorMixture(pd.DataFrame(values, simulated.returns.index, simulated.returns.columns), **size)
    result = spec.fit(seed=seed, draws=100, progressbar=False)
    posterior, upcoming = result.idata.posterior, result.moment_draws()
    ahead = Outlook([truth], values).averaged()[0].covariance()
    pairs = {name: (posterior[name], simulated.truth[name].to_numpy()) for name in ("mean", "sd")}
    pairs |= {name: (posterior[name], true) for name, true in zip(DYNAMICS, dynamics, strict=True)}
    pairs["next_sd"] = [[np.diag(draw.covariance) for draw in upcoming]], np.diag(ahead)
    pairs["next_correlation"] = (
        [[draw.correlation.to_numpy()[PAIRS] for draw in upcoming]],
        (ahead / np.sqrt(np.outer(np.diag(ahead), np.diag(ahead))))[PAIRS],
    )
    shares = {}
    for name, (draws, true) in pairs.items():
        lower, upper = np.quantile(np.asarray(draws), [0.05, 0.95], axis=(0, 1))
        shares[name] = np.mean((lower < true) & (true < upper))
    return shares | {"converged": result.diagnostics().converged}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data_sets", type=int, nargs="?", default=20)
    parser.add_argument("--persistent", action="store_true")
    given = parser.parse_args()
    sizes = {"true size": {"factors": 3, "components": 2, "persistent": True}} if given.persistent else SIZES
    for name, size in sizes.items():
        study = covered_with_dynamics if given.persistent else covered
        found = pd.DataFrame([study(seed, size) for seed in range(given.data_sets)])
        print(name, found.astype(float).agg(["mean", "sem"]).round(3).to_string(), sep="\n", flush=True)
