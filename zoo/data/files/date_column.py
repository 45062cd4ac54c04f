"""Finding which column of a table holds the dates."""

import re
from collections.abc import Sequence
from typing import Any

from zoo.data.files.dates import date_form
from zoo.data.files.numbers import is_number
from zoo.data.options import Options
from zoo.errors import ZooError
from zoo.words import cell_text, name_text, plain, quoted

Row = Sequence[Any]

_DATE_NAMES = {
    "date",
    "dates",
    "datum",
    "fecha",
    "caldt",
    "mcaldt",
    "mthcaldt",
    "dlycaldt",
    "observationdate",
}
_TIME_NAME = re.compile(
    r"t|time|timestamp|periode?|yyyy(mm(dd)?)?|year|yr|jahr|(year)?month|monat|quarter|week|day|obs|.*date.*"
    r"|(month|period)end(ing)?"
)
_NUMERIC_FORMS = {"YYYYMMDD", "YYYYMM", "YYYY.MM", "MM.YYYY"}
_SEARCHED = 40  # columns from the left; of the others, only the last and those named "date"


def names_time(cell: Any) -> bool:
    name = plain(cell)
    return name in _DATE_NAMES or (len(name) < 20 and bool(_TIME_NAME.fullmatch(name)))


def spread(rows: Sequence[Any], size: int = 200) -> list[Any]:
    """The first rows, and others from all over the table."""
    return [*rows[: size // 4], *rows[size // 4 :: max(1, len(rows) // size) | 1]]


def _cell(row: Row, position: int) -> Any:
    return row[position] if position < len(row) else ""


def find_date_column(rows: Sequence[Row], options: Options, *, unnamed_numbers: bool = True) -> int | None:
    """The position of the dates among `rows`, which include any titles and headers; None without dates.

    `unnamed_numbers` lets a first column of whole numbers count as periods, whatever its header.
    """
    if options.date_column is not None:
        return _asked(rows, options)
    sample = spread(rows)
    width = max(map(len, sample), default=0)
    positions = {*range(min(width, _SEARCHED)), width - 1}
    numeric: list[Row] = []
    other: list[Row] = []
    for row in sample:
        (numeric if any(is_number(_cell(row, position)) for position in positions) else other).append(row)
    positions |= {p for row in other[:60] for p, cell in enumerate(row) if plain(cell) in _DATE_NAMES}
    ranked, unreadable, leftmost = [], None, True
    for position in sorted(positions):
        cells = [cell for row in numeric if cell_text(cell := _cell(row, position))]
        labels = [_cell(row, position) for row in [*other[:60], *numeric[:1]]]
        named = (
            2 if any(plain(label) in _DATE_NAMES for label in labels) else int(any(map(names_time, labels)))
        )
        forms = [form for cell in cells if (form := date_form(cell, options))]
        if forms and len(forms) >= len(numeric) / 2:
            usual = max(set(forms), key=forms.count)
            strength = 0 if usual == "number" else 1 if usual in _NUMERIC_FORMS else 2
            year = any(plain(label) in ("year", "yr", "yyyy", "jahr") for label in labels)
            ends = any(re.search("end|^to", plain(label)) for label in labels)
            if strength or named or (leftmost and unnamed_numbers and width > 1):
                distinct = len(set(map(cell_text, cells))) if strength == 2 else 0
                ranked.append((named + strength, named, year, ends, distinct, -position))
        elif len(cells) > len(numeric) / 2 and (named or leftmost):
            odd = [
                cell for cell in cells if not date_form(cell, options) and re.search(r"\d", cell_text(cell))
            ]
            if odd and unreadable is None and (named or not is_number(odd[-1])):
                unreadable = odd[0]
        leftmost = leftmost and len(cells) < len(numeric) / 2
    if ranked:
        return -max(ranked)[-1]
    if unreadable is not None and unnamed_numbers:
        raise ZooError(
            f"no column holds dates ({quoted(unreadable)} is not one); "
            f"give their format, such as {options.spell('date_format', '%d/%m/%Y')}"
        )
    return None


def _asked(rows: Sequence[Row], options: Options) -> int | None:
    wanted = name_text(options.date_column).casefold()
    if wanted == "none":
        return None
    if wanted.isdecimal() and 1 <= int(wanted) <= max(map(len, rows)):
        return int(wanted) - 1
    for row in rows[:200]:
        names = [name_text(cell).casefold() for cell in row]
        if wanted in names:
            return names.index(wanted)
    raise ZooError(f"{options.spell('date_column', str(options.date_column))} is not a column of this table")


def dates_run_across(rows: Sequence[Row], options: Options) -> int | None:
    """The position of a header row of dates, as in a table with one fund a row."""
    for position, row in enumerate(rows[:50]):
        cells = [cell for cell in row if cell_text(cell)][-12:]
        forms = [date_form(cell, options) for cell in cells]
        dates = {
            cell_text(c)
            for c, form in zip(cells, forms, strict=True)
            if form not in (None, "number", "YYYY.MM")
        }
        if len(dates) >= max(3, 0.6 * len(cells)) and any(
            map(is_number, rows[min(position + 1, len(rows) - 1)])
        ):
            below = spread(rows[position + 1 :], 20)
            if (
                sum(date_form(_cell(row, 0), options) not in (None, "number") for row in below)
                <= len(below) / 2
            ):
                return position
    return None
