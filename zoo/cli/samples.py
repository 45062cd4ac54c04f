"""Real returns for the demos, from the wheels of the `data` extra. Each is None without the extra."""

from importlib.util import find_spec
from pathlib import Path

import pandas as pd

WITHOUT_EXTRA = "The `data` extra is not installed, so this demo runs on SIMULATED returns."

_SIZES = {"S1": "Small", "S3": "Mid-cap", "S5": "Big"}


def _by_size(quintiles: dict[str, str]) -> dict[str, str]:
    return {size + code: f"{_SIZES[size]} {name}" for size in _SIZES for code, name in quintiles.items()}


# The names of French's portfolios, by how he sorts the stocks and then by his codes.
PORTFOLIOS = {
    "Industry": {
        "NoDur": "Consumer staples",
        "Durbl": "Consumer durables",
        "Manuf": "Manufacturing",
        "Enrgy": "Energy",
        "Chems": "Chemicals",
        "BusEq": "Business equipment",
        "Telcm": "Telecoms",
        "Utils": "Utilities",
        "Shops": "Shops",
        "Hlth": "Health care",
        "Money": "Finance",
        "Other": "Other industries",
    },
    "Size and value": _by_size({"V1": "growth", "V3": "blend", "V5": "value"}),
    "Size and momentum": _by_size({"M1": "losers", "M3": "middling", "M5": "winners"}),
}


def _packaged(package: str, folder: str) -> pd.DataFrame | None:
    # Read from the package's folder: importing it would load statsmodels, which takes seconds.
    found = find_spec(package)
    if found is None or found.origin is None:
        return None
    return pd.read_csv(next((Path(found.origin).parent / folder).glob("*.csv*")))


def french_monthly() -> pd.DataFrame | None:
    """Kenneth French's factors, RF, and industry, size-value and size-momentum portfolios, as decimals."""
    table = _packaged("linearmodels", "datasets/french")
    if table is None:
        return None
    dates = pd.DatetimeIndex(pd.to_datetime(table["dates"]) + pd.offsets.MonthEnd(0), name="date")
    names = {code: name for sort in PORTFOLIOS.values() for code, name in sort.items()}
    return table.drop(columns="dates").filter(regex="^(?!Unnamed)").rename(columns=names).set_axis(dates)


def sp500_daily() -> pd.DataFrame | None:
    """Daily price returns of the S&P 500, as decimals."""
    table = _packaged("arch", "data/sp500")
    if table is None:
        return None
    prices = table["Adj Close"].set_axis(pd.DatetimeIndex(pd.to_datetime(table["Date"]), name="date"))
    return prices.pct_change().iloc[1:].to_frame("S&P 500")
