"""The span that each return covers. A blank before it is either missing data or part of that span."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from zoo.data import evidence
from zoo.data.markets import LONGEST_CLOSURE, holidays_of, weekday, weekdays_between, weekend
from zoo.data.periods import DAYS_APART, PER_YEAR

SLOW_DAYS = DAYS_APART | {
    "fortnightly": (13, 15),
    "two-monthly": (56, 65),
    "four-monthly": (117, 126),
    "half-yearly": (176, 190),
}
SLOW_PER_YEAR = PER_YEAR | {"fortnightly": 26.0, "two-monthly": 6.0, "four-monthly": 3.0, "half-yearly": 2.0}
# Log odds at which the returns overrule the usual reading of a gap. A stray gap in monthly data is rarely a span.
DAILY_ODDS, OTHER_ODDS = 4.0, 7.0
_SHORTEST_STRETCH = 6


@dataclass(frozen=True, eq=False)
class Slow:
    """A series that reports less often than its table has rows, on `rows`: throughout, or for a stretch."""

    frequency: str
    rows: np.ndarray
    throughout: bool

    def waiting(self, days: np.ndarray) -> np.ndarray:
        """The rows that its next return covers, besides its own."""
        least, most = SLOW_DAYS[self.frequency]
        ends = days[self.rows].astype(np.int64)
        steps = np.diff(ends, prepend=ends[0] - most - 1)
        starts = ends - np.where(steps <= most, steps, 7 if self.frequency == "weekly" else least)
        following = np.searchsorted(self.rows, np.arange(len(days))).clip(max=len(ends) - 1)
        return (days.astype(np.int64) > starts[following]) & (days.astype(np.int64) < ends[following])


def slow_series(observed: np.ndarray, days: np.ndarray, frequency: str | None) -> dict[int, Slow]:
    """The slow columns of a table, by position."""
    if frequency is None:
        return {}
    longest = DAYS_APART[frequency][1]
    slower = {name: limits for name, limits in SLOW_DAYS.items() if limits[0] > longest}
    found = {}
    alone = observed[1:-1] > (observed[:-2] | observed[2:])
    for column in np.flatnonzero(alone.sum(axis=0, dtype=np.int32) >= 2):
        rows = np.flatnonzero(observed[:, column])
        steps = np.diff(days[rows]).astype(int)
        for name, (least, most) in slower.items():
            slow = (steps >= least) & (steps <= most)
            if slow.sum() >= 3 and slow.mean() > 0.6 and (steps <= longest).mean() < 0.1 / _SHORTEST_STRETCH:
                found[int(column)] = Slow(name, rows, True)
            elif slow.sum() >= _SHORTEST_STRETCH:
                runs = np.convolve(slow, np.ones(_SHORTEST_STRETCH), "valid") == _SHORTEST_STRETCH
                ending = np.convolve(runs, np.ones(_SHORTEST_STRETCH)) > 0
                if ending.any():
                    found.setdefault(int(column), Slow(name, rows[np.r_[ending[0], ending]], False))
    return found


def merge_rows(values: np.ndarray, closed: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Returns compounded up to each row in `ends`. `closed` blanks earn nothing; others spoil their span."""
    starts = np.r_[0, ends[:-1] + 1]
    grown = np.multiply.reduceat(np.where(closed, 1, 1 + values)[: ends[-1] + 1], starts) - 1
    return np.where((starts == ends)[:, None], values[ends], grown)


@dataclass(frozen=True, eq=False)
class Gaps:
    """Masks of a table's cells."""

    closed: np.ndarray  # blanks that the next return covers
    resting: list[int]  # days of the week on which some series never trades
    overlong: np.ndarray  # returns that cover a gap too long to compound over


def read_gaps(
    values: np.ndarray,
    days: np.ndarray,
    daily: bool,
    *,
    listed: np.ndarray,
    known: np.ndarray,
    others: np.ndarray | None,
    longest: int = LONGEST_CLOSURE,
) -> Gaps:
    """Which blanks the next return covers, judged by how it follows `others`, or else the table's other series.

    Where that does not tell, a few days are a closure if the table has no row for them (`listed`), if the series
    is `known` to come from prices, or if they are one market's holidays.
    """
    observed = ~np.isnan(values)
    closed, overlong, resting = np.zeros_like(observed), np.zeros_like(observed), set()
    broken = (observed[1:] & ~observed[:-1]).sum(axis=0, dtype=np.int32) + observed[0] > 1
    groups = defaultdict(list)
    for column in np.flatnonzero(broken & (daily or others is not None)):
        groups[np.packbits(observed[:, column]).tobytes(), known[column]].append(column)
    total, number = (np.nansum(values, axis=1), observed.sum(axis=1)) if others is None else (0, 0)
    for columns in groups.values():
        rows, series = np.flatnonzero(observed[:, columns[0]]), values[:, columns].mean(axis=1)
        witness = others
        if witness is None:
            rest = number - len(columns) * observed[:, columns[0]]
            witness = ((total - len(columns) * np.nan_to_num(series)) / np.where(rest, rest, np.nan))[:, None]
        jury = Jury(series, witness)
        before, after = rows[:-1][np.diff(rows) > 1], rows[1:][np.diff(rows) > 1]
        short = np.zeros(len(after), bool)
        if daily:
            short = weekdays_between(days[before], days[after]) <= longest
            blank, rests = _closures(days, rows, before[short], after[short], listed, known[columns[0]], jury)
            closed[:, columns] = blank[:, None]
            resting.update(rests)
        if jury.odds(before[~short], after[~short]) > OTHER_ODDS:
            overlong[np.ix_(after[~short], columns)] = True
    return Gaps(closed, sorted(resting), overlong)


class Jury:
    """Weighs whether the returns after some gaps cover them, from how the series follows `witness` elsewhere."""

    def __init__(self, series: np.ndarray, witness: np.ndarray) -> None:
        whole = ~np.isnan(series) & ~np.isnan(witness).any(axis=1)
        self._fit = evidence.fit(np.where(np.r_[False, whole[:-1]], series, np.nan), witness)
        if self._fit:
            self._left, self._expected = series - self._fit.intercept, witness @ self._fit.slopes
            self._running = np.nancumsum(self._expected)

    @property
    def is_sure(self) -> bool:
        return self._fit is not None and self._fit.explained > 0.8

    def odds(self, before: np.ndarray, after: np.ndarray) -> float:
        if not (self._fit and self._fit.beats(None)):
            return 0.0
        seen = ~np.isnan(self._expected[after])
        before, after = before[seen], after[seen]
        one = self._left[after] - self._expected[after]
        whole = self._left[after] - (self._running[after] - self._running[before])
        return evidence.log_density(whole / self._fit.sd) - evidence.log_density(one / self._fit.sd)


def _closures(
    days: np.ndarray,
    rows: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
    listed: np.ndarray,
    known: bool,
    jury: Jury,
) -> tuple[np.ndarray, list[int]]:
    """One series' closed rows, and those of its days of rest on which others trade."""
    blank = np.ones(len(days), bool)
    blank[rows] = False
    rests = [day for day in weekend(days[rows]) if day not in weekend(days)]
    idle = blank & np.isin(weekday(days), weekend(days[rows]))

    def held(mask: np.ndarray) -> np.ndarray:
        running = np.cumsum(mask)
        return running[after] > running[before]

    def covered(gaps: np.ndarray) -> np.ndarray:
        edges = np.zeros(len(days) + 1, int)
        edges[before[gaps] + 1], edges[after[gaps]] = 1, -1
        return np.cumsum(edges[:-1]) > 0

    on_weekdays, blank_cells = held(blank & ~idle), held(blank & ~idle & listed)
    # A stock's Monday owes little to a coin's weekend, so only a near copy can show that weekends are missing.
    if jury.is_sure and jury.odds(before[~on_weekdays], after[~on_weekdays]) < -DAILY_ODDS:
        idle, rests = np.zeros_like(idle), []
    closed = idle.copy()
    doubtful = np.zeros_like(blank_cells)
    if blank_cells.any() and not known:
        doubtful = held(blank & ~idle & listed & ~np.isin(days, holidays_of(days[rows])))
    for gaps, least in (
        (on_weekdays & ~blank_cells, -DAILY_ODDS),
        (blank_cells & ~doubtful, -DAILY_ODDS),
        (doubtful, DAILY_ODDS),
    ):
        if gaps.any() and jury.odds(before[gaps], after[gaps]) > least:
            closed |= covered(gaps)
    return closed, rests
