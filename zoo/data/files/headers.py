"""Series names from one or several header rows, and the price column of a quote download."""

import re
from collections import Counter

from zoo.data.files.date_column import names_time
from zoo.data.files.tables import Table
from zoo.data.options import Log, Options
from zoo.data.units import Clues
from zoo.data.words import plain, quoted, several

ADJUSTED = ("adjclose", "adjustedclose", "closeadj")
CLOSES = (*ADJUSTED, "close", "closelast", "last", "price")
PRICE_NAMES = (*CLOSES, "nav", "mnav", "prc", "level")
_OTHER_FIELDS = {"open", "high", "low", "volume", "vol"}
_UNIT = re.compile(
    r"[(\[]?(in )?(%|percent|pct|decimal|usd|eur|gbp|chf|jpy|returns?)[)\]]?|-+", re.IGNORECASE
)


def fill_merged(row: list[str]) -> list[str]:
    """A merged header cell is stored once, in its first column."""
    filled, last = [], ""
    for cell in row:
        last = cell or last
        filled.append(last)
    return filled


def quote_columns(
    table: Table, places: list[int], stem: str, options: Options
) -> tuple[str, dict[int, str]] | None:
    """For open-high-low-close data: the field to use, and its column for each ticker."""
    for level, row in enumerate(table.header):
        row = fill_merged(row) if len(table.header) > 1 else row
        fields = {plain(row[place]) for place in places}
        closes = [field for field in CLOSES if field in fields]
        if not closes or not (len(fields & _OTHER_FIELDS) > 1 or closes[0] in ADJUSTED):
            continue
        wanted = plain(options.value_column) if options.value_column else closes[0]
        chosen = [place for place in places if plain(row[place]) == wanted]
        if chosen:
            others = [fill_merged(other) for place, other in enumerate(table.header) if place != level]
            others = [o for o in others if not _gives_units(o, chosen, places, table.date_position)]
            return row[chosen[0]], {
                place: next((o[place] for o in others if o[place]), stem) for place in chosen
            }
    return None


def _gives_units(row: list[str], closes: list[int], places: list[int], date_position: int | None) -> bool:
    """Whether a header row holds units. USD and PCT are tickers too, but a ticker heads all of its fields."""
    if date_position is not None and plain(row[date_position]) in ("currency", "unit", "units"):
        return True
    names = {row[place] for place in closes}
    like_tickers = all(map(str.isalpha, names)) and names == {row[place] for place in places}
    return not like_tickers and all(map(_UNIT.fullmatch, names))


def price_clues(field: str, has_adjusted: bool, log: Log) -> Clues:
    if plain(field) not in PRICE_NAMES:
        return Clues(field)
    if not has_adjusted:
        log.decide(
            "prices", f"no adjusted close: the returns leave out dividends unless {quoted(field)} has them"
        )
    return Clues(stated=("prices", f"column {quoted(field)}"))


def series_names(table: Table, places: list[int], log: Log) -> list[str]:
    """A distinct name for each column in `places`."""
    rows = [[row[place] for place in places] for row in table.header]
    names = _best_row(table, rows) if len(rows) > 1 else rows[0] if rows else [""] * len(places)
    if not all(names):
        log.decide("names", "columns without a header are numbered")
    names = [name or f"series_{number}" for number, name in enumerate(names, 1)]
    taken, seen, renamed = set(names), Counter[str](), []
    for place, name in enumerate(names):
        seen[name] += 1
        if seen[name] > 1:
            while f"{name} ({seen[name]})" in taken:
                seen[name] += 1
            names[place] = f"{name} ({seen[name]})"
            renamed.append(names[place])
    if renamed:
        log.warn(f"repeated column names were numbered: {several(renamed)}")
    return names


def _best_row(table: Table, rows: list[list[str]]) -> list[str]:
    """The lowest row that tells the columns apart, unless it is a row of details such as "Currency"."""
    position = table.date_position
    candidates = []
    for level, row in enumerate(rows):
        given = [name for name in row if name]
        if len(set(given)) == len(given) > len(row) / 2 and not all(map(_UNIT.fullmatch, given)):
            label = "" if position is None else table.header[level][position]
            candidates.append((not label or names_time(label) or plain(label) == "name", level))
    if not candidates:
        layers = [fill_merged(row) for row in rows[:-1]] + rows[-1:]
        layers = [row for row in layers if len(set(row)) > 1] or layers[:1]
        return [" ".join(filter(None, parts)) for parts in zip(*layers, strict=True)]
    best = rows[max(candidates)[1]]
    return [name or next((row[place] for row in rows if row[place]), "") for place, name in enumerate(best)]
