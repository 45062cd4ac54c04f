"""The cells of a workbook in any of its formats, at a cost that follows what it holds and not where."""

import io
import re
import struct
import zipfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from zoo.data.files.sources import OLD_WORKBOOK, check_sheet
from zoo.errors import ZooError

Rows = tuple[list[list[Any]], Sequence[int]]  # cells, and the line number of each row

_SMALL_SHEET = 1_000_000  # cells, filled or not
_CELL = re.compile(rb'(<(?:\w+:)?c\b[^>]*?\sr=["\'])([A-Z]+)(\d+)(["\'][^>]*>)')
_EMPTY_CELL = re.compile(rb"<(?:\w+:)?c\b[^>]*/>|<((?:\w+:)?c)\b[^>]*>\s*</\1>")
_ROW_NUMBER = re.compile(rb'(<(?:\w+:)?row\b[^>]*?\sr=["\'])(\d+)')
_OFFICE = "{urn:schemas-microsoft-com:office:spreadsheet}"


@dataclass(frozen=True)
class Workbook:
    visible: dict[str, bool]  # by sheet, in order
    rows: Callable[[str], Rows]


def open_workbook(content: bytes) -> Workbook:
    if content.startswith(b"PK"):
        return _zipped(content)
    return _binary(content) if content.startswith(OLD_WORKBOOK) else _xml(content)


def _damaged(error: Exception) -> ZooError:
    return ZooError(f"the workbook is damaged or locked ({error}); save it again")


def _zipped(content: bytes) -> Workbook:
    """Calamine lays a sheet out as a full rectangle, so one far cell is first moved in."""
    archive, replaced, lines = zipfile.ZipFile(io.BytesIO(content)), {}, {}
    for member in archive.namelist():
        if member == "content.xml":
            replaced[member] = _without_long_blanks(archive.read(member))
        elif "worksheets/" in member and member.endswith(".bin"):
            _check_binary_sheet(archive.read(member))
        elif (
            "worksheets/" in member and member.endswith(".xml") and (packed := _packed(archive.read(member)))
        ):
            replaced[member], numbers = packed
            lines[len(numbers)] = numbers
    if replaced:
        with zipfile.ZipFile(copy := io.BytesIO(), "w") as rewritten:
            for member in archive.namelist():
                rewritten.writestr(member, replaced.get(member) or archive.read(member))
        content = copy.getvalue()
    return _with_calamine(content, lines)


def _with_calamine(content: bytes, lines: dict[int, list[int]]) -> Workbook:
    """`lines` holds the line numbers of each packed sheet, under its height."""

    def rows(name: str) -> Rows:
        try:
            sheet = book.get_sheet_by_name(name)
            if sheet.end is not None:
                check_sheet(sheet.end[0] + 1, sheet.end[1] + 1)
            cells = [] if sheet.end is None else sheet.to_python(skip_empty_area=False)
        except CalamineError as error:
            raise _damaged(error) from None
        return cells, lines.get(len(cells), range(1, len(cells) + 1))

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    except CalamineError as error:
        raise _damaged(error) from None
    return Workbook(
        {sheet.name: sheet.visible == SheetVisibleEnum.Visible for sheet in book.sheets_metadata}, rows
    )


def _packed(sheet: bytes) -> tuple[bytes, list[int]] | None:
    """A sparse sheet without its long runs of empty rows and columns, and each row's line. None if it is dense."""
    letters = set(re.findall(rb'\sr=["\']([A-Z]+)\d', sheet))
    height = max(map(int, set(re.findall(rb'\sr=["\'][A-Z]*(\d+)', sheet))), default=0)
    width = max(map(_column_number, letters), default=1)
    if height * width <= max(_SMALL_SHEET, len(sheet) // 10):
        check_sheet(height, width)
        return None
    sheet = _EMPTY_CELL.sub(b"", sheet)
    cells = _CELL.findall(sheet)
    rows = _closer({int(cell[2]) for cell in cells})
    columns = _closer({_column_number(cell[1]) for cell in cells})
    height = max(rows.values(), default=0)
    check_sheet(height, max(columns.values(), default=0), len(cells))
    sheet = _CELL.sub(
        lambda cell: (
            b"%s%s%d%s" % (cell[1], _letters(columns[_column_number(cell[2])]), rows[int(cell[3])], cell[4])
        ),
        sheet,
    )
    sheet = _ROW_NUMBER.sub(lambda row: b"%s%d" % (row[1], rows.get(int(row[2]), 1)), sheet)
    sheet = re.sub(rb"<(?:\w+:)?dimension\b[^>]*/>", b"", sheet)
    original = {new: old for old, new in rows.items()}
    return sheet, [original.get(line, line) for line in range(1, height + 1)]


def _closer(used: Iterable[int]) -> dict[int, int]:
    """New numbers, with at most two unused between neighbours: a blank row still ends a table."""
    moved, old, new = {}, 0, 0
    for number in sorted(used):
        old, new = number, new + min(number - old, 3)
        moved[old] = new
    return moved


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))


def _letters(number: int) -> bytes:
    return b"" if number == 0 else _letters((number - 1) // 26) + bytes([65 + (number - 1) % 26])


def _without_long_blanks(document: bytes) -> bytes:
    """OpenDocument writes a run of empty rows or cells as one, with a count."""
    document = re.sub(rb'(number-columns-repeated=")\d{3,}("[^>]*/>)', rb"\g<1>2\2", document)
    empty_row = rb'(number-rows-repeated=")\d{3,}("[^>]*(?:/>|>\s*(?:<table:table-cell[^>]*/>\s*)*</table:table-row>))'
    document = re.sub(empty_row, rb"\g<1>2\2", document)
    rows, columns = (
        max(
            map(
                int,
                re.findall(
                    rb'number-%s-repeated="(\d+)"[^>]*[^/>]?>\s*<(?:text|table:table-cell)' % kind, document
                ),
            ),
            default=1,
        )
        for kind in (b"rows", b"columns")
    )
    check_sheet(rows, columns, len(document))
    return document


def _check_binary_sheet(sheet: bytes) -> None:
    """An .xlsb sheet cannot be packed, but its second or third record gives its extent."""
    if (at := sheet.find(b"\x94\x01\x10", 0, 400)) >= 0 and len(sheet) >= at + 19:
        _, last_row, _, last_column = struct.unpack_from("<4I", sheet, at + 3)
        check_sheet(last_row + 1, last_column + 1, len(sheet) // 10)


def _binary(content: bytes) -> Workbook:
    """Excel 2 to 2003."""
    import xlrd

    try:
        book = xlrd.open_workbook(
            file_contents=content, ragged_rows=True, ignore_workbook_corruption=True, logfile=io.StringIO()
        )
    except Exception:  # xlrd reports damage as almost any type of error, and calamine may yet read the file.
        return _with_calamine(content, {})

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE and 1 <= cell.value < 2_900_000:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return {xlrd.XL_CELL_ERROR: "", xlrd.XL_CELL_BOOLEAN: bool(cell.value)}.get(cell.ctype, cell.value)

    def rows(name: str) -> Rows:
        return _rectangle(
            {
                (line, column): value(cell)
                for line, row in enumerate(book.sheet_by_name(name).get_rows(), 1)
                for column, cell in enumerate(row, 1)
                if cell.value != ""
            }
        )

    return Workbook({sheet.name: not sheet.visibility for sheet in book.sheets()}, rows)


def _xml(content: bytes) -> Workbook:
    """Excel 2003's XML. Fund houses write it by hand, with stray byte-order marks and bare ampersands."""
    utf16 = content.startswith((b"\xff\xfe", b"\xfe\xff"))
    declared = re.search(rb'encoding=["\']([\w-]+)', content[:200])
    try:
        text = content.decode("utf-16" if utf16 else declared[1].decode() if declared else "utf-8", "replace")
        if "<!DOCTYPE" in text or "<!ENTITY" in text:
            raise ValueError("it declares entities")
        text = re.sub(r"^[\s\ufeff]*(<\?xml[^>]*>)?", "", text)
        root = ElementTree.fromstring(re.sub(r"&(?!(amp|lt|gt|quot|apos|#\w+);)", "&amp;", text))
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise _damaged(error) from None
    sheets = {_attribute(sheet, "Name") or "Sheet": sheet for sheet in root.iter(f"{_OFFICE}Worksheet")}

    def rows(name: str) -> Rows:
        cells, line = {}, 0
        try:
            for row in sheets[name].iter(f"{_OFFICE}Row"):
                line, column = int(_attribute(row, "Index") or line + 1), 0
                for cell in row.iter(f"{_OFFICE}Cell"):
                    column = int(_attribute(cell, "Index") or column + 1)
                    if (data := cell.find(f"{_OFFICE}Data")) is not None and (
                        text := "".join(data.itertext())
                    ):
                        is_float = _attribute(data, "Type") == "Number" and re.fullmatch(
                            r"-?[\d.]+([eE].*)?", text
                        )
                        cells[line, column] = float(text) if is_float else text
                    column += int(_attribute(cell, "MergeAcross") or 0)
        except ValueError as error:
            raise _damaged(error) from None
        return _rectangle(cells)

    return Workbook(dict.fromkeys(sheets, True), rows)


def _attribute(element: ElementTree.Element, name: str) -> str | None:
    return element.get(_OFFICE + name) or element.get(name)


def _rectangle(cells: dict[tuple[int, int], Any]) -> Rows:
    rows, columns = (_closer({place[axis] for place in cells}) for axis in (0, 1))
    height, width = max(rows.values(), default=0), max(columns.values(), default=0)
    check_sheet(height, width, len(cells))
    table: list[list[Any]] = [[""] * width for _ in range(height)]
    for (line, column), value in cells.items():
        table[rows[line] - 1][columns[column] - 1] = value
    original = {new: old for old, new in rows.items()}
    return table, [original.get(line, line) for line in range(1, height + 1)]
