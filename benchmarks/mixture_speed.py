"""The density and gradient against dense NumPy, and the cost of the mode, from the paper's size upward.

Usage: python -m benchmarks.mixture_speed [real] [ASSETS ...]

`real` is 136 of Kenneth French's portfolios, and needs ZOO_REFERENCE_DATA. The numbers of assets are simulated.
"""

import resource
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
from scipy import linalg, special
from threadpoolctl import threadpool_limits

import zoo
from benchmarks.mixture_data import PAPER_END, decile_portfolios
from custom_steps import StudentTFactorMixture

MONTHS, FACTORS, COMPONENTS, PATTERNS, NU = 551, 30, 6, 40, 10.0


def with_gaps(case: str) -> pd.DataFrame:
    """A third of the assets have every month, as the paper's US stocks do. The rest start on 39 dates."""
    if case == "real":
        complete = decile_portfolios().loc[:PAPER_END].iloc[:, :136]
    else:
        complete = zoo.simulate_mixture(
            int(case), MONTHS, factors=FACTORS, components=COMPONENTS, seed=1
        ).complete
    assets = complete.shape[1]
    starts = np.r_[np.zeros(assets // 3), np.resize(10 * np.arange(1, PATTERNS), assets - assets // 3)]
    return complete.mask(np.arange(MONTHS)[:, None] < starts)


def dense(groups: list[tuple[np.ndarray, np.ndarray]], *parameters: np.ndarray) -> list[np.ndarray]:
    """Proposition 1, with one Cholesky factor of the observed block of W for each pattern and component."""
    weights, means, scales, loadings, noise = parameters
    centres, spreads = means @ loadings.T, loadings @ scales @ loadings.T + np.diag(noise)
    total, counts, d_centres, d_spreads = 0.0, 0 * weights, 0 * centres, 0 * spreads
    for seen, x in groups:
        n, block = len(seen), np.ix_(seen, seen)
        constant = special.gammaln((NU + n) / 2) - special.gammaln(NU / 2) - n / 2 * np.log(np.pi * NU)
        joint, parts = [], []
        for weight, centre, spread in zip(weights, centres, spreads, strict=True):
            root, _ = linalg.lapack.dpotrf(spread[block], lower=True)
            inverse, _ = linalg.lapack.dpotri(root, lower=True)
            inverse += np.tril(inverse, -1).T
            solved = (x - centre[seen]) @ inverse
            distance = np.sum(solved * (x - centre[seen]), axis=1)
            joint.append(
                np.log(weight) - np.log(np.diag(root)).sum() - (NU + n) / 2 * np.log1p(distance / NU)
            )
            parts.append((inverse, solved, (NU + n) / (NU + distance)))
        log_density = np.logaddexp.reduce(joint)
        total += np.sum(log_density + constant)
        for i, (inverse, solved, precision) in enumerate(parts):
            share = np.exp(joint[i] - log_density)
            counts[i] += share.sum()
            d_centres[i, seen] += share * precision @ solved
            d_spreads[i][block] += (solved.T * (share * precision) @ solved - share.sum() * inverse) / 2
    pulled = d_spreads @ loadings
    d_loadings = d_centres.T @ means + 2 * (pulled @ scales).sum(axis=0)
    d_noise = np.einsum("ijj->j", d_spreads)
    return [np.array(total), counts / weights, d_centres @ loadings, loadings.T @ pulled, d_loadings, d_noise]


def compiled(x: np.ndarray, parameters: list[np.ndarray]) -> Callable[..., Any]:
    inputs = [pt.tensor(shape=(None,) * parameter.ndim) for parameter in parameters]
    data = pytensor.shared(x)
    total = pm.logp(StudentTFactorMixture.dist(*inputs, NU), data).sum()
    return pm.pytensorf.compile(inputs, [total, *pt.grad(total, inputs)])


def milliseconds(work: Callable[[], Any], repeats: int) -> float:
    """The median CPU time."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return 1000 * float(np.median(times))


def measure(case: str) -> dict[str, Any]:
    returns = with_gaps(case)
    assets = returns.shape[1]
    parameters = zoo.simulate_mixture(
        assets, factors=FACTORS, components=COMPONENTS, seed=1
    ).parameters.arrays
    start = time.process_time()
    result = zoo.FactorMixture(returns, preset="paper", factors=FACTORS, components=COMPONENTS).fit(
        sampler="mode", seed=1, progressbar=False
    )
    mode = {
        "mode s": time.process_time() - start,
        "iterations": int(result.idata["mode"]["iterations"]),
        "converged": result.diagnostics().converged,
        "peak GB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20,
    }
    x = np.array(returns, order="C")
    patterns, pattern = np.unique(~np.isnan(x), axis=0, return_inverse=True)
    groups = [(np.flatnonzero(seen), x[pattern == p][:, seen]) for p, seen in enumerate(patterns)]
    ours = compiled(x, parameters)
    for found, expected in zip(ours(*parameters), dense(groups, *parameters), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-8 * np.abs(expected).max())
    fast = milliseconds(lambda: ours(*parameters), 100)
    slow = milliseconds(lambda: dense(groups, *parameters), max(1, 3000 // assets))
    return {
        "assets": case,
        "patterns": len(groups),
        "Op ms": fast,
        "dense ms": slow,
        "ratio": slow / fast,
        **mode,
    }


if __name__ == "__main__":
    with threadpool_limits(1):
        for case in sys.argv[1:] or ("real", "136", "340", "680", "1360"):
            print(pd.DataFrame([measure(case)]).round(2).to_string(index=False), flush=True)
