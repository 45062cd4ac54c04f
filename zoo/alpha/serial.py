"""Returns that arrive late: lagged benchmarks, and errors that carry over from one period to the next."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from zoo.core.funds.regressions import Regressions
from zoo.errors import ZooError

_HIGHEST_AUTOCORRELATION = 0.9


def lag_name(name: str, lag: int) -> str:
    return f"{name}_lag{lag}"


def with_lags(benchmarks: pd.DataFrame, lags: int, others: pd.Index) -> pd.DataFrame:
    """The benchmarks, then all their first lags, and so on. `others` are the names already in use."""
    lagged = {
        lag_name(name, lag): benchmarks[name].shift(lag) for lag in range(1, lags + 1) for name in benchmarks
    }
    if taken := [name for name in lagged if name in benchmarks or name in others]:
        raise ZooError(f"lags={lags} adds a series called {taken[0]!r}, which is given too; leave it out")
    return pd.concat([benchmarks, pd.DataFrame(lagged)], axis=1) if lagged else benchmarks


def sum_lags(coefficients: np.ndarray, benchmarks: int, lags: int) -> np.ndarray:
    """Each benchmark's loading gains those on its lags. `benchmarks` counts the last columns, lags included."""
    if not lags:
        return coefficients
    summed, size, first = coefficients.copy(), benchmarks // (lags + 1), coefficients.shape[-1] - benchmarks
    by_lag = coefficients[..., first:].reshape(*coefficients.shape[:-1], lags + 1, size)
    summed[..., first : first + size] = by_lag.sum(axis=-2)
    return summed


def earlier(values: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """Each row's values one period before, or NaN where that period is not among the rows."""
    shifted = np.full(values.shape, np.nan)
    follows = np.flatnonzero(np.diff(periods) == 1)
    shifted[follows + 1] = values[follows]
    return shifted


def autocorrelations(residuals: np.ndarray, periods: np.ndarray, spare_rows: np.ndarray) -> np.ndarray:
    """Each fund's, less the bias of least squares. A negative one counts as none, so that noise narrows nothing."""
    with np.errstate(divide="ignore", invalid="ignore"):
        plain = np.nansum(residuals * earlier(residuals, periods), axis=0) / np.nansum(residuals**2, axis=0)
        unbiased = plain + (1 + 4 * plain) / spare_rows
    return np.where(np.isfinite(unbiased) & (spare_rows > 4), unbiased, 0).clip(0, _HIGHEST_AUTOCORRELATION)


@dataclass(frozen=True, eq=False)
class Whitened:
    """The funds end to end, in a form with independent errors: `return = carried + scale * response`."""

    response: np.ndarray
    design: np.ndarray
    carried: np.ndarray
    scale: np.ndarray

    @classmethod
    def of(
        cls, returns: np.ndarray, design: np.ndarray, fund: np.ndarray, periods: np.ndarray, rho: np.ndarray
    ) -> Self:
        """Prais and Winsten's transformation of AR(1) errors, across gaps too. All but `rho` are by observation."""
        continues = np.diff(fund, prepend=-1) == 0
        share = continues * rho[fund] ** np.diff(periods, prepend=0).clip(1)
        scale, carried = np.sqrt(1 - share**2), share * np.roll(returns, 1)
        rows = (design - share[:, None] * np.roll(design, 1, axis=0)) / scale[:, None]
        return cls((returns - carried) / scale, rows, carried, scale)

    def regressions(self, counts: np.ndarray) -> Regressions:
        cuts = np.cumsum(counts)[:-1]
        parts = zip(np.split(self.design, cuts), np.split(self.response, cuts), strict=True)
        sums = zip(*((x.T @ x, y @ x, y @ y) for x, y in parts), strict=True)
        return Regressions(counts, *map(np.array, sums))
