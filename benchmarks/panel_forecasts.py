"""Both presets beside the rivals, on the last six years of each real panel.

`python -m benchmarks.panel_forecasts [CACHE]`
"""

import sys
import warnings

import pandas as pd
import xarray as xr

import zoo
from benchmarks.panel_common import cpu_seconds
from benchmarks.panel_real import PANELS
from zoo.core.scores import MODEL, Measure

YEARS = 6
# A fixed length: a few of the fits would use their whole budget on one fund.
CHAINS = {"tune": 40, "draws": 400, "sweeps": 4, "seed": 1, "progressbar": False}


def main(cache: str | None = None) -> None:
    warnings.simplefilter("ignore", zoo.ZooWarning)
    warnings.simplefilter("ignore", zoo.ConvergenceWarning)
    for name, read in PANELS.items():
        (funds, factors), scores = read(), {}
        for preset, method in {"robust": MODEL, "paper": "paper"}.items():
            spec = zoo.ChangePointPanel(funds, factors, preset=preset)
            found = zoo.backtest(spec, funds.index[-12 * YEARS], 12, cache=cache, **CHAINS)
            scores[method] = found.to_dataset()["log_score"].sel({"method": MODEL}, drop=True)
            converged = found.origins()["converged"].sum()
            print(
                f"\n{name}, {preset}: {converged} of {YEARS} fits converged; {cpu_seconds():.0f} CPU seconds so far"
            )
            print(found.summary().round(4).to_string(index=False), flush=True)
        both = xr.concat(list(scores.values()), pd.Index(list(scores), name="method"))
        print(Measure("log_score", "", [both]).table().round(4).to_string(index=False), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
