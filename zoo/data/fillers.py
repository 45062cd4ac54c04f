"""Cells that stand for no return of their own, but were filled from a neighbour."""

import numpy as np

from zoo.data.markets import weekday, weekend
from zoo.data.spans import DAILY_ODDS, OTHER_ODDS, Jury, Slow, slow_series


def without_filler(values: np.ndarray, days: np.ndarray, frequency: str | None) -> np.ndarray:
    """A price carried forward gives zeros on every weekend, or in two months of three. They are blanks."""
    zero = values == 0
    suspects = np.flatnonzero(zero.sum(axis=0, dtype=np.int32) >= 6) if frequency else np.array([], int)
    moving = ~np.isnan(values[:, suspects]) & ~zero[:, suspects]
    filler = np.zeros_like(moving)
    filler[:, [c for c, slow in slow_series(moving, days, frequency).items() if slow.throughout]] = True
    if frequency == "daily":
        for place in np.flatnonzero(moving.sum(axis=0) >= 10):
            filler[:, place] |= np.isin(weekday(days), weekend(days[moving[:, place]]))
    filler &= zero[:, suspects]
    if not filler.any():
        return values
    values = values.copy()
    values[:, suspects] = np.where(filler, np.nan, values[:, suspects])
    return values


def without_stale(values: np.ndarray, daily: bool, witness: np.ndarray | None) -> np.ndarray:
    """Scattered zeros are blanks too if the returns after them catch up with `witness`, as after a holiday."""
    if witness is None:
        return values
    zero, stale = values == 0, []
    for column in np.flatnonzero(zero.any(axis=0)):
        moves = np.where(zero[:, column], np.nan, values[:, column])
        rows, zeros = np.flatnonzero(~np.isnan(moves)), np.cumsum(zero[:, column])
        between = np.diff(zeros[rows])
        filled = (between > 0) & (between == np.diff(rows) - 1)
        if not filled.any():
            continue
        odds = Jury(moves, witness).odds(rows[:-1][filled], rows[1:][filled])
        if odds > (DAILY_ODDS if daily else OTHER_ODDS):
            stale.append(column)
    if not stale:
        return values
    values = values.copy()
    for column in stale:
        rows = np.flatnonzero(~np.isnan(values[:, column]))
        first = rows[np.argmin(zero[rows, column])]
        values[zero[:, column], column] = np.nan
        if first > rows[0]:  # Its span starts before the series does.
            values[first, column] = np.nan
    return values


def repeated(values: np.ndarray, days: np.ndarray, frequency: str) -> dict[int, Slow]:
    """The columns that copy each slower return into all its rows. Cash may stand still, but keeps its sign."""
    same = (values[1:] == values[:-1]) & (values[1:] != 0)
    suspects = np.flatnonzero(same.sum(axis=0, dtype=np.int32) >= 6)
    suspects = suspects[(values[:, suspects] < 0).any(axis=0) & (values[:, suspects] > 0).any(axis=0)]
    fresh = ~same[:, suspects] & ~np.isnan(values[1:, suspects] + values[:-1, suspects])
    return {
        int(suspects[place]): slow
        for place, slow in slow_series(fresh, days[1:], frequency).items()
        if slow.throughout
    }
