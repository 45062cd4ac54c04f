"""Kim and Kon's tables beside ours: the S&P 500 rows of tables 1, 5, 7, 8 and 9, and tables 3 and 4.

    python -m benchmarks.breaks_paper [--replications 1000]

ZOO_REFERENCE_DATA must hold daily/d-ibmvwewsp6203.txt, from Tsay's Analysis of Financial Time Series.
"""

import argparse
import os
import warnings
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special, stats
from sklearn.mixture import GaussianMixture

import zoo

# The S&P 500's log-likelihood ratio and Schwarz value. The paper has no convergence for four or five normals.
TABLES_8_AND_9 = {
    "sequential_mixture": (1591.49, 1223.08),
    "student_t": (740.26, 735.82),
    "jump_diffusion": (681.34, 668.02),
    "two_normals": (676.95, 663.63),
    "three_normals": (730.07, 703.44),
    "four_normals": (np.nan, np.nan),
    "five_normals": (np.nan, np.nan),
    "quarterly": (1367.46, 364.34),
}
# By length and level, then for volatility ratios 1 to 5: the share with the right number of regimes, and
# the average number.
TABLES_3_AND_4 = {
    (100, 0.01): ([0.87, 0.49, 0.76, 0.88, 0.90], [1.17, 2.31, 2.82, 2.98, 2.97]),
    (100, 0.05): ([0.62, 0.56, 0.76, 0.74, 0.76], [1.58, 2.81, 3.13, 3.24, 3.19]),
    (100, 0.10): ([0.40, 0.52, 0.67, 0.57, 0.67], [2.05, 3.08, 3.32, 3.44, 3.32]),
    (400, 0.01): ([0.75, 0.67, 0.65, 0.65, 0.71], [1.41, 3.08, 3.52, 3.54, 3.42]),
    (400, 0.05): ([0.25, 0.27, 0.27, 0.18, 0.18], [3.05, 4.70, 4.90, 5.49, 5.28]),
    (400, 0.10): ([0.05, 0.07, 0.13, 0.05, 0.04], [5.07, 6.17, 6.79, 7.27, 7.15]),
}
# The simultaneous panels, for the same ratios: the average number of regimes when it is unknown, and by length,
# the average Schwarz value at the estimated dates less that at the true ones when it is known.
UNKNOWN_NUMBER = [3.70, 3.98, 4.13, 4.21, 4.25]
KNOWN_NUMBER = {100: [0, 2.5, 3.1, 1.7, 2.7], 400: [0, 1.8, 1.2, 1.7, 1.3]}


def sp500() -> pd.Series:
    file = Path(os.environ["ZOO_REFERENCE_DATA"]) / "daily" / "d-ibmvwewsp6203.txt"
    return zoo.read_returns(file).loc[:"1990", "series_4"].rename("S&P 500")


def floored_two_normals(returns: pd.Series, floor: float) -> float:
    """The greatest log-likelihood, if no day's density may fall below `floor`. Only the 1987 crash would."""

    def loss(theta: np.ndarray) -> float:
        weights = special.expit([theta[0], -theta[0]])
        parts = stats.norm.pdf(returns.to_numpy()[:, None], theta[1:3] / 1000, np.exp(theta[3:]))
        return -np.log(np.maximum(parts @ weights, floor)).sum()

    return -optimize.minimize(loss, [1.5, 0.3, 0.3, -5, -4.2]).fun


def real_tables() -> None:
    returns = sp500()
    result = zoo.compare_distributions(returns, cores=1)
    moments, found = result.sample_statistics().iloc[0], result.change_points.summary().iloc[0]
    t = result.estimates.query("model == 'student_t'").set_index("parameter")
    value, ratio = t["estimate"], t["estimate"] / t["standard_error"]
    rows = {
        "1: returns": (7167, moments["observations"]),
        "1: mean (% a day)": (0.0288, moments["mean"] / 252),
        "1: sd (% a day)": (0.8903, moments["sd"] / 252**0.5),
        "1: skewness": (-1.6452, moments["skewness"]),
        "1: excess kurtosis": (44.2041, moments["excess_kurtosis"]),
        "5: location x 1000": (0.3174, value["mean"] / 25.2),
        "5: location, t statistic": (3.70, ratio["mean"]),
        "5: precision H / 1000": (26.6409, 2520 / value["scale"] ** 2),
        "5: precision, t statistic": (32.43, ratio["scale"] / 2),
        "5: degrees of freedom / 2": (1.9459, value["degrees_of_freedom"] / 2),
        "5: degrees of freedom, t statistic": (19.90, ratio["degrees_of_freedom"]),
        "7: mean changes": (10, found["mean_changes"]),
        "7: variance changes": (73, found["variance_changes"]),
    }
    print(pd.DataFrame(rows, index=["paper", "ours"]).T.round(4).to_string(), end="\n\n")

    ours = result.summary().loc["S&P 500"]
    table = pd.DataFrame(TABLES_8_AND_9, index=["paper_table_8", "paper_table_9"]).T.join(ours)
    order = ["paper_table_8", "log_likelihood_ratio", "paper_table_9", *ours.columns[1:]]
    print(table[order].round(2).to_string(), end="\n\n")

    jumps = np.arange(30)[:, None]
    parts = stats.norm.pdf(returns, 0.2804e-3 + 0.1011e-3 * jumps, np.sqrt(0.036e-3 + 0.1615e-3 * jumps))
    normal = stats.norm.logpdf(returns, returns.mean(), returns.std(ddof=0)).sum()
    at_theirs = np.log((stats.poisson.pmf(jumps, 0.2295) * parts).sum(axis=0)).sum() - normal
    print(f"Jump diffusion at the estimates of the paper's table 6: {at_theirs:.2f}")
    percent = 100 * returns.to_numpy()[:, None]
    for size in (2, 3):
        em = GaussianMixture(size, n_init=5, init_params="random", tol=1e-9, max_iter=5000, random_state=0)
        best = len(returns) * (em.fit(percent).score(percent) + np.log(100)) - normal
        print(f"{size} normals by scikit-learn's EM, the best of 5 random starts: {best:.2f}")
    for floor in (1e-10, 1e-15):
        print(
            f"Two normals with the density floored at {floor:g}: {floored_two_normals(returns, floor) - normal:.1f}"
        )
    quarters = returns.groupby(returns.index.to_period("Q"))
    unbiased = len(returns) / 2 * np.log(returns.var()) - (quarters.size() / 2 * np.log(quarters.var())).sum()
    print(f"Quarterly, as the sum of -n/2 log(variance) with variances divided by n - 1: {unbiased:.2f}\n")


def simulated(replications: int, periods: int, ratio: int) -> Any:
    design = {"variance_breaks": 2, "volatility": 252**0.5, "mean": 0.05 * 252, "min_length": 7}
    return zoo.simulate_breaks(replications, periods, volatility_ratio=ratio, seed=periods + ratio, **design)


def simultaneous_tables(replications: int) -> None:
    """Panels A and B of table 3, and panel A of table 4. The paper does not give this method's shortest regime."""
    unknown, known = [], []
    for periods, ratio in product((100, 400), range(1, 6)):
        data = simulated(replications, periods, ratio)
        search = partial(zoo.find_best_partition, data.returns, cores=1, progressbar=False)
        for shortest in (7, 2) if periods == 100 else ():
            regimes = (
                search(max_regimes=5, count_dates=False, min_length=shortest).summary()["variance_changes"]
                + 1
            )
            unknown.append(
                {"min_length": shortest, "ratio": ratio}
                | {n: (regimes == n).mean() for n in range(1, 6)}
                | {"average": regimes.mean(), "paper_average": UNKNOWN_NUMBER[ratio - 1]}
            )
        size = 3 if ratio > 1 else 1
        penalty = (size + 1) * np.log(periods) / 2
        true = (data.volatility.diff().fillna(0) != 0).cumsum()
        squares = (data.returns - data.returns.mean()) ** 2
        variances = [own.groupby(true[name]).transform("mean") for name, own in squares.items()]
        exact = -periods / 2 * (np.log(2 * np.pi * np.array(variances)).mean(axis=1) + 1)
        estimated = search(size).summary()["log_likelihood"].mean()
        known.append(
            {
                "periods": periods,
                "ratio": ratio,
                "exact": np.mean(exact) - penalty,
                "estimated": estimated - penalty,
            }
            | {"gain": estimated - np.mean(exact), "paper_gain": KNOWN_NUMBER[periods][ratio - 1]}
        )
    print("The simultaneous method, choosing among 1 to 5 regimes in 100 days:")
    print(pd.DataFrame(unknown).sort_values(["min_length", "ratio"]).round(2).to_string(index=False))
    print(
        "With the number known, average Schwarz values:",
        pd.DataFrame(known).round(1).to_string(index=False),
        sep="\n",
        flush=True,
    )


def simulated_tables(replications: int) -> None:
    print(f"Tables 3 and 4: shares by number of regimes found, of {replications} (the paper has 100).")
    for periods in (100, 400):
        rows = []
        for ratio in range(1, 6):
            returns = simulated(replications, periods, ratio).returns
            for level in (0.01, 0.05, 0.10):
                found = zoo.detect_change_points(returns, level=level, kinds="variance", cores=1).summary()
                regimes = found["variance_changes"] + 1
                right, average = (paper[ratio - 1] for paper in TABLES_3_AND_4[periods, level])
                rows.append(
                    {"periods": periods, "level": level, "ratio": ratio}
                    | {f"{n}{'+' * (n == 5)}": (regimes.clip(upper=5) == n).mean() for n in range(1, 6)}
                    | {"right": (regimes == (3 if ratio > 1 else 1)).mean(), "paper_right": right}
                    | {"average": regimes.mean(), "paper_average": average}
                    | {"schwarz": (found["log_likelihood"] - (regimes + 1) * np.log(periods) / 2).mean()}
                )
        print(pd.DataFrame(rows).sort_values(["level", "ratio"]).round(2).to_string(index=False), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=1000)
    warnings.simplefilter("ignore", zoo.ZooWarning)
    replications = parser.parse_args().replications
    real_tables()
    simultaneous_tables(100)
    simulated_tables(replications)
