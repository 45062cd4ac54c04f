"""The real panels, from the files in `ZOO_REFERENCE_DATA`."""

import os
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import zoo


def _read(name: str, **options: str) -> pd.DataFrame:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", zoo.ZooWarning)
        return zoo.read_returns(Path(os.environ["ZOO_REFERENCE_DATA"]) / name, **options)


def _months(frame: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(frame.to_numpy(), frame.index.to_period("M"), frame.columns)


@cache
def us_funds() -> tuple[pd.DataFrame, pd.DataFrame]:
    """Excess returns of 119 funds, and four factors. The workbook's other funds are copies, or hold an error."""
    funds = _read("funds/US_FUND_DATA.xlsx", sheet="US_Funds", units="log").iloc[:, :121]
    funds = _months(funds.drop(columns=["108", "120"]))
    factors = [
        _months(_read(f"french/F-F_{name}.CSV")) for name in ("Research_Data_Factors", "Momentum_Factor")
    ]
    return funds, pd.concat(factors, axis=1).drop(columns="RF").loc[funds.index]


@cache
def indian_funds() -> tuple[pd.DataFrame, pd.DataFrame]:
    """Excess returns of 596 funds, and three factors."""
    funds, factors = _months(_read("india/equity_funds.csv")), _months(_read("india/factors.csv"))
    return funds.loc[factors.index].sub(factors["RF"], axis=0), factors.drop(columns="RF")


def changed_mandate() -> tuple[pd.DataFrame, pd.DataFrame]:
    """Daily excess returns of a bond fund that became a small-cap fund in October 2018, on stocks and gilts."""
    days = _read("india/changed_mandate_daily.csv").dropna()
    excess = pd.DataFrame(days.to_numpy() - days[["cash"]].to_numpy(), days.index, days.columns)
    return excess[["quant_small_cap"]], excess[["nifty50", "gilt"]]


PANELS = {"US": us_funds, "India": indian_funds}


def placebo(panel: str, seed: int, funds: int = 80, months: int = 120) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Funds with real betas, tails and correlations, and no alpha or break.

    A window in which they all lived has its months shuffled, and each month's residuals flipped or not.
    """
    (returns, factors), rng = PANELS[panel](), np.random.default_rng(seed)
    whole = returns.notna().rolling(months).sum() == months
    last = rng.choice(np.flatnonzero(whole.sum(axis=1) >= funds))
    chosen = rng.choice(returns.columns[whole.iloc[last]], funds, replace=False)
    order, signs = last - rng.permutation(months), rng.choice([-1, 1], months)
    design, columns = np.column_stack([np.ones(len(factors)), factors]), {}
    for fund in chosen:
        own = returns[fund].to_numpy()
        fitted = np.linalg.lstsq(design[~np.isnan(own)], own[~np.isnan(own)])[0]
        columns[fund] = design[order, 1:] @ fitted[1:] + signs * (own - design @ fitted)[order]
    dates = factors.index[last + 1 - months : last + 1]
    return pd.DataFrame(columns, dates), pd.DataFrame(design[order, 1:], dates, factors.columns)
