"""The classical procedures' speed and date accuracy, the Bayesian fit, and how each grows with length.

    python -m benchmarks.breaks_speed [detection] [lengths] [accuracy] [bayesian] [growth]

Times are CPU seconds, those of worker processes included, with compiled code already cached.
The data are as for breaks_paper.py.
"""

import os
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import ruptures

import zoo
from benchmarks.breaks_paper import sp500

TOLERANCE, SEEDS = 10, 10


def cpu_seconds() -> float:
    return time.process_time() + os.times().children_user + os.times().children_system


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    before = cpu_seconds()
    outcome = work()
    return cpu_seconds() - before, outcome


def pelt(returns: pd.Series) -> pd.Index:
    """With the Schwarz penalty for a mean, a variance and a date; its cost is twice the log-likelihood.

    Returns go in as percent, since it adds a fixed 1e-6 to every variance.
    """
    search = ruptures.Pelt(model="normal", jump=1, min_size=7).fit(100 * returns.to_numpy())
    return returns.index[np.array(search.predict(pen=3 * np.log(len(returns)))[:-1], dtype=int) - 1]


def detection() -> None:
    returns = sp500()
    sequential = partial(zoo.detect_change_points, returns, cores=1, progressbar=False)
    exact = partial(zoo.find_best_partition, returns, kind="both", progressbar=False)
    for name, method in {
        "detect_change_points": sequential,
        "find_best_partition": exact,
        "  into 5 regimes": partial(exact, 5),
        "  into 78 regimes": partial(exact, 78),
    }.items():
        print(f"{name:22} {np.median([timed(method)[0] for _ in range(5)]):6.3f} s")
    print(f"false_alarm_rate=0.05  {timed(partial(sequential, false_alarm_rate=0.05))[0]:6.1f} s")


def lengths() -> None:
    """The sequential test's time depends on how long its p-value lingers near the level, so there are many series."""
    for method in (zoo.detect_change_points, zoo.find_best_partition):
        method(zoo.simulate_breaks(seed=1).returns, progressbar=False)
        for breaks in (0, 75):
            seconds = np.empty((2, SEEDS))
            for (row, factor), seed in product(enumerate((1, 10)), range(SEEDS)):
                simulated = zoo.simulate_breaks(1, 7167 * factor, variance_breaks=breaks * factor, seed=seed)
                seconds[row, seed] = timed(partial(method, simulated.returns, progressbar=False))[0]
            short, long = seconds.mean(axis=1)
            print(
                f"{method.__name__:20} {breaks:2} breaks in 7,167 days: {short:.3f} s; ten times both: {long:.3f} s "
                f"(slowest {seconds[1].max():.2f}), {long / short:.1f} times as long"
            )


def accuracy() -> None:
    def dates_by(method: Callable[..., Any], **options: Any) -> Callable[[pd.Series], Any]:
        return lambda returns: method(returns, cores=1, **options).change_points["date"].unique()

    methods = {
        "ruptures PELT": pelt,
        "sequential, level 1%": dates_by(zoo.detect_change_points, kinds="variance"),
        "sequential, rate 5%": dates_by(zoo.detect_change_points, kinds="variance", false_alarm_rate=0.05),
        "best partition": dates_by(zoo.find_best_partition),
    }
    print(f"50 series of 500 days; volatility doubles or halves 3 times. Found: within {TOLERANCE} days.")
    for tails in (None, 5):
        simulated = zoo.simulate_breaks(50, 500, variance_breaks=3, degrees_of_freedom=tails, seed=1)
        place = simulated.returns.index.get_indexer
        for label, method in methods.items():
            misses, spurious = [], []
            for name, returns in simulated.returns.items():
                true = place(simulated.truth.loc[simulated.truth["series"] == name, "date"])
                distance = np.abs(true[:, None] - place(method(returns))).astype(float)
                misses += list(distance.min(axis=1, initial=np.inf))
                spurious.append((distance.min(axis=0) > TOLERANCE).sum())
            print(
                f"{'Student-t(5)' if tails else 'normal':13} {label:21} "
                f"found {np.mean(np.array(misses) <= TOLERANCE):.2f}, median error {np.median(misses):g} days, "
                f"{np.mean(spurious):.2f} other dates a series"
            )


def bayesian() -> None:
    spec = zoo.SequentialMixture(sp500())
    started = time.perf_counter()
    seconds, result = timed(partial(spec.fit, seed=1, cores=2, progressbar=False))
    print(
        f"Default fit: {seconds:.0f} CPU s; {time.perf_counter() - started:.0f} s by the clock on two cores"
    )
    print(f"Load average {os.getloadavg()[0]:.1f}. {result.diagnostics().verdict}")


def growth() -> None:
    """The Bayesian time is that of one draw after tuning, which leaves compilation out."""
    for breaks in (0, 75):
        for factor in (1, 10):
            returns = zoo.simulate_breaks(1, 7167 * factor, variance_breaks=breaks * factor, seed=1).returns
            spec, clock = zoo.SequentialMixture(returns), []

            def tick(trace: Any, draw: Any, clock: list[float] = clock) -> None:
                clock.append(time.process_time())

            fit = spec.fit(seed=1, chains=1, tune=100, draws=100, progressbar=False, callback=tick)
            print(
                f"{len(returns):6} days, {breaks * factor:3} breaks: "
                f"Bayesian {1000 * np.diff(clock[100:]).mean():.1f} ms a draw "
                f"({fit.summary()['variance_regimes'].iloc[0] - 1:.1f} breaks)"
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sys.stdout.reconfigure(line_buffering=True)
    for part in (detection, lengths, accuracy, bayesian, growth):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
            print()
