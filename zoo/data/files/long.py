"""The long layout: one row for each fund and date."""

import re

import numpy as np
import pandas as pd

from zoo.data.files.date_column import spread
from zoo.data.files.headers import ADJUSTED, PRICE_NAMES, price_clues
from zoo.data.files.numbers import is_number
from zoo.data.files.pivot import pivot
from zoo.data.files.tables import Table
from zoo.data.files.values import Laid, ValueReader
from zoo.data.options import Log, Options
from zoo.data.words import cell_text, find_name, name_text, plain, quoted, several
from zoo.errors import ZooError

# In order of preference: a ticker or name can change, or be shared, where a number cannot.
_ID_NAMES = [
    "permno",
    "crspfundno",
    "fundno",
    "wficn",
    "fundid",
    "secid",
    "id",
    "isin",
    "cusip",
    "gvkey",
    "ticker",
    "symbol",
    "fundcode",
    "code",
    "fund",
    "fundname",
    "name",
    "series",
    "asset",
    "security",
    "portfolio",
    "manager",
    "variable",
]
_RETURN_NAMES = [
    "ret",
    "mret",
    "mthret",
    "dlyret",
    "dret",
    "return",
    "returns",
    "totalreturn",
    "monthlyreturn",
    "netreturn",
]


def names_series_id(header: str, options: Options) -> bool:
    return plain(header) == plain(options.id_column) if options.id_column else plain(header) in _ID_NAMES


def _sample(table: Table, place: int) -> list[str]:
    cells = table.columns[place][spread(range(len(table.lines)))]
    return [text for cell in cells if (text := cell_text(cell))]


def _is_label(cells: list[str]) -> bool:
    """Whether cells are text or whole numbers, and so could be ids rather than measurements."""
    return bool(cells) and all(cell.isdecimal() or not is_number(cell) for cell in cells)


def find_id_column(table: Table, labels: dict[int, str], dates_repeat: bool, options: Options) -> int | None:
    places = list(labels)
    if options.id_column:
        return places[find_name(options.id_column, list(labels.values()), "column", numbered=False)]
    named = sorted((_ID_NAMES.index(plain(labels[p])), p) for p in places if plain(labels[p]) in _ID_NAMES)
    has_values = any(plain(label) in (*_RETURN_NAMES, *PRICE_NAMES, "value") for label in labels.values())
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
            f"dates repeat, but no one column clearly names the fund ({several(list(labels.values()), 8)}); "
            f"give {options.spell('id_column', 'NAME')}"
        )
    return None


def _value_column(table: Table, labels: dict[int, str], options: Options) -> int:
    places, names = list(labels), [plain(label) for label in labels.values()]
    if options.value_column:
        return places[find_name(options.value_column, list(labels.values()), "column")]
    returns = [place for place, name in zip(places, names, strict=True) if name in _RETURN_NAMES]
    returns = returns or [p for p, name in zip(places, names, strict=True) if re.search("return|ret$", name)]
    prices = [places[names.index(name)] for name in PRICE_NAMES if name in names]
    numeric = [place for place in places if not _is_label(cells := _sample(table, place)) and cells]
    candidates = returns or prices[:1] or numeric or places
    if len(candidates) != 1:
        raise ZooError(
            f"the table is long, but which column holds the returns is not clear "
            f"({several([labels[place] for place in candidates], 8)}); "
            f"give {options.spell('value_column', 'NAME')}"
        )
    return candidates[0]


def fund_ids(table: Table, place: int) -> tuple[np.ndarray, pd.Index]:
    """For each row a position in the sorted ids, and those ids."""
    column = table.columns[place]
    rows, cells = (
        (column.codes, column.categories) if isinstance(column, pd.Categorical) else pd.factorize(column)
    )
    names = np.array([name_text(cell) for cell in cells.tolist()] + [""], dtype=object)
    blank = (names == "")[rows]
    if blank.any():
        raise ZooError(f"line {table.lines[np.argmax(blank)]} has no fund id; fill it in or remove the row")
    distinct = sorted(set(names[:-1]), key=lambda name: (int(name) if name.isdecimal() else np.inf, name))
    index = pd.Index(distinct)
    return index.get_indexer(names[:-1])[rows], index


def read_long(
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
    funds, names = fund_ids(table, id_place)
    clues = price_clues(field, plain(field) in ADJUSTED, log)
    clues.text = f"{table.preamble} | {field}"
    clues.percent_signs = frozenset(names if reader.percent_signs else ())
    clues.one_column = True
    return Laid(pivot(rows, dates, funds, names, values, log), clues)
