"""The cost of one sweep of the paper's model, and how it grows: `python -m benchmarks.panel_sweep [FUNDS ...]`.

Each size runs in a new process, and is timed after 120 sweeps from a dispersed start. Needs Linux.
"""

import multiprocessing
import resource
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
import pytensor
from pymc.initial_point import make_initial_point_fn

import custom_steps as cs
import zoo
from benchmarks.panel_common import FUNDS, workload
from zoo.panel.sampler import dispersed_start, sweep_steps

SWEEPS, REPEATS = 12, 5


def warmed_up(spec: Any, sweeps: int) -> tuple[list[Any], dict[str, np.ndarray]]:
    rng = np.random.default_rng(1)
    start = dispersed_start(spec.model, spec.inputs, spec.priors, rng)
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        point = make_initial_point_fn(model=spec.model, overrides=start)(1)
    steps = sweep_steps(spec.model, spec.inputs, list(spec.priors), "collapsed", threads=1)
    return steps, cs.Sweeps(steps, sweeps, model=spec.model, rng=rng).step(point)[0]


def timed(update: Any, name: str, spent: Counter[str], unit: float) -> Any:
    def run(workspace: Any) -> Any:
        began = time.process_time()
        statistics = update(workspace)
        spent[name] += unit * (time.process_time() - began)
        return statistics

    return run


def measure(funds: int) -> dict[str, float]:
    """Nanoseconds an observation for a sweep, with its share of what is done once a draw."""
    simulated = workload(funds)
    spec = zoo.ChangePointPanel(simulated.funds, simulated.factors, preset="paper")
    steps, point = warmed_up(spec, 120)
    observations, spent = len(spec.inputs.response), Counter[str]()
    sweeps = cs.Sweeps(steps, SWEEPS, redraw_unused=False, model=spec.model)

    def draw(threads: int) -> tuple[float, np.ndarray]:
        for step in steps:
            if hasattr(step, "blocks"):
                step.blocks.threads = threads
        sweeps.rng, began = np.random.default_rng(2), time.perf_counter()
        alphas = sweeps.step(point)[0]["alpha"]
        return (time.perf_counter() - began) / SWEEPS, alphas

    first = draw(1)[0]  # A chain's first draw also finds the running sums and the hints for splits.
    one, two = ([draw(threads) for _ in range(REPEATS)] for threads in (1, 2))
    assert np.array_equal(one[0][1], two[0][1]), "the draws depend on the number of threads"
    for step in steps:
        step.update = timed(step.update, step.name, spent, 1e9 / SWEEPS / REPEATS / observations)
    for _ in range(REPEATS):
        draw(1)
    seconds, threaded = (float(np.median([run[0] for run in runs])) for runs in (one, two))
    return {
        "observations": observations,
        "ms a sweep": 1e3 * seconds,
        "ns an observation": 1e9 * seconds / observations,
        "  in the steps": sum(spent.values()),
        **{f"    {name}": cost for name, cost in spent.items()},
        "seconds of set-up, once a chain": (first - seconds) * SWEEPS,
        "speed-up on two threads": seconds / threaded,
        "peak MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    }


if __name__ == "__main__":
    found = {}
    for size in [int(size) for size in sys.argv[1:]] or [500, FUNDS, 50_000]:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            found[f"{size:,} funds"] = pool.submit(measure, size).result()
    print(pd.DataFrame(found).to_string(float_format="{:,.2f}".format))
