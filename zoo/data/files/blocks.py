"""Sorting rows into runs of data and the text between them."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from zoo.data.files.date_column import Row, names_time, spread
from zoo.data.files.dates import date_form
from zoo.data.files.numbers import MISSING_WORDS, is_number
from zoo.data.options import Options
from zoo.errors import ZooError
from zoo.words import cell_text, quoted

_SUMMARY = re.compile(
    r"(sub|grand )?total|sum|average|avg|mean|median|min|max|st\.? ?d|standard dev|count|ytd|annual|cumul|#",
    re.IGNORECASE,
)

Line = tuple[int, Row]


@dataclass
class Block:
    above: list[Line]
    body: list[Line] = field(default_factory=list)
    skipped: list[Line] = field(default_factory=list)


def filled(row: Row) -> list[int]:
    return [position for position, cell in enumerate(row) if cell != "" and cell_text(cell)]


def describe(line: Line) -> str:
    return f"line {line[0]} {quoted(' '.join(cell_text(cell) for cell in line[1][:8]))}"


def value_cells(row: Row, position: int | None) -> list[Any]:
    return [cell for place, cell in enumerate(row) if place != position]


def split_blocks(lines: list[Line], position: int | None, options: Options) -> tuple[list[Block], list[Line]]:
    """The runs of data, and the lines below the last."""
    form = cache(lambda cell: date_form(cell, options))
    header = int(str(options.header)) if str(options.header).isdecimal() else 0
    usual = _usual_forms(lines, position, form)
    blocks: list[Block] = []
    pending: list[Line] = []
    for line in lines:
        number, row = line
        if number <= header:
            is_data = False
        elif position is None:
            is_data = all(is_number(c) or cell_text(c).casefold() in MISSING_WORDS for c in row)
            is_data = is_data and bool(blocks or filled(row))  # with no dates, a blank row is a period
        else:
            is_data = position < len(row) and form(row[position]) is not None
            if is_data and form(row[position]) not in usual:  # a year or a month, as a section's title
                is_data = len(filled(row)) > 1
            if is_data and (pending or not blocks):
                is_data = not _is_dated_title(row, position)
        if not is_data:
            pending.append(line)
            continue
        if not blocks or (pending and _starts_a_table(pending, blocks[-1], position)):
            blocks.append(Block(pending))
        elif pending:
            _skip_interruption(pending, blocks[-1], position, options)
        pending = []
        blocks[-1].body.append(line)
    return blocks, pending


def _usual_forms(
    lines: list[Line], position: int | None, form: Callable[[Any], str | None]
) -> set[str | None]:
    rows = [row for _, row in spread(lines) if len(filled(row[:50])) > 1]
    return {form(row[position]) for row in rows if position is not None and position < len(row)}


def _is_dated_title(row: Row, position: int) -> bool:
    texts = [cell_text(cell).casefold() for cell in value_cells(row, position)]
    return any(text not in MISSING_WORDS for text in texts) and any(t.endswith(":") for t in texts)


def _is_header(row: Row, position: int | None) -> bool:
    cells = [cell for cell in value_cells(row, position) if cell_text(cell)]
    return bool(cells) and not any(map(is_number, cells))


def _starts_a_table(pending: list[Line], block: Block, position: int | None) -> bool:
    text = [list(row) for _, row in pending if filled(row)]
    earlier = [list(row) for _, row in block.above if filled(row)]
    if all(row in earlier for row in text):
        return False  # blank rows, or the header again on a new page
    if text[-1] in earlier[-1:]:
        return True  # the same header under a new title
    # One cell among many columns is a section's title, wherever the dates are.
    narrow = len(filled(block.body[-1][1])) <= 2
    headers = [row for row in text if _is_header(row, position) and (narrow or len(filled(row)) > 1)]
    if any(len(filled(row)) >= len(filled(block.body[-1][1])) - 1 for row in headers):
        return True
    set_apart = not filled(pending[0][1]) or len(block.body) < 3
    return bool(headers) and (set_apart or any(names_time(cell) for row in headers for cell in row[:3]))


def has_values(row: Row, position: int | None) -> bool:
    """Whether a row without a date holds numbers, and is not a total, a comment or a year's title."""
    if len(filled(row)) == 1 and re.fullmatch(r"(19|20)\d\d", cell_text(row[filled(row)[0]])):
        return False
    return any(map(is_number, value_cells(row, position))) and not _SUMMARY.match(
        cell_text(row[filled(row)[0]])
    )


def _skip_interruption(pending: list[Line], block: Block, position: int | None, options: Options) -> None:
    for line in pending:
        if position is None or has_values(line[1], position):
            fix = f"correct or remove it, or give a format such as {options.spell('date_format', '%d/%m/%Y')}"
            raise ZooError(f"{describe(line)} has no date that can be read; {fix}")
    block.skipped += [line for line in pending if filled(line[1])]
