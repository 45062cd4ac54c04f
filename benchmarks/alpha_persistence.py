"""How often the persistence study finds persistence where there is none, and where there is. About seven minutes."""

import sys
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import stats

import zoo
from benchmarks.alpha_common import factors, us_funds

Maker = Callable[[np.random.Generator, pd.DataFrame], pd.DataFrame]
FUNDS = us_funds().drop(columns=["108", "120"]).to_period("M")


def independent(rng: np.random.Generator, known: pd.DataFrame) -> pd.DataFrame:
    betas = rng.normal(np.eye(known.shape[1])[0], 0.2, (200, known.shape[1]))
    return known @ betas.T + rng.normal(0, 0.015, (len(known), 200))


def dying(rng: np.random.Generator, known: pd.DataFrame) -> pd.DataFrame:
    """Each fund lives two to six years."""
    born = rng.integers(-36, len(known), 200)
    age = np.arange(len(known))[:, None] - born
    return independent(rng, known).where((age >= 0) & (age < rng.integers(24, 72, 200)))


def placebo(rng: np.random.Generator, known: pd.DataFrame) -> pd.DataFrame:
    """Real betas and residuals, with no alpha, and each month's residuals flipped or not for all funds at once."""
    design = np.column_stack([np.ones(len(known)), known])
    coefficients = np.linalg.lstsq(design, FUNDS)[0]
    signs = rng.choice([-1, 1], (len(known), 1))
    return (FUNDS - design @ coefficients) * signs + known.to_numpy() @ coefficients[1:]


def skilled(rng: np.random.Generator, known: pd.DataFrame) -> pd.DataFrame:
    return placebo(rng, known) + rng.normal(0, 1.5, FUNDS.shape[1]) / 1200


def rates(make: Maker, number: int, horizon: int, runs: int) -> str:
    known, rng, found = factors(number).to_period("M").loc[FUNDS.index], np.random.default_rng(1), []
    for _ in range(runs):
        table = (
            zoo.persistence_study(
                make(rng, known).rename(columns=str),
                known,
                horizon=horizon,
                mispricing=np.inf,
                skill=np.inf,
                methods="ols",
                excess=True,
                progressbar=False,
            )
            .summary()
            .iloc[0]
        )
        reach = stats.t.ppf(0.975, table["dates"] - 1)
        found.append(
            [abs(table[name]) > reach * table[f"{name}_se"] for name in ("spread", "rank_correlation")]
        )
    return "{:.1%} / {:.1%}".format(*np.mean(found, axis=0))


if __name__ == "__main__":
    warnings.simplefilter("ignore", zoo.ZooWarning)
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 60
    print(f"Share of {runs} runs in which the spread / the rank correlation is beyond chance")
    for number, horizon in [(4, 12), (6, 12), (4, 6), (4, 3), (6, 3)]:
        cells = [
            f"{make.__name__} {rates(make, number, horizon, runs)}"
            for make in (independent, dying, placebo, skilled)
        ]
        print(f"{number} factors, horizon {horizon}:", *cells, sep="  ", flush=True)
