"""What is known of a frame beyond its numbers. It is kept in `attrs`, which follow copies, slices and saves."""

from collections.abc import Iterable

import pandas as pd

EXCESS = "zoo_risk_free"  # the rate has been taken off
FIRST_RELEASE = "zoo_first_release"  # from a format 1 result, which keeps the rules that it was fitted under
SCREENED = "zoo_screened"  # the warnings about odd values have been given
CALLED = "zoo_called"  # the file that a series with a generic name is called by: see `naming`
# These list series. They are one string, since pandas copies `attrs` item by item in every operation.
PRICED = "zoo_priced"  # worked out from prices, and so not in excess of anything
CLOSURES = "zoo_closures"  # a short run of blank days is a closed market
STATED = "zoo_stated"  # the user gave the units

_SEPARATOR = "\x1f"


def mark(frame: pd.DataFrame, key: str, names: Iterable[str]) -> None:
    if listed := _SEPARATOR.join(sorted({*map(str, names), *marked(frame, key)})):
        frame.attrs[key] = listed


def marked(frame: pd.DataFrame, key: str) -> set[str]:
    return set(frame.attrs[key].split(_SEPARATOR)) if key in frame.attrs else set()
