"""How the prior on the variance moves the count of regimes: `python -m benchmarks.panel_regime_count`."""

import warnings

import pandas as pd

import zoo
from benchmarks.panel_common import workload

if __name__ == "__main__":
    warnings.simplefilter("ignore", zoo.ConvergenceWarning)  # Enough for a total.
    simulated = workload(1000)
    default = zoo.ChangePointPanel(simulated.funds, simulated.factors, preset="paper")
    informative = default.with_priors(**default.default_variants()["informative_variance"])
    totals = {}
    for name, spec in {"default": default, "informative_variance": informative}.items():
        result = spec.fit(seed=1, chains=2, draws=150, tune=40, sweeps=8, progressbar=False)
        totals[name] = result.idata.posterior["total_regimes"].to_numpy().ravel()
    print(pd.DataFrame(totals).agg(["mean", "std"]).round())
    print("True regimes:", simulated.truth.groupby("fund")["regime"].nunique().sum())
