"""The tables on a sheet of an Excel or OpenDocument workbook."""

import io

from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from zoo.data.files.sources import check_cells
from zoo.data.files.tables import Table, find_tables
from zoo.data.options import Log, Options
from zoo.data.words import find_name, quoted, several
from zoo.errors import ZooError


def workbook_tables(content: bytes, options: Options, log: Log) -> tuple[str, list[Table]]:
    """The name and tables of the sheet asked for, or of the first visible sheet that has a table."""
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = book.sheet_names
        if options.sheet is None:
            sheets = [
                sheet.name for sheet in book.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible
            ]
        else:
            sheets = [names[find_name(options.sheet, names, "sheet", numbered=True)]]
        for name in sheets:
            tables = _sheet_tables(book, name, options)
            # A cover sheet with a number or two on it is not the data.
            if (
                any(table.date_position is not None and len(table.lines) > 1 for table in tables)
                or len(sheets) == 1
            ):
                log.decide("sheet", name)
                if others := [other for other in names if other != name]:
                    log.decide("other sheets", f"{several(others, 12)} ({options.spell('sheet', 'NAME')})")
                return name, tables
    except CalamineError as error:
        raise ZooError(f"the workbook is damaged or locked ({error}); save it again") from None
    raise ZooError(
        f"no sheet ({several(names)}) has dates and numbers; choose with {options.spell('sheet', 'NAME')}"
    )


def _sheet_tables(book: CalamineWorkbook, name: str, options: Options) -> list[Table]:
    sheet = book.get_sheet_by_name(name)
    if sheet.end is None:
        return []
    check_cells(sheet.end[0] + 1, sheet.end[1] + 1)
    rows = sheet.to_python(skip_empty_area=False)
    try:
        return find_tables(rows, range(1, len(rows) + 1), options)
    except ZooError as error:
        raise ZooError(f"sheet {quoted(name)}: {error}") from None
