"""Counting the days on which a market was probably open, to tell a holiday from missing data."""

from functools import cache

import numpy as np
from dateutil.easter import easter

_DAY = np.timedelta64(1, "D")


@cache
def _calendar() -> np.busdaycalendar:
    """Weekdays less the New York holidays. Callers allow other markets to differ by a day or two."""
    years = np.arange(1900, 2101)

    def day(month_and_day: str) -> np.ndarray:
        return np.array([f"{year}-{month_and_day}" for year in years], dtype="datetime64[D]")

    def first(weekday: str, since: str) -> np.ndarray:
        return np.busday_offset(day(since), 0, roll="forward", weekmask=weekday)

    def observed(days: np.ndarray) -> np.ndarray:
        return days - np.is_busday(days, weekmask="Sat") * _DAY + np.is_busday(days, weekmask="Sun") * _DAY

    holidays = [
        np.busday_offset(day("01-01"), 0, roll="forward", weekmask="1111110"),
        first("Mon", "01-15")[years >= 1998],
        first("Mon", "02-15"),
        np.array([easter(year) for year in years], dtype="datetime64[D]") - 2 * _DAY,
        np.where(years >= 1971, first("Mon", "05-25"), observed(day("05-30"))),
        observed(day("06-19"))[years >= 2022],
        observed(day("07-04")),
        first("Mon", "09-01"),
        first("Thu", "11-22"),
        observed(day("12-25")),
    ]
    return np.busdaycalendar(holidays=np.concatenate(holidays))


def trading_days_between(earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
    """How many trading days lie strictly between each pair of days."""
    return np.busday_count(earlier + _DAY, later, busdaycal=_calendar()).clip(0)


def is_trading_day(days: np.ndarray) -> np.ndarray:
    return np.is_busday(days, busdaycal=_calendar())
