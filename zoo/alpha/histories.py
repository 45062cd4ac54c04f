"""The long passive history and the funds' short ones, as excess returns in annualised percent."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from zoo.alpha.serial import Whitened, autocorrelations
from zoo.core import calendar
from zoo.core.funds.regressions import Regressions
from zoo.errors import ZooError
from zoo.words import count, find_name, several

# The share of a standard deviation that the other series leave unexplained. Published returns are rounded to
# a basis point, so an exact combination of monthly ones misses by about the first figure.
_COLLINEAR, _NEARLY_COLLINEAR = 2e-3, 2e-2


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
    def unlagged(self) -> list[str]:
        return self.benchmarks[: len(self.benchmarks) // (self.lags + 1)]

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

    @property
    def coords(self) -> dict[str, Any]:
        size = len(self.passive)
        passive = {
            "date": calendar.coordinate(self.history_dates),
            "asset": self.passive,
            "other_asset": self.passive,
            "benchmark": self.benchmarks,
        }
        return {
            "fund": list(self.funds),
            "regressor": self.regressors,
            "coefficient": self.coefficients,
            "observation": np.arange(self.regressions.count.sum()),
            **(passive if size else {}),
            **({"pair": np.arange(size * (size - 1) // 2)} if size > 1 else {}),
        }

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
