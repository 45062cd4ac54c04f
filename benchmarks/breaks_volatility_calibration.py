"""Simulation-based calibration of `VolatilityRegimes`, through its public `fit`, tuning included.

    python -m benchmarks.breaks_volatility_calibration [--series 500] [--periods 250] [--seed 1]

Series drawn from the default priors of a stock index are fitted as one panel. If the sampler is right, each true
value's rank among its posterior draws is uniform.
"""

import argparse
import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import zoo
from custom_steps.kernels.volatility import level_filter
from custom_steps.kernels.volatility.level_filter import Dynamics
from zoo.breaks.volatility.priors import PARAMETERS, ladder
from zoo.priors import Distribution

# By default these four follow the data, which a calibration's priors may not.
PRIORS = {
    "mean": Distribution("Normal", mu=8, sigma=50),
    "usual_volatility": Distribution("LogNormal", mu=2.5, sigma=0.3),
    "lowest_volatility": 3.0,
    "highest_volatility": 50.0,
}


def drawn(series: int, periods: int, seed: int = 1, **options: Any) -> tuple[zoo.VolatilityRegimes, Any]:
    """A model of returns from its own priors, and the truth."""
    template = zoo.simulate_volatility(series, periods, seed=0).returns
    truth = zoo.VolatilityRegimes(template, priors=PRIORS, **options).sample_prior_predictive(1, seed=seed)
    returns = pd.DataFrame(truth.prior_predictive["returns"].to_numpy().reshape(series, -1).T, template.index)
    return zoo.VolatilityRegimes(returns, priors=PRIORS, **options), truth.prior


def calibration(
    spec: zoo.VolatilityRegimes, truth: Any, kept: int, thinning: int, **options: Any
) -> pd.DataFrame:
    """For each quantity: the p-value of its ranks, and the share of the central 90% of ranks."""
    fit = spec.fit(seed=2, chains=1, draws=kept * thinning, cores=1, progressbar=False, **options)
    values = {
        name: np.vstack([truth[name].to_numpy()[0], fit.idata.posterior[name].to_numpy()[0, ::thinning]])
        for name in (*PARAMETERS, "current_volatility")
    }
    # It alone depends on the data, and so would catch a sampler that only drew from the priors.
    values["log_likelihood"] = _log_likelihood(spec, np.array([values[name] for name in PARAMETERS]))
    rng, rows = np.random.default_rng(3), {}
    for name, (true, *draws) in values.items():
        below, tied = (
            (np.array(draws) < true - 1e-9).sum(axis=0),
            np.isclose(draws, true, 0, 1e-9).sum(axis=0),
        )
        ranks = rng.uniform(below, below + tied + 1) / (kept + 1)
        counts = np.histogram(ranks, 10, (0, 1))[0]
        rows[name] = {
            "p_value": stats.kstest(ranks, "uniform").pvalue,
            "within_90": np.mean(np.abs(ranks - 0.5) < 0.45),
            "ranks": counts.tolist(),
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def _log_likelihood(spec: zoo.VolatilityRegimes, parameters: np.ndarray) -> np.ndarray:
    """From parameters by draws by series, to draws by series."""
    found, levels = np.empty(parameters.shape[1:]), ladder(spec.priors, 1, spec.options["spacing"])[0]
    for draw, number in np.ndindex(found.shape):
        one, (mean, usual, *others) = spec.inputs.series[number], parameters[:, draw, number]
        dynamics = Dynamics(usual / one.volatility_unit, *others)
        system = level_filter.system_of(levels / one.volatility_unit, mean / one.mean_unit, dynamics)
        found[draw, number] = level_filter.log_densities(system, one.values).sum()
    return found


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=500)
    parser.add_argument("--periods", type=int, default=250)
    parser.add_argument("--seed", type=int, default=1, help="Of the simulated series.")
    warnings.simplefilter("ignore", zoo.ZooWarning)
    print(calibration(*drawn(**vars(parser.parse_args())), kept=49, thinning=4).round(3).to_string())
