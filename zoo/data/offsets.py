"""Whether two tables whose dates are written differently mean the same periods by them."""

import numpy as np
import pandas as pd

from zoo.data import evidence
from zoo.data.markets import weekday
from zoo.data.matching import Side
from zoo.data.periods import calendar_days, period_numbers
from zoo.errors import ZooError, warn
from zoo.words import cell_text

_FRIDAY, _SUNDAY = 4, 6
_FIX = "give returns that end together, or, if only the labels differ, move one file's with FILE::shift=DAYS"


def numbers_in_step(
    first: pd.DataFrame, other: pd.DataFrame, frequency: str | None, names: tuple[str, str], notes: list[str]
) -> np.ndarray:
    """The period of each row of `other`, numbered as `period_numbers` numbers those of `first`."""
    held = period_numbers(other.index, frequency)
    if frequency is None:
        return held + _array_offset(first, other, names, notes)
    ours, theirs = _anchor(first.index, frequency), _anchor(other.index, frequency)
    stamped = _has_clock_times(first.index) != _has_clock_times(other.index)
    if ours == theirs and not stamped:
        return held

    wanted = period_numbers(first.index, frequency)
    fund, table = _fund_and_witnesses(first, other)
    moved = {shift: pd.DataFrame(table, held + shift).reindex(wanted).to_numpy() for shift in (0, -1, 1)}
    fits = {shift: found for shift in moved if (found := evidence.fit(fund, moved[shift]))}
    labels = f"{cell_text(first.index[-1])}, {cell_text(other.index[-1])}"
    unequal = ZooError(
        f"the {frequency} periods of {names[0]} and {names[1]} end at different times ({labels}); {_FIX}"
    )
    best = max(fits, key=lambda shift: fits[shift].explained, default=0)
    weekly = frequency == "weekly" and ours != theirs
    if best not in fits or not fits[best].beats(None):
        if weekly or "middle" in (ours, theirs):
            warn(
                notes,
                f"The {names[0]} and {names[1]} date their periods on different days ({labels}), and the "
                "returns do not show whether they cover the same days. They are matched by calendar period.",
            )
        return held

    # A weekend is part of a coin's week, and a month that ends on the 15th straddles two others.
    if "middle" in (ours, theirs):
        neighbours = [shift for shift in moved if shift != best]
    elif weekly and best == 0 and min(int(ours), int(theirs)) >= _FRIDAY:
        neighbours = [-1 if int(ours) > int(theirs) else 1]
    else:
        neighbours = []
    for shift in neighbours:
        both = evidence.fit(fund, np.column_stack([moved[best], moved[shift]]))
        if both and both.beats(fits[best]) and both.explained > 1.02 * fits[best].explained:
            raise unequal
    if best == 0 or not fits[best].beats(fits.get(0)):
        return held
    dominant = fits[best].explained > 0.25 and (
        0 not in fits or fits[0].explained < 0.2 * fits[best].explained
    )
    # Sunday may name the week that follows it. A Monday that ends a week leaves no match for a Friday.
    if (weekly and not (dominant and (ours, theirs)[best > 0] == _SUNDAY)) or "middle" in (ours, theirs):
        raise unequal
    if not dominant:
        return held
    warn(
        notes,
        f"The {names[0]} and {names[1]} date the same period differently ({labels}). Each return of the "
        f"{names[0]} is matched with that of the {'period before' if best > 0 else 'next period'}, which "
        f"explains {fits[best].explained:.0%} of its variance.",
    )
    return held + best


def without_delay(funds: Side, others: Side, notes: list[str]) -> np.ndarray:
    """The periods of `others`, a row on or back if the funds follow them then, and not at all on the same date."""
    held = others.periods
    if len(held) < 3 or others.frame.columns.empty:
        return held
    fund, table = _fund_and_witnesses(funds.frame, others.frame)

    def explained(periods: np.ndarray) -> float:
        found = evidence.fit(fund, pd.DataFrame(table, periods).reindex(funds.periods).to_numpy())
        return found.explained if found and found.beats(None) else 0.0

    if explained(held) > 0.1:
        return held
    for word, moved in (("before", np.r_[held[1:], held[-1] + 1]), ("after", np.r_[held[0] - 1, held[:-1]])):
        if (share := explained(moved)) > 0.7:
            warn(
                notes,
                f"The {funds.name} do not follow the {others.name} of the same date. Each return is matched with "
                f"the {others.name} of the period {word}, which explain {share:.0%} of its variance.",
            )
            return moved
    return held


def on_one_clock(first: pd.Index, other: pd.Index) -> pd.Index:
    """The same instants are the same dates. Others, such as each market's own midnight, keep their clocks."""
    zones = [getattr(index, "tz", None) for index in (first, other)]
    if (
        None not in zones
        and other.isin(first).sum() > 0.5 * ((other >= first[0]) & (other <= first[-1])).sum()
    ):
        return other.tz_convert(zones[0])
    return other


def _fund_and_witnesses(funds: pd.DataFrame, others: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    return evidence.average(funds.to_numpy(dtype=float)), evidence.witnesses(others.to_numpy(dtype=float))


def _has_clock_times(index: pd.Index) -> bool:
    """Midnight in Paris is the evening before in UTC."""
    return isinstance(index, pd.DatetimeIndex) and not index.is_normalized


def _anchor(index: pd.Index, frequency: str) -> int | str:
    """Where in its period a table's dates usually fall."""
    days = calendar_days(index)
    if frequency == "daily":
        return 0
    if frequency == "weekly":
        return int(np.bincount(weekday(days)).argmax())
    day = np.median((days - days.astype("datetime64[M]")).astype(int)) + 1
    return "start" if day <= 7 else "end" if day >= 24 else "middle"


def _array_offset(first: pd.DataFrame, other: pd.DataFrame, names: tuple[str, str], notes: list[str]) -> int:
    """Rows that are merely counted from 0 do not say whether two histories start together or end together."""
    counted = all(
        isinstance(frame.index, pd.RangeIndex) and (frame.index.start, frame.index.step) == (0, 1)
        for frame in (first, other)
    )
    if not counted or len(first) == len(other):
        return 0
    rows = min(len(first), len(other))
    fund, table = _fund_and_witnesses(first, other)
    start, end = evidence.fit(fund[:rows], table[:rows]), evidence.fit(fund[-rows:], table[-rows:])
    sizes = f"{names[0]} have {len(first):,} rows and the {names[1]} {len(other):,}, with no dates"
    if start and start.beats(end):
        notes.append(f"The {sizes}. The returns show that they start together.")
        return 0
    if end and end.beats(start):
        warn(
            notes, f"The {sizes}. The returns show that they end together, so they are matched from the end."
        )
        return len(first) - len(other)
    raise ZooError(f"the {sizes} to say which belong together; give both dates, or cut them to one length")
