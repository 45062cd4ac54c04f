"""From files and frames to labelled, aligned returns. Nothing here imports PyMC."""

from zoo.data.alignment import align, join
from zoo.data.frames import as_returns
from zoo.data.gate import subtract_risk_free
from zoo.data.periods import periods_per_year
from zoo.data.reader import Reading, inspect_returns, read_returns

__all__ = [
    "Reading",
    "align",
    "as_returns",
    "inspect_returns",
    "join",
    "periods_per_year",
    "read_returns",
    "subtract_risk_free",
]
