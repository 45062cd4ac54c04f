"""The returns that every method here works on: each series without its missing days and stale runs."""

import math
import warnings
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from zoo.annual import mean_scale, sd_scale
from zoo.core import calendar
from zoo.data import as_returns, naming, periods_per_year
from zoo.data.gate import each_alone
from zoo.data.periods import calendar_days
from zoo.data.units import plainly_not_decimal
from zoo.errors import ZooError, ZooWarning

Kind = Literal["mean", "variance"]
KINDS: tuple[Kind, ...] = ("mean", "variance")
# Returns worked out from prices differ in their last digits even when the growth is the same.
_SAME = 1e-9
_LONGEST_HOLIDAY = 14
# Above this share of zero returns, false alarms multiply.
_MOST_ZEROS = 0.1


class TooShort(ZooError):
    """No series has enough usable returns."""


@dataclass(frozen=True, eq=False)
class Series:
    """One series' usable returns. `known_on` is the date from which each was known to be usable."""

    name: str
    values: np.ndarray
    dates: pd.Index
    known_on: pd.Index
    periods_per_year: float
    calendar: pd.Index | None = None  # its dates, with those that were left out
    file: str = ""  # if its name is generic

    @property
    def called(self) -> str:
        return self.file or self.name

    @property
    def mean_unit(self) -> float:
        return mean_scale(self.periods_per_year)

    @property
    def volatility_unit(self) -> float:
        return sd_scale(self.periods_per_year)

    @property
    def typical_size(self) -> float:
        """A standard deviation that a few wild days do not inflate: from the mean absolute deviation."""
        return float(np.abs(self.values - np.median(self.values)).mean() * math.sqrt(math.pi / 2))

    def __len__(self) -> int:
        return len(self.values)


@dataclass(frozen=True, eq=False)
class Inputs:
    """The checked input, the series in it that can be used, and what was left out."""

    frame: pd.DataFrame
    series: list[Series]
    notes: list[str]

    @property
    def called(self) -> dict[str, str]:
        return naming.called(self.frame)

    def pick(self, name: str | None) -> Series:
        """The series called `name`, or the first."""
        for one in self.series:
            if name is None or one.name == name:
                return one
        raise ZooError(
            f"there is no series {name!r}; choose from {', '.join(one.name for one in self.series)}"
        )


class StaleFilter:
    """Leaves out all but the first of `run_length` or more identical returns in a row.

    Such a run is a stale price, not a regime: its variance is zero and its likelihood infinite. The filter
    never looks ahead, so a repeated value is held until the next different one shows how long the run was.
    """

    def __init__(self, run_length: int) -> None:
        self.values: list[float] = []
        self.rows: list[int] = []
        self.known_rows: list[int] = []
        self._run_length = run_length
        self._held: list[tuple[int, float]] = []

    def add(self, row: int, value: float) -> None:
        if math.isnan(value):
            return
        if self.values and math.isclose(value, self.values[-1], rel_tol=_SAME):
            self._held.append((row, value))
            return
        for kept_row, kept in [*self.undecided, (row, value)]:
            self.values.append(kept)
            self.rows.append(kept_row)
            self.known_rows.append(row)
        self._held = []

    @property
    def undecided(self) -> list[tuple[int, float]]:
        """The latest repeats, with their rows, while they are too few to be stale."""
        return self._held if len(self._held) + 1 < self._run_length else []


def usable_rows(values: np.ndarray, run_length: int) -> tuple[np.ndarray, np.ndarray]:
    """What a `StaleFilter` makes of a whole series, at once: its rows, with the undecided, and its known rows."""
    rows = np.flatnonzero(~np.isnan(values))
    values, places = values[rows], np.arange(len(rows))
    first = places.copy()  # Of each value's run. Only one that is near the last can be the same as that.
    for place in np.flatnonzero(np.isclose(values[1:], values[:-1], rtol=3 * _SAME, atol=0)) + 1:
        if math.isclose(values[place], values[first[place - 1]], rel_tol=_SAME):
            first[place] = first[place - 1]
    length = np.bincount(first)[first]
    kept = (first == places) | (length < run_length)
    known = np.where(first == places, places, first + length)[kept]
    return rows[kept], rows[known[known < len(rows)]]


def repeats(values: np.ndarray) -> np.ndarray:
    """How many identical returns in a row end with each."""
    places = np.arange(len(values))
    same = np.isclose(values, np.append(np.nan, values[:-1]), rtol=_SAME, atol=0)
    return places - np.maximum.accumulate(np.where(same, 0, places)) + 1


def prepare(returns: Any, min_length: int, fewest: int, purpose: str, year: float | None) -> Inputs:
    """Check and clean `returns`. A series needs `fewest` usable values, for the `purpose` named in messages."""
    notes: list[str] = []
    frame = as_returns(returns, name="returns", any_units=True, notes=notes)
    if len(frame) < fewest:
        raise TooShort(f"there are {len(frame)} returns, and {purpose} needs {fewest}; give a longer series")
    columns = each_alone(frame, year, notes)
    quiet = len(notes)
    if len(plainly_not_decimal(frame.to_numpy(), max(own for _, own in columns))):
        notes.append(
            "The values are too large for decimal returns (0.01 is 1%). Dates and tests do not depend on "
            "units, but means and volatilities are reported as if the values were decimals."
        )
    notes += calendar_gaps(frame.index, periods_per_year(frame.index))
    usable, refusals = [], []
    for column, own_year in columns:
        name, series = column.name, _clean(column, min_length, own_year, naming.called(frame))
        if column.count() > 1 and np.allclose(series.values, series.values[0], rtol=_SAME, atol=0):
            refusals.append(f"{name!r} is constant, so it has no volatility to study; check the column")
        elif len(series) < fewest:
            refusals.append(
                f"{name!r} has {len(series)} usable returns (not missing or stale), and {purpose} needs "
                f"{fewest}; give a longer series"
            )
        else:
            usable.append(series)
            notes += _omissions(column, series, min_length) + _thin_trading(series)
    if not usable:
        raise TooShort(refusals[0])
    notes += [f"Left out: {refusal}." for refusal in refusals]
    for note in notes[quiet:]:
        warnings.warn(note, ZooWarning, stacklevel=3)
    return Inputs(frame, usable, notes)


def _clean(column: pd.Series, min_length: int, year: float, files: dict[str, str]) -> Series:
    rows, known_rows = usable_rows(column.to_numpy(), min_length)
    index, name = column.index, str(column.name)
    return Series(
        name, column.to_numpy()[rows], index[rows], index[known_rows], year, index, files.get(name, "")
    )


def _omissions(column: pd.Series, series: Series, min_length: int) -> list[str]:
    notes: list[str] = []
    if len(series) == len(column):
        return notes
    life = column[column.notna().cummax() & column.notna()[::-1].cummax()[::-1]]
    if len(missing := life.index[life.isna()]):
        notes.append(
            f"{series.called}: skipped {len(missing):,} missing return(s), the first on "
            f"{calendar.iso(missing[0])}. The returns on either side count as neighbours."
        )
    if len(stale := life.dropna().index.difference(series.dates)):
        notes.append(
            f"{series.called}: left out {len(stale):,} stale returns, the first on {calendar.iso(stale[0])}. "
            f"They repeat one value, such as zero, for {min_length} or more periods, which has no variance."
        )
    return notes


def _thin_trading(series: Series) -> list[str]:
    if (share := np.mean(series.values == 0)) <= _MOST_ZEROS:
        return []
    return [
        f"{series.called}: {share:.0%} of the returns used are exactly zero. Such ties distort a fitted "
        "distribution, and their clusters pass for calm regimes; weekly returns would have fewer."
    ]


def calendar_gaps(index: pd.Index, year: float | None) -> list[str]:
    if year is None:
        return []
    steps = np.diff(calendar_days(index)).astype(int)
    gaps = np.flatnonzero(steps > max(_LONGEST_HOLIDAY, 1.6 * 365 / year))
    if not len(gaps):
        return []
    return [
        f"The dates have {len(gaps):,} gap(s), the first of {steps[gaps[0]]} days after "
        f"{calendar.iso(index[gaps[0]])}. The return after a gap counts as that of one period."
    ]
