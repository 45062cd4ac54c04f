"""Does watching for slow funds bias a default fit? `python -m benchmarks.panel_slow_funds [FITS]`. Needs Linux.

A chain that gives a fund more passes once it has strayed cuts that stay short. So such chains are set beside ordinary
Markov chains, whose passes never change. A pilot fit gives those passes, and the yardsticks for both kinds.
"""

import sys
import warnings
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
import xarray as xr

import zoo
from benchmarks.panel_common import workload
from zoo.panel.slow_funds import FEWEST_FUNDS, SlowFunds

ALPHAS = ["alpha_latest", "alpha_average"]
SLOWEST = 20
BY_DRAW = ("chain", "draw")


def first_round(spec: Any, seed: int) -> xr.Dataset:
    """The draws that a default fit has when it first looks at its verdict."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", zoo.ConvergenceWarning)
        result = spec.fit(seed=seed, draws=200, tune=40, sweeps=4, progressbar=False)
    return xr.Dataset({name: result.idata["posterior"][name] for name in [*ALPHAS, "regime_count"]})


def watched(draws: xr.Dataset) -> SlowFunds:
    """With the strongest evidence in any chain."""
    evidence = []
    for chain in draws.to_dataarray().transpose(*BY_DRAW, "variable", "fund").to_numpy():
        found = SlowFunds(*chain.shape[1:])
        for values in chain:
            found.watch(values)
        evidence.append(found.state["evidence"])
    found.state["evidence"] = np.max(evidence, axis=0)
    return found


def measures(draws: xr.Dataset, pilot: xr.Dataset) -> xr.Dataset:
    """Averages by chain and fund. An ordinary chain's are unbiased, however slowly it mixes."""
    alphas, known = (part[ALPHAS].to_dataarray() for part in (draws, pilot))
    low, high = (known.quantile(level, BY_DRAW).drop_vars("quantile") for level in (0.05, 0.95))
    by_draw = {
        "% of alphas outside the pilot's 90% interval": 100 * ((alphas < low) | (alphas > high)),
        "mean square of alpha, in the pilot's sds": (alphas - known.mean(BY_DRAW)) ** 2 / known.var(BY_DRAW),
        "regimes": draws["regime_count"],
    }
    return xr.Dataset(by_draw).mean(["variable", "draw"])


def main(fits: int = 3) -> None:
    panel = workload(FEWEST_FUNDS)
    spec = zoo.ChangePointPanel(panel.funds, panel.factors)
    pilot = first_round(spec, 0)
    slow = watched(pilot)
    kinds = {"watching": [first_round(spec, 1 + n) for n in range(fits)]}
    with mock.patch.object(SlowFunds, "passes", slow.passes):
        kinds["fixed"] = [first_round(spec, 1 + n) for n in range(fits)]
    if any(map(xr.Dataset.equals, *kinds.values())):
        raise SystemExit("The workers were not forked, so they did not get the fixed passes.")
    order, rows = np.argsort(-slow.state["evidence"]), {}
    for kind, draws in kinds.items():
        found = measures(xr.concat(draws, "chain"), pilot)
        for group, funds in {f"slowest {SLOWEST}": order[:SLOWEST], "others": order[SLOWEST:]}.items():
            by_chain = found.isel(fund=funds).mean("fund").to_dataframe()
            rows[group, kind] = by_chain.agg(["mean", "sem"]).unstack()
    print(pd.DataFrame(rows).sort_index(axis=1).round(3).to_string())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
