"""How often the default fit's 90% intervals hold the truth, in data simulated from the model.

Usage: python -m benchmarks.mixture_coverage [DATA_SETS]
"""

import sys
from typing import Any

import numpy as np
import pandas as pd

import zoo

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


if __name__ == "__main__":
    for name, size in SIZES.items():
        found = pd.DataFrame(
            [covered(seed, size) for seed in range(int(sys.argv[1]) if sys.argv[1:] else 20)]
        )
        print(name, found.astype(float).agg(["mean", "sem"]).round(3).to_string(), sep="\n", flush=True)
