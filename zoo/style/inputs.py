"""Each fund's returns beside the styles', on the dates that all of them have."""

import os
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from zoo.core import calendar
from zoo.data import as_returns, join, marks, naming
from zoo.data.gate import Roles, TotalReturns, match_returns, rate_table
from zoo.data.periods import frequency_of, period_numbers
from zoo.data.risk_free import LONG_SHORT
from zoo.errors import ZooError, ZooWarning
from zoo.style.holdings import Holdings, holds_cash
from zoo.style.least_squares import is_rounding
from zoo.style.samples import Sample
from zoo.words import count, find_name, plain, quoted, several

_RESERVED = ("fund", "start", "end")


class StyleData:
    """Funds and styles, checked and matched by date. `notes` says what was done, and what was left out."""

    def __init__(
        self,
        funds: Any,
        styles: Any,
        form: str,
        controls: Any = None,
        risk_free: Any = None,
        total_returns: TotalReturns = None,
        excess: bool = False,
        periods_per_year: float | None = None,
    ) -> None:
        self.notes: list[str] = []
        styles, self.controls = with_controls(styles, controls)
        self.funds = as_returns(funds, name="funds", notes=self.notes)
        self.styles = as_returns(styles, name="styles", notes=self.notes)
        self.risk_free = rate_table(risk_free, self.funds, self.styles)
        self.excess = bool(excess) or marks.EXCESS in self.funds.attrs
        # Weights that sum to one compare like with like, so the styles lose the rate as well.
        self.matched = matched = match_returns(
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
        spreads = [name for name in self.samples[0].styles if plain(name) in LONG_SHORT]
        if spreads and form != "weak":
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
        if (mixed := len(styles.columns.difference(self.controls))) < 2:
            besides = "the controls" if self.controls else "RF"
            raise ZooError(f"style analysis needs two or more styles besides {besides}, and got {mixed}")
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
                f"{several([calendar.iso(date) for date in index[lost]], 3)}."
            )
        is_control = styles.columns.isin(self.controls)
        names, mixed, held = tuple(styles.columns[~is_control]), design[:, ~is_control], design[:, is_control]
        samples, broken, files = [], [], naming.called(self.funds)
        frequency = frequency_of(index)
        # Trading days skip weekends and holidays, so only a missing value marks a gap in them.
        periods = np.arange(len(index)) if frequency == "daily" else period_numbers(index, frequency)
        for fund, returns in zip(funds.columns, funds.to_numpy().T, strict=True):
            if missing := int((np.diff(periods[~np.isnan(returns)]) - 1).sum()):
                broken.append(f"{files.get(fund, fund)} ({count(missing, 'period')})")
            rows = complete & ~np.isnan(returns)
            own = index[rows], returns[rows], mixed[rows], self.periods_per_year
            samples.append(
                Sample(
                    fund, names, *own, tuple(styles.columns[is_control]), held[rows], file=files.get(fund, "")
                )
            )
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


class Inputs:
    """The funds that the Bayesian model can take. Observations are their returns, one fund after another."""

    def __init__(self, data: StyleData, cash: bool) -> None:
        self.left_out = {one.fund: why for one in data.samples if (why := _reason_to_refuse(one, cash))}
        data.leave_out(self.left_out, "the Bayesian model")
        self.samples = {one.fund: one for one in data.samples if one.fund not in self.left_out}
        longest, self.periods_per_year = max(self.samples.values(), key=len), data.periods_per_year
        self.styles, self.controls = list(longest.styles), list(longest.controls)
        self.styles_hold_cash = holds_cash(np.column_stack([longest.design, longest.held]))
        self.matched, last = data.matched, max(one.dates[-1] for one in self.samples.values())
        # The calendar, up to the last return that is fitted.
        self.dates = data.matched.funds.loc[:last].index
        self.lengths = np.array([len(one) for one in self.samples.values()])
        self.fund_of = np.repeat(np.arange(len(self.lengths)), self.lengths)

    def stacked(self, part: str) -> np.ndarray:
        """The samples' `returns`, `design` or `held`, by observation."""
        return np.concatenate([getattr(sample, part) for sample in self.samples.values()])


def with_controls(styles: Any, controls: Any) -> tuple[Any, tuple[str, ...]]:
    """The styles and controls as one table, and the controls' names. They are returns, or names of styles."""
    if controls is None or (isinstance(controls, list | tuple) and not controls):
        return styles, ()
    styles = as_returns(styles, name="styles")
    if isinstance(controls, str) and not os.path.isfile(controls):  # noqa: PTH113 (a name may be no valid path)
        controls = [controls]
    if isinstance(controls, list | tuple) and all(isinstance(name, str) for name in controls):
        named = [styles.columns[find_name(name, list(styles), "style")] for name in controls]
        return styles, tuple(dict.fromkeys(named))
    further = as_returns(controls, name="controls")
    joined = join([styles, further], names=["styles", "controls"])
    return joined, tuple(name for name in joined if name not in styles)


def _reason_to_refuse(sample: Sample, cash: bool) -> str | None:
    try:
        holdings = Holdings(sample, "strong", cash)
    except ZooError as error:
        return str(error)
    if is_rounding(holdings.residuals, sample):
        return "its returns are an exact mix of the styles, which leaves no noise to model; use fit_style"
    return None
