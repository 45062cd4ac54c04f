"""Compounding to a slower frequency, on request, keeping only whole periods."""

import numpy as np
import pandas as pd

from zoo.data.checks import cells_named
from zoo.data.conversion import price_returns
from zoo.data.fillers import without_filler
from zoo.data.markets import (
    LONGEST_CLOSURE,
    closed_somewhere,
    holidays_of,
    open_days_between,
    weekday,
    weekdays_between,
)
from zoo.data.options import Log, Options
from zoo.data.periods import PER_YEAR, PERIOD_CODE, calendar_days, last_days, period_ends, period_numbers
from zoo.data.spans import merge_rows, read_gaps, slow_series
from zoo.errors import ZooError
from zoo.words import several

_PLAINLY_CLOSED = 4  # weekdays without a row, as in September 2001; more must be some market's holidays
_DAY = np.timedelta64(1, "D")


def compound(
    frame: pd.DataFrame, source: str | None, target: str, *, units: dict[str, str], options: Options, log: Log
) -> pd.DataFrame:
    """The returns for each `target` period, from prices or from decimal returns."""
    asked = options.spell("frequency", target)
    if source is None:
        raise ZooError(f"{asked} needs dates, and this table has period numbers")
    if PER_YEAR[target] > PER_YEAR[source] or source == "weekly":
        reason = "weeks straddle months" if PER_YEAR[target] < PER_YEAR[source] else "returns cannot be split"
        raise ZooError(f"{source} data cannot give {asked}: {reason}; use daily or {target} data")
    prices = "prices" in units.values()
    blank = frame.isna().all(axis=1).to_numpy()
    if (
        source == "daily" and blank.any() and not blank.all()
    ):  # some sources keep a blank row for each holiday
        days = calendar_days(frame.index)
        frame = frame[~(blank & np.isin(days, holidays_of(days[~blank])))]
    numbers = period_numbers(frame.index, target)
    periods, firsts = np.unique(numbers, return_index=True)
    lasts = np.append(firsts[1:], len(frame)) - 1
    spans = pd.PeriodIndex.from_ordinals(periods, freq=PERIOD_CODE[target])
    opens, closes, unbroken = _coverage(frame.index, source, spans, firsts, lasts, prices, options)
    whole = closes if prices else opens & closes & unbroken
    if not whole.any():
        raise ZooError(f"the data do not cover one whole {target} period")
    if not whole.all():
        log.decide("left out", f"part-periods {several([str(span) for span in spans[~whole]])}")

    if not prices:
        rates = np.array([units[name] in ("yield", "annual") for name in frame.columns])
        values = _products(frame, source, lasts, rates, options)
        values[~whole] = np.nan
    elif source == "daily":
        return _from_daily_prices(frame, periods, target, options, log)
    else:
        values = np.where(whole[:, None], frame.to_numpy()[lasts], np.nan)
    result = pd.DataFrame(values, period_ends(periods, target), frame.columns)
    patchy = np.isnan(values) & whole[:, None] & np.logical_or.reduceat(frame.notna().to_numpy(), firsts)
    if patchy.any():
        fix = f" (if the market was closed, give {options.spell('longest_closure', 'DAYS')})"
        log.warn(
            f"periods with missing {source} values were left out: {cells_named(result, patchy, values=False)}"
            + fix * (source == "daily")
        )
    return price_returns(result, target, options, log) if prices else result


def _products(
    frame: pd.DataFrame, source: str, lasts: np.ndarray, rates: np.ndarray, options: Options
) -> np.ndarray:
    days = calendar_days(frame.index)
    values = without_filler(frame.to_numpy(), days, source)
    blank = np.isnan(values)
    closed, waiting = np.zeros_like(blank), np.zeros_like(blank)
    if source == "daily":
        known = rates | (options.longest_closure is not None)
        listed, longest = np.ones(len(days), bool), options.closure(LONGEST_CLOSURE)
        closed = read_gaps(
            values, days, True, listed=listed, known=known, others=None, longest=longest
        ).closed
    for column, slow in slow_series(~blank, days, source).items():
        waiting[:, column] = slow.waiting(days) & blank[:, column]
    products = merge_rows(values, closed | waiting, lasts)
    # A slower return that straddles the end of a period belongs to neither side.
    straddles = waiting[lasts]
    straddles[1:] |= waiting[lasts[:-1]]
    products[straddles | np.logical_and.reduceat(blank, np.r_[0, lasts[:-1] + 1])] = np.nan
    return products


def _from_daily_prices(
    prices: pd.DataFrame, periods: np.ndarray, target: str, options: Options, log: Log
) -> pd.DataFrame:
    """A period closes at a series' last price, if that is on its last trading day or just before a closure."""
    periods = np.arange(periods[0], periods[-1] + 1)
    days, values, ends = calendar_days(prices.index), prices.to_numpy(), last_days(periods, target)
    priced, rows = ~np.isnan(values), np.arange(len(days), dtype=np.int32)[:, None]
    cut = np.searchsorted(days, ends, side="right")
    last = np.maximum.accumulate(np.where(priced, rows, -1))[cut - 1]
    coming = np.minimum.accumulate(np.where(priced, rows, len(days))[::-1])[::-1]
    following = np.vstack([coming, np.full(values.shape[1], len(days))])[cut]

    latest, after = days[last], ends[:, None] + _DAY
    resumes = (following < len(days)) & (
        weekdays_between(latest, days[following.clip(max=len(days) - 1)]) <= options.closure(LONGEST_CLOSURE)
    )
    resumes[:, list(slow_series(priced, days, "daily"))] = False
    on_weekdays = ~priced[weekday(days) > 4].any(axis=0)
    finished = open_days_between(latest, after, days[priced.any(axis=1)]) == 0
    finished |= on_weekdays & (weekdays_between(latest, after) == 0)
    closing = np.where((last >= 0) & (resumes | finished), np.take_along_axis(values, last, axis=0), np.nan)

    returns = price_returns(
        pd.DataFrame(closing, period_ends(periods, target), prices.columns), target, options, log
    )
    traded = latest > last_days(periods - 1, target)[:, None]
    return returns.where(traded)[traded.any(axis=1)]


def _coverage(
    index: pd.Index,
    source: str,
    spans: pd.PeriodIndex,
    firsts: np.ndarray,
    lasts: np.ndarray,
    prices: bool,
    options: Options,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Whether the rows reach each period's start and its end, and have no hole in between."""
    if source != "daily":
        numbers = period_numbers(index, source)
        start, end = (spans.asfreq(PERIOD_CODE[source], how=how).asi8 for how in ("start", "end"))
        return numbers[firsts] == start, numbers[lasts] == end, lasts - firsts == end - start
    days = calendar_days(index)
    absent = weekdays_between(days[:-1], days[1:])
    shut = absent <= options.closure(LONGEST_CLOSURE if prices else _PLAINLY_CLOSED)
    if options.longest_closure is None:
        for row in np.flatnonzero(~shut & (absent <= LONGEST_CLOSURE)):
            shut[row] = closed_somewhere(days[row], days[row + 1])
    # Rows resume soon after a closure, but not after a hole or the end of the data.
    closure = np.concatenate([[False], shut, [False]])
    opens = closure[firsts] | (open_days_between(calendar_days(spans - 1), days[firsts], days) == 0)
    closes = closure[lasts + 1] | (open_days_between(days[lasts], calendar_days(spans) + _DAY, days) == 0)
    holes = np.concatenate([[0], np.cumsum(~shut)])
    return opens, closes, holes[lasts] == holes[firsts]
