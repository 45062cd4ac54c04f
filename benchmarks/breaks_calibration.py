"""Simulation-based calibration of `SequentialMixture`, through its public `fit`.

    python -m benchmarks.breaks_calibration [--series 200] [--periods 120]

Series drawn from the priors are fitted as one panel. If the sampler is right, each true value's rank among
its posterior draws is uniform, and the p-values of the chi-square tests are too.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import zoo
from zoo.priors import Distribution

PRIORS = {
    "variance_break_rate": Distribution("Beta", alpha=2, beta=40),
    "mean_break_rate": Distribution("Beta", alpha=2, beta=60),
    "variance_shape": 3.0,
    "variance_scale": Distribution("Gamma", alpha=4, beta=0.01),
    "mean_centre": 5.0,
    "mean_spread": 200.0,
}
KEPT, THINNING, BINS = 49, 8, 10


def main(series: int, periods: int) -> None:
    template = zoo.simulate_breaks(series, periods, variance_breaks=0, seed=0).returns
    truth = zoo.SequentialMixture(template, priors=PRIORS).sample_prior_predictive(1, seed=1)
    returns = pd.DataFrame(truth.prior_predictive["returns"].to_numpy().reshape(series, -1).T, template.index)
    result = zoo.SequentialMixture(returns, priors=PRIORS).fit(
        seed=2, chains=1, tune=100, draws=KEPT * THINNING, progressbar=False
    )
    rng, rows = np.random.default_rng(3), {}
    for name, draws in result.idata.posterior.data_vars.items():
        draws, true = draws.to_numpy()[0, ::THINNING], truth.prior[name].to_numpy()[0, 0]
        if true.ndim == 2:
            name, draws, true = f"{name}[first]", draws[..., 0], true[..., 0]
        ranks = rng.integers((draws < true).sum(axis=0), (draws <= true).sum(axis=0), endpoint=True)
        counts = np.bincount(ranks * BINS // (KEPT + 1), minlength=BINS)
        rows[name] = {"p_value": round(stats.chisquare(counts).pvalue, 3), "ranks": counts.tolist()}
    print(pd.DataFrame(rows).T.to_string())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=200)
    parser.add_argument("--periods", type=int, default=120)
    warnings.simplefilter("ignore", zoo.ZooWarning)
    main(**vars(parser.parse_args()))
