"""Funds and regressors on one calendar, so that each row covers the same span in every series."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from zoo.data import evidence, fillers, marks
from zoo.data.markets import weekday
from zoo.data.periods import PER_YEAR, days_a_year, last_days
from zoo.data.spans import SLOW_PER_YEAR, Slow, merge_rows, read_gaps, slow_series
from zoo.errors import ZooError, warn
from zoo.words import cell_text, count, several

# A day on which this share of the funds is closed joins the next. Below it, the few lose their next return.
_CLOSED_SHARE = 0.25
_FEW_SLOW = 0.1
_IDLE, _STALE = "on the dates when a series never moves", "that the next return makes up for"


@dataclass(frozen=True, eq=False)
class Side:
    """A table, with the number of each row's period."""

    frame: pd.DataFrame
    periods: np.ndarray
    name: str

    def on(self, grid: np.ndarray) -> np.ndarray:
        values = self.frame.to_numpy(dtype=float)
        if len(grid) == len(values):
            return values
        spread = np.full((len(grid), values.shape[1]), np.nan)
        spread[np.searchsorted(grid, self.periods)] = values
        return spread

    def cut(self, grid: np.ndarray, values: np.ndarray) -> "Side":
        """With `values`, whose rows are those of `grid`, in the periods that both have."""
        index, periods = self.frame.index, self.periods
        if not np.array_equal(periods, grid):
            kept = np.isin(periods, grid)
            index, periods = index if kept.all() else index[kept], periods[kept]
            values = values if len(periods) == len(grid) else values[np.searchsorted(grid, periods)]
        frame = pd.DataFrame(values, index, self.frame.columns)
        frame.attrs = dict(self.frame.attrs)
        return Side(frame, periods, self.name)


@dataclass(frozen=True, eq=False)
class Calendar:
    """The periods that end each matched row, and how many rows make a year."""

    periods: np.ndarray
    frequency: str | None  # of the periods
    merged: str | None  # the slower frequency of the rows, if they have one
    per_year: float | None


def equal_spans(
    funds: Side, others: Side, frequency: str | None, notes: list[str]
) -> tuple[Side, Side, Calendar]:
    grid = np.sort(np.concatenate([funds.periods, others.periods]))
    grid = grid[np.diff(grid, prepend=grid[0] - 1) > 0]  # Ten times as fast as `np.union1d`, which hashes.
    if frequency is None:
        return funds, others, Calendar(grid, None, None, None)
    days = last_days(grid, frequency)
    left, right = (_unfilled(side, grid, days, frequency, notes) for side in (funds, others))
    right = _without_slow(others, right, slow_series(~np.isnan(right), days, frequency), 0, notes)
    slow = slow_series(~np.isnan(left), days, frequency)
    if slow and sum(one.throughout for one in slow.values()) == (~np.isnan(left)).any(axis=0).sum():
        ends, right = _slower_rows(funds, right, list(slow.values()), days, frequency)
        name = next(iter(slow.values())).frequency
        also = f", so the {others.name} are compounded over the same spans" * bool(right.shape[1])
        notes.append(f"The {funds.name} have {name} returns in a {frequency} table{also}.")
        calendar = Calendar(grid[ends], frequency, name, SLOW_PER_YEAR[name])
        return funds.cut(grid[ends], left[ends]), others.cut(grid[ends], right), calendar
    left = _without_slow(funds, left, slow, _FEW_SLOW, notes)

    daily = frequency == "daily"
    witnesses = evidence.witnesses(right) if right.shape[1] else None, evidence.average(left)[:, None]
    left, right = (
        _noting_blanks(side, values, fillers.without_stale(values, daily, witness), _STALE, notes)
        for side, values, witness in zip((funds, others), (left, right), witnesses, strict=True)
    )
    ours, theirs = (
        read_gaps(
            values,
            days,
            daily,
            listed=np.isin(grid, side.periods),
            known=side.frame.columns.isin(marks.marked(side.frame, marks.CLOSURES)),
            others=witness,
        )
        for side, values, witness in zip((funds, others), (left, right), witnesses, strict=True)
    )
    reason = "they cover the gap before them too"
    left = _leave_out(funds, grid, left, ours.overlong, reason, notes)
    right = _leave_out(others, grid, right, theirs.overlong, reason, notes)
    if not daily:
        calendar = Calendar(grid, frequency, None, PER_YEAR[frequency])
        return funds.cut(grid, left), others.cut(grid, right), calendar

    trading = (~np.isnan(left)).sum(axis=1)
    shut = ours.closed.sum(axis=1)
    joins_next = (
        theirs.closed.any(axis=1)
        | np.isin(weekday(days), ours.resting + theirs.resting)
        | ((shut > 0) & (shut >= _CLOSED_SHARE * (shut + trading)))
    )
    ends = np.flatnonzero(~joins_next)
    if not len(ends):
        raise ZooError("the series never trade on the same day; compound them with FILE::frequency=monthly")
    busy = joins_next & ((trading > 0) | (~np.isnan(right)).any(axis=1))
    if (busy := busy & (grid > funds.periods[0]) & (grid < funds.periods[-1])).any():
        notes.append(
            f"Some series are closed on {count(int(busy.sum()), 'day')} when others trade, the first "
            f"{days[busy][0]}. The others' returns are compounded to the next day on which all are open."
        )
    left, right = merge_rows(left, ours.closed, ends), merge_rows(right, theirs.closed, ends)
    longer = np.zeros_like(left, bool)
    longer[1:] = ours.closed[ends[:-1]] & ~np.isnan(left[1:])
    reason = "they follow a holiday that few of the others share (fit such a series alone to keep them)"
    left = _leave_out(funds, grid[ends], left, longer, reason, notes)
    life = days[ends][(grid[ends] >= funds.periods[0]) & (grid[ends] <= funds.periods[-1])]
    calendar = Calendar(grid[ends], frequency, None, days_a_year(life))
    return funds.cut(grid[ends], left), others.cut(grid[ends], right), calendar


def _unfilled(side: Side, grid: np.ndarray, days: np.ndarray, frequency: str, notes: list[str]) -> np.ndarray:
    given = side.on(grid)
    if copies := fillers.repeated(given, days, frequency):
        slower = next(iter(copies.values())).frequency
        raise ZooError(
            f"among the {side.name}, {several(side.frame.columns[list(copies)])} repeats each {slower} return in "
            f"{frequency} rows; keep the whole return on its last date with blanks between, or leave it out"
        )
    return _noting_blanks(side, given, fillers.without_filler(given, days, frequency), _IDLE, notes)


def _noting_blanks(
    side: Side, given: np.ndarray, values: np.ndarray, which: str, notes: list[str]
) -> np.ndarray:
    if values is not given:
        filled = side.frame.columns[(np.isnan(values) != np.isnan(given)).any(axis=0)]
        notes.append(f"Zeros {which} are taken as blanks: {several(filled)}.")
    return values


def _without_slow(
    side: Side, values: np.ndarray, slow: dict[int, Slow], few: float, notes: list[str]
) -> np.ndarray:
    """Slower returns among faster ones have no match, so they go if they are `few`, and are refused if not."""
    if not slow:
        return values
    names, frequency = several(side.frame.columns[list(slow)]), next(iter(slow.values())).frequency
    target = frequency if frequency in PER_YEAR else "annual"
    fix = f'compound every table with FILE::frequency={target} (in Python, read_returns(..., frequency="{target}"))'
    if sum(one.throughout for one in slow.values()) > few * values.shape[1]:
        raise ZooError(
            f"mixed frequencies: among the {side.name}, {names} has {frequency} returns beside faster ones; "
            f"{fix}, or leave it out"
        )
    warn(notes, f"Left out the {frequency} returns of {names}, beside faster ones. To keep them, {fix}.")
    values = values.copy()
    for column, one in slow.items():
        values[one.rows, column] = np.nan
    return values


def _slower_rows(
    funds: Side, regressors: np.ndarray, slow: list[Slow], days: np.ndarray, frequency: str
) -> tuple[np.ndarray, np.ndarray]:
    """The rows on which slow funds report, and the regressors over the spans that end there."""
    rows = np.unique(np.concatenate([one.rows for one in slow]))
    together = Slow(slow[0].frequency, rows, True)
    waiting = [one.waiting(days) for one in slow]
    if len({one.frequency for one in slow}) > 1 or any(mask[rows].any() for mask in waiting):
        raise ZooError(
            f"the {funds.name} ({several(funds.frame.columns, 3)}) report over different spans, such as weeks "
            "that end on different days; fit apart those that differ, choosing them with columns=A,B"
        )
    if frequency in ("monthly", "quarterly"):  # The long history goes on in the same steps.
        months = days.astype("datetime64[M]").astype(int)
        step = np.diff(months[rows]).min()
        rows = np.flatnonzero((months - months[rows[0]]) % step == 0)
        compounded = merge_rows(regressors, np.zeros_like(regressors, bool), rows)
        compounded[np.diff(rows, prepend=-1) != step * PER_YEAR[frequency] / 12] = np.nan
        return rows, compounded
    outside = ~together.waiting(days)
    outside[rows] = False
    known = np.zeros(regressors.shape[1], bool)
    listed = ~np.isnan(regressors).all(axis=1)
    gaps = read_gaps(regressors, days, frequency == "daily", listed=listed, known=known, others=None)
    compounded = merge_rows(regressors, gaps.closed | outside[:, None], rows)
    # After a gap, and at the start, nothing says on which day the span began.
    compounded[np.r_[True, np.diff(np.cumsum(outside)[rows]) > 0]] = np.nan
    return rows, compounded


def _leave_out(
    side: Side, grid: np.ndarray, values: np.ndarray, cells: np.ndarray, reason: str, notes: list[str]
) -> np.ndarray:
    if not cells.any():
        return values
    first = side.frame.index[np.searchsorted(side.periods, grid[cells.any(axis=1)][0])]
    warn(
        notes,
        f"Left out {count(int(cells.sum()), 'return')} of {several(side.frame.columns[cells.any(axis=0)])}, "
        f"the first on {cell_text(first)}: {reason}.",
    )
    return np.where(cells, np.nan, values)
