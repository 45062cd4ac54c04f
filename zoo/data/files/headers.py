"""Series names from one or several header rows, and the price column of a quote download."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator

from zoo.data.files.date_column import names_time
from zoo.data.files.fields import PRICES, Role, owner_and_role, role_of
from zoo.data.files.quotes import MOST_FIELDS
from zoo.data.files.tables import Table
from zoo.data.options import Log
from zoo.data.units import Clues
from zoo.words import plain, quoted, several

_UNIT = re.compile(
    r"[(\[]?(in )?(%|percent|pct|decimal|usd|eur|gbp|chf|jpy|returns?)[)\]]?|-+", re.IGNORECASE
)


Fields = dict[int, tuple[str, Role | None]]  # each column's label and what that says, by its place
Grouping = list[tuple[str, Fields]]  # under each security's name, or ""


def fill_merged(row: list[str]) -> list[str]:
    """A merged header cell is stored once, in its first column."""
    filled, last = [], ""
    for cell in row:
        last = cell or last
        filled.append(last)
    return filled


def groupings(table: Table, places: list[int]) -> Iterator[Grouping]:
    """The ways in which the columns may be the fields of some securities, the likeliest first."""
    if len(table.header) <= 1:
        if len(places) <= 20 * MOST_FIELDS:
            yield _by_prefix(table, places)
        return
    unnamed = []
    for level, row in enumerate(map(fill_merged, table.header)):
        labels = Counter(row[place] for place in places)
        roles = [role_of(label) for label in labels] if len(labels) <= MOST_FIELDS else []
        if any(role in PRICES for role in roles) and sum(map(bool, roles)) >= 0.6 * len(roles):
            if len(labels) > 1 or roles == ["adjusted"]:
                yield _by_other_rows(table, places, level)
        elif 3 <= len(labels) <= 8 and len(set(labels.values())) == 1:
            unnamed.append(level)
    yield from (_by_other_rows(table, places, level) for level in reversed(unnamed))


def _by_other_rows(table: Table, places: list[int], level: int) -> Grouping:
    """The header row at `level` holds the fields, and another their securities."""
    row = fill_merged(table.header[level])
    closes = [place for place in places if role_of(row[place]) in PRICES] or places
    others = [fill_merged(other) for place, other in enumerate(table.header) if place != level]
    others = [other for other in others if not _gives_units(other, closes, places, table.date_position)]
    others.sort(key=lambda other: -len({other[place] for place in closes}))
    groups: dict[str, Fields] = defaultdict(dict)
    for place in places:
        groups[next((other[place] for other in others if other[place]), "")][place] = (
            row[place],
            role_of(row[place]),
        )
    return [(owner, own) for owner, own in groups.items() if not set(own).isdisjoint(closes)]


def _by_prefix(table: Table, places: list[int]) -> Grouping:
    """One header row, whose cells may start or end with a security's name."""
    labels_of = dict(zip(places, series_names(table, places, Log()), strict=True))
    parts = {
        place: owner_and_role(table.header[0][place]) if table.header else ("", None) for place in places
    }
    owners = Counter(owner for owner, _ in parts.values())
    # "Vanguard Dividend" alone is a fund. Beside "Vanguard", or "Vanguard NAV", it is that fund's dividend.
    priced = {
        owner for owner, role in parts.values() if owner and role in (None, *PRICES) and owners[owner] > 1
    }
    priced &= {owner for owner, role in parts.values() if role}
    groups: dict[str, Fields] = defaultdict(dict)
    for place, (owner, role) in parts.items():
        own_field = owner in priced or not owner or role == "size"
        groups[owner if owner in priced else ""][place] = labels_of[place], role if own_field else None
    return list(groups.items()) if len(groups.get("", ())) <= MOST_FIELDS else []


def _gives_units(row: list[str], closes: list[int], places: list[int], date_position: int | None) -> bool:
    """Whether a header row holds units. USD and PCT are tickers too, but a ticker heads all of its fields."""
    if date_position is not None and plain(row[date_position]) in ("currency", "unit", "units"):
        return True
    names = {row[place] for place in closes}
    like_tickers = all(map(str.isalpha, names)) and names == {row[place] for place in places}
    return not like_tickers and all(map(_UNIT.fullmatch, names))


def price_clues(field: str, has_payouts: bool, log: Log) -> Clues:
    role = owner_and_role(field)[1]
    if role != "adjusted" and not has_payouts:
        log.decide(
            "dividends", f"no adjusted close: the returns leave out dividends unless {quoted(field)} has them"
        )
    return Clues(
        stated=("prices", f"column {quoted(field)}"), adjusted=role == "adjusted", of_funds=role == "nav"
    )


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
