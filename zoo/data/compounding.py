"""Compounding to a slower frequency, on request, keeping only whole periods."""

import numpy as np
import pandas as pd

from zoo.data.checks import cells_named
from zoo.data.options import Log, Options
from zoo.data.periods import PER_YEAR, PERIOD_CODE, calendar_days, period_ends, period_numbers
from zoo.data.trading_days import is_trading_day, trading_days_between
from zoo.data.words import several
from zoo.errors import ZooError

_LONGEST_CLOSURE = 4  # trading days, as in September 2001


def compound(
    frame: pd.DataFrame, source: str | None, target: str, *, prices: bool, options: Options, log: Log
) -> pd.DataFrame:
    """Compounded returns, or with `prices` the price that closes each period."""
    asked = options.spell("frequency", target)
    if source is None:
        raise ZooError(f"{asked} needs dates, and this table has period numbers")
    if PER_YEAR[target] > PER_YEAR[source] or source == "weekly":
        reason = "weeks straddle months" if PER_YEAR[target] < PER_YEAR[source] else "returns cannot be split"
        raise ZooError(f"{source} data cannot give {asked}: {reason}; use daily or {target} data")
    if source == "daily":  # some sources keep a blank row for each holiday
        frame = frame[frame.notna().any(axis=1).to_numpy() | is_trading_day(calendar_days(frame.index))]
    periods, firsts = np.unique(period_numbers(frame.index, target), return_index=True)
    lasts = np.append(firsts[1:], len(frame)) - 1
    spans = pd.PeriodIndex.from_ordinals(periods, freq=PERIOD_CODE[target])
    opens, closes, unbroken = _coverage(frame.index, source, spans, firsts, lasts)
    whole = closes if prices else opens & closes & unbroken

    values = frame.to_numpy()
    values = values[lasts] if prices else np.multiply.reduceat(1 + values, firsts) - 1
    values[~whole] = np.nan
    result = pd.DataFrame(values, period_ends(periods, target), frame.columns)
    if not whole.any():
        raise ZooError(f"the data do not cover one whole {target} period")
    if not whole.all():
        log.decide("left out", f"part-periods {several([str(span) for span in spans[~whole]])}")
    patchy = np.isnan(values) & whole[:, None] & np.logical_or.reduceat(frame.notna().to_numpy(), firsts)
    if patchy.any():
        log.warn(
            f"periods with missing {source} values were left out: {cells_named(result, patchy, values=False)}"
        )
    return result


def _coverage(
    index: pd.Index, source: str, spans: pd.PeriodIndex, firsts: np.ndarray, lasts: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Whether the rows reach each period's start and its end, and have no hole in between."""
    if source != "daily":
        numbers = period_numbers(index, source)
        start, end = (spans.asfreq(PERIOD_CODE[source], how=how).asi8 for how in ("start", "end"))
        return numbers[firsts] == start, numbers[lasts] == end, lasts - firsts == end - start
    days = calendar_days(index)
    before, after = calendar_days(spans - 1), calendar_days(spans) + np.timedelta64(1, "D")
    absent = trading_days_between(days[:-1], days[1:])
    # Rows resume soon after a closure, but not after a hole or the end of the data.
    closure = np.concatenate([[False], absent <= _LONGEST_CLOSURE, [False]])
    opens = closure[firsts] | (trading_days_between(before, days[firsts]) == 0)
    closes = closure[lasts + 1] | (trading_days_between(days[lasts], after) == 0)
    holes = np.concatenate([[0], np.cumsum(absent > _LONGEST_CLOSURE)])
    return opens, closes, holes[lasts] == holes[firsts]
