"""Finding the tables in a grid of cells, among titles, notes, totals and blank rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any

import numpy as np

from zoo.data.files.blocks import Block, Line, describe, filled, has_values, split_blocks, value_cells
from zoo.data.files.date_column import Row, dates_run_across, find_date_column, names_time
from zoo.data.files.dates import date_form
from zoo.data.files.numbers import MISSING_WORDS, is_number
from zoo.data.files.sources import check_sheet
from zoo.data.options import Log, Options
from zoo.errors import ZooError
from zoo.words import cell_text, count, name_text, several


@dataclass
class Table:
    """Header rows above columns of unread cells."""

    header: list[list[str]]
    columns: list[Any]  # NumPy or pandas arrays
    lines: Any  # where each row is in the file, from 1
    date_position: int | None
    title: str = ""
    preamble: str = ""  # all text above the header, the title included
    surroundings: str = ""  # the file's text outside its tables
    delimiter: str | None = None
    decimal: str | None = None  # the decimal mark, where it is already known
    transposed: bool = False
    log: Log = field(default_factory=Log)  # reported only if this table is the one chosen


def find_tables(rows: Sequence[Row], numbers: Sequence[int], options: Options) -> list[Table]:
    """Every table in `rows`, whose line numbers are `numbers`. A row is data if it has a date."""
    if options.header is not None and not re.fullmatch(r"[1-9]\d*|none", str(options.header).lower()):
        raise ZooError(f"{options.spell('header', str(options.header))} must be a line number, or none")
    across = dates_run_across(rows, options) if options.layout in (None, "transposed") else None
    if across is not None or options.layout == "transposed":
        return [_transposed(rows[across or 0 :], options)]
    position = find_date_column(rows, options) if rows else None
    blocks, below = split_blocks(list(zip(numbers, rows, strict=True)), position, options)
    blocks = [b for b in blocks if any(is_number(c) for _, row in b.body for c in value_cells(row, position))]
    if not blocks:
        return []
    text = [row for block in blocks for _, row in block.above] + [row for _, row in below]
    surroundings = " ".join(cell_text(cell) for row in text[:300] for cell in row[:20])
    blocks[-1].skipped += [line for line in below if filled(line[1])]
    tables = [_table(block, position, options, first=block is blocks[0]) for block in blocks]
    for table in tables:
        table.surroundings = surroundings
    return tables


def _transposed(rows: Sequence[Row], options: Options) -> Table:
    funds = [rows[0], *(row for row in rows[1:] if len(filled(row)) > 1)]
    turned = [row for row in zip_longest(*funds, fillvalue="") if filled(row)]
    dated = [row for row in turned[1:] if date_form(row[0], options)]
    if not dated:
        raise ZooError(f"no row holds dates, so the table is not {options.spell('layout', 'transposed')}")
    table = _table(Block([(1, turned[0])], list(enumerate(dated, 2))), 0, options, first=True)
    table.transposed = True
    if others := [row[0] for row in turned[1:] if not date_form(row[0], options)]:
        table.log.decide("left out", f"columns that are not dates: {several(others)}")
    if notes := sum(len(filled(row)) == 1 for row in rows[1:]):
        table.log.decide("left out", f"{count(notes, 'row')} without values")
    return table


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
        if set(filled(row)) - {position}
        and (used <= set(filled(row)) or not cell_text(row[0]).startswith("# "))
    ]
    if not naming:
        return len(above), len(above)
    # Below the header may come a section's title, or the day's quote so far under a time and no date.
    naming = [place for place in naming if not _is_undated_data(above[place][1], position)] or naming
    full = [place for place in naming if len(used.intersection(filled(above[place][1]))) > len(used) / 2]
    titled = full and all(len(filled(above[place][1])) == 1 for place in naming if place > full[-1])
    start = stop = full[-1] if titled else naming[-1]
    # Fields that repeat have a name above each set of them.
    fields = len({cell_text(cell) for place, cell in enumerate(above[stop][1]) if place in used})
    fewest = len(used) / (max(fields, 3) if fields <= len(used) / 2 else 3)
    while start - 1 in naming and len(used.intersection(filled(above[start - 1][1]))) >= fewest:
        row = above[start - 1][1]
        if set(filled(row)) - used - set(filled(above[stop][1])) - {position}:
            break  # a sentence with commas in it
        start -= 1
    return start, stop + 1


def _is_undated_data(row: Row, position: int | None) -> bool:
    if position is None or position >= len(row) or not cell_text(row[position]) or names_time(row[position]):
        return False
    cells = [
        text
        for cell in value_cells(row, position)
        if (text := cell_text(cell)).casefold() not in MISSING_WORDS
    ]
    return sum(map(is_number, cells)) > 0.7 * len(cells) and not all(map(str.isdecimal, cells))


def _table(block: Block, position: int | None, options: Options, *, first: bool) -> Table:
    log = Log()
    numbers = [number for number, _ in block.body]
    lengths = [len(row) for _, row in block.body]
    check_sheet(len(numbers), max(lengths), sum(lengths))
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
        if not filled(row) and (title or (first and start > 2)):  # a preamble is not a title
            break
        title[:0] = [name_text(cell) for cell in row if cell_text(cell)]
    titles = [line for line in block.above[:start] if filled(line[1])]
    if titles and first:
        log.decide("left out", f"{count(len(titles), 'line')} above the header")
    unread = [line for line in block.above[stop:] if filled(line[1])] + block.skipped
    unread = [line for line in unread if not (len(filled(line[1])) == 1 and names_time(line[1][0]))]
    if unread:
        log.decide("left out", several([describe(line) for line in unread], 3))
    if undated := [describe(line) for line in unread if has_values(line[1], position)]:
        log.warn(f"rows with numbers but no date were left out: {several(undated, 3)}")
    preamble = " ".join(cell_text(cell) for _, row in titles[-20:] for cell in row[:20])
    return Table(header, columns, numbers, position, " ".join(title), preamble, log=log)


def _fit_header(
    header: list[list[str]], block: Block, columns: list[Any], position: int | None, used: set[int], log: Log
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
        if len(line[1]) > width and filled(line[1])[-1] >= width:
            raise ZooError(
                f"{describe(line)} has {len(line[1])} cells but the header has {width}; "
                "quote cells that hold the delimiter, or complete the header"
            )
    if short := [number for number, row in block.body if len(row) <= last_used]:
        log.warn(
            f"rows are shorter than the header, and the rest was taken as missing: line {several(short)}"
        )
