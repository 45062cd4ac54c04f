"""How often the sequential test raises an alarm in series that have no break.

    python -m benchmarks.breaks_false_alarms [--replications 500] [--shuffled 100]

Returns are normal, Student-t with 5 degrees of freedom, or GARCH(1, 1) with normal shocks (0.08, 0.90).
"""

import argparse
import warnings
from typing import Any

import numpy as np
import pandas as pd

import zoo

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


def main(replications: int, shuffled: int) -> None:
    print(f"{replications} series without a break ({shuffled} where shuffled).")
    for periods in (100, 400, 2500):
        for process in PROCESSES:
            returns = without_breaks(process, periods, replications)
            show_alarms("level 1%", process, returns)
            show_alarms("rate 5%", process, returns, false_alarm_rate=0.05)
    returns = without_breaks("normal", 400, replications)
    show_alarms(
        "level 1%", "20% zeros", returns.mask(np.random.default_rng(1).random(returns.shape) < 0.2, 0)
    )
    for process in PROCESSES:
        returns = without_breaks(process, 100, shuffled)
        options = {"false_alarm_rate": 0.05, "calibration": "shuffle", "kinds": "variance"}
        show_alarms("shuffled, variance only", process, returns, **options)

    doubled = zoo.simulate_breaks(shuffled, 100, variance_breaks=1, min_length=30, seed=1).returns
    print("\nThe price: the share of normal series, whose volatility doubles once, with a variance alarm.")
    for name, test in {"level 1%": {}, "rate 5%": {"false_alarm_rate": 0.05}, "shuffled": options}.items():
        found = zoo.detect_change_points(doubled, cores=1, **{"kinds": "variance"} | test).summary()
        print(f"{name:10} {(found['variance_changes'] > 0).mean():.3f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=500)
    parser.add_argument("--shuffled", type=int, default=100)
    warnings.simplefilter("ignore", zoo.ZooWarning)
    main(**vars(parser.parse_args()))
