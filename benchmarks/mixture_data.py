"""The paper's 45 US stock portfolios, from Kenneth French's files in $ZOO_REFERENCE_DATA/french."""

import os
from pathlib import Path

import pandas as pd

import zoo

PAPER_END = "2015-11"
_QUINTILES = ["Lo 20", "Qnt 2", "Qnt 3", "Qnt 4", "Hi 20"]
_SORTS = {"size": "ME", "value": "BE-ME", "Beta": "BETA", "OP": "OP", "inv": "INV"}


def us_portfolios() -> pd.DataFrame:
    """Value-weighted monthly excess returns from 1970, in the order and with the names of table 5."""
    if "ZOO_REFERENCE_DATA" not in os.environ:
        raise SystemExit("Set ZOO_REFERENCE_DATA to the folder that holds french/.")
    folder = Path(os.environ["ZOO_REFERENCE_DATA"]) / "french"

    def read(stem: str, columns: list[str] | None = None, prefix: str | None = None) -> pd.DataFrame:
        table = zoo.read_returns(folder / f"{stem}.CSV", columns=columns, start="1970-01")
        return (
            table.set_axis([f"{prefix}{n + 1}" for n in range(table.shape[1])], axis=1) if prefix else table
        )

    tables = [read(f"Portfolios_Formed_on_{sort}", _QUINTILES, name) for name, sort in _SORTS.items()]
    tables += [read("10_Portfolios_Prior_12_2", prefix="Mom"), read("10_Industry_Portfolios")]
    rate = read("F-F_Research_Data_Factors", ["RF"])["RF"]
    return pd.concat(tables, axis=1, sort=True).sub(rate, axis=0).dropna()
