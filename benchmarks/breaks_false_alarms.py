"""How often the sequential test raises an alarm in series that have no break.

    python -m benchmarks.breaks_false_alarms [--replications 500]

Returns are normal, Student-t with 5 degrees of freedom, or GARCH(1, 1) with normal shocks (0.08, 0.90).
"""

import argparse
import warnings
from typing import Any

import numpy as np
import pandas as pd

import zoo
from benchmarks.breaks_paper import sp500

PROCESSES = ("normal", "student_t", "garch")


def without_breaks(process: str, periods: int, series: int) -> pd.DataFrame:
    rng = np.random.default_rng([periods, PROCESSES.index(process), 1])
    burn_in = 500
    shape = burn_in + periods, series
    values = rng.standard_t(5, shape) if process == "student_t" else rng.standard_normal(shape)
    if process == "garch":
        variance = np.ones(series)
        for day in values:
            day *= np.sqrt(variance)
            variance = 0.02 + 0.08 * day**2 + 0.90 * variance
    return pd.DataFrame(values[burn_in:] / 100, index=pd.bdate_range("1980", periods=periods))


def show_alarms(test: str, process: str, returns: pd.DataFrame, **options: Any) -> None:
    counts = zoo.detect_change_points(returns, cores=1, **options).summary()
    mean, variance = counts["mean_changes"], counts["variance_changes"]
    print(
        f"{test:24} {len(returns):5} days, {process:10} any alarm {(mean + variance > 0).mean():.3f}; "
        f"a series has {mean.mean():.2f} in mean and {variance.mean():.2f} in variance",
        flush=True,
    )


def main(replications: int) -> None:
    print(f"{replications} series without a break.")
    for periods in (100, 400, 2500):
        for process in PROCESSES:
            returns = without_breaks(process, periods, replications)
            show_alarms("level 1%", process, returns)
            show_alarms("rate 5%", process, returns, false_alarm_rate=0.05)
    returns = without_breaks("normal", 400, replications)
    show_alarms(
        "level 1%", "20% zeros", returns.mask(np.random.default_rng(1).random(returns.shape) < 0.2, 0)
    )
    ranked(200)


def ranked(replications: int) -> None:
    options: dict[str, Any] = {"false_alarm_rate": 0.05, "calibration": "shuffle", "progressbar": False}
    for periods in (100, 400):
        for process in PROCESSES:
            show_alarms(
                "rate 5%, shuffled ranks", process, without_breaks(process, periods, replications), **options
            )

    print(
        "\nShare of series whose volatility doubles after 300 of 400 days, with a change found within 30 days of it."
    )
    for process, crash in [("normal", False), ("student_t", False), ("normal", True)]:
        returns = without_breaks(process, 400, replications).mul(np.repeat([1, 2], [300, 100]), axis=0)
        returns.iloc[100] = -0.2 if crash else returns.iloc[100]
        tests = {
            "normal": {"calibration": "normal"},
            "shuffled ranks": {},
            "shuffled returns": {"ranks": False},
        }
        for name, test in tests.items():
            # Without ranks, each series needs a simulation of its own.
            own = returns.iloc[:, : 4 if name == "shuffled returns" else None]
            changes = zoo.detect_change_points(own, cores=1, **options | test, kinds="variance").change_points
            near = changes["date"].between(*returns.index[[269, 329]])
            share = changes["series"][near].nunique() / own.shape[1]
            print(
                f"{process:10} {'a day of -20%' * crash:14} {name:17} {share:.2f} of {own.shape[1]}",
                flush=True,
            )

    found = zoo.detect_change_points(sp500().loc["1985":], cores=1, **options)
    print(
        "\nThe S&P 500, 1985 to 1990:", found.settings["levels"], found.change_points.iloc[:, 1:4], sep="\n"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=500)
    warnings.simplefilter("ignore", zoo.ZooWarning)
    main(**vars(parser.parse_args()))
