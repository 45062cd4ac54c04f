"""From frames to checked arrays."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from zoo import data
from zoo.alpha.histories import Histories
from zoo.alpha.serial import with_lags
from zoo.annual import mean_scale
from zoo.core import calendar
from zoo.core.sampling import whole_number
from zoo.data import marks
from zoo.data.cash import rate_columns
from zoo.data.gate import Matched, Roles, TotalReturns, match_returns, rate_table
from zoo.errors import ZooError, warn
from zoo.words import count, several

_RESERVED = ("alpha", "skill", "loadings")


@dataclass(frozen=True, eq=False)
class FundPriors:
    """Given the residual variance, coefficients have these covariances times it over `expected_variance`."""

    mean: np.ndarray  # fund, coefficient
    pool: np.ndarray  # each fund's entry in `loading_covariances`
    loading_covariances: np.ndarray | None  # None when the loadings are flat
    expected_variance: np.ndarray
    degrees: np.ndarray  # 0 for the density 1 / variance
    source: np.ndarray  # the funds that each prior was learnt from
    weight: np.ndarray  # what each fund counted for in its pool

    @property
    def sum_of_squares(self) -> np.ndarray:
        return self.expected_variance * np.maximum(self.degrees - 2, 0)


@dataclass(frozen=True, eq=False)
class Inputs:
    """The funds that have a posterior, and what their attributes and peers say of each."""

    histories: Histories
    prior: FundPriors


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
    options = {"total_returns": total_returns, "excess": excess, "periods_per_year": periods_per_year}
    matched, held = _match(funds, benchmarks, passive, risk_free, notes, passive_excess, **options)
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
        np.column_stack([np.ones(complete.sum()), mean_scale(year) * regressors.to_numpy()[complete]]),
        regressors.index[complete],
        mean_scale(year) * values[used],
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


def matching(options: Mapping[str, Any]) -> Callable[..., Matched]:
    """How a specification with these options matches its frames."""
    names = "total_returns", "excess", "passive_excess", "periods_per_year"
    return lambda **frames: _match(**frames, **{name: options[name] for name in names})[0]


def _match(
    funds: pd.DataFrame,
    benchmarks: pd.DataFrame,
    passive: pd.DataFrame | None,
    risk_free: pd.DataFrame | None,
    notes: list[str],
    passive_excess: bool,
    **options: Any,
) -> tuple[Matched, list[str]]:
    """With the names of the passive assets."""
    joined, held = _long_history(benchmarks, passive, notes)
    roles = Roles(regressors="benchmarks and passive assets" if held else "benchmarks")
    holdings = dict.fromkeys(held, not is_excess(passive, passive_excess))
    matched = match_returns(
        funds, joined, roles=roles, risk_free=risk_free, holdings=holdings, notes=notes, **options
    )
    return matched, held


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
