"""Data from after a fit, read as the fit's own were."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from zoo.core import calendar
from zoo.core.tasks import exclusive
from zoo.data import as_returns, cash, marks, periods
from zoo.data.alignment import common_periods, labels_like
from zoo.data.gate import GIVEN_RATE, Matched, rate_table
from zoo.data.markets import LONGEST_CLOSURE, weekdays_between
from zoo.errors import ZooError, ZooWarning
from zoo.words import count, several

Tables = Mapping[str, pd.DataFrame | None]


@dataclass(frozen=True, eq=False)
class Later:
    """Decimal excess returns, on dates that are `ahead` of a fit's last by so many periods."""

    funds: pd.DataFrame
    regressors: list[pd.DataFrame]  # on those dates, then a period before them, and so on for each lag
    ahead: np.ndarray

    @classmethod
    def of(cls, funds: pd.DataFrame, history: pd.DataFrame, places: np.ndarray, last: int, lags: int) -> Self:
        """`places` are the rows of `history` that go with the funds' dates, or -1, and `last` is the fit's."""
        clock = _clock(history.index)
        timed, now = history.set_axis(clock), np.where(places < 0, clock[0] - 1, clock[places])
        lagged = [timed.reindex(now - lag).set_axis(funds.index) for lag in range(lags + 1)]
        return cls(funds, lagged, np.where(places < 0, 0, now - clock[last]))

    def rows(self, kept: Any) -> Self:
        regressors = [frame.iloc[kept] for frame in self.regressors]
        return type(self)(self.funds.iloc[kept], regressors, self.ahead[kept])

    def lagged(self, names: Sequence[str]) -> np.ndarray:
        """By date: those regressors, then all their first lags, and so on."""
        return np.hstack([frame[list(names)].to_numpy(dtype=float) for frame in self.regressors])


def read_later(
    data: Tables,
    given: Mapping[str, Any],
    match: Callable[..., Matched],
    *,
    last: Any,
    lags: int,
    lagged: Sequence[str],
    unlagged: Sequence[str] = (),
) -> Later:
    """The `given` tables, put after a fit's `data` and matched with them, so that the same rules hold.

    `last` is the fit's last date. A date needs the regressors `lagged`, with their `lags`, and `unlagged`.
    Without funds, the dates are those of the first table given, or else all that the fit's own have after `last`.
    """
    later = {
        name: _like(data[name], as_returns(table, name=name), name)
        for name, table in given.items()
        if table is not None and name != "risk_free"
    }
    if "funds" in later and not _is_after(later["funds"], data["funds"], last).all():
        raise ZooError(
            f"the fit has seen the dates up to {calendar.iso(last)}, and these funds start on "
            f"{calendar.iso(later['funds'].index[0])}; give only later returns"
        )
    joined = dict(data) | {name: _extended(data[name], table, last, name) for name, table in later.items()}
    joined["risk_free"] = _rate(data, joined, given.get("risk_free"), last)
    (before, said), (after, says) = matched_quietly(match, data), matched_quietly(match, joined)
    # A scenario may replace later rows, and a holiday at the old end may now join the next day.
    known = before.history.iloc[: before.places[before.funds.index.get_loc(last)] + 1]
    if ((after.history.reindex_like(known) - known).abs() > 1e-9).mean().max() > 0.1:
        raise ZooError(
            "with these dates added, the fit's own factors would be read differently; fit again with "
            "total_returns=, which says whether the risk-free rate comes off them"
        )
    for note in says:
        if note not in said:
            warnings.warn(note, ZooWarning, stacklevel=4)

    end = after.places[np.flatnonzero(after.funds.index <= last)[-1]]
    if "funds" in later:
        rows = after.funds.index > last
        funds, places = after.funds[rows].dropna(axis=1, how="all"), after.places[rows]
        if funds.empty:
            raise ZooError(
                "no later return has the risk-free rate on its date; give it as the fit was given it"
            )
    else:
        places = np.arange(end + 1, len(after.history))
        if later:
            places = places[after.history.index[places].isin(next(iter(later.values())).index)]
        funds = after.history.iloc[places, :0]
    return _complete(Later.of(funds, after.history, places, end, lags), lagged, unlagged, last)


def matched_quietly(match: Callable[..., Matched], tables: Tables) -> tuple[Matched, list[str]]:
    """With the warnings that it would have given."""
    with exclusive, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ZooWarning)
        matched = match(**tables, notes=[])
    return matched, [str(one.message) for one in caught if issubclass(one.category, ZooWarning)]


def _complete(later: Later, lagged: Sequence[str], unlagged: Sequence[str], last: Any) -> Later:
    needed = [frame[list(lagged)] for frame in later.regressors] + [later.regressors[0][list(unlagged)]]
    missing = pd.concat(needed, axis=1).isna()
    lost, names = missing.any(axis=1).to_numpy(), missing.columns[missing.any()].unique()
    cause = "or its lags, " * (len(later.regressors) > 1) + "or a risk-free rate that comes off it"
    if lost.all():
        raise ZooError(
            f"no date after the fit's last, {calendar.iso(last)}, has {several(names) or 'the factors'} "
            f"({cause}); give their later returns"
        )
    if lost.any():
        dates = [calendar.iso(date) for date in later.funds.index[lost]]
        text = (
            f"Left out {count(len(dates), 'date')} without {several(names)} ({cause}): {several(dates, 3)}."
        )
        warnings.warn(text, ZooWarning, stacklevel=5)
    return later.rows(~lost)


def _like(own: pd.DataFrame | None, later: pd.DataFrame, name: str) -> pd.DataFrame:
    if own is None:
        raise ZooError(f"the fit was given no {name}; leave that out")
    if periods.is_dated(own.index) != periods.is_dated(later.index):
        raise ZooError(f"of the fit's {name} and the later ones, only one has dates; label them alike")
    if len(later) > 1 and periods.is_dated(own.index):
        common_periods([own, later.iloc[:, :0]], [f"the fit's {name}", f"the later {name}"], [])
    return later.set_axis(labels_like(own.index, later.index))


def _is_after(table: pd.DataFrame, own: Any, last: Any) -> np.ndarray:
    frequency = periods.frequency_of(own.index)
    return periods.period_numbers(table.index, frequency) > periods.period_numbers(
        pd.Index([last]), frequency
    )


def _extended(own: Any, later: pd.DataFrame, last: Any, name: str) -> pd.DataFrame:
    """The fit's table up to `last`. After it, the later rows take the place of any that it had."""
    frequency, later = periods.frequency_of(own.index), later[_is_after(later, own, last)]
    ours, theirs = (periods.period_numbers(table.index, frequency) for table in (own, later))
    replaced = np.isin(ours, theirs)
    attrs = dict(own.attrs)
    if name == "funds":
        replaced = _is_after(own, own, last)
        attrs.pop(marks.EXCESS, None)
        attrs |= {key: value for key, value in later.attrs.items() if key == marks.EXCESS}
    else:
        later = later.reindex(columns=own.columns)
    joined = pd.concat([own[~replaced], later]).sort_index()
    joined.attrs = attrs
    return joined


def _rate(data: Tables, joined: Tables, given: Any, last: Any) -> pd.DataFrame | None:
    """A rate that the fit took from a column, or as a number, goes on in that way."""
    own: Any = data["risk_free"]
    tables = {name: table for name, table in joined.items() if table is not None and name != "risk_free"}
    if given is not None:
        later = _like(own, rate_table(given, *tables.values()), "risk_free")
        if own.shape[1] == later.shape[1] == 1:
            later = later.set_axis(own.columns, axis=1)
        return _extended(own, later, last, "risk_free")
    if own is None or (column := own.columns[0]) == cash.NO_RATE:
        return own
    if column == GIVEN_RATE:
        return rate_table(own.iloc[0, 0] * periods.periods_per_year(own.index), *tables.values())
    for name, table in tables.items():
        source: Any = data[name]
        if column in source and source[column].equals(own[column]):
            return rate_table(column, table)
    return own


def _clock(index: pd.Index) -> np.ndarray:
    """Numbers that rise by one a period. Days count by their rows, except across a gap that is no closure."""
    if not periods.is_dated(index):
        return index.to_numpy(dtype=np.int64)
    days = periods.calendar_days(index)
    frequency = periods.frequency_of_steps(np.diff(days).astype(int))
    if frequency not in (None, "daily"):
        return periods.period_numbers(index, frequency)
    missed = weekdays_between(days[:-1], days[1:]) * (frequency == "daily")
    return np.r_[0, np.cumsum(1 + missed * (missed > LONGEST_CLOSURE))]
