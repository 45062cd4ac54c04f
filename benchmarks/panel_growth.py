"""How `zoo panel` grows with the funds, under the default preset: `python -m benchmarks.panel_growth [FUNDS...]`.

Each size is one short chain on one core, from the CSV files to the report. Needs Linux, and 8 GB for 50,000 funds.
"""

import resource
import sys
import tempfile
from pathlib import Path

from benchmarks.commands import ROOT, Version
from benchmarks.panel_common import FUNDS, workload

RUN = "--chains", "1", "--cores", "1", "--tune", "20", "--draws", "20", "--sweeps", "2"


def children_seconds() -> float:
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


def measure(version: Version, size: int) -> str:
    panel = workload(size)
    panel.funds.to_csv(version.folder / "funds.csv")
    panel.factors.to_csv(version.folder / "factors.csv")
    returns, began = int(panel.funds.count().sum()), children_seconds()
    run = version.zoo("panel", "funds.csv", "--factors", "factors.csv", *RUN)
    seconds = children_seconds() - began
    totals = f"{size:,} | {returns:,} | {seconds:.0f} | {run.megabytes:,.0f}"
    return f"| {totals} | {1e6 * seconds / returns:.0f} | {2**20 * run.megabytes / returns:,.0f} |"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        current = Version(ROOT, Path(folder))
        measure(current, 100)  # To compile.
        print(
            "| Funds | Returns | CPU s | MB | Microseconds a return | Bytes a return |",
            "|---" * 6 + "|",
            sep="\n",
        )
        for funds in [int(size) for size in sys.argv[1:]] or [FUNDS, 50_000]:
            print(measure(current, funds), flush=True)
