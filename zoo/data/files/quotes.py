"""Telling the price in a quote table from the columns that only describe it, by their words and their numbers."""

from dataclasses import dataclass, field
from itertools import permutations

import numpy as np

from zoo.data.files import shapes
from zoo.data.files.fields import PRICES, Role
from zoo.data.files.payouts import reinvested, with_payouts
from zoo.data.options import Log, Options, as_list
from zoo.errors import ZooError
from zoo.words import plain, quoted, several

MOST_FIELDS = 30  # A wider table of unnamed columns is a panel of funds.


class NoReturnsError(ZooError):
    """The table holds something else, so another sheet may be the one meant."""


@dataclass
class Field:
    label: str
    values: np.ndarray  # in date order
    role: Role | None


@dataclass
class Quote:
    """The columns that are series, by their places, and the role found for each of the others."""

    series: dict[int, np.ndarray]
    roles: dict[int, Role | None] = field(default_factory=dict)
    are_prices: bool = False
    has_payouts: bool = False


def read_quote(fields: dict[int, Field], asked: list[int], years: float, options: Options, log: Log) -> Quote:
    """One security's columns, or a table that may be that. `asked` columns are the series, whatever they are."""
    levels = {place: one.values for place, one in fields.items() if shapes.is_level(one.values)}
    roles = _confirmed_words(fields, levels, options)
    if not asked and _holds_weights(fields, roles):
        raise NoReturnsError(
            f"the columns ({several([one.label for one in fields.values()], 4)}) hold a portfolio's weights or "
            f"sizes, not returns; choose another table, or give {options.spell('layout', 'wide')}"
        )
    ranged = _find_range(fields, levels, roles, asked, options)
    _find_sizes(fields, levels, roles)
    prices = [place for place in levels if roles[place] in (None, *PRICES)]
    implied = _find_changes_and_payouts(fields, prices, roles)

    others = [
        place for place in fields if roles[place] in (None, "return") and place not in (*prices, *implied)
    ]
    others = [place for place in others if not np.isnan(fields[place].values).all()]
    if asked:
        chosen = asked
    elif not prices or (others and not ranged and not any(roles[place] == "adjusted" for place in prices)):
        kept = [place for place in fields if roles[place] != "size"] or list(fields)
        return Quote({place: fields[place].values for place in kept}, roles)
    else:
        best = next(
            ([p for p in prices if roles[p] == role] for role in PRICES if role in map(roles.get, prices)), []
        )
        if best and roles[best[0]] == "adjusted" and not ranged:
            chosen = [place for place in prices if roles[place] in (None, "adjusted")]
            chosen = best[:1] if "close" in roles.values() else chosen
        else:
            chosen = best[:1] if ranged and best else prices

    quote = Quote({place: fields[place].values for place in chosen}, roles)
    described = any(role for place, role in roles.items() if place not in prices) or len(chosen) < len(prices)
    quote.are_prices = all(place in prices for place in chosen) and (
        described or all(roles[place] in ("adjusted", "nav") for place in chosen)
    )
    if options.distributions != "none":
        for place in (place for place in chosen if place in prices and roles[place] != "adjusted"):
            total = _total(place, fields, prices, roles, implied, years, options, log)
            if total is not None:
                quote.series[place], quote.has_payouts = total, True
    return quote


def _confirmed_words(
    fields: dict[int, Field], levels: dict[int, np.ndarray], options: Options
) -> dict[int, Role | None]:
    """LOW and DIV are tickers too, and High may be a portfolio: the numbers must agree with the header."""
    named = {plain(name) for name in as_list(options.distributions)} - {"none"}
    roles: dict[int, Role | None] = {}
    for place, one in fields.items():
        role, values = one.role, one.values
        beside = [prices for other, prices in levels.items() if other != place]
        if plain(one.label) in named:
            role = "payout"
        elif role in (*PRICES, "accumulated"):
            role = role if place in levels else None
        elif role == "side":
            near = any(shapes.typical(values / prices - 1) < 0.15 for prices in map(_positive, beside))
            role = role if near and any(other.role in PRICES for other in fields.values()) else None
        elif role == "size":
            empty = not (values > 0).any()
            role = role if not (values < 0).any() and (empty or shapes.typical(values) > 1) else None
        elif role in ("payout", "split"):
            small = place not in levels or len(set(values[values > 0])) < 0.5 * len(values[values > 0])
            small = small or any(
                shapes.is_sparse(values, p) or shapes.typical(values / _positive(p)) < 0.05 for p in beside
            )
            role = (
                role
                if beside and small and not (values < 0).any() and not (named and role == "payout")
                else None
            )
        elif role == "return" and place in levels:
            role = None
        roles[place] = role
    return roles


def _positive(prices: np.ndarray) -> np.ndarray:
    return np.where(prices > 0, prices, np.nan)


def _holds_weights(fields: dict[int, Field], roles: dict[int, Role | None]) -> bool:
    rest = [one.values for place, one in fields.items() if roles[place] not in ("size", "detail")]
    by_name = "weight" in roles.values() and set(roles.values()) <= {"weight", "size", "detail"}
    return by_name or (len(rest) > 1 and shapes.are_weights(rest))


def _find_range(
    fields: dict[int, Field],
    levels: dict[int, np.ndarray],
    roles: dict[int, Role | None],
    asked: list[int],
    options: Options,
) -> bool:
    """Whether this is one security's open, high, low and close. If so the close gets its role."""
    named = any(role in PRICES for role in roles.values())
    if named and sum(role in ("side", "size") for role in roles.values()) > 1 and "side" in roles.values():
        return True
    open_to_doubt = {
        place: values for place, values in levels.items() if roles[place] in (None, "side", *PRICES)
    }
    volume = any(one.role == "size" or shapes.is_turnover(one.values) for one in fields.values())
    found = shapes.day_range(open_to_doubt, has_volume=volume) if 3 <= len(open_to_doubt) <= 12 else None
    if found is None:
        return False
    bounds, inside = found
    unsure = [place for place in inside if roles[place] != "side"] or inside
    close = next((place for place in inside if roles[place] in PRICES), None)
    close = shapes.closing({place: levels[place] for place in unsure}) if close is None else close
    if close is None and not asked:
        raise ZooError(
            f"these are one security's quotes, and the close may be any of "
            f"{several([fields[place].label for place in unsure])}; name it with {options.spell('columns', 'NAME')}"
        )
    close = asked[0] if close is None else close
    roles.update({place: "side" for place in (*bounds, *inside) if roles[place] is None})
    roles[close] = roles[close] if roles[close] in PRICES else "close"
    for place, values in open_to_doubt.items():
        if (
            place not in (*bounds, close)
            and fields[place].role is None
            and shapes.is_adjusted_copy(values, levels[close])
        ):
            roles[place] = "adjusted"
    return True


def _find_sizes(
    fields: dict[int, Field], levels: dict[int, np.ndarray], roles: dict[int, Role | None]
) -> None:
    unnamed = [place for place in fields if roles[place] is None]
    turnover = [place for place in unnamed if shapes.is_turnover(fields[place].values)]
    prices = [place for place in levels if roles[place] in (None, *PRICES) and place not in turnover]
    if not prices:
        return
    roles.update(dict.fromkeys(turnover, "size"))
    for total, price, shares in permutations(levels, 3) if len(levels) <= 6 else ():
        # The count of shares stands still, is too large for a price, or is the one that is not called a price.
        lots = (
            roles[shares] == "size"
            or roles[price] in PRICES
            or (np.diff(levels[shares]) == 0).mean() > 0.3
            or shapes.typical(levels[shares]) > max(1e5, 100 * shapes.typical(levels[price]))
        )
        if lots and roles[total] is None and shapes.is_product(*(levels[p] for p in (total, price, shares))):
            roles.update({place: "size" for place in (total, shares) if roles[place] is None})
    if not (prices := [place for place in prices if roles[place] != "size"]):
        return
    # Indexes in a weak currency are large too, so size counts only where it leaves one price.
    price = min(prices, key=lambda place: (roles[place] is None, shapes.typical(levels[place])))
    large = [
        p for p in prices if p != price and roles[p] is None and shapes.is_size_of(levels[p], levels[price])
    ]
    rest = [place for place in prices if roles[place] is None and place not in (price, *large)]
    counts = [place for place in rest if shapes.is_count_beside(levels[place], levels[price])]
    if rest == counts and (large or "size" in roles.values()):
        roles.update(dict.fromkeys((*large, *counts), "size"))


def _find_changes_and_payouts(
    fields: dict[int, Field], prices: list[int], roles: dict[int, Role | None]
) -> dict[int, tuple[int, np.ndarray]]:
    """For each column of changes: the price that it describes, and what it adds to that price's returns."""
    implied = {}
    sizes = [place for place in fields if roles[place] == "size"]
    for place, one in fields.items():
        for price in (*prices, *sizes) if roles[place] in (None, "return") and one.role not in PRICES else ():
            if price == place or (place in prices and len(prices) == 1):
                continue
            values = fields[price].values
            if price in prices and roles[place] is None and _are_payouts(one.values, values):
                roles[place] = "payout"
                break
            if (
                place not in prices
                and (extra := shapes.as_change_of(one.values, values, named=bool(roles[place]))) is not None
            ):
                implied[place], roles[place] = (price, extra), "return"
                break
    prices[:] = [place for place in prices if roles[place] != "payout"]
    return implied


def _are_payouts(values: np.ndarray, prices: np.ndarray) -> bool:
    """Small amounts on scattered dates, with zeros between them or a fall in the price on each."""
    if (
        not (values > 0).any()
        or not shapes.is_sparse(values, prices)
        or shapes.typical(values) > 0.3 * shapes.typical(prices)
    ):
        return False
    return shapes.drop_odds(values, prices) > (-2 if (values == 0).mean() > 0.5 else 3)


def _total(
    place: int,
    fields: dict[int, Field],
    prices: list[int],
    roles: dict[int, Role | None],
    implied: dict[int, tuple[int, np.ndarray]],
    years: float,
    options: Options,
    log: Log,
) -> np.ndarray | None:
    """The price with its distributions reinvested, if another column tells of them."""
    name, values = fields[place].label, fields[place].values
    events = [
        p
        for p in fields
        if roles[p] in ("payout", "split") and place in _payers(p, fields, prices, roles, options)
    ]
    if events:
        payouts = {fields[p].label: fields[p].values for p in events if roles[p] == "payout"}
        splits = next((fields[p].values for p in events if roles[p] == "split"), None)
        return with_payouts(name, values, payouts, splits, years, options, log)
    earlier = shapes.before(values)
    sources = {p: extra * earlier for p, (price, extra) in implied.items() if price == place}
    for other in (p for p in fields if roles[p] == "accumulated"):
        paid = np.diff(fields[other].values - values, prepend=np.nan)
        sources[other] = np.where(np.abs(paid) > 3e-4 * earlier, paid, 0)
    for source, paid in sources.items():
        if (paid > 0).any() and not ((paid < 0) & (paid > -0.3 * earlier)).any():
            log.decide(
                "dividends", f"{quoted(name)} has the distributions that {quoted(fields[source].label)} shows"
            )
            return reinvested(values, paid)
    return None


def _payers(
    event: int, fields: dict[int, Field], prices: list[int], roles: dict[int, Role | None], options: Options
) -> list[int]:
    """The prices to which a column of payouts or splits belongs."""
    alike = [
        place for place in fields if fields[place].role == fields[event].role and roles[place] == roles[event]
    ]
    named = [place for place in prices if roles[place] in PRICES]
    on_the_left = [place for place in prices if place < event][-1:] or prices[:1]
    if len({fields[place].label for place in named}) == len(named) > 0 or len(prices) == 1:
        return named or prices
    values = fields[event].values
    if len(alike) > 1 or not (values > 0).any() or event < max(prices) or roles[event] == "split":
        return on_the_left
    odds, best = max((shapes.drop_odds(values, fields[place].values), place) for place in prices)
    if odds < 3:
        raise ZooError(
            f"it is not clear which price pays {quoted(fields[event].label)}; put that price's name in its "
            f"header, or give {options.spell('distributions', 'none')}"
        )
    return [best]
