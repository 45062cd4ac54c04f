"""Tilts among the 45 US portfolios, 1970-01 to 2015-11, against the paper's table 5.

Usage: ZOO_REFERENCE_DATA=... python -m benchmarks.mixture_tilts
"""

import pandas as pd

from benchmarks.mixture_data import CASES, PAPER_END, us_fit, us_portfolios
from zoo import portfolio

# Table 5, in percent of the US stock holding: the unconstrained column, and the long-only one for 8% a year.
TABLE_5 = {
    "size": [2.4, 23.1, 29.1, 4.3, -63.2],
    "value": [-15.4, 11.3, 11.4, 15.9, 3.8],
    "Beta": [35.3, 33.2, 4.2, -15.3, -21.8],
    "OP": [-20.6, -1.6, 1.0, 8.5, 39.8],
    "inv": [5.5, 19.3, 23.6, -1.9, -17.7],
    "Mom": [-23.1, -41.1, -20.3, -12.9, -4.7, 5.9, 18.2, 28.2, 30.9, 18.1],
    "sector": [15.6, 0.7, 7.1, 3.1, 22.0, 4.3, 5.4, -9.7, 5.3, -67.1],
}
LONG_ONLY = {"Mom9": 11.9, "Mom10": 28.2, "NoDur": 20.9, "Utils": 39.1}


def high_less_low(weights: pd.Series) -> dict[str, float]:
    """The weight in the top 40% of each sort, less that in the bottom 40%."""
    tilts = {}
    for sort in list(TABLE_5)[:-1]:
        held = weights.filter(regex=rf"^{sort}\d").to_numpy()
        count = 2 * len(held) // 5
        tilts[sort] = held[-count:].sum() - held[:count].sum()
    return tilts


def describe(name: str, weights: pd.Series, paper: pd.Series, long_only: pd.Series) -> None:
    tilts = ", ".join(f"{sort} {tilt:+.0f}" for sort, tilt in high_less_low(weights).items())
    print(f"{name}\n  high less low: {tilts}")
    print(f"  correlation {weights.corr(paper):.2f}, same sign {(weights * paper > 0).sum()} of {len(paper)}")
    print(f"  long only: {long_only[long_only > 0].round().to_dict()}", flush=True)


def compare(name: str, moments: portfolio.Moments, paper: pd.Series) -> None:
    held, long_only = (portfolio.tangency(moments, long_only=choice) for choice in (False, True))
    describe(f"{name}: {held}", 100 * held.weights, paper, 100 * long_only.weights)


if __name__ == "__main__":
    returns = us_portfolios().loc[:PAPER_END]
    paper = pd.Series([weight for sort in TABLE_5.values() for weight in sort], returns.columns)
    describe("Table 5", paper, paper, pd.Series(LONG_ONLY))
    compare("Sample moments", portfolio.Moments(returns.mean(), returns.cov()), paper)
    for case in CASES:
        result = us_fit(case)
        compare(f"{case} (m {result.spec.factors}, g {result.spec.components})", result.moments(), paper)
