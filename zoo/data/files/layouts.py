"""Telling wide, long and year-by-month tables apart."""

from zoo.data.files.grid import month_columns, read_grid
from zoo.data.files.long import find_id_column, read_long
from zoo.data.files.tables import Table
from zoo.data.files.values import Laid, row_dates
from zoo.data.files.wide import read_wide
from zoo.data.options import Log, Options
from zoo.errors import ZooError
from zoo.words import cell_text


def lay_out(table: Table, stem: str, options: Options, log: Log) -> Laid:
    """`stem` names a series that the table does not."""
    rows, dates, date_places = row_dates(table, options, log)
    places = [place for place in range(len(table.columns)) if place not in date_places]
    places = [
        p for p in places if any(row[p] for row in table.header) or any(map(cell_text, table.columns[p]))
    ]
    if not places:
        raise ZooError("there are dates but no values")
    labels = {place: table.header[-1][place] if table.header else "" for place in places}
    if options.layout in (None, "grid") and (months := month_columns(labels, dates, options)):
        return read_grid(table, rows, dates, months, labels, stem, options, log)
    if options.layout in (None, "long"):
        id_place = find_id_column(table, labels, len(dates) < 0.9 * len(rows), options)
        if id_place is not None:
            return read_long(table, rows, dates, id_place, labels, options, log)
    return read_wide(table, rows, dates, places, stem, options, log)
