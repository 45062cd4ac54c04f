"""The same `pm.Model` under PyMC's stock step methods and under ours: `python -m benchmarks.panel_stock`.

The panel is tiny, with learnt hyperparameters in one cluster each, so that the stock samplers can converge.
"""

import time
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

import custom_steps as cs
from benchmarks.panel_common import mixing
from benchmarks.panel_geweke import tiny_panel
from zoo.core.sampling import quiet_pymc
from zoo.panel.sampler import sweep_steps
from zoo.priors import Fixed, Parametric

PRIORS = {
    "alpha": Parametric(shrinkage=0.5, degrees=8, variance=1),
    "beta": Fixed(mean=0, sd=0.5),
    "variance": Fixed(scale=1, degrees=8),
    "break_probability": Fixed(a=2, b=10),
}


def summarise(spec: Any, steps: Any, draws: int) -> pd.DataFrame:
    """Times leave out tuning and compilation."""
    clock: dict[int, list[float]] = {}
    with quiet_pymc():
        posterior = pm.sample(
            draws,
            tune=1000,
            chains=2,
            cores=1,
            step=steps,
            model=spec.model,
            random_seed=1,
            progressbar=False,
            compute_convergence_checks=False,
            callback=lambda trace, draw: (
                draw.tuning or clock.setdefault(draw.chain, []).append(time.process_time())
            ),
        ).posterior
    seconds, path = sum(times[-1] - times[0] for times in clock.values()), posterior["regime"].to_numpy()
    quantities = {
        "regimes": posterior["total_regimes"].to_numpy(),
        "break probability": posterior["break_probability"].to_numpy()[..., 0],
        "population mean": posterior["alpha_atoms"].to_numpy()[..., 0, 0],
        **{
            f"{name} at date 3": np.take_along_axis(posterior[name].to_numpy(), path, axis=2)[..., 2]
            for name in ("alpha", "beta_market", "variance")
        },
    }
    table = mixing(**quantities).assign(mean=[part.mean() for part in quantities.values()])
    table["mcse"] = [part.std() for part in quantities.values()] / np.sqrt(table["ess"])
    return table.assign(ess_a_second=table["ess"] / seconds)


if __name__ == "__main__":
    spec = tiny_panel([4, 4], PRIORS)
    steps = sweep_steps(spec.model, spec.inputs, list(spec.priors), "collapsed", threads=1)
    ours = summarise(spec, cs.Sweeps(steps, model=spec.model), 4000)
    # Left to tune itself, Metropolis shrinks its steps until all round to zero, and the path never moves.
    path_step = pm.Metropolis([spec.model["regime"]], scaling=0.33, tune_interval=10**9, model=spec.model)
    stock = summarise(spec, path_step, 60_000)
    table = ours.add_prefix("our ").join(stock.add_prefix("stock "))
    table["z"] = (ours["mean"] - stock["mean"]) / np.hypot(ours["mcse"], stock["mcse"])
    table["speed ratio"] = ours["ess_a_second"] / stock["ess_a_second"]
    print(table.round(3).to_string())
