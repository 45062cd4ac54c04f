"""Telling a closed market from missing data, where the dates alone do not."""

import warnings
from functools import cache

import numpy as np

# In weekdays. The longest usual closures, for the lunar new year in Shanghai and Taipei, fit in this.
LONGEST_CLOSURE = 9
# The first is taken when a series' dates point to none. XSIF is the US bond market, on whose days yields are set.
_MARKETS = (
    *("XNYS", "XSIF", "XTSE", "XMEX", "BVMF", "XLON", "XECB", "XETR", "XSWX", "XWAR", "XIST", "XJSE", "XSAU"),
    *("XNSE", "XSHG", "XHKG", "XTAI", "XKRX", "XJPX", "XSES", "XBKK", "XIDX", "XSTC", "XASX"),
)
_DAY = np.timedelta64(1, "D")
_DAYS_COMPARED = 3 * 365 * _DAY


def weekdays_between(earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
    return np.busday_count(earlier + _DAY, later).clip(0)


def weekday(days: np.ndarray) -> np.ndarray:
    """Monday is 0."""
    return (days.astype(np.int64) + 3) % 7


def weekend(days: np.ndarray) -> list[int]:
    """The days of the week on which a series with these dates rests: Friday and Saturday in the Gulf."""
    counts = np.bincount(weekday(days), minlength=7)
    # A special session, as on a budget day, does not end the weekend.
    rests = counts <= 0.05 * counts.max()
    if len(days) < 10:
        return [day for day in (5, 6) if rests[day]]
    return [day for day in ((5, 6) if rests[6] else (4, 5)) if rests[day]]


def open_days_between(earlier: np.ndarray, later: np.ndarray, days: np.ndarray) -> np.ndarray:
    """How many days lie strictly between each pair, without the weekends and holidays of a series with `days`."""
    rests = weekend(days[days > days[-1] - _DAYS_COMPARED])  # New York traded on Saturdays until 1952.
    week = [day not in rests for day in range(7)]
    return np.busday_count(earlier + _DAY, later, weekmask=week, holidays=holidays_of(days)).clip(0)


def holidays_of(days: np.ndarray) -> np.ndarray:
    """The holidays of the market that best explains which weekdays these sorted days skip."""
    recent = days[days > days[-1] - _DAYS_COMPARED]
    span = np.arange(recent[0], recent[-1] + _DAY)
    skipped = np.setdiff1d(span[np.is_busday(span)], recent)
    best, most = _MARKETS[0], 0
    for market in _MARKETS if len(skipped) else ():
        closed = _holidays(market, recent[0], recent[-1])
        agreement = int(np.isin(closed, skipped).sum() - np.isin(closed, recent).sum())
        if agreement > most:
            best, most = market, agreement
    return _holidays(best, days[0], days[-1])


def closed_somewhere(earlier: np.datetime64, later: np.datetime64) -> bool:
    """Whether one market was closed on all the weekdays between two days, but for a bridging day."""
    return any(
        np.busday_count(earlier + _DAY, later, holidays=_holidays(market, earlier, later)) <= 1
        for market in _MARKETS
    )


def _holidays(market: str, first: np.datetime64, last: np.datetime64) -> np.ndarray:
    start, end = np.array([first, last]).astype("datetime64[Y]").astype(int) + 1970
    years = range(max(start, 1900), min(end, 2100) + 1)
    return np.array([day for year in years for day in _year(market, year)], dtype="datetime64[D]")


@cache
def _year(market: str, year: int) -> list[object]:
    import holidays

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of years outside a calendar's range, which then has no holidays
        return list(holidays.financial_holidays(market, years=year))
