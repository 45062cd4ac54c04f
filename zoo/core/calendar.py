"""Dates as coordinates and text, and the scale of a year."""

from typing import Any

import numpy as np
import pandas as pd

from zoo import data
from zoo.data import periods
from zoo.errors import ZooError


def coordinate(index: pd.Index) -> np.ndarray:
    """An index as netCDF and matplotlib take it: plain local dates, or period numbers."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp(how="end").normalize()
    if isinstance(index, pd.DatetimeIndex):
        dates = index.tz_localize(None)
        # Nanoseconds reach only from 1677 to 2262, and a long simulation goes further.
        unit = "s" if dates.min() < pd.Timestamp.min or dates.max() > pd.Timestamp.max else "ns"
        return dates.to_numpy().astype(f"datetime64[{unit}]")
    return index.to_numpy()


def iso(date: Any) -> str:
    """One label of an index, as it is shown to people."""
    if isinstance(date, pd.Period):
        date = date.to_timestamp(how="end")
    if isinstance(date, pd.Timestamp | np.datetime64):
        return pd.Timestamp(date).strftime("%Y-%m-%d")
    return str(date)


def position(index: pd.Index, date: Any) -> int:
    """The row whose calendar period holds `date`, or the last row before it. -1 is before the start."""
    return _search(index, date, "right") - 1


def first_from(index: pd.Index, date: Any) -> int:
    """The row whose calendar period holds `date`, or the first row after it."""
    return _search(index, date, "left")


def periods_after(known: pd.Index, later: pd.Index) -> np.ndarray:
    """How many periods each of `later` comes after the last of `known`, or 0 and below for those that do not."""
    if periods.is_dated(known) != periods.is_dated(later):
        kinds = ["dates" if periods.is_dated(index) else "period numbers" for index in (known, later)]
        raise ZooError(f"the fit has {kinds[0]}, and these returns have {kinds[1]}; label them alike")
    frequency = periods.frequency_of(known)
    last, numbers = periods.period_numbers(known, frequency)[-1], periods.period_numbers(later, frequency)
    if frequency != "daily" or not (beyond := numbers > last).any():
        return numbers - last
    # Holidays are no periods, so days count as they come, after any gap of over a week.
    waited = numbers[beyond][0] - last
    skipped = round(waited * (data.periods_per_year(known) or 252) / 365.25) - 1 if waited > 7 else 0
    return np.where(beyond, skipped + np.cumsum(beyond), numbers - last)


def _search(index: pd.Index, date: Any, side: str) -> int:
    if not isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        try:
            return int(index.searchsorted(int(date), side=side))
        except (TypeError, ValueError):
            raise ZooError(f"the data have period numbers, so {date!r} must be a whole number") from None
    try:
        moment = date.to_timestamp(how="end") if isinstance(date, pd.Period) else pd.Timestamp(str(date))
    except ValueError:
        moment = pd.NaT
    if moment is pd.NaT:
        raise ZooError(f"{date!r} is not a date; write it as YYYY-MM-DD or YYYY-MM")
    unit = {52: "W", 12: "M", 4: "Q", 1: "Y"}.get(round(data.periods_per_year(index) or 0), "D")
    spans = pd.DatetimeIndex(coordinate(index)).to_period(unit)
    return int(spans.searchsorted(moment.tz_localize(None).to_period(unit), side=side))


def year_length(index: pd.Index, given: float | None, notes: list[str]) -> float:
    """Periods a year. Period numbers do not tell, so they count as months and a note says so."""
    found = data.periods_per_year(index) if given is None else None
    return periods.year_length(found, given, notes, periods.frequency_of(index) if found else None)
