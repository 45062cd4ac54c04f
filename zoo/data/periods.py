"""The frequency of an index, and the calendar period that each label stands for."""

import numpy as np
import pandas as pd

from zoo.data.markets import LONGEST_CLOSURE, weekdays_between, weekend
from zoo.errors import ZooError
from zoo.words import cell_text

PER_YEAR = {"daily": 252.0, "weekly": 52.0, "monthly": 12.0, "quarterly": 4.0, "annual": 1.0}
PERIOD_CODE = {"daily": "D", "weekly": "W", "monthly": "M", "quarterly": "Q", "annual": "Y"}
DAYS_APART = {
    "daily": (1, 4),
    "weekly": (5, 10),
    "monthly": (25, 35),
    "quarterly": (84, 98),
    "annual": (355, 376),
}
_TICKS_A_DAY = {unit: 86_400 * 1000**power for power, unit in enumerate(["s", "ms", "us", "ns"])}
_DEFAULT_RESOLUTION = pd.to_datetime(["2000-01-31"]).unit  # differs between pandas 2 and 3


def is_dated(index: pd.Index) -> bool:
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)


def date_index(days: np.ndarray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(days.astype(f"datetime64[{_DEFAULT_RESOLUTION}]"), name="date")


def calendar_days(index: pd.Index) -> np.ndarray:
    """Each label's day on its own wall clock; a Period counts as its last day."""
    if isinstance(index, pd.PeriodIndex):
        return index.asfreq("D", how="end").asi8.astype("datetime64[D]")
    clock = index if index.tz is None else index.tz_localize(None)
    # NumPy's own cast to days is five times slower than this division, and every check begins here.
    days = (clock.asi8 // _TICKS_A_DAY[index.unit]).view("datetime64[D]")
    days[index.isna()] = np.datetime64("NaT", "D")
    return days


def _distinct_days(index: pd.Index) -> np.ndarray:
    days = calendar_days(index)
    return days if (days[1:] > days[:-1]).all() else np.unique(days)  # Which is slow for dates.


def frequency_of_steps(steps: np.ndarray) -> str | None:
    """The frequency that these distances in days show, allowing for many skipped periods."""
    ordered, last = np.sort(steps), len(steps) - 1
    for step in ordered[last // 2], ordered[last // 4]:
        for frequency, (least, most) in DAYS_APART.items():
            if least <= step <= most:
                return frequency
    return None


def frequency_of(index: pd.Index) -> str | None:
    """ "daily", "weekly", "monthly", "quarterly" or "annual"; None for period numbers."""
    if not is_dated(index):
        return None
    days = _distinct_days(index)
    if len(days) < 2:
        if isinstance(index, pd.PeriodIndex):
            for frequency, code in PERIOD_CODE.items():
                if index.freqstr.split("-")[0] == code:
                    return frequency
        raise ZooError("one date does not show the frequency; give at least two")
    steps = np.diff(days).astype(int)
    found = frequency_of_steps(steps)
    if found is None:
        raise ZooError(
            f"the dates are usually {np.median(steps):.0f} days apart, "
            "which is not daily, weekly, monthly, quarterly or annual"
        )
    return found


def periods_per_year(index: pd.Index) -> float | None:
    """Of the dates in `index`: 52, 12, 4 or 1, or how often daily ones come. None for integer period numbers."""
    frequency = frequency_of(index)
    if frequency == "daily":
        return days_a_year(_distinct_days(index))
    return None if frequency is None else PER_YEAR[frequency]


def days_a_year(days: np.ndarray) -> float:
    """How often these dates come, long gaps aside. Within 5% of the customary 252 or 365, it is that."""
    customary = (365.0, 302.0, 252.0)[len(weekend(days))]
    steps = np.diff(days).astype(int)
    # Counting weekdays is slow, and no other step has too many.
    long = np.flatnonzero(steps > LONGEST_CLOSURE)
    steps = np.delete(steps, long[weekdays_between(days[long], days[long + 1]) > LONGEST_CLOSURE])
    if steps.sum() < 360:  # Less than a year may hold all of its holidays, or none.
        return customary
    counted = 365.25 * len(steps) / steps.sum()
    return next(
        (usual for usual in (252.0, 365.0) if abs(counted / usual - 1) <= 0.05), float(round(counted))
    )


def year_length(found: float | None, given: float | None, notes: list[str], frequency: str | None) -> float:
    """The periods a year to use. Period numbers do not tell, so they count as months."""
    if given is not None:
        if not 0 < given < np.inf:
            raise ZooError(f"periods_per_year must be positive; got {given}")
        return float(given)
    if found is None:
        notes.append("The rows have numbers and no dates, so they count as months (see periods_per_year).")
    elif frequency == "daily":
        notes.append(f"A year has {found:g} of these daily returns, by their dates (see periods_per_year).")
    return float(found or 12)


def period_numbers(index: pd.Index, frequency: str | None) -> np.ndarray:
    """Integers that are equal for labels in the same calendar period, and consecutive otherwise."""
    if frequency is None:
        return index.to_numpy(dtype=np.int64)
    if frequency == "daily":
        return calendar_days(index).astype(np.int64)
    return date_index(calendar_days(index)).to_period(PERIOD_CODE[frequency]).asi8


def last_days(numbers: np.ndarray, frequency: str) -> np.ndarray:
    return calendar_days(pd.PeriodIndex.from_ordinals(numbers, freq=PERIOD_CODE[frequency]))


def period_ends(numbers: np.ndarray, frequency: str) -> pd.DatetimeIndex:
    """The last day of each numbered period; Friday for a week."""
    days = last_days(numbers, frequency)
    return date_index(days - np.timedelta64(2, "D") if frequency == "weekly" else days)


def check_calendar(index: pd.Index) -> None:
    """Refuse a sorted index that repeats a period or changes its frequency."""
    repeated = index[index.duplicated()]
    if len(repeated):
        raise ZooError(f"the date {cell_text(repeated[0])} appears more than once; keep one row a date")
    if not is_dated(index) or len(index) < 2:
        return
    steps = np.diff(calendar_days(index)).astype(int)
    if not steps.all():
        day = cell_text(index[np.argmin(steps)])
        raise ZooError(f"{day} has several times of day; keep one row a date")
    frequency = frequency_of(index)
    shared = np.flatnonzero(np.diff(period_numbers(index, frequency)) == 0)
    if len(shared):
        first, second = (cell_text(label) for label in index[shared[0] : shared[0] + 2])
        fix = (
            "keep one"
            if getattr(index, "tz", None) is None
            else "keep one, or tz_convert to the market's zone"
        )
        raise ZooError(f"the dates are {frequency}, but {first} and {second} fall in one period; {fix}")
    # Four slower steps in a row are another frequency, not missing rows.
    for slower, (least, most) in DAYS_APART.items():
        if PER_YEAR[slower] < PER_YEAR[str(frequency)] and len(steps) >= 4:
            runs = np.convolve((steps >= least) & (steps <= most), np.ones(4), "valid") == 4
            if runs.any():
                since = cell_text(index[np.argmax(runs)])
                raise ZooError(
                    f"mixed frequencies: the dates are mostly {frequency}, but {slower} from {since}; "
                    "keep one stretch"
                )
