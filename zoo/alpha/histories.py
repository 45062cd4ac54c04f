"""The long passive history and the funds' short ones, as excess returns in annualised percent."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from zoo import data
from zoo.alpha.regressions import Regressions
from zoo.alpha.serial import Whitened, autocorrelations, with_lags
from zoo.core import calendar
from zoo.core.sampling import whole_number
from zoo.data import marks
from zoo.data.cash import rate_columns
from zoo.data.gate import Roles, TotalReturns, match_returns, rate_table
from zoo.errors import ZooError, warn
from zoo.words import count, find_name, several

# The share of a standard deviation that the other series leave unexplained. Published returns are rounded to
# a basis point, so an exact combination of monthly ones misses by about the first figure.
_COLLINEAR, _NEARLY_COLLINEAR = 2e-3, 2e-2
_RESERVED = ("alpha", "skill", "loadings")


@dataclass(frozen=True, eq=False)
class Histories:
    """The columns of `history` are a constant, the passive assets and the benchmarks."""

    funds: pd.Index
    passive: list[str]
    benchmarks: list[str]
    year: float
    history: np.ndarray
    history_dates: pd.Index
    returns: np.ndarray  # date, fund; NaN where a fund has no return
    dates: pd.Index
    rows: np.ndarray  # each date's row in `history`
    periods: np.ndarray  # each date's place in the calendar, which also counts incomplete rows
    lags: int = 0  # `benchmarks` ends with this many lags of each
    autocorrelated: bool = False

    @property
    def regressors(self) -> list[str]:
        return [*self.passive, *self.benchmarks]

    @property
    def coefficients(self) -> list[str]:
        return ["skill", *self.regressors]

    @property
    def passive_columns(self) -> slice:
        return slice(1, 1 + len(self.passive))

    @property
    def benchmark_columns(self) -> np.ndarray:
        """The constant and the benchmarks."""
        return np.r_[0, 1 + len(self.passive) : self.history.shape[1]]

    @cached_property
    def design(self) -> np.ndarray:
        return self.history[self.rows]

    @cached_property
    def regressions(self) -> Regressions:
        return Regressions.of(self.returns, self.design)

    @cached_property
    def stacked(self) -> tuple[np.ndarray, np.ndarray]:
        """The fund and the date of each observation, fund after fund."""
        fund, date = np.nonzero(~np.isnan(self.returns.T))
        return fund, date

    @cached_property
    def autocorrelation(self) -> np.ndarray:
        """Of each fund's errors, which the models take as known."""
        if not self.autocorrelated:
            return np.zeros(len(self.funds))
        ols = self.regressions.ols
        residuals = np.where(ols.variance > 0, self.returns - self.design @ ols.coefficients.T, np.nan)
        return autocorrelations(residuals, self.periods, ols.spare_rows)

    @cached_property
    def whitened(self) -> Whitened:
        fund, date = self.stacked
        return Whitened.of(
            self.returns[date, fund], self.design[date], fund, self.periods[date], self.autocorrelation
        )

    @cached_property
    def weighted(self) -> Regressions:
        """What the likelihood rests on: `regressions`, with any autocorrelation taken out."""
        return self.whitened.regressions(self.regressions.count) if self.autocorrelated else self.regressions

    def position(self, fund: Any) -> int:
        return find_name(fund, list(self.funds), "fund")

    def of_funds(self, kept: np.ndarray) -> Self:
        if kept.all():
            return self
        return replace(self, funds=self.funds[kept], returns=self.returns[:, kept])

    def window(self, start: int, stop: int) -> Self:
        """The funds on these dates alone, and the passive history as it stood on the last of them."""
        known, part = slice(self.rows[stop - 1] + 1), slice(start, stop)
        return replace(
            self,
            history=self.history[known],
            history_dates=self.history_dates[known],
            returns=self.returns[part],
            dates=self.dates[part],
            rows=self.rows[part],
            periods=self.periods[part],
        )

    def check_regressors(self) -> list[str]:
        """Refuse series that are collinear, and name those that nearly are."""
        values, names = self.history[:, 1:], pd.Index(self.regressors)
        if len(values) < len(names) + 3:
            raise ZooError(
                f"the benchmarks and passive assets share {count(len(values), 'date')}, and {len(names)} "
                f"series need {len(names) + 3}; give a longer history or fewer series"
            )
        if (flat := np.ptp(values, axis=0) < 1e-9).any():
            raise ZooError(
                f"{several(names[flat])} is constant, so it is collinear with alpha; "
                "leave it out, or, if it is the risk-free rate, name it with risk_free= (--risk-free)"
            )
        standard = (values - values.mean(axis=0)) / values.std(axis=0) / np.sqrt(len(values))
        _, strengths, directions = np.linalg.svd(standard, full_matrices=False)
        involved = list(names[np.abs(directions[-1]) > 0.02])
        if strengths[-1] < _COLLINEAR:
            raise ZooError(f"{several(involved, 12)} are collinear; leave one of them out")
        return involved if strengths[-1] < _NEARLY_COLLINEAR else []


def checked_frames(
    funds: Any, benchmarks: Any, passive: Any, risk_free: Any = None, notes: list[str] | None = None
) -> dict[str, Any]:
    frames = {
        "funds": data.as_returns(funds, name="funds", notes=notes),
        "benchmarks": data.as_returns(benchmarks, name="benchmarks", notes=notes),
        "passive": None if passive is None else data.as_returns(passive, name="passive", notes=notes),
    }
    return frames | {"risk_free": rate_table(risk_free, *frames.values())}


def is_excess(frame: pd.DataFrame | None, said: bool) -> bool:
    """A frame's own mark is not saved with a result, so it becomes an option."""
    return bool(said or (frame is not None and marks.EXCESS in frame.attrs))


def build_histories(
    funds: pd.DataFrame,
    benchmarks: pd.DataFrame,
    passive: pd.DataFrame | None,
    risk_free: pd.DataFrame | None = None,
    *,
    total_returns: TotalReturns = None,
    excess: bool,
    passive_excess: bool,
    periods_per_year: float | None,
    notes: list[str],
    lags: int = 0,
    autocorrelated: bool | None = None,
) -> Histories:
    joined, held = _long_history(benchmarks, passive, notes)
    matched = match_returns(
        funds,
        joined,
        roles=Roles(regressors="benchmarks and passive assets" if held else "benchmarks"),
        risk_free=risk_free,
        total_returns=total_returns,
        excess=excess,
        periods_per_year=periods_per_year,
        holdings=dict.fromkeys(held, not is_excess(passive, passive_excess)),
        notes=notes,
    )
    funds, returns, place, year = matched.given, matched.funds, matched.places, matched.periods_per_year
    factors = matched.history
    assets, named = factors.loc[:, factors.columns.isin(held)], factors.loc[:, ~factors.columns.isin(held)]
    if named.columns.empty:
        raise ZooError("the benchmarks hold only the risk-free rate; give at least one, such as the market")
    lagged = with_lags(factors[named.columns], whole_number("lags", lags, 0), assets.columns)
    regressors = pd.concat([assets, lagged], axis=1)
    if taken := [name for name in regressors if name in _RESERVED]:
        raise ZooError(f"a benchmark or passive asset cannot be called {taken[0]!r}; rename it")
    complete = regressors.notna().all(axis=1).to_numpy()
    if not complete.all() and complete.any():
        lacking = regressors.columns[regressors.isna().any()]
        notes.append(
            f"The passive history is the {count(int(complete.sum()), 'date')} with every series, "
            f"{_span(regressors.index[complete])}; on the others, some of {several(lacking)} are missing."
        )

    values = returns.to_numpy()
    observed, covered = ~np.isnan(values), (place >= 0) & complete[place]
    used = covered & observed.any(axis=1)
    if not used.any():
        raise ZooError("no fund has a return on a date with all the benchmarks and passive assets")
    if (lost := observed.any(axis=1) & ~covered).any():
        warn(
            notes,
            f"The passive history lacks {count(int(lost.sum()), 'date')} of the funds' ({_span(funds.index[lost])}), "
            f"so {count(int(observed[lost].sum()), 'return')} are left out, of the OLS alphas too. "
            "To keep them, drop the benchmark or passive asset whose history is shorter.",
        )
    raw = funds.to_numpy()
    constant = (np.fmax.reduce(raw) == np.fmin.reduce(raw)) & (np.isfinite(raw).sum(axis=0) > 2)
    if stale := list(funds.columns[constant]):
        warn(notes, f"The returns of {several(stale)} never change, so an alpha means nothing; check them.")
    histories = Histories(
        returns.columns,
        list(assets.columns),
        list(lagged.columns),
        year,
        np.column_stack([np.ones(complete.sum()), 100 * year * regressors.to_numpy()[complete]]),
        regressors.index[complete],
        100 * year * values[used],
        funds.index[used],
        np.cumsum(complete)[place[used]] - 1,
        place[used],
        lags,
        lags > 0 if autocorrelated is None else bool(autocorrelated),
    )
    if involved := histories.check_regressors():
        warn(notes, f"{several(involved, 12)} are nearly collinear; consider leaving one of them out.")
    if (empty := ~observed[used].any(axis=0)).any():
        warn(
            notes,
            f"Left out, with no return on the passive history's dates: {several(returns.columns[empty])}.",
        )
    return histories.of_funds(~empty)


def _long_history(
    benchmarks: pd.DataFrame, passive: pd.DataFrame | None, notes: list[str]
) -> tuple[pd.DataFrame, list[str]]:
    """The benchmarks and the passive assets on one index, and the names of the passive assets."""
    if passive is None:
        return benchmarks, []
    rates = rate_columns(passive)
    if repeated := [name for name in passive if name in benchmarks and name not in rates]:
        warn(notes, f"Left out of the passive assets, as benchmarks have their names: {several(repeated)}.")
    names = [name for name in passive if name not in [*repeated, *rates]]
    if not names:
        raise ZooError(
            "the passive assets are all benchmarks or the risk-free rate; give other series, or none"
        )
    borrowed = [] if rate_columns(benchmarks) else rates
    return data.join([benchmarks, passive[names + borrowed]], names=["benchmarks", "passive assets"]), names


def _span(dates: pd.Index) -> str:
    return f"{calendar.iso(dates[0])} to {calendar.iso(dates[-1])}"
