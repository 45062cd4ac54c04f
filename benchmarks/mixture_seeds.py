"""How far the tangency weights of the 45 US portfolios depend on the seed.

Usage: ZOO_REFERENCE_DATA=... python -m benchmarks.mixture_seeds [SEEDS]
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd

import zoo
from benchmarks.mixture_data import CASES, PAPER_END, us_portfolios
from benchmarks.mixture_tilts import high_less_low
from zoo import portfolio

if __name__ == "__main__":
    warnings.simplefilter("ignore", zoo.ConvergenceWarning)  # They are counted.
    returns, seeds = us_portfolios().loc[:PAPER_END], range(1, 1 + int(sys.argv[1]) if sys.argv[1:] else 5)
    for name, (options, sampler) in CASES.items():
        start, spec = time.process_time(), zoo.FactorMixture(returns, excess=True, **options)
        print(
            f"{name}: m {spec.factors}, g {spec.components}, in {time.process_time() - start:.0f} s",
            flush=True,
        )
        weights = {}
        for seed in seeds:
            start = time.process_time()
            result = spec.fit(sampler=sampler, seed=seed, cores=1, progressbar=False)
            weights[seed] = portfolio.tangency(result.moments()).weights
            tilts = ", ".join(f"{sort} {tilt:+.0%}" for sort, tilt in high_less_low(weights[seed]).items())
            print(f"  Seed {seed}, {time.process_time() - start:.0f} s: {tilts}")
            print(f"    {result.diagnostics()}", flush=True)
        pairs = pd.DataFrame(weights).corr().to_numpy()[np.triu_indices(len(seeds), 1)]
        print(
            f"  Correlation between seeds: median {np.median(pairs):.4f}, least {pairs.min():.4f}", flush=True
        )
