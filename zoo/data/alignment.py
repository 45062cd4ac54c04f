"""Matching tables by calendar period, however each labels its periods."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from zoo.data import marks
from zoo.data.offsets import numbers_in_step, on_one_clock
from zoo.data.periods import PER_YEAR, calendar_days, frequency_of, period_ends, period_numbers
from zoo.errors import ZooError, naming
from zoo.words import cell_text, quoted


def align(first: pd.DataFrame, other: pd.DataFrame, *, names: tuple[str, str]) -> pd.DataFrame:
    """`other` on the index of `first`, with NaN in the periods that it lacks. Errors call them `names`."""
    _, (wanted, held) = common_periods([first, other], names, [])
    refuse_unless_overlapping((first, other), [wanted, held], names)
    return other.set_axis(held).reindex(wanted).set_axis(first.index)


def refuse_unless_overlapping(
    frames: Sequence[pd.DataFrame], periods: Sequence[np.ndarray], names: Sequence[str]
) -> None:
    if not np.isin(periods[0], periods[1]).any():
        raise ZooError(
            f"{names[0]} ({_span(frames[0])}) and {names[1]} ({_span(frames[1])}) have no dates in common; "
            "give data that overlap"
        )


def join(frames: Sequence[pd.DataFrame], *, names: Sequence[str]) -> pd.DataFrame:
    """The columns of all `frames` over all their periods, labelled as in the first frame to hold each.

    Errors call the frames `names`.
    """
    if not frames:
        raise ZooError("there are no tables to join")
    if len(frames) == 1:
        return frames[0]
    frequency, numbers = common_periods(frames, names, [])
    periods, first_seen = np.unique(np.concatenate(numbers), return_index=True)
    labels = [
        labels_like(
            frames[0].index,
            frame.index
            if np.array_equal(held, period_numbers(frame.index, frequency))
            else (period_ends(held, frequency) if frequency else pd.Index(held)),
        )
        for frame, held in zip(frames, numbers, strict=True)
    ]
    index = labels[0].append(labels[1:])[first_seen].rename(frames[0].index.name)
    columns: dict[str, np.ndarray] = {}
    origin: dict[str, str] = {}
    for frame, held, name in zip(frames, numbers, names, strict=True):
        spread = frame.set_axis(held).reindex(periods).to_numpy(dtype=float)
        for column, values in zip(frame.columns, spread.T, strict=True):
            earlier = columns.get(column, values)
            differs = np.abs(earlier - values) > 1e-9
            if differs.any():
                raise ZooError(
                    f"{quoted(column)} is in both {origin[column]} and {name}, and differs on "
                    f"{cell_text(index[np.argmax(differs)])}; keep one (FILE::columns=A,B) "
                    "or rename one (FILE::names=A,B)"
                )
            columns[column] = np.where(np.isnan(earlier), values, earlier)
            origin.setdefault(column, name)
    joined = pd.DataFrame(columns, index=index)
    _carry_marks(frames, joined, frequency)
    return joined


def _carry_marks(frames: Sequence[pd.DataFrame], joined: pd.DataFrame, frequency: str | None) -> None:
    for key in (marks.FIRST_RELEASE, marks.SCREENED):
        if all(key in frame.attrs for frame in frames):
            joined.attrs[key] = True
    for frame in frames:
        for key in (marks.PRICED, marks.CLOSURES, marks.STATED):
            marks.mark(joined, key, marks.marked(frame, key))
        if frequency == "daily":  # The only blanks of these are the days for which their file had no row.
            marks.mark(joined, marks.CLOSURES, frame.columns[frame.notna().all()])


def common_periods(
    frames: Sequence[pd.DataFrame], names: Sequence[str], notes: list[str]
) -> tuple[str | None, list[np.ndarray]]:
    """The one frequency of `frames`, and for each a number a row that is equal for the same period."""
    if marks.FIRST_RELEASE not in frames[0].attrs:
        frames = [
            frames[0],
            *(frame.set_axis(on_one_clock(frames[0].index, frame.index)) for frame in frames[1:]),
        ]
    frequencies = []
    for frame, name in zip(frames, names, strict=True):
        with naming(name, file=False):
            frequencies.append(frequency_of(frame.index))
    first = frequencies[0]
    for frame, name, frequency in zip(frames[1:], names[1:], frequencies[1:], strict=True):
        if (first is None) != (frequency is None):
            dated, numbered = (name, names[0]) if first is None else (names[0], name)
            raise ZooError(
                f"{dated} are dated but {numbered} have period numbers; give both dates, or neither"
            )
        if first is None or frequency is None:
            continue
        if frequency != first:
            faster, slower = (name, first) if PER_YEAR[frequency] > PER_YEAR[first] else (names[0], frequency)
            raise ZooError(
                f"mixed frequencies: {names[0]} {first}, {name} {frequency}; compound {faster} with "
                f'FILE::frequency={slower} (in Python, read_returns(..., frequency="{slower}"))'
            )
        if _closing(frames[0].index, first) != _closing(frame.index, first):
            raise ZooError(
                f"the {first} periods of {names[0]} and {name} end at different times "
                f"({cell_text(frames[0].index[-1])}, {cell_text(frame.index[-1])}); "
                "give data that end together, or, if only the labels differ, move one file's with FILE::shift=DAYS"
            )
    numbers = [period_numbers(frames[0].index, first)]
    for frame, name in zip(frames[1:], names[1:], strict=True):
        if marks.FIRST_RELEASE in frames[0].attrs or frame.columns.empty:
            numbers.append(period_numbers(frame.index, first))
        else:
            numbers.append(numbers_in_step(frames[0], frame, first, (names[0], name), notes))
    return first, numbers


def _closing(index: pd.Index, frequency: str) -> int:
    """0 for calendar periods, labelled at either end; another number for, say, years that end in June."""
    days = pd.DatetimeIndex(calendar_days(index).astype("datetime64[s]"))
    if frequency == "weekly":
        offsets = np.where(days.day_of_week.isin([1, 2, 3]), days.day_of_week, 0)
    elif frequency in ("quarterly", "annual"):
        last_month = days.month - (days.day <= 7)
        offsets = last_month % (3 if frequency == "quarterly" else 12)
        offsets = np.where((days.day <= 7) & (offsets == (2 if frequency == "quarterly" else 11)), 0, offsets)
    else:
        return 0
    return int(np.bincount(offsets).argmax())


def labels_like(model: pd.Index, index: pd.Index) -> pd.Index:
    if not isinstance(model, pd.DatetimeIndex | pd.PeriodIndex) or index.dtype == model.dtype:
        return index
    days = pd.DatetimeIndex(calendar_days(index).astype("datetime64[s]"))
    if isinstance(model, pd.PeriodIndex):
        return days.to_period(model.freq)
    return days.as_unit(model.unit).tz_localize(model.tz, nonexistent="shift_forward")


def _span(frame: pd.DataFrame) -> str:
    return f"{cell_text(frame.index.min())} to {cell_text(frame.index.max())}"
