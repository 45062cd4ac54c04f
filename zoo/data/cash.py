"""Finding the risk-free rate, and putting it on the spans of the returns."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from zoo.data import first_release, marks
from zoo.data.markets import LONGEST_CLOSURE, weekdays_between
from zoo.data.matching import Calendar
from zoo.data.periods import last_days, periods_per_year
from zoo.data.spans import SLOW_PER_YEAR
from zoo.errors import ZooError
from zoo.words import plain, several, spaced

NO_RATE = "no risk-free rate"  # the name of the zeros that stand for `risk_free=False`
RATE, CASH, CASH_LIKE = range(3)  # how surely a name means the risk-free rate
_RATE = re.compile(r"(r ?f|rfr|r ?free|risk ?(free|less))( (rate|return|ret|asset|\d+ ?[mw]|[a-z]{2,3}))*")
_TERM = r"(\d+|one|three) ?(m|mo|mth|month|w|wk|week|d|day)s?"
_INTERBANK = (
    r"fed(eral)? ?funds|effr|sofr|estr|eonia|sonia|saron|tonar?|libor|euribor|[hmst]ibor|shibor|selic"
)
_BILLS = rf"(t|treasury) ?bills?|d?tb ?\d+ ?(ms|m|wk|yr)?|d?gs[136] ?mo?|irx|dff|{_INTERBANK}"
_CASH = re.compile(
    rf"((us|usd|eur|gbp|{_TERM}) )*(cash|{_BILLS})( ?(us|usd|eur|gbp|{_TERM}|rate|yield|returns?|ret|tr|index))*"
)
_CASH_LIKE = re.compile(
    rf"\b(bills?|cash|risk ?free|rf|money ?market|overnight|deposits?|call money|{_BILLS}|"
    r"(short|policy|repo|bank|base) ?rate|mmf|liquid( fund)?|zins(satz)?|"
    r"bil|sgov|shv|gbil|cdi|cetes|t30 ?ret|t90 ?ret|geldmarkt\w*|risikofrei\w*|sans risque|monétaire|"
    rf"libre de riesgo|liquidez)\b|^(us|treasury|ust) {_TERM}\b|^{_TERM} (us )?treasury|无风险|無リスク|现金|現金"
)
_HIGHEST_VOLATILITY = 0.03  # a year


def cash_rank(name: str) -> int | None:
    words = spaced(name)
    if re.search(
        r"\w ?[-\u2212_] ?rf\b|excess|minus|spread", str(name), re.IGNORECASE
    ) and not _RATE.fullmatch(words):
        return None
    patterns = (_RATE.fullmatch(words), _CASH.fullmatch(words), _CASH_LIKE.search(words))
    return next((rank for rank, match in enumerate(patterns) if match), None)


def cash_columns(frame: pd.DataFrame, loosest: int, per_year: float) -> dict[str, int]:
    """The columns that are cash by name and by behaviour, with their ranks. RF and CASH are tickers too."""
    found = {}
    for name in frame.columns:
        if (rank := cash_rank(name)) is None or rank > loosest:
            continue
        values = frame[name].dropna()
        volatility = values.std() * np.sqrt(per_year)
        # In any units a rate seldom changes sign.
        flips = (np.sign(values).diff().abs() == 2).mean()
        if not (volatility > _HIGHEST_VOLATILITY * (3 if rank == RATE else 1) and flips > 0.15):
            found[name] = rank
    return found


def refuse_unnamed_cash(regressors: pd.DataFrame, per_year: float) -> None:
    """A regressor that earns a steady few percent would take the place of alpha."""
    for name, column in regressors.items():
        values = column.dropna().to_numpy()
        if len(values) < 12 or np.ptp(values) == 0:
            continue
        level, volatility = values.mean() * per_year, values.std() * np.sqrt(per_year)
        if 0.001 < level < 0.25 and volatility < _HIGHEST_VOLATILITY / 2 and (values < 0).mean() < 0.03:
            raise ZooError(
                f"{name} earns a steady {level:.1%} a year, as cash does; if it is the risk-free rate give "
                f"risk_free={name!r} (--risk-free), and if it is a regressor, risk_free=False (--risk-free none)"
            )


def rate_columns(frame: pd.DataFrame) -> list[str]:
    """The columns that are called the risk-free rate outright."""
    if marks.FIRST_RELEASE in frame.attrs:
        return first_release.rate_columns(frame)
    return list(cash_columns(frame, RATE, (periods_per_year(frame.index) if len(frame) > 1 else None) or 12))


def choose_rate(frame: pd.DataFrame, ranks: dict[str, int]) -> pd.Series:
    """The column of the best rank. Copies of it may fill its gaps, as when two factor files each have one."""
    names = [name for name, rank in ranks.items() if rank == min(ranks.values())]
    rates = frame[names]
    if (rates.max(axis=1) - rates.min(axis=1) > 1e-9).any():
        raise ZooError(
            f"{several(names)} are different risk-free rates; keep one, or name it with risk_free= (--risk-free)"
        )
    return rates.max(axis=1).rename(names[0])


def given_rate(table: pd.DataFrame, per_year: float) -> pd.Series:
    """The rate in a table that was given for it."""
    if table.shape[1] == 1:
        return table.iloc[:, 0]
    if ranks := cash_columns(table, CASH_LIKE, per_year):
        return choose_rate(table, ranks)
    raise ZooError(
        f"the risk-free table has no RF column, only {several(table.columns)}; "
        "keep just the rate (FILE::columns=NAME)"
    )


def find_column(name: str, tables: Sequence[pd.DataFrame]) -> pd.DataFrame | None:
    for same in (str.__eq__, lambda a, b: plain(a) == plain(b)):
        for table in tables:
            if found := [column for column in table.columns if same(column, name)]:
                return table[found[:1]]
    return None


def rate_on(calendar: Calendar, rate: np.ndarray, periods: np.ndarray, frequency: str | None) -> np.ndarray:
    """The return on cash over each row of `calendar`. Interest accrues evenly, so any frequency will do."""
    exact = pd.Series(rate, periods).reindex(calendar.periods).to_numpy()
    if frequency is None or calendar.frequency is None:
        return exact
    if frequency == calendar.frequency != "daily" and not calendar.merged:
        return exact
    known = ~np.isnan(rate)
    if not known.any():
        return exact
    starts, ends = _spans(periods[known], frequency, None)
    first, last = _spans(calendar.periods, calendar.frequency, calendar.merged)
    if frequency == calendar.frequency == "daily" and not calendar.merged:
        same = np.searchsorted(ends, last).clip(max=len(ends) - 1)
        opening = np.r_[True, first[1:] != last[:-1]] & (ends[same] == last)
        first = np.where(opening, starts[same], first)

    def accrued(amounts: np.ndarray) -> np.ndarray:
        running = np.cumsum(amounts)
        knots = np.column_stack([starts, ends]).ravel(), np.column_stack([running - amounts, running]).ravel()
        return np.interp(last, *knots) - np.interp(first, *knots)

    # A file of daily yields starts on the first trading day, and still covers that month.
    covered, length = accrued(ends - starts), last - first
    enough = covered >= 0.8 * length
    return np.expm1(accrued(np.log1p(rate[known])) * length / np.where(enough, covered, np.nan))


def _spans(periods: np.ndarray, frequency: str, merged: str | None) -> tuple[np.ndarray, np.ndarray]:
    """The day before each span and its last day, as numbers."""
    days = last_days(periods, frequency)
    ends, starts = days.astype(float), last_days(periods - 1, frequency).astype(float)
    if merged:
        starts = ends - 365.25 / SLOW_PER_YEAR[merged]
        follows = np.abs(ends[:-1] - starts[1:]) < 5
    elif frequency == "daily":
        follows = weekdays_between(days[:-1], days[1:]) <= LONGEST_CLOSURE
    else:
        return starts, ends
    starts[1:] = np.where(follows, ends[:-1], starts[1:])
    return starts, ends
