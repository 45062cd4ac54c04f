"""The wide layout, with one column a series, and price quotes, with several."""

import re

import numpy as np
import pandas as pd

from zoo.data.files.fields import PRICES, role_of
from zoo.data.files.headers import Fields, Grouping, groupings, price_clues, series_names
from zoo.data.files.quotes import MOST_FIELDS, Field, Quote, read_quote
from zoo.data.files.shapes import growth, is_level, typical
from zoo.data.files.tables import Table
from zoo.data.files.values import Laid, ValueReader, years_covered
from zoo.data.options import Log, Options, as_list
from zoo.data.units import Clues, is_yield_name
from zoo.errors import ZooError
from zoo.words import cell_text, plain, quoted, several

_COUNTER_NAMES = {"", "index", "unnamed0", "no", "row", "obs", "id"}
_YAHOO_FIELDS = {"open", "high", "low", "volume", "vol"}
_SECURITY = re.compile(r"\bSecurity (.+?) (?:Start Date|End Date|Period|Currency|Pricing)")


class _Columns:
    """A table's value columns in date order. A fault is raised only for a column that is used."""

    def __init__(
        self, table: Table, places: list[int], order: np.ndarray, options: Options, log: Log
    ) -> None:
        self.reader, self._order = ValueReader(table, places, options, log), order
        self._read: dict[int, np.ndarray | ZooError | None] = {}

    def numbers(self, place: int, name: str) -> np.ndarray | None:
        """None for text, and for a column with a fault."""
        if place not in self._read:
            try:
                values = self.reader.read(place, name, required=False)
                self._read[place] = None if values is None else values[self._order]
            except ZooError as error:
                self._read[place] = error
        found = self._read[place]
        return found if isinstance(found, np.ndarray) else None

    def check(self, place: int, name: str, *, required: bool) -> None:
        if self.numbers(place, name) is None and (required or self._read[place] is not None):
            self.reader.read(place, name)


def read_wide(
    table: Table, rows: np.ndarray, dates: pd.Index, places: list[int], stem: str, options: Options, log: Log
) -> Laid:
    if counters := [place for place in places if _counts_rows(table, place)]:
        log.decide("left out", "a column of row numbers")
        places = [place for place in places if place not in counters] or places
    _refuse_own_dates(table, places, options)
    _refuse_repeats(table, rows, dates, options)
    columns = _Columns(table, places, np.argsort(rows), options, log)
    stem = found[1].strip() if (found := _SECURITY.search(table.preamble)) else stem
    readings = (
        _quotes(table, grouping, places, columns, stem, years_covered(dates), options, log)
        for grouping in ([] if options.layout else groupings(table, places))
    )
    quotes = next(filter(None, readings), None)
    if quotes:
        series, names, clues = quotes
    elif options.value_column:
        raise ZooError(
            f"{options.spell('value_column', options.value_column)} fits no long table or price quotes here; "
            f"choose series with {options.spell('columns', 'A,B')}"
        )
    else:
        log.decide("layout", "one series a row" if table.transposed else "wide")
        series, names = _each_a_series(table, places, columns, options, log)
        headers = [cell for row in table.header for cell in row[:50]] if len(table.header) > 1 else []
        clues = Clues(" | ".join([table.preamble, *headers]))
    columns.reader.report()
    if not (options.layout or options.columns):
        _warn_of_shadows(dict(zip(names, series.values(), strict=True)), options, log)
    if len(rows) > 1 and (np.diff(rows) < 0).any():
        log.decide("order", "newest first, reversed" if (np.diff(rows) < 0).all() else "sorted by date")
    signed = columns.reader.percent_signs
    clues.percent_signs = frozenset(
        name for place, name in zip(series, names, strict=True) if place in signed
    )
    return Laid(pd.DataFrame(np.column_stack(list(series.values())), dates, names, copy=False), clues)


def _each_a_series(
    table: Table, places: list[int], columns: _Columns, options: Options, log: Log
) -> tuple[dict[int, np.ndarray], list[str]]:
    asked = {name.casefold() for name in as_list(options.columns)}
    names = dict(zip(places, series_names(table, places, log), strict=True))
    series, text = {}, []
    for place, name in names.items():
        if not asked or name.casefold() in asked:
            columns.check(place, name, required=bool(asked))
        if (values := columns.numbers(place, name)) is None:
            text.append(name)
        else:
            series[place] = values
    if not series:
        raise ZooError(f"no column holds numbers ({several(text)}); check {options.spell('decimal', 'MARK')}")
    if text and not asked:
        log.warn(f"columns of text were left out: {several(text)}")
    return series, [names[place] for place in series]


def _quotes(
    table: Table,
    grouping: Grouping,
    places: list[int],
    columns: _Columns,
    stem: str,
    years: float,
    options: Options,
    log: Log,
) -> tuple[dict[int, np.ndarray], list[str], Clues] | None:
    """The series of a table in which some columns only describe others. None for any other table."""
    asked = {name.casefold() for name in [*as_list(options.columns), str(options.columns)] if options.columns}
    series: dict[int, np.ndarray] = {}
    names, labels, unused, unnamed, quotes, notes = [], [], [], [], [], Log()
    for owner, own in grouping:
        by_name = [place for place in own if len(table.header) == 1 and own[place][0].casefold() in asked]
        quote = _one_security(own, by_name, columns, years, options, notes)
        quotes.append(quote)
        series |= quote.series
        unused += [own[place][0] for place in own if place not in quote.series]
        unnamed += [
            own[p][0]
            for p in quote.roles
            if not (p in quote.series or own[p][1] or quote.roles[p] == "payout")
        ]
        labels += [own[place][0] for place in quote.series]
        if len(quote.series) == 1 and not by_name:
            names.append(owner or (stem if _is_download(own, labels[-1]) else labels[-1]))
        else:
            names += [f"{owner * (len(table.header) > 1)} {own[place][0]}".strip() for place in quote.series]
    priced = any(quote.are_prices for quote in quotes)
    described = any(
        columns.numbers(place, "") is not None for place in places if series and place not in series
    )
    # Beside returns that were asked for, the other columns stay, as evidence of the units.
    if not series or not (priced or (described and not asked)):
        return None

    log.decide("layout", f"price quotes, using {several(list(map(quoted, dict.fromkeys(labels))), 3)}")
    if unused:
        log.decide("left out", f"columns {several(list(dict.fromkeys(filter(None, unused))), 8)}")
    log.warnings += notes.warnings[:3]
    if unnamed and not asked:
        log.warn(
            f"by their values these only describe the price, and were left out: "
            f"{several(list(dict.fromkeys(unnamed)), 8)} ({options.spell('layout', 'wide')} keeps them)"
        )
    for topic, decision in notes.decisions.items():
        log.decide(topic, several(decision.split("; "), 3), *notes.facts)
    names = series_names(Table([names], [], [], None), list(range(len(names))), log)
    if all(quote.are_prices for quote in quotes if quote.series) and not all(map(is_yield_name, names)):
        return series, names, price_clues(labels[0], any(quote.has_payouts for quote in quotes), log)
    return series, names, Clues(" | ".join([table.preamble, *labels[:50]]))


def _one_security(
    own: Fields, by_name: list[int], columns: _Columns, years: float, options: Options, log: Log
) -> Quote:
    fields = {
        place: Field(label, values, role)
        for place, (label, role) in own.items()
        if (values := columns.numbers(place, label)) is not None
    }
    wanted = by_name or [place for place in own if plain(own[place][0]) == plain(options.value_column) != ""]
    for place in wanted:
        columns.check(place, own[place][0], required=True)
    if fields and (wanted or options.units in (None, "prices")):
        quote = read_quote(fields, wanted, years, options, log)
    else:  # The user says that the values are not prices, so only the words count.
        closes = [place for role in PRICES for place in fields if own[place][1] == role]
        ranged = closes and sum(role in ("side", "size") for _, role in own.values()) > 1
        quote = Quote({place: fields[place].values for place in (closes[:1] if ranged else fields)})
    # A column with a bad cell was passed over, and may have been the one that matters.
    for place, (label, role) in own.items():
        unknown = role is None and "side" not in quote.roles.values()
        if (role == "payout" and quote.are_prices) or (not wanted and (role in PRICES or unknown)):
            columns.check(place, label, required=role == "payout" and options.distributions != "none")
    return quote


def _warn_of_shadows(series: dict[str, np.ndarray], options: Options, log: Log) -> None:
    """Net assets move as the price does, but so does a fund's benchmark, so the numbers cannot tell."""
    prices = [
        name for name in list(series)[:MOST_FIELDS] if role_of(name) in PRICES and is_level(series[name])
    ]
    if len(prices) != 1 or len(series) > MOST_FIELDS:
        return
    moves = growth(series[prices[0]])
    unknown = [name for name in series if not role_of(name) and is_level(series[name])]
    if shadows := [name for name in unknown if typical(growth(series[name]) - moves) < typical(moves)]:
        log.warn(
            f"{several(shadows)} moves with {quoted(prices[0])}, and is read as another series; if it is net assets "
            f"or the like, give {options.spell('columns', prices[0])}"
        )


def _is_download(own: Fields, label: str) -> bool:
    """Whether the headers are a vendor's stock words, so that the file's name says more than the column's."""
    familiar = {plain(other) for other, _ in own.values()} & _YAHOO_FIELDS
    return len(familiar) > 1 or plain(label) in ("adjclose", "adjustedclose", "closeadj", "pxlast")


def _refuse_repeats(table: Table, rows: np.ndarray, dates: pd.Index, options: Options) -> None:
    if len(dates) < len(rows):
        repeated = int(np.argmax(np.bincount(rows) > 1))
        lines = [table.lines[row] for row in np.flatnonzero(rows == repeated)]
        raise ZooError(
            f"the date {cell_text(dates[repeated])} appears more than once (lines {several(lines, 3)}); keep "
            f"one row a date, or, if each row is one fund's return, give {options.spell('id_column', 'NAME')}"
        )


def _refuse_own_dates(table: Table, places: list[int], options: Options) -> None:
    """Histories pasted side by side each have a column of dates, which drift apart at the first holiday."""
    position = table.date_position
    if position is None or not table.header or not table.header[-1][position]:
        return
    for place in [place for place in places if table.header[-1][place] == table.header[-1][position]]:
        pairs = zip(
            map(cell_text, table.columns[place]), map(cell_text, table.columns[position]), strict=True
        )
        differs = next((row for row, (own, first) in enumerate(pairs) if own not in ("", first)), None)
        if differs is not None and options.date_column is None:
            raise ZooError(
                f"columns {position + 1} and {place + 1} hold different dates on line {table.lines[differs]}; "
                f"read each series with its own, as in {options.spell('date_column', str(place + 1))} and "
                f"{options.spell('columns', 'NAME')}"
            )
        places.remove(place)


def _counts_rows(table: Table, place: int) -> bool:
    """Whether this is the first column, and holds the row numbers that pandas and R write by default."""
    if place > 0 or any(plain(row[0]) not in _COUNTER_NAMES for row in table.header):
        return False
    cells = [cell_text(cell) for cell in table.columns[0]]
    return all(map(str.isdecimal, cells)) and len(set(cells)) == len(cells)
