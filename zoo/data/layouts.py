"""From a table in wide, long, year-by-month or quote layout to dates by series."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from zoo.data.date_column import spread
from zoo.data.dates import MONTHS
from zoo.data.headers import ADJUSTED, CLOSES, quote_columns, series_names
from zoo.data.numbers import is_number
from zoo.data.options import Log, Options, as_list
from zoo.data.periods import period_ends
from zoo.data.pivot import pivot
from zoo.data.tables import Table
from zoo.data.units import Clues
from zoo.data.values import ValueReader, row_dates
from zoo.data.words import cell_text, find_name, name_text, plain, quoted, several
from zoo.errors import ZooError

# In order of preference: a ticker or name can change, or be shared, where a number cannot.
_ID_NAMES = (
    "permno crspfundno fundno wficn fundid secid id isin cusip gvkey ticker symbol fundcode code "
    "fund fundname name series asset security portfolio manager variable"
).split()
_RETURN_NAMES = "ret mret mthret dlyret dret return returns totalreturn monthlyreturn netreturn".split()
_PRICE_NAMES = [*CLOSES, "nav", "mnav", "prc", "level"]


@dataclass
class Laid:
    """Numbers as written, on sorted dates."""

    frame: pd.DataFrame
    clues: Clues


def names_series_id(header: str, options: Options) -> bool:
    return plain(header) == plain(options.id_column) if options.id_column else plain(header) in _ID_NAMES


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
    if options.layout in (None, "grid") and (months := _month_columns(labels, dates, options)):
        return _grid(table, rows, dates, months, labels, stem, options, log)
    if options.layout in (None, "long"):
        id_place = _id_column(table, labels, len(dates) < 0.9 * len(rows), options)
        if id_place is not None:
            return _long(table, rows, dates, id_place, labels, options, log)
    return _wide(table, rows, dates, places, stem, options, log)


def _price_clues(field: str, has_adjusted: bool, log: Log) -> Clues:
    if plain(field) not in _PRICE_NAMES:
        return Clues(field)
    if not has_adjusted:
        log.decide(
            "prices", f"no adjusted close: the returns leave out dividends unless {quoted(field)} has them"
        )
    return Clues(stated=("prices", f"column {quoted(field)}"))


def _wide(
    table: Table, rows: np.ndarray, dates: pd.Index, places: list[int], stem: str, options: Options, log: Log
) -> Laid:
    headers = [cell for row in table.header for cell in row[:50]]
    asked = {name.casefold() for name in as_list(options.columns)}
    by_field = len(table.header) == 1 and not asked.isdisjoint(name.casefold() for name in headers)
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
        clues = _price_clues(field, plain(field) in ADJUSTED, log)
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
        clues = Clues(" | ".join([table.title, *(headers if len(table.header) > 1 else [])]))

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


def _sample(table: Table, place: int) -> list[str]:
    cells = table.columns[place][spread(range(len(table.lines)))]
    return [text for cell in cells if (text := cell_text(cell))]


def _is_label(cells: list[str]) -> bool:
    """Whether cells are text or whole numbers, and so could be ids rather than measurements."""
    return bool(cells) and all(cell.isdecimal() or not is_number(cell) for cell in cells)


def _id_column(table: Table, labels: dict[int, str], dates_repeat: bool, options: Options) -> int | None:
    places = list(labels)
    if options.id_column:
        return places[find_name(options.id_column, list(labels.values()), "column", numbered=False)]
    named = sorted((_ID_NAMES.index(plain(labels[p])), p) for p in places if plain(labels[p]) in _ID_NAMES)
    has_values = any(plain(label) in (*_RETURN_NAMES, *_PRICE_NAMES, "value") for label in labels.values())
    for _, place in named:
        cells = _sample(table, place)
        row_numbers = len(set(cells)) == len(cells) > 2 and not dates_repeat
        if _is_label(cells) and (dates_repeat or has_values) and not row_numbers:
            return place
    if not dates_repeat and options.layout != "long":
        return None
    candidates = [place for place in places[:50] if _is_label(_sample(table, place))]
    if len(candidates) == 1:
        return candidates[0]
    if candidates or options.layout == "long":
        raise ZooError(
            f"the table is long, but which column names the fund is not clear ({several(list(labels.values()), 8)}); "
            f"give {options.spell('id_column', 'NAME')}"
        )
    return None


def _value_column(table: Table, labels: dict[int, str], options: Options) -> int:
    places, names = list(labels), [plain(label) for label in labels.values()]
    if options.value_column:
        return places[find_name(options.value_column, list(labels.values()), "column")]
    returns = [place for place, name in zip(places, names, strict=True) if name in _RETURN_NAMES]
    returns = returns or [p for p, name in zip(places, names, strict=True) if re.search("return|ret$", name)]
    prices = [places[names.index(name)] for name in _PRICE_NAMES if name in names]
    numeric = [place for place in places if not _is_label(cells := _sample(table, place)) and cells]
    candidates = returns or prices[:1] or numeric or places
    if len(candidates) != 1:
        raise ZooError(
            f"the table is long, but which column holds the returns is not clear "
            f"({several([labels[place] for place in candidates], 8)}); give {options.spell('value_column', 'NAME')}"
        )
    return candidates[0]


def _ids(table: Table, place: int) -> tuple[np.ndarray, pd.Index]:
    """For each row a position in the sorted ids, and those ids."""
    rows, cells = pd.factorize(table.columns[place])
    names = np.array([name_text(cell) for cell in cells] + [""], dtype=object)
    blank = (names == "")[rows]
    if blank.any():
        raise ZooError(f"line {table.lines[np.argmax(blank)]} has no fund id; fill it in or remove the row")
    distinct = sorted(set(names[:-1]), key=lambda name: (len(name) if name.isdecimal() else np.inf, name))
    index = pd.Index(distinct)
    return index.get_indexer(names[:-1])[rows], index


def _long(
    table: Table,
    rows: np.ndarray,
    dates: pd.Index,
    id_place: int,
    labels: dict[int, str],
    options: Options,
    log: Log,
) -> Laid:
    others = {place: label for place, label in labels.items() if place != id_place}
    place = _value_column(table, others, options)
    field = others.pop(place)
    log.decide("layout", f"long, with ids in {quoted(labels[id_place])} and values in {quoted(field)}")
    if others:
        log.decide("left out", f"columns {several([label or '(unnamed)' for label in others.values()], 8)}")
    reader = ValueReader(table, [place], options, log)
    values = reader.read(place, field)
    assert values is not None
    reader.report()
    funds, names = _ids(table, id_place)
    clues = _price_clues(field, plain(field) in ADJUSTED, log)
    clues.text = f"{table.title} | {field}"
    clues.percent_signs = frozenset(names if reader.percent_signs else ())
    clues.one_column = True
    return Laid(pivot(rows, dates, funds, names, values, log), clues)


def _month_columns(labels: dict[int, str], dates: pd.Index, options: Options) -> dict[int, int]:
    """The month of each column, if the rows are years and the columns their months."""
    months = {}
    for place, label in list(labels.items())[:40]:
        number = re.fullmatch(r"(?:m|month)?0?([1-9]|1[0-2])", plain(label))
        if month := int(number[1]) if number else MONTHS.get(plain(label)):
            months[place] = month
    years = isinstance(dates, pd.DatetimeIndex) and dates.is_year_end.all()
    if years and sorted(months.values()) == list(range(1, 13)) and "13" not in labels.values():
        return months
    if options.layout == "grid":
        raise ZooError("a grid needs a column of years, and twelve columns named Jan to Dec, or m1 to m12")
    return {}


def _grid(
    table: Table,
    rows: np.ndarray,
    dates: pd.Index,
    months: dict[int, int],
    labels: dict[int, str],
    stem: str,
    options: Options,
    log: Log,
) -> Laid:
    log.decide("layout", "year-by-month grid")
    others = {place: label for place, label in labels.items() if place not in months}
    id_place = _id_column(table, others, len(dates) < len(rows), options)
    if id_place is None:
        funds, names = np.zeros(len(rows), dtype=int), pd.Index([stem])
    else:
        funds, names = _ids(table, id_place)
        del others[id_place]
    if others:
        log.decide("left out", f"columns {several(list(others.values()))}")
    reader = ValueReader(table, list(months), options, log)
    values = np.concatenate([np.asarray(reader.read(place, labels[place])) for place in months])
    reader.report()
    years = dates.year.to_numpy()[rows] - 1970
    periods, cells = np.unique([12 * years + month - 1 for month in months.values()], return_inverse=True)
    frame = pivot(cells.ravel(), period_ends(periods, "monthly"), np.tile(funds, 12), names, values, log)
    return Laid(frame, Clues(table.title, percent_signs=frozenset(names if reader.percent_signs else ())))
