"""The real files that the alpha benchmarks share. They are found through `ZOO_REFERENCE_DATA`."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

import zoo


def reference(name: str, **options: str) -> pd.DataFrame:
    return zoo.read_returns(Path(os.environ["ZOO_REFERENCE_DATA"]) / name, **options)


def us_funds(*, clean: bool = True) -> pd.DataFrame:
    """The workbook appears to hold log excess returns, and its last 99 columns repeat its first."""
    funds = reference("funds/US_FUND_DATA.xlsx", sheet="US_Funds", units="log").iloc[:, :121]
    if clean:  # Likely errors: +140% and +87% in logs.
        funds.loc["2011-04", "108"] = funds.loc["2005-11", "120"] = np.nan
    return funds


def factors(number: int) -> pd.DataFrame:
    """Market, size, value, momentum, profitability and investment, in that order."""
    five, momentum = (
        reference("french/F-F_Research_Data_5_Factors_2x3.CSV"),
        reference("french/F-F_Momentum_Factor.CSV"),
    )
    return five.join(momentum, how="inner")[["Mkt-RF", "SMB", "HML", "Mom", "RMW", "CMA"][:number]]
