"""False breaks from constant cash, leverage or a sector; what allowing for them costs; discoveries among many funds.

python -m benchmarks.style_holdings [level] [power] [restrictions] [many] [posterior]
"""

import sys
import time
import warnings
from typing import Any

import numpy as np
import pandas as pd

import zoo
from benchmarks.style_common import paper_styles, reference_file
from zoo.style.classical.procedure import Procedure
from zoo.style.classical.restrictions import StyleRestrictionTest
from zoo.style.inputs import StyleData
from zoo.style.samples import Sample

MIX = np.array([0.06, 0.11, 0.68, 0.15])
QUIET = {"seed": 1, "cores": 1, "progressbar": False}


def simulated(styles: pd.DataFrame, weights: Any, number: int, seed: int = 1) -> pd.DataFrame:
    return zoo.simulate_style(
        number, styles=styles, weights=weights, tracking_error=3, errors="student_t", seed=seed
    ).funds


def samples(funds: pd.DataFrame, styles: pd.DataFrame, controls: tuple[str, ...] = ()) -> list[Sample]:
    return StyleData(funds, styles, "strong", controls=controls).samples


def rejected(funds: list[Sample], *, cash: bool) -> float:
    """Stopping early leaves the verdict at 5% as it would be with all 99 draws."""
    procedures = (
        Procedure(30, 99, "conditional", "sandwich", "strong", False, seed, cash, sequential=True)
        for seed in range(len(funds))
    )
    return 100 * float(
        np.mean([one.test(fund).p_value <= 0.05 for one, fund in zip(procedures, funds, strict=True)])
    )


def outside(periods: int) -> pd.DataFrame:
    bills = zoo.read_returns(reference_file("french/F-F_Research_Data_Factors.CSV"))["RF"].rename("Bills")
    industries = zoo.read_returns(reference_file("french/10_Industry_Portfolios.CSV"))
    return paper_styles(periods).join(bills).join(industries["Enrgy"])


def level(number: int = 500) -> pd.DataFrame:
    cases = {
        "nothing": (0, 0),
        "10% cash": (0.1, 0),
        "20% cash": (0.2, 0),
        "30% leverage": (-0.3, 0),
        "10% energy": (0, 0.1),
    }
    rows = {}
    for periods in (120, 360):
        known = outside(periods)
        for seed, (name, held) in enumerate(cases.items()):
            funds = simulated(known, [*(1 - sum(held)) * MIX, *held], number, periods + seed)
            plain = samples(funds, known.iloc[:, :4])
            row = {
                "constant_cash=False": rejected(plain[:200], cash=False),
                "default": rejected(plain, cash=True),
            }
            if held[1]:
                row["as a control"] = rejected(
                    samples(funds, known.drop(columns="Bills"), ("Enrgy",)), cash=True
                )
            rows[periods, name] = row
    print(f"True nulls rejected at 5%, in percent of {number:,} (200 in the first column)")
    return pd.DataFrame(rows).T


def power(number: int = 200) -> pd.DataFrame:
    rows = {}
    for periods in (120, 360):
        for moved in (0.1, 0.2):
            weights, styles = [[0, 0, 0.5, 0.5], [0, 0, 0.5 + moved, 0.5 - moved]], paper_styles(periods)
            funds = samples(simulated(styles, weights, number), styles)
            rows[periods, moved] = {
                f"constant_cash={cash}": rejected(funds, cash=cash) for cash in (False, True)
            }
    print(f"Power for a fund with no cash, in percent of {number}")
    return pd.DataFrame(rows).T


def restrictions(number: int = 500) -> pd.DataFrame:
    styles, truth, rows = paper_styles(120), np.array([0, 0.03, 0.47, 0.5]), {}
    funds = samples(simulated(styles, truth, number), styles)
    hypotheses = {
        "a weight of 0": np.eye(4)[:1],
        "0.03": np.eye(4)[1:2],
        "0.47": np.eye(4)[2:3],
        "all four": np.eye(4),
    }
    for name, matrix in hypotheses.items():
        for method in ("conditional", "paper"):
            procedure = Procedure(1, 99, method, "sandwich", "strong", False, 1)
            tests = (StyleRestrictionTest(fund, matrix, matrix @ truth, procedure, []) for fund in funds)
            rows[name, method] = 100 * np.mean([test.p_value <= 0.05 for test in tests])
    print(f"True restrictions rejected at 5%, in percent of {number:,}")
    return pd.Series(rows).unstack()


def many(number: int = 5000, changed: int = 90) -> pd.DataFrame:
    styles = paper_styles(120)
    funds = simulated(styles, MIX, number)
    funds.iloc[:, :changed] = simulated(styles, [[0, 0, 1, 0], [0, 1, 0, 0]], changed, seed=2)
    start = time.process_time()
    first = zoo.find_style_breaks(funds, styles, **QUIET).tests.drop_duplicates("fund")
    found = first["p_value_adjusted"] <= 0.05
    figures = {
        "true discoveries": found[:changed].sum(),
        "false discoveries": found[changed:].sum(),
        "unchanged funds rejected at 5%": 100 * first["significant"][changed:].mean(),
        "mean draws": first["draws"].mean(),
        "most draws": first["draws"].max(),
        "CPU seconds": time.process_time() - start,
    }
    return pd.DataFrame({f"{changed} breaks in {number:,} funds": figures})


def posterior(number: int = 20) -> pd.DataFrame:
    known, rows = outside(240), {}
    funds = simulated(known, [*0.8 * MIX, 0.2, 0], number)
    for cash in (False, True):
        spec = zoo.StyleRegression(funds, known.iloc[:, :4], constant_cash=cash)
        result = spec.fit(draws=150, tune=150, chains=1, sweeps=2, **QUIET)
        rows[f"constant_cash={cash}"] = {
            "funds whose mode has a break": (result.summary()["breaks"] > 0).sum(),
            "mean cash, %": 100 * result.holdings()["weight"].mean(),
            "checks failed": (~result.model_checks()["passed"]).sum(),
        }
    print(f"{number} funds with 20% cash and no break")
    return pd.DataFrame(rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", zoo.ZooWarning)
    studies = {study.__name__: study for study in (level, power, restrictions, many, posterior)}
    for name in sys.argv[1:] or studies:
        print(studies[name]().round(1).to_string(), end="\n\n", flush=True)
