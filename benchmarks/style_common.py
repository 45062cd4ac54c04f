"""The real style returns that the style studies share."""

import os
from pathlib import Path

import pandas as pd

import zoo

CORNERS = {
    "SMALL LoBM": "Small growth",
    "SMALL HiBM": "Small value",
    "BIG LoBM": "Big growth",
    "BIG HiBM": "Big value",
}


def reference_file(name: str) -> Path:
    folder = os.environ.get("ZOO_REFERENCE_DATA")
    if not folder:
        raise SystemExit("Set ZOO_REFERENCE_DATA to the folder of reference files.")
    return Path(folder) / name


def corner_portfolios() -> pd.DataFrame:
    return zoo.read_returns(reference_file("french/6_Portfolios_2x3.CSV"))[list(CORNERS)].rename(
        columns=CORNERS
    )


def paper_styles(periods: int) -> pd.DataFrame:
    """The four corner portfolios, for the last `periods` months of the paper's sample."""
    return corner_portfolios().loc[:"2017"].tail(periods)
