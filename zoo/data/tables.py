"""Finding the tables in a grid of cells, among titles, notes, totals and blank rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import zip_longest
from typing import Any

import numpy as np

from zoo.data.date_column import Row, dates_run_across, find_date_column, names_time
from zoo.data.dates import date_form
from zoo.data.numbers import MISSING_WORDS, is_number
from zoo.data.options import Log, Options
from zoo.data.sources import check_cells
from zoo.data.words import cell_text, count, name_text, quoted, several
from zoo.errors import ZooError

_SUMMARY = re.compile(
    r"(sub|grand )?total|sum|average|avg|mean|median|min|max|st\.? ?d|standard dev|count|ytd|annual|cumul|#",
    re.IGNORECASE,
)

Line = tuple[int, Row]


@dataclass
class Table:
    """Header rows above columns of unread cells."""

    header: list[list[str]]
    columns: list[Any]  # NumPy or pandas arrays
    lines: Any  # where each row is in the file, from 1
    date_position: int | None
    title: str = ""
    surroundings: str = ""  # the file's text outside its tables
    delimiter: str | None = None
    decimal: str | None = None  # the decimal mark, where it is already known
    transposed: bool = False
    log: Log = field(default_factory=Log)  # reported only if this table is the one chosen


@dataclass
class _Block:
    above: list[Line]
    body: list[Line] = field(default_factory=list)
    skipped: list[Line] = field(default_factory=list)


def _filled(row: Row) -> list[int]:
    return [position for position, cell in enumerate(row) if cell != "" and cell_text(cell)]


def _describe(line: Line) -> str:
    return f"line {line[0]} {quoted(' '.join(cell_text(cell) for cell in line[1][:8]))}"


def find_tables(rows: Sequence[Row], numbers: Sequence[int], options: Options) -> list[Table]:
    """Every table in `rows`, whose line numbers are `numbers`. A row is data if it has a date."""
    if options.header is not None and not re.fullmatch(r"[1-9]\d*|none", str(options.header).lower()):
        raise ZooError(f"{options.spell('header', str(options.header))} must be a line number, or none")
    across = dates_run_across(rows, options) if options.layout in (None, "transposed") else None
    if across is not None or options.layout == "transposed":
        return [_transposed(rows[across or 0 :], options)]
    position = find_date_column(rows, options) if rows else None
    blocks, below = _blocks(list(zip(numbers, rows, strict=True)), position, options)
    blocks = [b for b in blocks if any(is_number(c) for _, row in b.body for c in _values(row, position))]
    if not blocks:
        return []
    text = [row for block in blocks for _, row in block.above] + [row for _, row in below]
    surroundings = " ".join(cell_text(cell) for row in text[:300] for cell in row[:20])
    blocks[-1].skipped += [line for line in below if _filled(line[1])]
    tables = [_table(block, position, options, first=block is blocks[0]) for block in blocks]
    for table in tables:
        table.surroundings = surroundings
    return tables


def _transposed(rows: Sequence[Row], options: Options) -> Table:
    funds = [rows[0], *(row for row in rows[1:] if len(_filled(row)) > 1)]
    turned = [row for row in zip_longest(*funds, fillvalue="") if _filled(row)]
    dated = [row for row in turned[1:] if date_form(row[0], options)]
    if not dated:
        raise ZooError(f"no row holds dates, so the table is not {options.spell('layout', 'transposed')}")
    table = _table(_Block([(1, turned[0])], list(enumerate(dated, 2))), 0, options, first=True)
    table.transposed = True
    if others := [row[0] for row in turned[1:] if not date_form(row[0], options)]:
        table.log.decide("left out", f"columns that are not dates: {several(others)}")
    if notes := sum(len(_filled(row)) == 1 for row in rows[1:]):
        table.log.decide("left out", f"{count(notes, 'row')} without values")
    return table


def _values(row: Row, position: int | None) -> list[Any]:
    return [cell for place, cell in enumerate(row) if place != position]


def _blocks(lines: list[Line], position: int | None, options: Options) -> tuple[list[_Block], list[Line]]:
    form = cache(lambda cell: date_form(cell, options))
    header = int(options.header) if str(options.header).isdecimal() else 0
    blocks: list[_Block] = []
    pending: list[Line] = []
    for line in lines:
        number, row = line
        if number <= header:
            is_data = False
        elif position is None:
            is_data = all(is_number(c) or cell_text(c).casefold() in MISSING_WORDS for c in row)
            is_data = is_data and bool(blocks or _filled(row))  # with no dates, a blank row is a period
        else:
            is_data = position < len(row) and form(row[position]) is not None
            if is_data and (pending or not blocks):
                is_data = not _is_dated_title(row, position)
        if not is_data:
            pending.append(line)
            continue
        if not blocks or (pending and _starts_a_table(pending, blocks[-1], position)):
            blocks.append(_Block(pending))
        elif pending:
            _skip_interruption(pending, blocks[-1], position, options)
        pending = []
        blocks[-1].body.append(line)
    return blocks, pending


def _is_dated_title(row: Row, position: int) -> bool:
    texts = [cell_text(cell).casefold() for cell in _values(row, position)]
    return any(text not in MISSING_WORDS for text in texts) and any(t.endswith(":") for t in texts)


def _is_header(row: Row, position: int | None) -> bool:
    cells = [cell for cell in _values(row, position) if cell_text(cell)]
    return bool(cells) and not any(map(is_number, cells))


def _starts_a_table(pending: list[Line], block: _Block, position: int | None) -> bool:
    text = [row for _, row in pending if _filled(row)]
    earlier = [list(row) for _, row in block.above if _filled(row)]
    if not text or (len(text) == 1 and list(text[0]) in earlier and len(earlier) == 1):
        return False  # blank rows, or the header again on a new page
    if len(text) == 1 and list(text[0]) in earlier and _filled(pending[0][1]):
        return False
    if list(text[-1]) in earlier[-1:]:
        return True
    headers = [row for row in text if _is_header(row, position)]
    width = len(_filled(block.body[-1][1]))
    return (
        any(len(_filled(row)) >= width - 1 or names_time(row[position or 0]) for row in headers)
        or (len(block.body) < 3 and bool(headers))
        or (bool(headers) and not _filled(pending[0][1]) and len(text) > 1)
    )


def _has_values(row: Row, position: int | None) -> bool:
    """Whether a row without a date holds numbers, and is not a total or a comment."""
    return any(map(is_number, _values(row, position))) and not _SUMMARY.match(cell_text(row[_filled(row)[0]]))


def _skip_interruption(pending: list[Line], block: _Block, position: int | None, options: Options) -> None:
    for line in pending:
        if position is None or _has_values(line[1], position):
            fix = f"correct or remove it, or give a format such as {options.spell('date_format', '%d/%m/%Y')}"
            raise ZooError(f"{_describe(line)} has no date that can be read; {fix}")
    block.skipped += [line for line in pending if _filled(line[1])]


def _split_header(
    above: list[Line], position: int | None, used: set[int], options: Options
) -> tuple[int, int]:
    """The slice of `above` that is the header: the nearest row that names the values, and any like it."""
    if str(options.header or "").lower() == "none":
        return len(above), len(above)
    if options.header is not None:
        for place, (number, _) in enumerate(above):
            if number == int(options.header):
                return place, place + 1
    naming = [
        place
        for place, (_, row) in enumerate(above)
        if set(_filled(row)) - {position}
        and not re.match(r"# |#$", cell_text(row[0]))
        or _names_all(row, used)
    ]
    if not naming:
        return len(above), len(above)
    start = stop = naming[-1]
    while start - 1 in naming and len(used.intersection(_filled(above[start - 1][1]))) >= len(used) / 3:
        row = above[start - 1][1]
        if set(_filled(row)) - used - set(_filled(above[stop][1])) - {position}:
            break  # a sentence with commas in it
        start -= 1
    return start, stop + 1


def _names_all(row: Row, used: set[int]) -> bool:
    return len(used) > 1 and used <= set(_filled(row))


def _table(block: _Block, position: int | None, options: Options, *, first: bool) -> Table:
    log = Log()
    numbers = [number for number, _ in block.body]
    check_cells(len(numbers), max(len(row) for _, row in block.body))
    columns = [
        np.array(cells, dtype=object) for cells in zip_longest(*(r for _, r in block.body), fillvalue="")
    ]
    used = {place for place, cells in enumerate(columns) if place != position and any(map(cell_text, cells))}
    start, stop = _split_header(block.above, position, used, options)
    header = [[name_text(cell) for cell in row] for _, row in block.above[start:stop]]
    if header:
        _fit_header(header, block, columns, position, used, log)
    columns += [np.full(len(numbers), "", dtype=object)] * (max(map(len, header), default=0) - len(columns))
    header = [(row + [""] * len(columns))[: len(columns)] for row in header]

    title: list[str] = []
    for _, row in reversed(block.above[:start]):
        if not _filled(row) and title:
            break
        title[:0] = [name_text(cell) for cell in row if cell_text(cell)]
    titles = [line for line in block.above[:start] if _filled(line[1])]
    if titles and first:
        log.decide("left out", f"{count(len(titles), 'line')} above the header")
    unread = [line for line in block.above[stop:] if _filled(line[1])] + block.skipped
    unread = [line for line in unread if not (len(_filled(line[1])) == 1 and names_time(line[1][0]))]
    if unread:
        log.decide("left out", several([_describe(line) for line in unread], 3))
    if undated := [_describe(line) for line in unread if _has_values(line[1], position)]:
        log.warn(f"rows with numbers but no date were left out: {several(undated, 3)}")
    return Table(header, columns, numbers, position, " ".join(title), log=log)


def _fit_header(
    header: list[list[str]], block: _Block, columns: list[Any], position: int | None, used: set[int], log: Log
) -> None:
    """Check that rows and header have the same cells: otherwise values sit under the wrong names."""
    width, last_used = max(map(len, header)), max(used)
    if (
        position == 0
        and width == last_used == len(columns) - 1
        and header[0][0]
        and not names_time(header[0][0])
    ):
        lengths = {len(row) for _, row in block.body}
        if len(lengths) == 1:  # R writes no header cell above the row names
            for row in header:
                row.insert(0, "")
            return
    for line in block.body if last_used >= width else ():
        if len(line[1]) > width and _filled(line[1])[-1] >= width:
            raise ZooError(
                f"{_describe(line)} has {len(line[1])} cells but the header has {width}; "
                "quote cells that hold the delimiter, or complete the header"
            )
    if short := [number for number, row in block.body if len(row) <= last_used]:
        log.warn(
            f"rows have fewer cells than the header, and the rest were taken as missing: line {several(short)}"
        )
