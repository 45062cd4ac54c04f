"""The paper's test (360 months, four styles, every date, 1,000 draws) against a loop over cvxpy."""

import time
import warnings
from collections.abc import Callable
from functools import partial

import cvxpy as cp
import numpy as np

import zoo
from benchmarks.style_common import paper_styles

PERIODS, TRIM, DRAWS = 360, 30, 1000
SAMPLED_DATES, SAMPLED_DRAWS = 11, 200


def cvxpy_seconds(design: np.ndarray, residuals: np.ndarray, solver: str) -> float:
    """Problem (2.3) with two zeros a regime: compiled once, warm, and extrapolated from a sample."""
    size, rng = design.shape[1], np.random.default_rng(0)
    root, target = cp.Parameter((2 * size, 2 * size)), cp.Parameter(2 * size)
    change = cp.Variable(2 * size)
    constraints = [
        cp.sum(change[:size]) == 0,
        cp.sum(change[size:]) == 0,
        change[[0, 1, size, size + 1]] >= 0,
    ]
    problem = cp.Problem(cp.Minimize(cp.sum_squares(root @ change - target)), constraints)
    assert problem.is_dpp()
    seconds = []
    for date in np.linspace(TRIM, PERIODS - TRIM, SAMPLED_DATES).astype(int):
        before = (np.arange(PERIODS) < date)[:, None]
        basis, root.value = np.linalg.qr(np.hstack([design * before, design * ~before]))
        for target.value in (rng.normal(size=(SAMPLED_DRAWS, PERIODS)) * residuals) @ basis:
            seconds.append(cpu_seconds(partial(problem.solve, solver=solver, warm_start=True)))
    return float(np.mean(seconds[1:])) * (PERIODS - 2 * TRIM + 1) * DRAWS


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def main() -> None:
    warnings.simplefilter("ignore", zoo.ZooWarning)
    simulated = zoo.simulate_style(styles=paper_styles(PERIODS), weights=[0, 0, 0.5, 0.5], seed=1)
    data = simulated.funds, simulated.styles
    residuals = zoo.fit_style(*data).residuals.to_numpy()
    loops = {solver: cvxpy_seconds(data[1].to_numpy(), residuals, solver) for solver in ("OSQP", "CLARABEL")}
    for solver, seconds in loops.items():
        print(f"cvxpy with {solver:<12}{seconds:9.1f} CPU s")
    for method in ("conditional", "paper"):
        test = partial(zoo.style_chow_test, *data, method=method, seed=1)
        test()
        seconds = np.median([cpu_seconds(test) for _ in range(7)])
        print(f"method {method:<16}{seconds:9.3f} CPU s {min(loops.values()) / seconds:8,.0f} times faster")


if __name__ == "__main__":
    main()
