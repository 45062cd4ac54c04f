"""`read_returns`: the steps from a file or frame to decimal returns, in order."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from zoo.data import marks
from zoo.data.checks import check_returns, warn_of_price_returns
from zoo.data.compounding import compound
from zoo.data.conversion import price_returns, to_decimal, valid_prices
from zoo.data.files.contents import numbers_in
from zoo.data.files.values import Laid
from zoo.data.naming import note_file
from zoo.data.options import OPTION_NAMES, Log, Options
from zoo.data.periods import PER_YEAR, calendar_days, check_calendar, days_a_year, frequency_of, is_dated
from zoo.data.selection import choose_columns, rename, shifted, within_dates
from zoo.data.spans import slow_series
from zoo.data.splits import without_splits
from zoo.data.units import decide_units
from zoo.errors import ZooError, ZooWarning, naming
from zoo.words import cell_text, count, name_text, quoted, several


@dataclass(frozen=True, eq=False)
class Reading:
    """A `frame` of returns, with the `decisions` that gave it (by topic) and `warnings` of what looked wrong.

    `source` names the file, `frequency` is the frame's, and `units` are as the file had them.
    """

    frame: pd.DataFrame
    source: str
    frequency: str | None
    units: str
    decisions: dict[str, str]
    warnings: tuple[str, ...]


def read_returns(
    source: Any,
    *,
    sheet: str | int | None = None,
    table: str | int | None = None,
    columns: str | Sequence[Any] | None = None,
    units: str | None = None,
    start: Any = None,
    end: Any = None,
    frequency: str | None = None,
    **overrides: Any,
) -> pd.DataFrame:
    """Read a file, frame, series or array as a wide frame of decimal returns on sorted dates.

    Data that look wrong give a `ZooWarning`. Data that can be read in two ways give a `ZooError` that
    names the option to settle it. `inspect_returns` also tells what was decided.

    `source` is data in memory, or the path of a text, Excel, Parquet, Arrow, Stata or SAS file, compressed or not.
    `sheet` and `table` say which sheet, and which table in it: by name, or by number from 1.
    `columns` are the series to keep, in order, and `start` and `end` the first and last year, month or day.
    `units` is "decimal", "percent", "bps", "log", "gross", "prices", "yield" (percent a year) or "annual" (decimals).
    `frequency` compounds to "weekly", "monthly", "quarterly" or "annual", dropping part-periods.

    The `overrides` are `names`, `layout`, `header`, `date_column`, `id_column`, `value_column`, `date_order`,
    `date_format`, `decimal`, `delimiter`, `encoding`, `missing`, `member`, `distributions`, `splits`,
    `longest_closure` and `shift`: see docs/input-files.md.
    """
    reading = inspect_returns(
        source,
        sheet=sheet,
        table=table,
        columns=columns,
        units=units,
        start=start,
        end=end,
        frequency=frequency,
        **overrides,
    )
    warn_about(reading, stacklevel=3)
    return reading.frame


def inspect_returns(source: Any, **options: Any) -> Reading:
    """Read a `source` with the `options` of `read_returns`, and give the decisions and warnings too."""
    if unknown := [option for option in options if option not in OPTION_NAMES]:
        raise ZooError(f"there is no option {quoted(unknown[0])}; choose from {', '.join(OPTION_NAMES)}")
    return read(source, Options(**options), Log())


def warn_about(reading: Reading, stacklevel: int = 2) -> None:
    for warning in reading.warnings:
        warnings.warn(f"{reading.source}: {warning}", ZooWarning, stacklevel=stacklevel)


def read(source: Any, options: Options, log: Log) -> Reading:
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    with naming(name_text(path or type(source).__name__), file=path is not None):
        laid, french = numbers_in(source if path is None else path.expanduser(), options, log)
        frame, frequency, units = _returns(laid, options, log)
        check_returns(frame, frequency, log, published=french)
    frame.attrs = {marks.SCREENED: True}
    if options.units:
        marks.mark(frame, marks.STATED, frame.columns)
    if units == "prices":
        marks.mark(frame, marks.PRICED, frame.columns)
        marks.mark(frame, marks.CLOSURES, frame.columns if frequency == "daily" else [])
    if path is not None and options.names is None:
        note_file(frame, path, alone=laid.frame.shape[1] == 1)
    label = type(source).__name__ if path is None else name_text(path.name)
    return Reading(frame, label, frequency, units, log.decisions, tuple(log.warnings))


def _returns(laid: Laid, options: Options, log: Log) -> tuple[pd.DataFrame, str | None, str]:
    frame = shifted(laid.frame, options, log)
    chosen = choose_columns(frame, options, log)
    try:
        frequency = _frequency(frame.index)
    except ZooError:
        # The fault may lie outside the dates that were asked for.
        frame = frame[within_dates(frame.index, None, options)]
        try:
            frequency = _frequency(frame.index)
        except ZooError as error:
            raise ZooError(
                f"{error} ({options.either('start', 'DATE')}, {options.spell('end', 'DATE')})"
            ) from None
    units = decide_units(frame, chosen, PER_YEAR.get(str(frequency)), laid.clues, options, log)
    kinds = set(units.values())
    prices = "prices" in kinds
    if prices and len(kinds) > 1:
        others = several([name for name in chosen if units[name] != "prices"], 3)
        raise ZooError(
            f"prices are mixed with rates ({others}); choose one kind with {options.spell('columns', 'A,B')}"
        )
    warn_of_price_returns(chosen, laid.clues, log)
    frame = frame if options.columns is None else frame[chosen]
    frame = valid_prices(frame, options, log) if prices else to_decimal(frame, units, frequency, options, log)

    if prices:
        frame = without_splits(frame, within_dates(frame.index, frequency, options), laid.clues, options, log)

    compounded = options.frequency not in (None, frequency)
    if options.frequency and compounded:
        log.decide("frequency", f"{options.frequency}, compounded from {frequency}", "compounded")
        frame = compound(frame, frequency, options.frequency, units=units, options=options, log=log)
        frequency = options.frequency
    else:
        log.decide("frequency", frequency or "unknown")
    keep = within_dates(frame.index, frequency, options)
    if not keep.all():
        log.decide("left out", f"{count(int((~keep).sum()), 'period')} outside the dates asked for")
    if prices:
        frame = frame if compounded else price_returns(frame, frequency, options, log, keep)
        keep[0] = False  # The first price has no return.
    frame = rename(_trimmed(frame if keep.all() else frame[keep], log), options)
    _note_calendar(frame, frequency, log)
    return frame, frequency, " and ".join(sorted(kinds))


def _note_calendar(frame: pd.DataFrame, frequency: str | None, log: Log) -> None:
    if frequency is None:
        return
    days = calendar_days(frame.index)
    log.calendar = [f"{days_a_year(days) if frequency == 'daily' else PER_YEAR[frequency]:g} periods a year"]
    for column, slow in list(slow_series(~np.isnan(frame.to_numpy()), days, frequency).items())[:5]:
        since = "" if slow.throughout else f" from {cell_text(frame.index[slow.rows[0]])}"
        log.calendar.append(f"{frame.columns[column]} is {slow.frequency}{since}")
    log.decide("calendar", "; ".join(log.calendar))


def _frequency(index: pd.Index) -> str | None:
    check_calendar(index)
    return frequency_of(index) if is_dated(index) else None


def _trimmed(frame: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Without empty series, or empty periods before the first return and after the last."""
    observed = ~np.isnan(frame.to_numpy())
    if not observed.any():
        raise ZooError("there are no returns: every value is missing")
    rows, columns = np.flatnonzero(observed.any(axis=1)), observed.any(axis=0)
    if not columns.all():
        log.warn(f"series with no values were left out: {several(frame.columns[~columns])}")
        frame = frame.loc[:, columns]
    if empty := len(frame) - (rows[-1] + 1 - rows[0]):
        log.decide("left out", f"{count(empty, 'empty period')} at the start or end")
    return frame.iloc[rows[0] : rows[-1] + 1]
