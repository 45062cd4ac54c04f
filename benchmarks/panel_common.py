"""The paper-sized workload, and what the panel's benchmarks share."""

import resource
import warnings
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import zoo
from zoo.core.diagnostics import mixing_table
from zoo.panel import PanelResult

FUNDS, OBSERVATIONS = 5136, 396_820
MODES = [-1.75, 1.5, 6.0]


def workload(funds: int = FUNDS) -> Any:
    """Histories of 12 to 480 months, four factors, q = 0.018 and three skill groups."""
    history = OBSERVATIONS / FUNDS
    return zoo.simulate_panel(
        funds, 480, skill_groups=MODES, skill_shares=(0.2, 0.6, 0.2), mean_history=history, seed=1
    )


def one_chain(spec: Any, seed: int, *, draws: int, tune: int, sweeps: int) -> PanelResult:
    """A short fit, for studies that average over many and so need no verdict on each."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", zoo.ConvergenceWarning)
        return spec.fit(
            seed=seed, draws=draws, tune=tune, sweeps=sweeps, chains=1, cores=1, progressbar=False
        )


def cpu_seconds() -> float:
    """Of this process and its finished workers."""
    return sum(sum(resource.getrusage(who)[:2]) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))


def mixing(**draws: Any) -> pd.DataFrame:
    """R-hat and ESS of arrays of chain by draw."""
    return mixing_table(
        xr.Dataset({name: (("chain", "draw"), np.asarray(part)) for name, part in draws.items()})
    )


def with_truth(result: Any, simulated: Any) -> pd.DataFrame:
    """`result.paths()` beside the true alpha and skill group."""
    truth = simulated.truth[["fund", "date", "alpha", "group"]].rename(columns={"alpha": "truth"})
    return result.paths().merge(truth, on=["fund", "date"], validate="one_to_one")


def rmse(errors: Any) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))
