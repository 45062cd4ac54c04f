"""The persistence study on 121 US equity funds. Needs the files in `ZOO_REFERENCE_DATA`. About eight minutes."""

import os
from pathlib import Path

import numpy as np

import zoo

if __name__ == "__main__":
    folder = Path(os.environ["ZOO_REFERENCE_DATA"])
    # The workbook appears to hold log excess returns, and its last 99 columns repeat its first.
    funds = zoo.read_returns(folder / "funds/US_FUND_DATA.xlsx", sheet="US_Funds", units="log").iloc[:, :121]
    funds.loc["2011-04", "108"] = funds.loc["2005-11", "120"] = (
        np.nan
    )  # Likely errors: +140% and +87% in logs.
    factors, momentum, industries = (
        zoo.read_returns(folder / f"french/{name}.CSV")
        for name in ("F-F_Research_Data_Factors", "F-F_Momentum_Factor", "10_Industry_Portfolios")
    )
    data = funds, factors.join(momentum, how="inner"), industries
    print(zoo.BayesianAlpha(*data, excess=True).fit(seed=1, progressbar=False))
    methods = ["ols", "bayesian", "time_varying", "gls"]
    study = zoo.persistence_study(
        *data, excess=True, window=60, methods=methods, skill=[1, np.inf], seed=1, cores=1, progressbar=False
    )
    print(study, study.summary().round(3).to_string(index=False), sep="\n")
