"""Does the panel find the truth? `python -m benchmarks.panel_recovery [PANELS]`.

Both presets with default priors, on simulated panels of 300 funds and up to 240 months, with three skill groups or one.
"""

import sys
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import zoo
from benchmarks.panel_common import MODES, one_chain, rmse, with_truth
from zoo.core.parallel import map_tasks

WINDOW = 36
GROUPS = {
    "three": {"skill_groups": MODES},
    # The same mean and spread as the three groups, so that only the shape differs.
    "one": {"skill_groups": [np.mean(MODES)], "skill_sd": np.sqrt(np.var(MODES) + 0.25)},
}


def ols_alphas(returns: pd.Series, factors: pd.DataFrame) -> pd.DataFrame:
    """Constant, and rolling: the window that ends at each date, or the first one before there is such a window."""
    returns = returns.dropna()
    x, y = np.column_stack([np.ones(len(returns)), factors.loc[returns.index]]), 1200 * returns.to_numpy()
    ends = np.arange(1, len(y) + 1).clip(min(WINDOW, len(y)))
    rolling = [
        np.linalg.lstsq(x[max(end - WINDOW, 0) : end], y[max(end - WINDOW, 0) : end])[0][0] for end in ends
    ]
    return pd.DataFrame({"constant": np.linalg.lstsq(x, y)[0][0], "rolling": rolling})


def replicate(order: tuple[str, str, int]) -> dict[str, Any]:
    groups, preset, seed = order
    simulated = zoo.simulate_panel(300, 240, **GROUPS[groups], seed=seed)
    spec = zoo.ChangePointPanel(simulated.funds, simulated.factors, preset=preset)
    result = one_chain(spec, seed, draws=200, tune=50, sweeps=3)  # Enough for averages over funds.
    paths, clusters = with_truth(result, simulated), result.clusters().loc["alpha"]
    ols = pd.concat([ols_alphas(simulated.funds[fund], simulated.factors) for fund in simulated.funds])
    return {
        "groups": groups,
        "preset": preset,
        "seed": seed,
        "coverage": paths["truth"].between(paths["alpha_lower"], paths["alpha_upper"]).mean(),
        "error": rmse(paths["alpha"] - paths["truth"]),
        **{f"{name} OLS": rmse(ols[name].to_numpy() - paths["truth"]) for name in ols},
        **clusters[["clusters", "bayes_factor_parametric", "mcse", "is_bound", "ceiling"]],
    }


if __name__ == "__main__":
    seeds = range(1, 1 + int(sys.argv[1]) if len(sys.argv) > 1 else 3)
    table = pd.DataFrame(map_tasks(replicate, list(product(GROUPS, ["paper", "robust"], seeds))))
    print(table.round(3).to_string(index=False), end="\n\n")
    print(
        table.groupby(["groups", "preset"])[["coverage", "error", "constant OLS", "rolling OLS"]]
        .mean()
        .round(3)
    )
