"""The wide layout, with one column a series, and price quotes, with several."""

import numpy as np
import pandas as pd

from zoo.data.files.headers import ADJUSTED, price_clues, quote_columns, series_names
from zoo.data.files.tables import Table
from zoo.data.files.values import Laid, ValueReader
from zoo.data.options import Log, Options, as_list
from zoo.data.units import Clues
from zoo.data.words import cell_text, plain, quoted, several
from zoo.errors import ZooError

_COUNTER_NAMES = {"", "index", "unnamed0", "no", "row", "obs", "id"}


def read_wide(
    table: Table, rows: np.ndarray, dates: pd.Index, places: list[int], stem: str, options: Options, log: Log
) -> Laid:
    headers = [cell for row in table.header for cell in row[:50]]
    asked = {name.casefold() for name in as_list(options.columns)}
    by_field = len(table.header) == 1 and not asked.isdisjoint(name.casefold() for name in headers)
    if counters := [place for place in places if _counts_rows(table, place)]:
        log.decide("left out", "a column of row numbers")
        places = [place for place in places if place not in counters] or places
    quotes = None if by_field or options.layout else quote_columns(table, places, stem, options)
    if quotes:
        field, tickers = quotes
        log.decide("layout", f"price quotes, using {quoted(field)}")
        unused = {row[p] for row in table.header for p in places if p not in tickers} - {
            *tickers.values(),
            "",
        }
        if unused:
            log.decide("left out", f"columns {several(sorted(unused), 8)}")
        clues = price_clues(field, plain(field) in ADJUSTED, log)
        places = list(tickers)
        names = series_names(Table([list(tickers.values())], [], [], None), list(range(len(places))), log)
    elif options.value_column:
        raise ZooError(
            f"{options.spell('value_column', options.value_column)} fits no long table or price quotes here; "
            f"choose series with {options.spell('columns', 'A,B')}"
        )
    else:
        log.decide("layout", "one series a row" if table.transposed else "wide")
        names = series_names(table, places, log)
        clues = Clues(" | ".join([table.preamble, *(headers if len(table.header) > 1 else [])]))

    reader = ValueReader(table, places, options, log)
    series, text = {}, []
    for place, name in zip(places, names, strict=True):
        try:
            values = reader.read(place, name, required=name.casefold() in asked)
        except ZooError:
            if not asked or name.casefold() in asked:
                raise
            continue  # a fault in a column that nobody asked for
        if values is None:
            text.append(name)
        else:
            series[name] = values
    reader.report()
    if not series:
        raise ZooError(
            f"no column holds numbers ({several(names)}); check {options.spell('decimal', 'MARK')}"
        )
    if text:
        log.warn(f"columns of text were left out: {several(text)}")
    if len(dates) < len(rows):
        repeated = int(np.argmax(np.bincount(rows) > 1))
        lines = [table.lines[row] for row in np.flatnonzero(rows == repeated)]
        raise ZooError(
            f"the date {cell_text(dates[repeated])} appears more than once (lines {several(lines, 3)}); keep "
            f"one row a date, or, if each row is one fund's return, give {options.spell('id_column', 'NAME')}"
        )
    if len(rows) > 1 and (np.diff(rows) < 0).any():
        log.decide("order", "newest first, reversed" if (np.diff(rows) < 0).all() else "sorted by date")
    signed = (name for place, name in zip(places, names, strict=True) if place in reader.percent_signs)
    clues.percent_signs = frozenset(signed)
    values = np.column_stack(list(series.values()))[np.argsort(rows)]
    return Laid(pd.DataFrame(values, index=dates, columns=list(series), copy=False), clues)


def _counts_rows(table: Table, place: int) -> bool:
    """Whether this is the first column, and holds the row numbers that pandas and R write by default."""
    if place > 0 or any(plain(row[0]) not in _COUNTER_NAMES for row in table.header):
        return False
    cells = [cell_text(cell) for cell in table.columns[0]]
    return all(map(str.isdecimal, cells)) and len(set(cells)) == len(cells)
