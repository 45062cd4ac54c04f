"""Both models of alphas beside the rivals, on the last six years of the US funds.

`python -m benchmarks.alpha_forecasts [CACHE]`. Fixed drifts of the loadings and a short chain keep it to minutes.
"""

import sys
import warnings
from typing import Any

import zoo
from benchmarks.alpha_common import reference
from benchmarks.panel_real import us_funds

YEARS = 6


def main(cache: str | None = None) -> None:
    warnings.simplefilter("ignore", zoo.ZooWarning)
    warnings.simplefilter("ignore", zoo.ConvergenceWarning)
    factors, momentum, industries = (
        reference(f"french/{name}.CSV")
        for name in ("F-F_Research_Data_Factors", "F-F_Momentum_Factor", "10_Industry_Portfolios")
    )
    data = us_funds()[0], factors.join(momentum, how="inner"), industries
    runs: dict[str, tuple[Any, dict[str, Any]]] = {
        "constant": (zoo.BayesianAlpha(*data, excess=True), {}),
        "time-varying": (
            zoo.TimeVaryingAlpha(*data, excess=True, priors={"drift_loadings": 0.1}),
            {"chains": 1, "tune": 15, "draws": 60},
        ),
    }
    for name, (spec, sizes) in runs.items():
        start = data[0].index[-12 * YEARS]
        found = zoo.backtest(spec, start, 12, cache=cache, seed=1, cores=1, progressbar=False, **sizes)
        print(f"\n{name}: {found.origins()['converged'].sum()} of {YEARS} fits converged")
        print(found.summary().round(4).to_string(index=False), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
