"""Does stopping when the verdict passes keep calibration? `python -m benchmarks.stopping [--fits 200]`.

Truths are drawn from the prior of a normal mean, whose posterior is known. The chains are autoregressions around
it, so each fit is cheap and its mixing is known. Beside each fit stands one with other draws of the same, fixed
length: any gap between them is what the stopping rule did.
"""

import argparse
import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

from tests.core.made_up_chains import Autoregression
from zoo.core.parallel import map_tasks

SERIES = 5
RUN = {"tune": 20, "progressbar": False}


def one(rho: float, seed: int) -> list[dict[str, object]]:
    rng = np.random.default_rng([seed, round(100 * rho)])
    truth = rng.normal(size=SERIES)
    returns = pd.DataFrame(truth + rng.normal(size=(2, SERIES)))
    spec, rows = Autoregression(returns, rho=rho), []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        stopped = spec.fit(seed=int(rng.integers(2**31)), **RUN)
        sizes = {"draws": stopped.settings["draws"], "tune": RUN["tune"] + stopped.settings["discarded"]}
        fixed = spec.fit(seed=int(rng.integers(2**31)), **RUN | sizes)
    for rule, fit in [("until converged", stopped), ("fixed", fixed)]:
        draws = fit.idata.posterior["mean"].to_numpy().reshape(-1, SERIES)
        standard = (draws - returns.sum().to_numpy() / 3) * 3**0.5
        rows += [
            {
                "rho": rho,
                "rule": rule,
                "draws": fit.settings["draws"],
                "converged": fit.diagnostics().converged,
                "rank": (draws[:, j] < truth[j]).mean(),
                # What the interval holds of the exact posterior: its coverage, with far less noise.
                "held": np.diff(stats.norm.cdf(np.quantile(standard[:, j], [0.05, 0.95])))[0],
                "error": standard[:, j].mean(),
            }
            for j in range(SERIES)
        ]
    return rows


def summary(rows: pd.DataFrame) -> pd.Series:
    return pd.Series(
        {
            "draws": rows["draws"].mean(),
            "converged": rows["converged"].mean(),
            "coverage of 90%": rows["held"].mean(),
            "its standard error": rows["held"].sem(),
            "error of the mean, in sds": np.sqrt((rows["error"] ** 2).mean()),
            "p of uniform ranks": stats.kstest(rows["rank"], "uniform").pvalue,
        }
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fits", type=int, default=200)
    parser.add_argument("--cores", type=int)
    asked = parser.parse_args()
    found = [
        row
        for rho in (0.5, 0.9)
        for rows in map_tasks(partial(one, rho), range(asked.fits), cores=asked.cores)
        for row in rows
    ]
    print(
        pd.DataFrame(found).groupby(["rho", "rule"]).apply(summary, include_groups=False).round(4).to_string()
    )
