"""The normal approximation, random-walk Metropolis and NUTS on ten assets, compared on identified quantities.

Usage: ZOO_REFERENCE_DATA=... python -m benchmarks.mixture_uncertainty [COMPONENTS]
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd

import zoo
from benchmarks.mixture_data import PAPER_END, us_portfolios
from zoo.mixture import FactorMixtureResult

# The four of table 7 that are public, and six sectors. The last three start late, as its bonds do.
ASSETS = ["size1", "Beta5", "Mom4", "Hlth", "NoDur", "Durbl", "HiTec", "Enrgy", "Telcm", "Utils"]
STARTS = {"Enrgy": "1980", "Telcm": "1988", "Utils": "1996"}
SAMPLERS = {
    "NUTS": {"sampler": "nuts", "draws": 500, "tune": 200, "chains": 4},
    "Metropolis": {"sampler": "metropolis", "draws": 1000, "tune": 200, "chains": 4, "proposals": 50},
    "Normal": {"sampler": "normal"},
    "Normal, as in the paper": {"sampler": "normal", "prior_curvature": False},
}


def identified(result: FactorMixtureResult) -> dict[str, np.ndarray]:
    """Draws by row."""
    draws, pairs = result.moment_draws(4000), np.triu_indices(len(ASSETS), 1)
    return {
        **{name: np.array([draw.summary()[name] for draw in draws]) for name in ("mean", "sd")},
        "correlation": np.array([draw.correlation.to_numpy()[pairs] for draw in draws]),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", zoo.ConvergenceWarning)  # Each verdict is printed.
    returns = us_portfolios().loc[:PAPER_END, ASSETS]
    returns = returns.assign(**{name: returns[name].loc[start:] for name, start in STARTS.items()})
    components = int(sys.argv[1]) if sys.argv[1:] else 6
    spec = zoo.FactorMixture(returns, preset="paper", factors=6, components=components, excess=True)
    print(f"{components} components, {spec.parameter_count} parameters")
    exact = None
    for name, options in SAMPLERS.items():
        start = time.process_time()
        result = spec.fit(seed=1, cores=1, progressbar=False, **options)
        print(f"\n{name}, {time.process_time() - start:.0f} s. {result.diagnostics()}")
        found = identified(result)
        exact = exact or found
        rows = {}
        for quantity, draws in found.items():
            spread = exact[quantity].std(axis=0)
            shift = np.abs(draws.mean(axis=0) - exact[quantity].mean(axis=0)) / spread
            width = draws.std(axis=0) / spread
            rows[quantity] = np.median(draws.std(axis=0)), shift.max(), width.min(), width.max()
        columns = ["median sd", "largest shift, in NUTS sds", "least sd ratio", "greatest sd ratio"]
        print(pd.DataFrame.from_dict(rows, "index", columns=columns).round(3).to_string(), flush=True)
