"""Each fund's returns beside the styles', on the dates that all of them have."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from zoo.core import calendar
from zoo.data import as_returns, marks
from zoo.data.gate import Roles, TotalReturns, match_returns, rate_table
from zoo.data.periods import frequency_of, period_numbers
from zoo.data.risk_free import LONG_SHORT
from zoo.errors import ZooError, ZooWarning
from zoo.words import count, find_name, plain, quoted, several

_RESERVED = ("fund", "start", "end")


@dataclass(frozen=True, eq=False)
class Sample:
    """One fund. `returns` has a value, and `design` a row of style returns, for each of `dates`.

    `held` has the returns of the `controls`, and `total` is what the styles' weights sum to.
    """

    fund: str
    styles: tuple[str, ...]
    dates: pd.Index
    returns: np.ndarray
    design: np.ndarray
    periods_per_year: float
    controls: tuple[str, ...]
    held: np.ndarray
    total: float = 1.0

    def __len__(self) -> int:
        return len(self.returns)

    def between(self, start: int, stop: int) -> Self:
        rows = slice(start, stop)
        return replace(
            self, **{name: getattr(self, name)[rows] for name in ("dates", "returns", "design", "held")}
        )

    def centred(self) -> Self:
        """Without the means, which is the same as fitting an intercept."""
        returns, design = self.returns - self.returns.mean(), self.design - self.design.mean(axis=0)
        return replace(self, returns=returns, design=design, held=self.held - self.held.mean(axis=0))

    def equals(self, other: Self) -> bool:
        return all(np.array_equal(value, getattr(other, name)) for name, value in vars(self).items())

    @property
    def span(self) -> str:
        return f"{calendar.iso(self.dates[0])} to {calendar.iso(self.dates[-1])}"


class StyleData:
    """Funds and styles, checked and matched by date. `notes` says what was done, and what was left out."""

    def __init__(
        self,
        funds: Any,
        styles: Any,
        form: str,
        *,
        excess: bool,
        periods_per_year: float | None,
        controls: Sequence[str] = (),
        risk_free: Any = None,
        total_returns: TotalReturns = None,
    ) -> None:
        self.notes: list[str] = []
        self.controls = list(controls)
        self.funds = as_returns(funds, name="funds", notes=self.notes)
        self.styles = as_returns(styles, name="styles", notes=self.notes)
        self.risk_free = rate_table(risk_free, self.funds, self.styles)
        self.excess = bool(excess) or marks.EXCESS in self.funds.attrs
        # Weights that sum to one compare like with like, so the styles lose the rate as well.
        matched = match_returns(
            self.funds,
            self.styles,
            roles=Roles(regressors="styles", cash_is_held=True),
            risk_free=self.risk_free,
            total_returns=total_returns,
            excess=self.excess,
            periods_per_year=periods_per_year,
            holdings=dict.fromkeys(self.styles, True),
            notes=self.notes,
        )
        self.periods_per_year = matched.periods_per_year
        self._check_styles(matched.regressors)
        self.samples = self._match(matched.funds, matched.regressors)
        if form != "weak" and (
            spreads := [name for name in self.samples[0].styles if plain(name) in LONG_SHORT]
        ):
            self.warn(
                f"Weights that sum to one do not suit the long-short factors {several(spreads)}; "
                "give portfolios that can be held, or use the weak form."
            )

    def only_sample(self, function: str) -> Sample:
        if len(self.samples) > 1:
            raise ZooError(
                f"{function} takes one fund, and got {len(self.samples):,}; "
                "choose a column, or give them all to zoo.find_style_breaks"
            )
        return self.samples[0]

    def warn(self, note: str) -> None:
        self.notes.append(note)
        warnings.warn(note, ZooWarning, stacklevel=4)

    def leave_out(self, reasons: Mapping[str, str], of: str) -> None:
        """Go on without these funds, unless they are all that there is."""
        if not reasons:
            return
        fund, reason = next(iter(reasons.items()))
        if len(reasons) == len(self.samples):
            others = f" (nor can the other {count(len(reasons) - 1, 'fund')} be used)" * (len(reasons) > 1)
            raise ZooError(f"{quoted(fund)}: {reason}{others}")
        self.warn(f"Left out of {of}: {several(list(reasons), 10)}. For {quoted(fund)}, {reason}.")

    def _check_styles(self, styles: pd.DataFrame) -> None:
        if styles.shape[1] < 2:
            raise ZooError(f"style analysis needs two or more styles besides RF, and got {styles.shape[1]}")
        if taken := [name for name in styles if name in _RESERVED]:
            raise ZooError(f"a style cannot be called {quoted(taken[0])}, a column of the tables; rename it")
        if self.excess and self.risk_free is None and styles.shape[1] == self.styles.shape[1]:
            self.notes.append(
                "The funds are taken as excess returns, and with no RF column so are the styles."
            )

    def _match(self, funds: pd.DataFrame, styles: pd.DataFrame) -> list[Sample]:
        design, index = styles.to_numpy(), funds.index
        complete = ~np.isnan(design).any(axis=1)
        lost = funds.notna().any(axis=1).to_numpy() & ~complete
        if lost.any():
            lacking = several(styles.columns[styles[lost].isna().any()])
            self.warn(
                f"Left out {count(lost.sum(), 'period')} with no return for the styles {lacking}: "
                f"{_listed(index[lost])}."
            )
        is_control = styles.columns.isin(self.controls)
        names, mixed, held = tuple(styles.columns[~is_control]), design[:, ~is_control], design[:, is_control]
        if len(names) < 2:
            raise ZooError(
                f"style analysis needs two or more styles besides the controls, and got {len(names)}"
            )
        samples, broken = [], []
        frequency = frequency_of(index)
        # Trading days skip weekends and holidays, so only a missing value marks a gap in them.
        periods = np.arange(len(index)) if frequency == "daily" else period_numbers(index, frequency)
        for fund, returns in zip(funds.columns, funds.to_numpy().T, strict=True):
            if missing := int((np.diff(periods[~np.isnan(returns)]) - 1).sum()):
                broken.append(f"{fund} ({count(missing, 'period')})")
            rows = complete & ~np.isnan(returns)
            own = index[rows], returns[rows], mixed[rows], self.periods_per_year
            samples.append(Sample(fund, names, *own, tuple(styles.columns[is_control]), held[rows]))
        if broken:
            self.warn(f"Gaps are skipped, and lengths count the returns that remain: {several(broken)}.")
        return samples


def pick_fund(fund: str | None, funds: Sequence[str]) -> str:
    """The fund that a user means: None will do for the only one."""
    if fund is None and len(funds) > 1:
        raise ZooError(f"there are {len(funds):,} funds; name one of {several(funds)}")
    if fund is None or fund in funds:
        return funds[0] if fund is None else fund
    return funds[find_name(fund, funds, "fund")]


def _listed(dates: Iterable[Any]) -> str:
    return several([calendar.iso(date) for date in dates], 3)
