"""The tables on each sheet of a workbook."""

from collections.abc import Iterator

from zoo.data.files.sheets import open_workbook
from zoo.data.files.tables import Table, find_tables
from zoo.data.options import Log, Options
from zoo.errors import ZooError
from zoo.words import find_name, quoted, several


def workbook_tables(content: bytes, options: Options) -> Iterator[tuple[str, list[Table], Log]]:
    """The name and tables of the sheet asked for, or of each visible sheet that has a table, in turn."""
    book = open_workbook(content)
    names = list(book.visible)
    if options.sheet is None:
        sheets = [name for name in names if book.visible[name]]
    else:
        sheets = [names[find_name(options.sheet, names, "sheet", numbered=True)]]
    found = False
    for name in sheets:
        try:
            tables = find_tables(*book.rows(name), options)
        except ZooError as error:
            raise ZooError(f"sheet {quoted(name)}: {error}") from None
        # A cover sheet with a number or two on it is not the data.
        if len(sheets) == 1 or any(
            table.date_position is not None and len(table.lines) > 1 for table in tables
        ):
            found, log = True, Log({"sheet": name})
            if others := [other for other in names if other != name]:
                log.decide("other sheets", f"{several(others, 12)} ({options.spell('sheet', 'NAME')})")
            yield name, tables, log
    if not found:
        raise ZooError(
            f"no sheet ({several(names)}) has dates and numbers; choose with {options.spell('sheet', 'NAME')}"
        )
