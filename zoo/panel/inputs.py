"""From frames of returns to the checked, stacked observations that the model takes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from zoo.annual import mean_scale
from zoo.core import calendar
from zoo.data.gate import Matched, TotalReturns, match_returns
from zoo.errors import ZooError, warn
from zoo.words import count, several


@dataclass(frozen=True, eq=False)
class Observations:
    """Fund after fund, in date order. `response` and `design` are in annualised percent.

    This is `spec.inputs`, whose fields are not promised.
    """

    funds: pd.Index
    factors: list[str]
    dates: pd.Index
    periods_per_year: float
    lengths: np.ndarray
    rows: np.ndarray  # each observation's place in `dates`
    response: np.ndarray
    design: np.ndarray
    copies: dict[str, str] = field(default_factory=dict)  # funds left out as duplicates, with their originals

    @cached_property
    def first(self) -> np.ndarray:
        return np.concatenate([[0], np.cumsum(self.lengths)])

    @cached_property
    def spans(self) -> list[slice]:
        """Each fund's observations."""
        return list(map(slice, self.first[:-1], self.first[1:]))

    @cached_property
    def fund(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.funds)), self.lengths)

    @cached_property
    def date(self) -> np.ndarray:
        """Each observation's place among the dates that have any."""
        return (np.cumsum(np.bincount(self.rows) > 0) - 1)[self.rows]

    @cached_property
    def periods(self) -> int:
        return int(self.date.max()) + 1

    @cached_property
    def centred_factors(self) -> np.ndarray:
        """Period by factor, less each factor's mean."""
        factors = np.empty((self.periods, len(self.factors)))
        factors[self.date] = self.design[:, 1:]
        return factors - factors.mean(axis=0)

    @property
    def factor_means(self) -> np.ndarray:
        return self.design[0, 1:] - self.centred_factors[self.date[0]]

    @property
    def last_date(self) -> Any:
        """Of any return."""
        return self.dates[self.rows.max()]

    def unlagged(self, lags: int) -> list[str]:
        return self.factors[: len(self.factors) // (lags + 1)]

    @cached_property
    def least_squares(self) -> np.ndarray:
        """Each fund's alpha and betas over its whole life."""
        return np.array([np.linalg.lstsq(self.design[rows], self.response[rows])[0] for rows in self.spans])

    @cached_property
    def residuals(self) -> np.ndarray:
        return self.response - np.einsum("nj,nj->n", self.design, self.least_squares[self.fund])

    @cached_property
    def residual_sd(self) -> np.ndarray:
        """Of least squares. A fund with too few returns to have residuals gets that of its returns."""
        spare = self.lengths - self.design.shape[1]
        squares = np.bincount(self.fund, np.where(spare[self.fund] > 1, self.residuals, self.response) ** 2)
        return np.sqrt(squares / np.where(spare > 1, spare, self.lengths) + self.noise_floor)

    @cached_property
    def largest_residual(self) -> np.ndarray:
        """Each fund's unit of skew. A wider one would let crashes unlike any that were seen explain away its alpha."""
        return np.maximum(np.maximum.reduceat(np.abs(self.residuals), self.first[:-1]), self.residual_sd)

    def explained(self, values: np.ndarray, rows: Any = slice(None)) -> np.ndarray:
        """Alpha plus betas times factors, from a row of `regime_parameters` for each of the observations `rows`."""
        return (values[:, :-1] * self.design[rows]).sum(axis=1)

    def without_copies(self, copies: dict[str, str]) -> "Observations":
        kept = ~self.funds.isin(copies)
        by_observation = {
            name: getattr(self, name)[kept[self.fund]] for name in ("rows", "response", "design")
        }
        return replace(
            self, funds=self.funds[kept], lengths=self.lengths[kept], copies=copies, **by_observation
        )

    @property
    def regime_parameters(self) -> list[str]:
        return ["alpha", *(f"beta_{name}" for name in self.factors), "variance"]

    @property
    def noise_floor(self) -> float:
        """Returns count as known to a hundredth of a basis point, or an exact fit would have infinite weight."""
        return (1e-4 * self.periods_per_year) ** 2

    def checked_events(self, events: Mapping[str, Mapping[Any, str]]) -> dict[str, dict[str, str]]:
        for fund, dated in events.items():
            self.number_of(fund)
            for date in dated:
                calendar.position(self.dates, date)
        return {
            str(fund): {calendar.iso(date): str(text) for date, text in dated.items()}
            for fund, dated in events.items()
        }

    def number_of(self, fund: object) -> int:
        if fund is None:
            raise ZooError(f"say which fund: {several(self.funds)}")
        fund = self.copies.get(str(fund), fund)
        if str(fund) not in self.funds:
            raise ZooError(f"there is no fund {str(fund)!r} in this fit; it has {several(self.funds)}")
        return int(self.funds.get_loc(str(fund)))


def stack_observations(
    funds: pd.DataFrame,
    factors: pd.DataFrame | None,
    risk_free: pd.DataFrame | None = None,
    *,
    excess: bool,
    total_returns: TotalReturns = None,
    periods_per_year: float | None,
    min_observations: int,
    lags: int,
    notes: list[str],
) -> Observations:
    if len(funds) < min_observations:
        raise ZooError(
            f"the funds have {count(len(funds), 'date')}, and a fund needs {min_observations}; give more data"
        )
    matched = match_returns(
        funds,
        factors,
        risk_free=risk_free,
        total_returns=total_returns,
        excess=excess,
        periods_per_year=periods_per_year,
        notes=notes,
    )
    funds = matched.given
    returns = matched.funds
    regressors = _with_lags(matched.regressors, lags)
    year = matched.periods_per_year
    raw, complete = funds[returns.columns], regressors.notna().all(axis=1).to_numpy()
    present = returns.notna().to_numpy() & complete[:, None]
    if (lost := raw.notna().to_numpy() & ~complete[:, None]).any():
        dates = [calendar.iso(date) for date in funds.index[lost.any(axis=1)]]
        warn(
            notes,
            f"Left out {count(int(lost.sum()), 'return')} on {count(len(dates), 'date')} "
            f"with a factor missing: {several(dates, 3)}.",
        )

    enough = present.sum(axis=0) >= min_observations
    if not enough.any():
        raise ZooError(
            f"no fund has {min_observations} observations on dates with all the factors; give more data"
        )
    if not enough.all():
        short = ", ".join(repr(name) for name in returns.columns[~enough])
        warn(
            notes,
            f"Left out {count(int((~enough).sum()), 'fund')} with fewer than {min_observations} observations: {short}.",
        )
    returns, raw, present = returns.loc[:, enough], raw.loc[:, enough], present[:, enough]
    for frame in (raw.where(present), returns.where(present)):
        if (flat := frame.max() - frame.min() < 1e-12).any():
            raise ZooError(
                f"{several(frame.columns[flat])}: the returns are constant, so there is no risk to model; leave it out"
            )
    _refuse_collinear(regressors[present.any(axis=1)])

    fund, rows = np.nonzero(present.T)
    design = np.column_stack([np.ones(len(regressors)), mean_scale(year) * regressors.to_numpy(dtype=float)])
    response = mean_scale(year) * returns.to_numpy()[rows, fund]
    labels = returns.columns, list(regressors.columns), funds.index
    return Observations(*labels, year, present.sum(axis=0), rows, response, design[rows])


def matching(options: Mapping[str, Any]) -> Callable[..., Matched]:
    """How a specification with these options matches its frames."""
    reading = {name: options[name] for name in ("total_returns", "excess", "periods_per_year")}
    return lambda funds, factors, **more: match_returns(funds, factors, **reading, **more)


def _with_lags(factors: pd.DataFrame, lags: int) -> pd.DataFrame:
    """Each lag enters less the factor itself, so that the factor's own coefficient is the sum over all lags."""
    if not lags:
        return factors
    if factors.columns.empty:
        raise ZooError("lags are those of the factors, and there are none; give factors, or leave lags out")
    earlier = [(factors.shift(lag) - factors).add_suffix(f"_lag{lag}") for lag in range(1, lags + 1)]
    together = pd.concat([factors, *earlier], axis=1)
    if together.columns.has_duplicates:
        taken = together.columns[together.columns.duplicated()][0]
        raise ZooError(f"there is a factor {taken!r} already, and lags would make another; rename it")
    return together


def _refuse_collinear(factors: pd.DataFrame) -> None:
    if factors.columns.empty:
        return
    if (flat := factors.max() - factors.min() < 1e-12).any():
        raise ZooError(
            f"the factor {several(factors.columns[flat])} is constant, so it is collinear with alpha; leave it out"
        )
    if len(factors) <= factors.shape[1] + 1:
        raise ZooError(
            f"{count(len(factors), 'date')} are too few for {factors.shape[1]} factors; use fewer factors"
        )
    standard = ((factors - factors.mean()) / factors.std()).to_numpy()
    _, strengths, directions = np.linalg.svd(standard, full_matrices=False)
    # Published factors are rounded to a basis point, so an exact combination misses by about this much.
    if strengths[-1] < 2e-3 * np.sqrt(len(factors)):
        involved = factors.columns[np.abs(directions[-1]) > 0.01]
        raise ZooError(f"the factors {several(involved)} are collinear; leave one of them out")
