"""What a column of a quote table holds, by its numbers alone. Rows are in date order."""

from itertools import permutations

import numpy as np

from zoo.data.columns import MEDIAN_TO_SD


def typical(values: np.ndarray) -> float:
    """The median size of the values other than blanks and zeros."""
    sizes = np.abs(values[np.abs(values) > 0])
    return float(np.median(sizes)) if len(sizes) else 0.0


def before(prices: np.ndarray) -> np.ndarray:
    """The last price before each row."""
    last = np.maximum.accumulate(np.where(prices > 0, np.arange(len(prices)), 0))
    earlier = np.r_[np.nan, prices[last][:-1]]
    return np.where(earlier > 0, earlier, np.nan)


def growth(prices: np.ndarray) -> np.ndarray:
    return np.where(prices > 0, prices, np.nan) / before(prices) - 1


def is_level(values: np.ndarray) -> bool:
    """Positive, and mostly near the value before."""
    given = values[~np.isnan(values)]
    positive = len(given) > 1 and (given >= 0).all() and (given > 0).mean() > 0.8
    return bool(positive and typical(growth(values)) < 0.25)


def is_turnover(values: np.ndarray) -> bool:
    """Large, and jumping about a level, where a price wanders."""
    steps = np.diff(np.log(values[values > 0]))
    if len(steps) < 8 or (values < 0).any() or typical(values) < 1000 or typical(steps) < 0.08:
        return False
    counted = typical(values) > 1e5 and not np.nansum(values % 1)
    return bool(steps[1:] @ steps[:-1] < (0 if counted else -0.25) * (steps @ steps)) or typical(steps) > 0.3


def is_size_of(values: np.ndarray, prices: np.ndarray) -> bool:
    """A market value, which follows the price, or a count of shares, which is whole and moves in lots."""
    if typical(values) < max(1e5, 1000 * typical(prices)):
        return False
    own, theirs = growth(values), growth(prices)
    both = ~np.isnan(own + theirs)
    if typical(values) > 1e7 or (
        both.sum() > 3 and np.median(np.abs(own - theirs)[both]) < 0.7 * typical(theirs)
    ):
        return True
    given = values[~np.isnan(values)]
    return bool((given % 1 == 0).all() and ((given % 1000 == 0).all() or (np.diff(given) == 0).mean() > 0.5))


def is_count_beside(values: np.ndarray, prices: np.ndarray) -> bool:
    """Whole numbers that pay no heed to the price, such as the fund's investors."""
    own, theirs = growth(values), growth(prices)
    both = ~np.isnan(own + theirs)
    if both.sum() < 8 or np.nansum(values % 1) or not np.nansum(prices % 1):
        return False
    return bool(np.median(np.abs(own - theirs)[both]) > 0.8 * typical(theirs) > typical(own))


def is_product(total: np.ndarray, first: np.ndarray, second: np.ndarray) -> bool:
    """Whether `total` is the two others multiplied, in thousands or millions if need be."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.log10(total / (first * second))
    ratio = ratio[np.isfinite(ratio)]
    return len(ratio) >= 8 and bool(np.abs(ratio - np.round(ratio[0])).max() < 5e-4)


def day_range(levels: dict[int, np.ndarray], *, has_volume: bool) -> tuple[list[int], list[int]] | None:
    """A high and a low, and the columns that move about between them. Share classes keep their order instead."""
    best = None
    for high, low in permutations(levels, 2):
        top, bottom = levels[high], levels[low]
        width = np.where(bottom > 0, top - bottom, np.nan)
        rows = ~np.isnan(width)
        if rows.sum() < (5 if has_volume else 18) or typical(width / top) > 0.5:
            continue
        if (width[rows] < 0).mean() > 0.02 or (width[rows] > 0).mean() < 0.5:
            continue
        rows &= width > 0
        places = {
            column: ((values - bottom)[rows] / width[rows])[~np.isnan(values[rows])]
            for column, values in levels.items()
            if column not in (high, low)
        }
        inside = [c for c, at in places.items() if len(at) > 3 and ((at < 0) | (at > 1)).mean() <= 0.02]
        if not inside or not 0.3 < typical(width / top) / max(typical(growth(levels[inside[0]])), 1e-12) < 12:
            continue
        # A close lands anywhere in each day's range afresh, and the range does not build up from day to day.
        fresh = any(np.abs(np.diff(places[column])).mean() > 0.12 for column in inside)
        spread = (width / top)[rows]
        fixed = any(np.ptp(size) < 0.1 * size.mean() for size in (spread, width[rows]))
        steady = (
            fixed
            or np.abs(np.diff(spread)).mean() > 0.2 * spread.mean()
            or np.ptp(spread) < 0.6 * spread.mean()
        )
        if steady and (fresh or (has_volume and fixed)) and (best is None or len(inside) > len(best[1])):
            best = [high, low], inside
    return best


def closing(levels: dict[int, np.ndarray]) -> int | None:
    """Of the prices within the range, the one from which another starts the next day."""
    if len(levels) == 1:
        return next(iter(levels))

    def gap(close: int, start: int) -> float:
        return float(np.nanmean(np.abs(levels[start] / before(levels[close]) - 1)))

    close, start = min(permutations(levels, 2), key=lambda pair: gap(*pair))
    return close if gap(close, start) < 0.75 * gap(start, close) else None


def is_adjusted_copy(values: np.ndarray, prices: np.ndarray) -> bool:
    """The same returns as `prices`, but for more on the few days of a distribution."""
    extra = (growth(values) - growth(prices))[~np.isnan(growth(values) + growth(prices))]
    slack = _tick(values) / typical(values) + _tick(prices) / typical(prices)
    if not 0.02 < typical(values) / typical(prices) < 5:
        return False
    paid = extra > 4 * slack + 1e-4
    return (
        len(extra) >= 8 and 0 < paid.mean() < 0.4 and bool((np.abs(extra[~paid]) <= 4 * slack + 1e-4).all())
    )


def as_change_of(values: np.ndarray, prices: np.ndarray, *, named: bool) -> np.ndarray | None:
    """If `values` are the changes of `prices`, what they add to each return beyond rounding; else None."""
    moves, earlier = growth(prices), before(prices)
    for scale in (1.0, 100.0, earlier):
        extra = values / scale - moves
        rows = ~np.isnan(extra)
        if rows.sum() < 2:
            continue
        rounding = 2 * (_tick(values) / scale + _tick(prices) / earlier) + 1e-7
        exact = np.abs(extra) <= rounding
        close = np.median(np.abs(extra[rows])) < 0.5 * typical(moves)
        if close and (named or exact[rows].mean() >= 0.7):
            return np.where(rows & ~exact, extra, 0.0)
    return None


def is_sparse(values: np.ndarray, prices: np.ndarray) -> bool:
    """Blank or zero on most of the rows that have a price, and never on a long run of them."""
    paid = (values > 0)[prices > 0]
    apart = (paid[1:] & paid[:-1]).sum() <= 0.2 * paid.sum()
    return bool(not (values < 0).any() and paid.mean() <= 0.4 and apart)


def drop_odds(payouts: np.ndarray, prices: np.ndarray) -> float:
    """Log odds that the price falls by each payout, against its having been adjusted for them."""
    moves, share = growth(prices), payouts / before(prices)
    paid = (share > 0) & ~np.isnan(moves)
    sd = max(MEDIAN_TO_SD * typical(moves[~paid]), 1e-4) if (~paid).sum() > 3 else np.inf
    return float(np.sum(moves[paid] ** 2 - (moves + share)[paid] ** 2) / (2 * sd**2))


def are_weights(columns: list[np.ndarray]) -> bool:
    """Shares of a portfolio, which add up to the whole on every date."""
    table = np.column_stack(columns)
    if len(columns) < 2 or len(table) < 4 or (table < 0).any():
        return False
    totals = np.nansum(table, axis=1)
    return any(np.abs(totals / whole - 1).max() < 0.002 for whole in (1, 100))


def _tick(values: np.ndarray) -> float:
    """The last decimal place that the values use."""
    given = values[~np.isnan(values)][:500]
    return next((10.0**-d for d in range(9) if np.allclose(given, given.round(d), rtol=0, atol=1e-10)), 0.0)
