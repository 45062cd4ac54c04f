"""The long layout: one row for each fund and date."""

import re

import numpy as np
import pandas as pd

from zoo.data.files.date_column import spread
from zoo.data.files.fields import PRICES, role_of
from zoo.data.files.headers import price_clues
from zoo.data.files.numbers import is_number
from zoo.data.files.payouts import with_payouts
from zoo.data.files.pivot import pivot
from zoo.data.files.tables import Table
from zoo.data.files.values import Laid, ValueReader, years_covered
from zoo.data.options import Log, Options, as_list
from zoo.data.units import Clues
from zoo.errors import ZooError
from zoo.words import cell_text, find_name, name_text, plain, quoted, several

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
    "schemecode",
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
    has_values = bool(named) and any(
        plain(label) in (*_RETURN_NAMES, "value") or role_of(label) in PRICES for label in labels.values()
    )
    for _, place in named:
        cells = _sample(table, place)
        row_numbers = len(set(cells)) == len(cells) > 2 and not dates_repeat
        if _is_label(cells) and (dates_repeat or has_values) and not row_numbers:
            return place
    if not dates_repeat and options.layout != "long":
        return None
    if blank := [place for _, place in named if not _sample(table, place)]:
        raise ZooError(
            f"the column {quoted(labels[blank[0]])} is empty, so the rows name no fund; "
            f"fill it in, or give {options.spell('id_column', 'NAME')}"
        )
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
    prices = [place for role in PRICES for place in places if role_of(labels[place]) == role]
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
    priced = role_of(field) in PRICES
    events = {}
    if (
        role_of(field) != "adjusted"
        and (priced or options.units == "prices")
        and options.distributions != "none"
    ):
        named = [plain(name) for name in as_list(options.distributions)]
        events = {
            p: others.pop(p)
            for p, label in list(others.items())
            if role_of(label) == "split" or (plain(label) in named if named else role_of(label) == "payout")
        }
    if others:
        log.decide("left out", f"columns {several([label or '(unnamed)' for label in others.values()], 8)}")
    reader = ValueReader(table, [place, *events], options, log)
    funds, names = fund_ids(table, id_place)

    def spread_out(place: int, log: Log) -> pd.DataFrame:
        return pivot(rows, dates, funds, names, np.asarray(reader.read(place, labels[place])), log)

    frame = spread_out(place, log)
    if events:
        tables = {label: spread_out(p, Log()) for p, label in events.items()}
        frame = _with_events(frame, tables, options, log)
    reader.report()
    clues = price_clues(field, bool(events), log) if priced else Clues()
    clues.text = f"{table.preamble} | {field}"
    clues.percent_signs = frozenset(names if place in reader.percent_signs else ())
    clues.one_column = True
    return Laid(frame, clues)


def _with_events(
    prices: pd.DataFrame, events: dict[str, pd.DataFrame], options: Options, log: Log
) -> pd.DataFrame:
    """`events` holds each column of payouts or splits, laid out as the prices are."""
    totals, notes, years = prices.to_numpy(copy=True), Log(), years_covered(prices.index)
    tables = {label: table.to_numpy() for label, table in events.items()}
    for place in np.flatnonzero((totals > 0).any(axis=0)):
        own = {label: table[:, place] for label, table in tables.items()}
        splits = [own.pop(label) for label in events if role_of(label) == "split"]
        said = notes if place < 3 else Log()
        totals[:, place] = with_payouts(
            prices.columns[place], totals[:, place], own, next(iter(splits), None), years, options, said
        )
    log.warnings += notes.warnings
    for topic, decision in notes.decisions.items():
        log.decide(topic, decision + "; and likewise for the others" * (prices.shape[1] > 3), *notes.facts)
    return pd.DataFrame(totals, prices.index, prices.columns, copy=False)
