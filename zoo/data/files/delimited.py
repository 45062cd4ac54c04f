"""Splitting delimited text into cells, with a fast path for one large table."""

import csv
import io
import re
from collections import Counter

import numpy as np

from zoo.data.files.bulk import read_rows
from zoo.data.files.date_column import spread
from zoo.data.files.dates import date_form
from zoo.data.files.numbers import decimal_mark, is_number
from zoo.data.files.tables import Table, find_tables
from zoo.data.options import Log, Options
from zoo.errors import ZooError

LARGE_BYTES = 2**21
_END_LINES = 300  # of a large file, read cell by cell at each end to find the table
_NAMES = {"\t": "tab", ";": "semicolon", "|": "pipe", ",": "comma", " ": "space"}
# A mark before a delimiter is a header, as of row numbers, and #N/A is a value.
_COMMENT = re.compile(r" *(#+(?![,;#]|\t\S+\t|N/?A|[A-Z/0]+[!?])|%+(?![,;%])|//+|!+|\*+ |-- )")
_WORD = re.compile(r'"([^"]*)"|(\S+(?: %)?)')


def text_tables(content: bytes, options: Options, log: Log) -> list[Table]:
    """The tables in UTF-8 text with plain line endings."""
    delimiter = _delimiter(content, options)
    log.decide("file", f"{_NAMES.get(delimiter, delimiter)}-separated")
    large = _large_table(content, delimiter, options) if len(content) > LARGE_BYTES else None
    tables = [large] if large else find_tables(*_split(content.decode(), delimiter), options)
    for table in tables:
        table.delimiter = delimiter
    return tables


def text_rows(content: bytes, options: Options) -> list[list[str]]:
    """The cells of a table of words, whose delimiter is the one that most lines hold."""
    text = content.decode()
    if options.delimiter is not None or text.lower().lstrip('"').startswith("sep="):
        return _split(text, _delimiter(content, options))[0]
    lines = [re.sub(r'"[^"]*"', "", line) for line in text.split("\n")[:500] if not _COMMENT.match(line)]
    delimiter = max("\t;|,", key=lambda mark: sum(mark in line for line in lines))
    return _split(text, delimiter if any(delimiter in line for line in lines) else ",")[0]


def _uncommented(text: str, delimiter: str) -> str:
    """Each comment as a title of one cell. The last one above the data may be their header."""
    if " # " in text:
        text = re.sub(r'(?m)^(\d[^"\n]*[\d%])[ \t]+# [^\n]*$', r"\1", text)
    if not re.search(r"^ *[#%/!*-]\D", text, re.MULTILINE):
        return text
    lines = text.split("\n")
    marks = {place: mark for place, line in enumerate(lines) if (mark := _COMMENT.match(line))}

    def cells(line: str) -> list[str]:
        return line.split() if delimiter == " " else re.sub(r'"[^"]*"', "x", line).split(delimiter)

    first = next((place for place, line in enumerate(lines) if line.strip() and place not in marks), 0)
    headless = any(map(is_number, cells(lines[first])))
    above = [place for place in marks if place < first and re.search(r"\w", lines[place])]
    for place, mark in marks.items():
        words = lines[place][mark.end() :].strip(" ")
        if headless and [place] == above[-1:] and len(cells(words.strip())) == len(cells(lines[first])):
            lines[place] = words.strip()
        elif headless and [place] == above[-1:] and len(cells(words)) == len(cells(lines[first])):
            lines[place] = words
        else:
            lines[place] = '"# {}"'.format(words.replace('"', "'")) if words else ""
    return "\n".join(lines)


def _delimiter(content: bytes, options: Options) -> str:
    if options.delimiter is not None:
        named = {name: mark for mark, name in _NAMES.items()} | {"\\t": "\t"}
        delimiter = named.get(options.delimiter.lower(), options.delimiter)
        if len(delimiter) != 1 or delimiter in '"\n\r':
            raise ZooError(f"the delimiter must be one character, or one of {', '.join(_NAMES.values())}")
        return delimiter
    if declared := re.match(rb'"?sep=([,;|\t])', content, re.IGNORECASE):
        return declared[1].decode()
    lines = spread(content[: 2**22].decode(errors="ignore").split("\n"))
    lines = [line for line in lines if not _COMMENT.match(line)] or lines
    lines = [re.sub(r'"[^"]*"', "0", line[:2000]) for line in lines if re.search(r"\d", line[:2000])]
    lines = [
        line for line in lines if len(re.findall(r"\d", line)) >= 0.3 * len(line.replace(" ", ""))
    ] or lines

    def mostly(pattern: str) -> bool:
        return sum(bool(re.search(pattern, line)) for line in lines) > len(lines) / 2

    for delimiter in "\t;|":
        if mostly(re.escape(delimiter)):
            return delimiter
    spaced_with_decimal_commas = mostly(r"^\s*[\d/.-]+(\s+-?\d+,\d+%?)+\s*$")
    return " " if spaced_with_decimal_commas or (not mostly(",") and mostly(r"\S\s+\S")) else ","


def _split(text: str, delimiter: str) -> tuple[list[list[str]], list[int]]:
    """Rows of cells, and the line on which each ends."""
    text = _uncommented(text, delimiter)
    if delimiter == " ":
        return _split_on_spaces(text.split("\n"))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows: list[list[str]] = []
    numbers = [0]
    try:
        for row in reader:
            if reader.line_num - numbers[-1] > 1 and _swallowed_rows(row, delimiter):
                raise csv.Error
            rows.append([] if len(rows) == 0 and row and row[0].lower().startswith("sep=") else row)
            numbers.append(reader.line_num)
    except csv.Error:
        raise ZooError(f"line {numbers[-1] + 1} opens a quotation that is not closed; correct it") from None
    return rows, numbers[1:]


def _swallowed_rows(row: list[str], delimiter: str) -> bool:
    return any(re.search(rf"\n[^\n]*\d{re.escape(delimiter)} *-?\d", cell) for cell in row)


def _split_on_spaces(lines: list[str]) -> tuple[list[list[str]], list[int]]:
    rows = [[quoted or bare for quoted, bare in _WORD.findall(line)] for line in lines]
    widths = Counter(len(row) for row in rows if row and is_number(row[-1]))
    width = max(widths, key=widths.__getitem__, default=0)
    for place, row in enumerate(rows):
        if len(row) == width or not row or row[0].startswith("# "):
            continue
        if row[0][:1].isdigit() and any(map(is_number, row[1:])):
            raise ZooError(
                f"line {place + 1} has {len(row)} cells where most have {width}, and spaces do not show "
                "which is missing; write NA for a missing value"
            )
        phrases = re.split(r"\s{2,}", lines[place].strip())
        names = next((cells for cells in (phrases, row) if len(cells) in (width, width - 1)), None)
        # One word short of the rows is a header with nothing above the dates; anything else is a title.
        rows[place] = (
            [""] * (width - len(names)) + names
            if names and (len(names) > 1 or len(row) == 1)
            else [lines[place]]
        )
    return rows, list(range(1, len(rows) + 1))


def _large_table(content: bytes, delimiter: str, options: Options) -> Table | None:
    """The file's one table, found from its two ends and read by pandas; None if the middle is irregular."""
    head_end, tail_start = 0, len(content)
    for _ in range(_END_LINES):
        head_end = content.find(b"\n", head_end) + 1
        tail_start = content.rfind(b"\n", 0, max(tail_start, 0))
        if not 0 < head_end < tail_start:
            return None
    head, tail = content[:head_end], content[tail_start + 1 :]
    between = _line_ends(content, head_end, tail_start + 1)
    try:
        rows, numbers = _split((head + tail).decode(), delimiter)
        tables = find_tables(rows, [n if n <= _END_LINES else n + between for n in numbers], options)
        if len(tables) != 1 or tables[0].transposed or (position := tables[0].date_position) is None:
            return None
        table = tables[0]
        values = [column for place, column in enumerate(table.columns) if place != position]
        mark = decimal_mark(values, delimiter, options)
    except ZooError:
        return None
    first, last = table.lines[0], table.lines[-1]
    if first > _END_LINES or last <= _END_LINES:
        return None
    start = sum(len(line) + 1 for line in head.split(b"\n")[: first - 1])
    stop = tail_start + sum(len(line) + 1 for line in tail.split(b"\n")[: last - _END_LINES - between])
    body = read_rows(content, start, stop + 1, table, delimiter, mark, options)
    if body is None:
        return None
    if body[position].hasnans:
        body = body.dropna(how="all")
    dates = body[position]
    if dates.hasnans or not all(date_form(cell, options) for cell in dates.cat.categories):
        return None
    table.columns = [
        column.array if column.dtype.kind == "O" else column.to_numpy() for _, column in body.items()
    ]
    table.lines = body.index + first
    table.decimal = mark
    return table


def _line_ends(content: bytes, start: int, stop: int) -> int:
    """Several times faster than `bytes.count`, in pieces that stay in the cache."""
    codes, piece = np.frombuffer(content, np.uint8)[start:stop], 2**18
    return sum(
        int(np.count_nonzero(codes[at : at + piece] == ord("\n"))) for at in range(0, len(codes), piece)
    )
