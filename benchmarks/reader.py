"""The reader against `pandas.read_csv` on a long CRSP-style file, and how it grows with the file.

    python -m benchmarks.reader [--rows 5000000] [--repeats 3]

Each read runs in a new process. Times are CPU seconds, best of the repeats, without imports; memory is the
rise in the process's peak. Needs Linux or macOS.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from zoo.data import inspect_returns

MONTHS, LIFETIME = 720, 250
TARGET_RATIO = 3.0


def write_panel(path: Path, rows: int) -> None:
    """Funds with staggered starts, ids with leading zeros, letter codes, an extra column, shuffled rows."""
    rng = np.random.default_rng(0)
    funds = rows // LIFETIME
    months = (rng.integers(MONTHS - LIFETIME, size=funds)[:, None] + np.arange(LIFETIME)).ravel()
    returns = rng.normal(0.007, 0.05, len(months)).round(6)
    returns[rng.random(len(months)) < 0.01] = np.nan
    table = {
        "crsp_fundno": np.repeat([f"{fund:06d}" for fund in range(funds)], LIFETIME),
        "caldt": pd.date_range("1962-01", periods=MONTHS, freq="BME").strftime("%Y%m%d")[months],
        "mret": returns,
        "mtna": rng.lognormal(5, 1, len(months)).round(1),
    }
    pd.DataFrame(table).sample(frac=1, random_state=0).to_csv(path, index=False, na_rep="R")


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def read_with_pandas(path: Path) -> None:
    pd.read_csv(path, na_values=["R"])  # told the code, so that it too gives numbers, and at its fastest


def read_with_zoo(path: Path) -> None:
    inspect_returns(path)


def measure(read: Callable[[Path], None], path: Path) -> tuple[float, float]:
    memory, start = peak_megabytes(), time.process_time()
    read(path)
    return time.process_time() - start, peak_megabytes() - memory


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=5_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    print(f"{'rows':>10} {'pandas s':>9} {'zoo s':>7} {'ratio':>6} {'pandas MB':>10} {'zoo MB':>7}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "panel.csv"
        for rows in (arguments.rows // 4, arguments.rows // 2, arguments.rows):
            in_new_process(write_panel, path, rows)
            runs = [
                [in_new_process(measure, read, path) for read in (read_with_pandas, read_with_zoo)]
                for _ in range(arguments.repeats)
            ]
            (baseline, baseline_memory), (seconds, memory) = np.min(runs, axis=0)
            ratio = seconds / baseline
            print(
                f"{rows:10,} {baseline:9.2f} {seconds:7.2f} {ratio:6.2f} {baseline_memory:10.0f}"
                f" {memory:7.0f}"
            )
    print(f"Target: at most {TARGET_RATIO:g} times pandas. {'Met' if ratio <= TARGET_RATIO else 'Missed'}.")


if __name__ == "__main__":
    main()
