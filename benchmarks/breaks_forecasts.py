"""`VolatilityRegimes` beside GARCH and EWMA, on the last 1,500 days of fifteen real daily series.

    python -m benchmarks.breaks_forecasts [--every 750] [--chains 2] [--draws N] [--cache DIR]

Each series keeps its last 4,000 days. ZOO_REFERENCE_DATA must hold the daily files, and arch and skfolio be installed.
"""

import argparse
import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from arch.data import nasdaq, wti
from skfolio.datasets import load_sp500_dataset

import zoo

DAYS, SCORED = 4000, 1500


def groups() -> dict[str, pd.DataFrame]:
    """Series that share a calendar are fitted side by side."""
    folder = Path(os.environ["ZOO_REFERENCE_DATA"])
    names = ["date", "IBM", "CRSP value", "CRSP equal", "S&P 500"]
    tsay = pd.read_csv(folder / "daily/d-ibmvwewsp6203.txt", sep=r"\s+", names=names, parse_dates=["date"])
    prices = {"NASDAQ": nasdaq.load()["Adj Close"], "WTI oil": wti.load().iloc[:, 0].dropna()}
    return {
        "tsay": tsay.set_index("date")[["IBM", "CRSP equal", "S&P 500"]],
        "french": zoo.read_returns(folder / "french/F-F_Research_Data_Factors_daily.CSV")[
            ["Mkt-RF", "SMB", "HML"]
        ],
        "stocks": load_sp500_dataset().iloc[:, ::4].pct_change().iloc[1:],  # Every fourth, by name.
        **{name: own.pct_change().iloc[1:].to_frame(name) for name, own in prices.items()},
        "spy": zoo.read_returns(folder / "exports/yfinance_multiheader_SPY.csv"),
        "nifty": zoo.read_returns(folder / "india/changed_mandate_daily.csv")[["nifty50"]].dropna(),
    }


def main(every: int, cache: Path | None, **sampling: int) -> None:
    records, origins = [], []
    for name, returns in groups().items():
        spec = zoo.VolatilityRegimes(returns.iloc[-DAYS:])
        found = zoo.backtest(
            spec, returns.index[-SCORED], every, cache=cache, seed=1, progressbar=False, **sampling
        )
        records.append(found.to_dataset().drop_vars("origin", errors="ignore"))
        origins.append(found.origins().assign(group=name, series=returns.shape[1]))
        print(name, *found.notes, *found.origins().query("not converged")["verdict"], sep="\n  ", flush=True)
    record, contest = xr.concat(records, "series", join="outer"), spec.contest()

    scores = record["log_score"].mean("date").to_pandas().T
    gains = 1000 * scores.drop(columns="model").rsub(scores["model"], axis=0)
    tests = contest.tables(record)["exceedances"]
    gains["exceeded_1%"] = (
        tests.query("method == 'model' and level == 0.01").set_index("series")["rate"] * 100
    )
    print("\nThe model's lead, in nats a thousand days", gains.round(2).to_string(), sep="\n")
    print("Series on which it leads:", (gains[list(contest.rivals)] > 0).sum().to_dict())
    pooled = pd.concat([measure.table() for measure in contest.measures(record)])
    print(
        "\nAll series",
        pooled[["measure", "method", "value", "gap", "gap_se", "cells"]].round(5).to_string(),
        sep="\n",
    )
    rejected = (
        (tests.set_index(["level", "method"]).filter(like="_p") < 0.05).groupby(["level", "method"]).sum()
    )
    print("\nSeries on which a test rejects at 5%", rejected.to_string(), sep="\n")
    fits = pd.concat(origins)
    print(f"\n{np.sum(fits['converged'])} of {len(fits)} fits converged.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for flag, default in {"every": 750, "chains": 2, "draws": None, "cores": None}.items():
        parser.add_argument(f"--{flag}", type=int, default=default)
    parser.add_argument("--cache", type=Path)
    warnings.simplefilter("ignore", zoo.ZooWarning)
    main(**vars(parser.parse_args()))
