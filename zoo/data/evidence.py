"""Least squares as a witness. Returns move together, so the right match of two tables fits far better."""

from dataclasses import dataclass

import numpy as np

_FEWEST_SPARE_ROWS = 8
_MOST_COLUMNS = 12


@dataclass(frozen=True, eq=False)
class Fit:
    intercept: float
    slopes: np.ndarray
    sd: float  # of the residuals
    explained: float  # the adjusted R-squared
    rows: int

    def beats(self, other: "Fit | None") -> bool:
        """Whether this fits better than `other`, or than a constant, by far more than chance allows."""
        unexplained = 1 - (max(other.explained, 0) if other else 0)
        gain = self.rows * np.log(max(unexplained, 1e-12) / max(1 - self.explained, 1e-12))
        return bool(gain > 12 + 2 * np.sqrt(len(self.slopes)))


def fit(response: np.ndarray, design: np.ndarray) -> Fit | None:
    """On the complete rows; None if they are too few, or the response is constant."""
    rows = ~np.isnan(response) & ~np.isnan(design).any(axis=1)
    spare = int(rows.sum()) - design.shape[1] - 1
    if spare < _FEWEST_SPARE_ROWS or not design.shape[1] or np.ptp(response[rows]) == 0:
        return None
    response, design = response[rows], np.column_stack([np.ones(rows.sum()), design[rows]])
    coefficients = np.linalg.lstsq(design, response)[0]
    variance = np.square(response - design @ coefficients).sum() / spare
    explained = 1 - variance / response.var(ddof=1)
    return Fit(coefficients[0], coefficients[1:], max(np.sqrt(variance), 1e-9), explained, len(response))


def average(values: np.ndarray) -> np.ndarray:
    """Each row's mean over the series that it has."""
    counts = (~np.isnan(values)).sum(axis=1)
    return np.nansum(values, axis=1) / np.where(counts, counts, np.nan)


def witnesses(values: np.ndarray) -> np.ndarray:
    """A few of the longest columns."""
    counts = (~np.isnan(values)).sum(axis=0)
    return values[:, np.flatnonzero(counts >= 0.6 * counts.max(initial=0))[:_MOST_COLUMNS]]


def moves_with(series: np.ndarray, market: np.ndarray) -> bool:
    """Whether `series` carries the market's risk, as a holding does and a long-short factor does not."""
    found = fit(series, market[:, None])
    return found is not None and found.explained > 0.25 and found.slopes[0] > 0.5


def log_density(errors: np.ndarray) -> float:
    """Of standardised errors under a Student-t, less a constant: one wild return must not settle a question."""
    return float(-2.5 * np.log1p(errors**2 / 4).sum())
