"""`read_returns`: the steps from a file or frame to decimal returns, in order."""

import os
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from zoo.data import marks
from zoo.data.checks import check_returns, warn_of_price_returns
from zoo.data.compounding import compound
from zoo.data.conversion import price_returns, to_decimal, valid_prices
from zoo.data.files.decoding import to_utf8
from zoo.data.files.delimited import text_tables
from zoo.data.files.in_memory import frame_table
from zoo.data.files.layouts import lay_out
from zoo.data.files.quotes import NoReturnsError
from zoo.data.files.sources import load
from zoo.data.files.tables import Table
from zoo.data.files.typed import as_frame, read_typed
from zoo.data.files.values import Laid
from zoo.data.files.workbooks import workbook_tables
from zoo.data.options import OPTION_NAMES, Log, Options
from zoo.data.periods import PER_YEAR, calendar_days, check_calendar, days_a_year, frequency_of, is_dated
from zoo.data.selection import choose_columns, choose_table, rename, shifted, within_dates
from zoo.data.spans import slow_series
from zoo.data.splits import without_splits
from zoo.data.units import decide_units
from zoo.errors import ZooError, ZooWarning
from zoo.words import cell_text, count, name_text, quoted, several

_FRENCH_LIBRARY = re.compile(r"Kenneth R\. French|created (by CMPT_\w+ )?using the \d{6} \w+ database")


@dataclass(frozen=True, eq=False)
class Reading:
    """Returns, with what was decided to get them (by topic) and what looked wrong."""

    frame: pd.DataFrame
    source: str
    frequency: str | None
    units: str  # as written in the source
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

    Parameters
    ----------
    source
        The path of a text, Excel, Parquet, Arrow, Stata or SAS file, which may be compressed, or data in memory.
    sheet, table
        Which sheet, and which table in it: by name, or by number from 1.
    columns
        The series to keep, in order.
    units
        "decimal", "percent", "bps", "log", "gross", "prices", "yield" (percent a year) or "annual"
        (decimals a year).
    start, end
        The first and last year, month or day to keep.
    frequency
        Compound to "weekly", "monthly", "quarterly" or "annual", dropping part-periods.
    **overrides
        `names`, `layout`, `header`, `date_column`, `id_column`, `value_column`, `date_order`, `date_format`,
        `decimal`, `delimiter`, `encoding`, `missing`, `member`, `distributions`, `splits`,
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
    """As `read_returns`, with its options, but giving the decisions and warnings along with the frame."""
    if unknown := [option for option in options if option not in OPTION_NAMES]:
        raise ZooError(f"there is no option {quoted(unknown[0])}; choose from {', '.join(OPTION_NAMES)}")
    return read(source, Options(**options))


def warn_about(reading: Reading, stacklevel: int = 2) -> None:
    for warning in reading.warnings:
        warnings.warn(f"{reading.source}: {warning}", ZooWarning, stacklevel=stacklevel)


def read(source: Any, options: Options) -> Reading:
    log = Log()
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    try:
        laid, french = _numbers(source if path is None else path.expanduser(), options, log)
        frame, frequency, units = _returns(laid, options, log)
        check_returns(frame, frequency, log, published=french)
    except ZooError as error:
        raise ZooError(f"{name_text(path or type(source).__name__)}: {error}") from None
    frame.attrs = {marks.SCREENED: True}
    if options.units:
        marks.mark(frame, marks.STATED, frame.columns)
    if units == "prices":
        marks.mark(frame, marks.PRICED, frame.columns)
        marks.mark(frame, marks.CLOSURES, frame.columns if frequency == "daily" else [])
    label = type(source).__name__ if path is None else name_text(path.name)
    return Reading(frame, label, frequency, units, log.decisions, tuple(log.warnings))


def _tables(source: Any, options: Options, log: Log) -> Iterator[tuple[str, str, list[Table], Log]]:
    """The kind of source, a name for a series that has none, the tables and a log: of each sheet that may be meant."""
    kind, content = load(source, options, log) if isinstance(source, Path) else ("memory", b"")
    if options.sheet is not None and kind != "workbook":
        raise ZooError(f"this is not a workbook, so leave out {options.spell('sheet', str(options.sheet))}")
    if kind == "memory":
        yield kind, "series_1", [frame_table(as_frame(source, "series"), options)], Log()
        return
    stem = (
        name_text(re.sub(r"(\.[A-Za-z]\w{1,7})?(\.(gz|zip|bz2|xz))?$", "", source.name, count=1))
        or "series_1"
    )
    if kind == "text":
        yield kind, stem, text_tables(to_utf8(content, options, log), options, log), Log()
        return
    log.decide("file", kind)
    if kind != "workbook":
        yield kind, stem, [frame_table(read_typed(kind, content), options)], Log()
        return
    for sheet, tables, own in workbook_tables(content, options):
        unnamed = re.fullmatch(r"(Sheet|Worksheet|Tabelle|Feuil|Hoja) ?\d*", sheet)
        yield kind, stem if unnamed else name_text(sheet), tables, own


def _numbers(source: Any, options: Options, log: Log) -> tuple[Laid, bool]:
    """The numbers of the first sheet that holds returns or prices, and whether it is from French's library."""
    refusals = []
    for kind, stem, tables, own in _tables(source, options, log):
        try:
            found = _chosen_numbers(kind, stem, tables, options, own)
        except NoReturnsError as error:
            refusals.append(error)
            log.decide("left out", f"sheet {own.decisions.get('sheet')}, which holds no returns")
        else:
            log.absorb(own)
            return found
    raise refusals[0]


def _chosen_numbers(
    kind: str, stem: str, tables: list[Table], options: Options, log: Log
) -> tuple[Laid, bool]:
    table = choose_table(tables, options, log)
    log.absorb(table.log)
    laid = lay_out(table, stem, options, log)
    laid.clues.formats_hidden = kind != "text"
    laid.clues.about = f"{table.surroundings[:2000]} | {stem}"
    french = bool(_FRENCH_LIBRARY.search(table.surroundings))
    if (
        french
        and re.search("Number of|Firm Size|Market Cap|Average of|Sum of", table.title)
        and not options.units
    ):
        raise ZooError(f"the table {quoted(table.title)} does not hold returns; choose another")
    if french and laid.frame.abs().max(axis=None) > 1:  # unless someone has already divided by 100
        laid.clues.stated = "percent", "a French library file"
    return laid, french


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
        log.decide("frequency", f"{options.frequency}, compounded from {frequency}")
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
    log.decide(
        "calendar", f"{days_a_year(days) if frequency == 'daily' else PER_YEAR[frequency]:g} periods a year"
    )
    for column, slow in list(slow_series(~np.isnan(frame.to_numpy()), days, frequency).items())[:5]:
        since = "" if slow.throughout else f" from {cell_text(frame.index[slow.rows[0]])}"
        log.decide("calendar", f"{frame.columns[column]} is {slow.frequency}{since}")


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
