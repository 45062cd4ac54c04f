"""Small tables of text beside the returns: events, asset classes and fund attributes."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from zoo.data.files.date_column import Row
from zoo.data.files.dates import parse_dates
from zoo.data.files.decoding import to_utf8
from zoo.data.files.delimited import text_rows
from zoo.data.files.numbers import NumberReader, decimal_mark
from zoo.data.files.sheets import open_workbook
from zoo.data.files.sources import load
from zoo.data.files.typed import as_frame, read_typed
from zoo.data.options import Log, Options
from zoo.errors import ZooError, warn
from zoo.words import cell_text, find_name, name_text, plain, quoted

_SYNONYMS = {
    "fund": ("fundname", "fundid", "ticker", "symbol", "series", "asset", "name"),
    "asset": ("assetname", "ticker", "symbol", "series", "fund", "name"),
    "class": ("assetclass", "category", "group", "type"),
    "label": ("event", "description", "text", "note"),
    "date": ("datum", "fecha", "asof", "month"),
}


@dataclass(frozen=True)
class SideFile:
    """A path with the reader's options for it."""

    path: str
    options: Options

    def __fspath__(self) -> str:
        return self.path


def options_of(source: Any) -> Options:
    return source.options if isinstance(source, SideFile) else Options()


def read_side_table(source: Any, required: Sequence[str], *, header_optional: bool = False) -> pd.DataFrame:
    """A file or frame as text cells, under a header that has the `required` names, in those spellings.

    Files may be in any format, encoding and dialect that returns may, with titles, comments and notes.
    With `header_optional`, a table of just those columns needs no header, or may have any.
    """
    options, log = options_of(source), Log()
    if isinstance(source, str | os.PathLike):
        sheets = _sheets(Path(source).expanduser(), options, log)
    else:
        sheets = [_frame_rows(as_frame(source, "column"))]
    for warning in log.warnings:
        warn([], f"{os.fspath(source)}: {warning}")
    tables = [[cells for row in rows if any(cells := [name_text(cell) for cell in row])] for rows in sheets]
    for rows in tables:
        for place, row in enumerate(rows[:50]):
            if (header := _as_header(row, required)) and sum(map(bool, row)) >= min(2, _usual_width(rows)):
                return _under(header, [other for other in rows[place + 1 :] if other != row])
    if header_optional and (rows := next((rows for rows in tables if _usual_width(rows) > 1), [])):
        rows = [row for row in rows if sum(map(bool, row)) > 1]
        for row in rows:
            if (width := sum(map(bool, row))) != len(required):
                raise ZooError(
                    f"the row of {quoted(row[0])} has {width} cells; give just {' and '.join(required)}"
                )
        return pd.DataFrame([list(filter(None, row)) for row in rows], columns=list(required))
    raise ZooError(f"there is no header with {' and '.join(required)}; give a table with such columns")


def side_dates(cells: Sequence[str], options: Options) -> list[str]:
    """ISO dates, with a month or a year as its last day. The cells share one order of day and month."""
    full = {cell: f"{cell}-12-31" if re.fullmatch(r"(18|19|20)\d\d", cell) else cell for cell in cells}
    try:
        dates = parse_dates(list(full.values()), options, Log(), regular=False) if full else []
    except ZooError as error:
        raise ZooError(f"{error}; YYYY-MM-DD is always read") from None
    found = dict(zip(full, map(cell_text, dates), strict=True))
    return [found[cell] for cell in cells]


def side_numbers(cells: Sequence[str], name: str, options: Options) -> tuple[np.ndarray, np.ndarray]:
    """The numbers, NaN where missing, and which of them have a percent sign."""
    column = np.array(cells, dtype=object)
    numbers = NumberReader(decimal_mark([column], None, options), options).read(column)
    if numbers.unreadable:
        raise ZooError(
            f"{name} holds {quoted(cells[numbers.unreadable[0]])}, which is not a number; write 0.012 or 1.2%"
        )
    return numbers.values, np.zeros(
        len(column), bool
    ) if numbers.percent_sign is None else numbers.percent_sign


def _sheets(path: Path, options: Options, log: Log) -> list[Sequence[Row]]:
    kind, content = load(path, options, log)
    if kind == "text":
        return [text_rows(to_utf8(content, options, log), options)]
    if kind != "workbook":
        return [_frame_rows(read_typed(kind, content))]
    book = open_workbook(content)
    names = list(book.visible)
    if options.sheet is not None:
        return [book.rows(names[find_name(options.sheet, names, "sheet", numbered=True)])[0]]
    return [book.rows(name)[0] for name in names if book.visible[name]]


def _frame_rows(frame: pd.DataFrame) -> list[Row]:
    frame = frame if frame.index.names == [None] else frame.reset_index()
    return [list(frame.columns), *frame.astype(object).to_numpy().tolist()]


def _usual_width(rows: list[list[str]]) -> int:
    return max((sum(map(bool, row)) for row in rows), default=0)


def _as_header(row: list[str], required: Sequence[str]) -> list[str] | None:
    header, names = list(row), [plain(cell) for cell in row]
    for name in required:
        place = next((names.index(word) for word in (name, *_SYNONYMS.get(name, ())) if word in names), None)
        if place is None:
            return None
        header[place], names[place] = name, ""
    return header


def _under(header: list[str], rows: list[list[str]]) -> pd.DataFrame:
    for row in rows:
        if any(row[len(header) :]):
            raise ZooError(
                f"the row of {quoted(row[0])} has more cells than the header; quote cells that hold the delimiter"
            )
    named = [place for place, name in enumerate(header) if name]
    # A line of one cell among several columns is a note or a section's title.
    rows = [row + [""] * len(header) for row in rows if len(row) > 1 or len(named) == 1]
    return pd.DataFrame([[row[place] for place in named] for row in rows], columns=[header[p] for p in named])
