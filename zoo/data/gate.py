"""From checked frames to what a model fits: excess returns over equal spans. Every model passes through here."""

import numbers
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from zoo.data import cash, first_release, marks
from zoo.data.alignment import common_periods, refuse_unless_overlapping
from zoo.data.frames import as_returns
from zoo.data.matching import Side, equal_spans
from zoo.data.offsets import without_delay
from zoo.data.options import as_list
from zoo.data.periods import (
    PER_YEAR,
    frequency_of,
    is_dated,
    period_ends,
    period_numbers,
    periods_per_year,
    year_length,
)
from zoo.data.risk_free import Alphas, check_rate, funds_holding_rate, regressors_holding_rate
from zoo.errors import ZooError, warn
from zoo.words import count, find_name, quoted, several

TotalReturns = bool | str | Sequence[str] | Mapping[str, bool] | None
GIVEN_RATE = "The given rate"


@dataclass(frozen=True, eq=False)
class Matched:
    """Funds and regressors, both less the risk-free rate where they held it."""

    funds: pd.DataFrame
    given: pd.DataFrame  # the funds before the rate came off
    history: pd.DataFrame  # the regressors, on all their own dates
    places: np.ndarray  # each fund date's row in `history`, or -1
    periods_per_year: float

    @cached_property
    def regressors(self) -> pd.DataFrame:
        """On the funds' dates."""
        return self.history.reset_index(drop=True).reindex(self.places).set_axis(self.funds.index)


@dataclass(frozen=True)
class Roles:
    """What a model calls its tables, and which of their columns may be the risk-free rate."""

    funds: str = "funds"
    regressors: str = "factors"
    cash_is_held: bool = False  # as a style is, so that only a column named as the rate is the rate


def rate_table(risk_free: Any, *tables: pd.DataFrame | None) -> pd.DataFrame | None:
    """A model's `risk_free` as a frame: from a column's name, a file, data, a decimal rate a year, or False."""
    present = [table for table in tables if table is not None]
    if risk_free is None:
        return None
    if isinstance(risk_free, str) and (found := cash.find_column(risk_free, present)) is not None:
        return found
    if risk_free is False or (isinstance(risk_free, str) and risk_free.lower() == "none"):
        return pd.DataFrame({cash.NO_RATE: 0.0}, present[0].index)
    if isinstance(risk_free, numbers.Real):
        if risk_free is True or not -0.05 < float(risk_free) < 0.25:
            raise ZooError(f"a number for risk_free is a decimal rate a year, such as 0.03; got {risk_free}")
        if not is_dated(present[0].index):
            raise ZooError("a rate for a year needs dates; give risk_free as the return for each period")
        index = _spanning(present)
        table = pd.DataFrame({GIVEN_RATE: float(risk_free) / (periods_per_year(index) or 1)}, index)
        marks.mark(table, marks.STATED, table.columns)
        return table
    if isinstance(risk_free, str | os.PathLike) and not Path(risk_free).expanduser().exists():
        names = [name for table in present[::-1] for name in table.columns]
        raise ZooError(f"the risk-free rate {quoted(risk_free)} is no file, and none of {several(names, 12)}")
    return as_returns(risk_free, name="risk_free")


def _spanning(tables: list[pd.DataFrame]) -> pd.Index:
    """Dates that cover all the tables."""
    frequency = str(frequency_of(tables[0].index))
    periods = [period_numbers(table.index, frequency) for table in tables if is_dated(table.index)]
    return period_ends(np.unique(np.concatenate(periods)), frequency)


def plain_choices(total_returns: TotalReturns) -> bool | dict[str, bool] | None:
    """`total_returns` as it is saved."""
    if total_returns is None or isinstance(total_returns, bool):
        return total_returns
    if isinstance(total_returns, Mapping):
        return {str(name): bool(total) for name, total in total_returns.items()}
    return dict.fromkeys([total_returns] if isinstance(total_returns, str) else as_list(total_returns), True)


def match_returns(
    funds: pd.DataFrame,
    regressors: pd.DataFrame | None = None,
    *,
    notes: list[str],
    roles: Roles = Roles(),
    risk_free: pd.DataFrame | None = None,
    total_returns: TotalReturns = None,
    excess: bool = False,
    periods_per_year: float | None = None,
    holdings: Mapping[str, bool] | None = None,
) -> Matched:
    """Frames from `as_returns` and `rate_table`, matched. What was done goes in `notes`.

    `holdings` are regressors that can be bought, such as styles, each with whether it still holds the rate if
    its name does not deny it.
    """
    regressors = funds.iloc[:, :0] if regressors is None else regressors
    excess, holdings = excess or marks.EXCESS in funds.attrs, holdings or {}
    frequency, periods = common_periods([funds, regressors], (roles.funds, roles.regressors), notes)
    left, right = Side(funds, periods[0], roles.funds), Side(regressors, periods[1], roles.regressors)
    refuse_unless_overlapping((funds, regressors), periods, (roles.funds, roles.regressors))
    if marks.FIRST_RELEASE in funds.attrs and total_returns is None:
        return _as_first_released(left, right, frequency, risk_free, excess, periods_per_year, holdings)

    right = replace(right, periods=without_delay(left, right, notes))
    given = _choices(total_returns, funds, regressors, holdings)
    rough_year = periods_per_year or PER_YEAR.get(str(frequency), 12.0)
    # A constant among the passive assets may be a placeholder, so it is the rate only if named as that.
    flat = [n for n in holdings if regressors[n].nunique() == 1 and cash.cash_rank(n) != cash.RATE]
    kept = {*given, *(flat if risk_free is None and not cash.rate_columns(regressors) else ())}
    left, right, rate = _set_rate_apart(left, right, risk_free, kept, excess, roles, rough_year, notes)
    left, right, calendar = equal_spans(left, right, frequency, notes)
    year = year_length(calendar.per_year, periods_per_year, notes, calendar.merged or frequency)
    places = pd.Index(right.periods).get_indexer(left.periods)
    matched = Matched(left.frame, left.frame, right.frame, places, year)
    if rate is None:
        if not excess and (regressors.shape[1] or roles.funds == "assets") and not roles.cash_is_held:
            notes.append(
                f"There is no risk-free rate, such as RF: the {roles.funds} are taken as excess returns."
            )
        return matched

    name = rate.frame.columns[0]
    own = frequency if rate.name != "given" else frequency_of(rate.frame.index)
    rates = pd.Series(
        cash.rate_on(calendar, rate.frame[name].to_numpy(), rate.periods, own), calendar.periods
    )
    ours, theirs = rates[left.periods].to_numpy(), rates[right.periods].to_numpy()
    if np.isnan(ours).all():
        if excess:
            return matched
        raise ZooError(f"{name} has no values on the dates of the {roles.funds}; give data that overlap")

    holds = np.zeros(left.frame.shape[1], bool)
    if not excess:
        holds = funds_holding_rate(left.frame, matched.regressors, given, notes)
    alphas = Alphas(left.frame.to_numpy(), holds, matched.regressors, ours, year)
    given |= {n: False for n in right.frame if n not in given and not holdings.get(n, True)}
    if marks.EXCESS in regressors.attrs and not holdings:
        given = dict.fromkeys(right.frame, False) | given
    vouched = rate.name == "given" and name in marks.marked(rate.frame, marks.STATED)
    if not vouched and np.nanmedian(ours) * year > 1:  # Beside such a rate, nothing else can be judged.
        check_rate(name, alphas, set(), notes)
    priced = marks.marked(regressors, marks.PRICED)
    doubts: list[str] = []
    choices = regressors_holding_rate(alphas, given, list(holdings), priced, doubts)
    total = {column for column, (is_total, _) in choices.items() if is_total}
    if not vouched and (holds.any() or total):
        check_rate(name, alphas, total, notes)
    notes += _described(name, left.frame.columns, holds, choices, roles) + doubts
    lost = np.isnan(ours) & matched.regressors.notna().all(axis=1).to_numpy()  # A model speaks of the others.
    if (lost := lost & left.frame.loc[:, holds].notna().any(axis=1).to_numpy()).any():
        dates = several(left.frame.index[lost], 3)
        warn(notes, f"{name} is missing in {count(int(lost.sum()), 'period')}, which are left out: {dates}.")
    net = _less(left.frame, ours, holds)
    if holds.any():
        net.attrs[marks.EXCESS] = "subtracted"
    return replace(matched, funds=net, history=_less(right.frame, theirs, right.frame.columns.isin(total)))


def each_alone(
    frame: pd.DataFrame, per_year: float | None, notes: list[str]
) -> list[tuple[pd.Series, float]]:
    """For a model of one series at a time: each without the rows on which it is closed, and its periods a year."""
    frequency = frequency_of(frame.index)
    if marks.FIRST_RELEASE in frame.attrs:
        return [(column, float(per_year or PER_YEAR.get(str(frequency), 12))) for _, column in frame.items()]
    periods, found = period_numbers(frame.index, frequency), []
    nothing = Side(frame.iloc[:, :0], periods, "")
    for place, name in enumerate(frame.columns):
        said: list[str] = []
        alone = Side(frame.iloc[:, place : place + 1], periods, "returns")
        side, _, calendar = equal_spans(alone, nothing, frequency, said)
        unusual = None if calendar.per_year == PER_YEAR["daily"] else calendar.merged or frequency
        found.append((side.frame.iloc[:, 0], year_length(calendar.per_year, per_year, said, unusual)))
        own = f"{name}: " if frame.shape[1] > 1 and len(side.frame) < len(frame) else ""
        notes += [own + note for note in said if own + note not in notes]
    return found


def subtract_risk_free(
    funds: pd.DataFrame, regressors: pd.DataFrame, *, excess: bool, total_returns: TotalReturns = None
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """The `funds` and the `regressors` as a model takes them, in excess of the rate, and notes on what was done.

    `excess` says that the funds already are, and `total_returns` which series still hold the rate.
    """
    notes: list[str] = []
    named = [frame.rename(columns=str) for frame in (funds, regressors)]
    matched = match_returns(*named, notes=notes, excess=excess, total_returns=total_returns)
    restored = [
        found.rename(columns={str(name): name for name in frame.columns})
        for found, frame in ((matched.funds, funds), (matched.regressors, regressors))
    ]
    return restored[0], restored[1], notes


def _choices(
    total_returns: TotalReturns, funds: pd.DataFrame, regressors: pd.DataFrame, holdings: Mapping[str, bool]
) -> dict[str, bool]:
    choices = plain_choices(total_returns)
    if isinstance(choices, bool):
        # It speaks of the benchmarks. Passive assets have a flag of their own, and cash stays the rate.
        names = [name for name in regressors if name not in holdings] or list(regressors)
        return {name: choices for name in names if cash.cash_rank(name) is None}
    names = [*regressors.columns, *funds.columns]
    return {names[find_name(name, names, "series")]: total for name, total in (choices or {}).items()}


def _set_rate_apart(
    funds: Side,
    regressors: Side,
    table: pd.DataFrame | None,
    named: set[str],
    excess: bool,
    roles: Roles,
    per_year: float,
    notes: list[str],
) -> tuple[Side, Side, Side | None]:
    """Both tables without their cash, and the rate: as given, or else the regressors', or else the funds'."""

    def cash_in(side: Side, loosest: int) -> dict[str, int]:
        return {
            n: rank for n, rank in cash.cash_columns(side.frame, loosest, per_year).items() if n not in named
        }

    theirs = cash_in(regressors, cash.RATE if roles.cash_is_held else cash.CASH_LIKE)
    # Once there is a rate, or no need of one, a cash fund is a fund.
    wanting = table is None and not theirs and not excess and not roles.cash_is_held
    ours = cash_in(funds, cash.CASH if wanting else cash.RATE)
    ours = {name: rank for name, rank in ours.items() if rank == min(ours.values())}
    rate = None
    if table is not None:
        series = cash.given_rate(table, per_year)
        if series.name != cash.NO_RATE:
            rate = _given_side(funds, series, table, notes)
            ours |= dict.fromkeys(funds.frame.columns.intersection([series.name]), 0)
            theirs |= dict.fromkeys(regressors.frame.columns.intersection([series.name]), 0)
    elif theirs or (ours and not excess):
        side, ranks = (regressors, theirs) if theirs else (funds, ours)
        rate = Side(cash.choose_rate(side.frame, ranks).to_frame(), side.periods, side.name)
    if rate is None and table is None and not roles.cash_is_held:
        cash.refuse_unnamed_cash(regressors.frame.drop(columns=list(named), errors="ignore"), per_year)
    if len(ours) == funds.frame.shape[1]:
        raise ZooError(
            f"the {funds.name} hold only {several(list(ours))}, the risk-free rate; give at least one "
            f"{funds.name[:-1]}, or risk_free=False (--risk-free none) if it is one"
        )
    if ours:
        notes.append(
            f"{several(list(ours))} among the {funds.name} is cash, not one of them, and was left out."
        )
    if spare := [name for name in theirs if rate is None or name not in rate.frame]:
        notes.append(f"{several(spare)} among the {regressors.name} is cash, and is not used as a regressor.")
    return (
        replace(funds, frame=funds.frame.drop(columns=list(ours))) if ours else funds,
        replace(regressors, frame=regressors.frame.drop(columns=list(theirs))),
        rate,
    )


def _given_side(funds: Side, series: pd.Series, table: pd.DataFrame, notes: list[str]) -> Side:
    frame = series.to_frame()
    frame.attrs = dict(table.attrs)
    if is_dated(frame.index) and is_dated(funds.frame.index):
        return Side(frame, period_numbers(frame.index, frequency_of(frame.index)), "given")
    return Side(
        frame, common_periods([funds.frame, frame], (funds.name, "risk-free rates"), notes)[1][1], "given"
    )


def _less(frame: pd.DataFrame, rate: np.ndarray, holds: np.ndarray) -> pd.DataFrame:
    if not holds.any():
        return frame
    values = frame.to_numpy(dtype=float)
    net = pd.DataFrame(
        np.where(holds, values - rate[:, None], values), frame.index, frame.columns, copy=False
    )
    net.attrs = {key: value for key, value in frame.attrs.items() if key != marks.PRICED}
    return net


def _described(
    rate: str, funds: pd.Index, holds: np.ndarray, choices: dict[str, tuple[bool, str]], roles: Roles
) -> list[str]:
    notes = []
    if holds.any():
        notes.append(f"{rate} was subtracted from the {roles.funds}, as the risk-free rate.")
    if not holds.all():
        which = several(funds[~holds]) if holds.any() else f"the {roles.funds}"
        notes.append(f"{rate} was not subtracted from {which}: already excess returns.")
    for total, verb in ((False, "was not subtracted"), (True, "was subtracted")):
        reasons: dict[str, list[str]] = {}
        for name, (is_total, reason) in choices.items():
            if is_total == total:
                reasons.setdefault(reason, []).append(name)
        if listed := [", ".join(names) + f" ({why})" * bool(why) for why, names in reasons.items()]:
            kind = "total" if total else "excess or long-short"
            notes.append(
                f"{rate} {verb} from the {roles.regressors} that are {kind} returns: {'; '.join(listed)}."
            )
    return notes


def _as_first_released(
    funds: Side,
    regressors: Side,
    frequency: str | None,
    table: pd.DataFrame | None,
    excess: bool,
    per_year: float | None,
    holdings: Mapping[str, bool],
) -> Matched:
    source = regressors.frame if regressors.frame.shape[1] or funds.name != "assets" else funds.frame
    names = first_release.rate_columns(source if table is None else table)
    if table is not None:
        source, names = table, names or list(table.columns)
    given = funds.frame.drop(columns=first_release.rate_columns(funds.frame))
    history = regressors.frame.drop(columns=first_release.rate_columns(regressors.frame))
    net = given
    if names:
        rate = source[names].max(axis=1).set_axis(period_numbers(source.index, frequency))
        net = first_release.less_rate(
            given, rate.reindex(funds.periods).to_numpy(), [] if excess else given.columns
        )
        held = [name for name, total in holdings.items() if total]
        history = first_release.less_rate(history, rate.reindex(regressors.periods).to_numpy(), held)
    places = pd.Index(regressors.periods).get_indexer(funds.periods)
    return Matched(net, given, history, places, float(per_year or PER_YEAR.get(str(frequency), 12)))
