"""Choosing series and dates as the user asked."""

import re
from typing import Any

import numpy as np
import pandas as pd

from zoo.data.files.dates import date_form, parse_dates
from zoo.data.options import Log, Options, as_list
from zoo.data.periods import PERIOD_CODE, calendar_days, date_index
from zoo.errors import ZooError
from zoo.words import cell_text, count, find_name, quoted, several


def choose_columns(frame: pd.DataFrame, options: Options, log: Log) -> list[str]:
    names = frame.columns.tolist()
    if options.columns is None:
        return names
    wanted = (
        [options.columns]
        if isinstance(options.columns, str) and options.columns in names
        else as_list(options.columns)
    )
    known = set(names)
    chosen = [name if name in known else names[find_name(name, names, "series")] for name in map(str, wanted)]
    chosen = list(dict.fromkeys(chosen))
    if not chosen:
        raise ZooError(f"name at least one series in {options.spell('columns', 'A,B')}")
    if len(chosen) < len(names):
        log.decide("left out", f"{count(len(names) - len(chosen), 'series')} not asked for")
    return chosen


def rename(frame: pd.DataFrame, options: Options) -> pd.DataFrame:
    if options.names is None:
        return frame
    names = as_list(options.names)
    if len(set(names)) != len(names) or len(names) != frame.shape[1]:
        raise ZooError(
            f"{options.spell('names', 'A,B')} needs {count(frame.shape[1], 'distinct name')}, "
            f"for {several(frame.columns)}"
        )
    return frame.set_axis(names, axis=1)


def shifted(frame: pd.DataFrame, options: Options, log: Log) -> pd.DataFrame:
    if options.shift is None:
        return frame
    if not isinstance(frame.index, pd.DatetimeIndex):
        raise ZooError(f"{options.spell('shift', str(options.shift))} needs dates, and this table has none")
    log.decide("dates", f"moved by {int(options.shift):+} days")
    return frame.set_axis(frame.index + pd.Timedelta(days=int(options.shift)))


def within_dates(index: pd.Index, frequency: str | None, options: Options) -> np.ndarray:
    """Which labels lie from `start` to `end`. A month is in if either bound falls anywhere in it."""
    keep = np.ones(len(index), dtype=bool)
    dated = isinstance(index, pd.DatetimeIndex)
    for option, bound in (("start", options.start), ("end", options.end)):
        if bound is None:
            continue
        limit: Any = _bound(bound, option, options) if dated else _period_number(bound, option, options)
        labels = index
        if dated and frequency not in (None, "weekly"):
            code = PERIOD_CODE[str(frequency)]
            labels, limit = index.to_period(code), limit.to_period(code)
        keep &= labels >= limit if option == "start" else labels <= limit
    if not keep.any():
        raise ZooError(
            f"no dates lie between {options.spell('start', 'DATE')} and {options.spell('end', 'DATE')}; "
            f"the data run from {cell_text(index[0])} to {cell_text(index[-1])}"
        )
    return keep


def _period_number(bound: Any, option: str, options: Options) -> int:
    if not re.fullmatch(r"-?\d+", cell_text(bound)):
        raise ZooError(
            f"the table has period numbers, so {options.spell(option, str(bound))} must be one too"
        )
    return int(cell_text(bound))


def _bound(bound: Any, option: str, options: Options) -> pd.Timestamp:
    """The first day (for `start`) or last day (for `end`) of the year, quarter, month or day given."""
    if isinstance(bound, pd.Period):
        return (bound.start_time if option == "start" else bound.end_time).normalize()
    if isinstance(bound, np.datetime64):
        bound = str(bound)
    try:
        day = parse_dates([bound], Options(date_order=options.date_order), Log())
        last = date_index(calendar_days(day))[0]
    except (ZooError, AttributeError):
        raise ZooError(
            f"{quoted(bound)} is not a clear date; write it as in {options.spell(option, '2001-03-31')}"
        ) from None
    form = str(date_form(bound, Options()))
    if option == "end" or "DD" in form or form == "numeric":
        return last
    return last.to_period("Y" if form == "number" else "Q" if "Q" in form else "M").start_time
