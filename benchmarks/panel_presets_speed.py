"""A sweep's cost under each preset: `python -m benchmarks.panel_presets_speed [simulated] [India] [US]`.

The two take turns in one process, after 60 sweeps from a dispersed start, and are timed in CPU seconds.
"""

import sys
import time
import warnings
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

import custom_steps as cs
import zoo
from benchmarks.panel_common import workload
from benchmarks.panel_real import PANELS
from benchmarks.panel_sweep import SWEEPS, timed, warmed_up
from zoo.panel.parts import Parts

TURNS = 5


def measure(panel: str) -> pd.DataFrame:
    data = PANELS[panel]() if panel in PANELS else ((simulated := workload()).funds, simulated.factors)
    runs: dict[str, Any] = {}
    for preset in ("paper", "robust"):
        spec, spent = zoo.ChangePointPanel(*data, preset=preset), Counter[str]()
        steps, point = warmed_up(spec, 60)
        sweeps = cs.Sweeps(steps, SWEEPS, redraw_unused=False, model=spec.model, rng=1)
        point = sweeps.step(point)[0]
        for step in steps:
            step.update = timed(step.update, step.name, spent, 1e3 / SWEEPS / TURNS)
        runs[preset] = sweeps, point, spent, []
        print(panel, Parts.of(spec.options), flush=True)
    for _ in range(TURNS):
        for sweeps, point, _, seconds in runs.values():
            began = time.process_time()
            sweeps.step(point)
            seconds.append(time.process_time() - began)
    table = pd.DataFrame(
        {
            name: {**spent, "ms a sweep": 1e3 * np.median(seconds) / SWEEPS}
            for name, (*_, spent, seconds) in runs.items()
        }
    )
    return table.assign(ratio=table["robust"] / table["paper"])


if __name__ == "__main__":
    warnings.simplefilter("ignore", zoo.ZooWarning)
    for name in sys.argv[1:] or ["simulated", *PANELS]:
        print(measure(name).round(2).to_string())
