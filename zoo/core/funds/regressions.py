"""Least squares for every fund at once, each on its own dates."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

_SINGULAR = 1e9  # a variance inflation beyond which rounding decides the answer


@dataclass(frozen=True, eq=False)
class LeastSquares:
    """All NaN for a fund whose rows do not determine it. `variance` also needs a spare row."""

    coefficients: np.ndarray
    variance: np.ndarray
    intercept_se: np.ndarray
    spare_rows: np.ndarray


@dataclass(frozen=True, eq=False)
class Regressions:
    """Each fund's sufficient statistics."""

    count: np.ndarray
    gram: np.ndarray
    cross: np.ndarray
    square: np.ndarray

    @classmethod
    def of(cls, returns: np.ndarray, design: np.ndarray) -> Self:
        present, width = ~np.isnan(returns), design.shape[1]
        filled = np.where(present, returns, 0.0)
        products = (design[:, :, None] * design[:, None]).reshape(len(design), -1)
        gram = (present.T.astype(float) @ products).reshape(-1, width, width)
        return cls(present.sum(axis=0), gram, filled.T @ design, np.einsum("tf,tf->f", filled, filled))

    def on(self, columns: np.ndarray) -> Self:
        gram = self.gram[:, columns[:, None], columns]
        return type(self)(self.count, gram, self.cross[:, columns], self.square)

    def __sub__(self, part: Self) -> Self:
        """Without some of the rows."""
        sums = self.gram - part.gram, self.cross - part.cross, self.square - part.square
        return type(self)(self.count - part.count, *sums)

    @cached_property
    def ols(self) -> LeastSquares:
        inverse, spare = inverse_or_nan(self.gram), self.count - self.gram.shape[1]
        coefficients = times(inverse, self.cross)
        unexplained = self.square - (coefficients * self.cross).sum(axis=1)
        unexplained = np.where(unexplained < 1e-10 * self.square, 0.0, unexplained)
        variance = unexplained / np.where(spare > 0, spare, np.nan)
        return LeastSquares(coefficients, variance, np.sqrt(variance * inverse[:, 0, 0]), spare)


def times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("...ab,...b->...a", matrices, vectors)


def inverse_or_nan(matrices: np.ndarray) -> np.ndarray:
    """The inverses of a stack of covariance matrices. What counts as singular does not depend on units."""
    scale = 1 / np.sqrt(np.diagonal(matrices, axis1=1, axis2=2).clip(1e-100))
    scales = scale[:, :, None] * scale[:, None]
    scaled = matrices * scales
    # One singular matrix would stop the whole stack. No ridge rules that out, as sums that cancel leave any rounding.
    singular = np.linalg.slogdet(scaled).sign <= 0
    inverse = np.linalg.inv(np.where(singular[:, None, None], np.eye(matrices.shape[1]), scaled))
    inverse[singular | (np.abs(np.diagonal(inverse, axis1=1, axis2=2)) > _SINGULAR).any(axis=1)] = np.nan
    inverse *= scales
    return inverse
