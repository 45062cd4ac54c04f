"""A valid correlation matrix from histories with gaps, and its principal components."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

EXPLAINED = 0.975
FEWEST_IN_COMMON = 6
_MOST_PROJECTIONS = 50


@dataclass(frozen=True, eq=False)
class PrincipalComponents:
    """Each asset's sample mean and sd, and the eigenvalues (largest first) and vectors of the correlations."""

    mean: np.ndarray
    sd: np.ndarray
    values: np.ndarray
    vectors: np.ndarray

    def factors_needed(self) -> int:
        """The paper's rule: the fewest that hold 97.5% of the total."""
        return int(np.searchsorted(np.cumsum(self.values), EXPLAINED * self.values.sum() * (1 - 1e-12))) + 1

    def leading(self, factors: int) -> tuple[np.ndarray, np.ndarray]:
        """The first vectors, and the sd along each, kept off zero so that every factor has a scale."""
        return self.vectors[:, :factors], np.sqrt(np.maximum(self.values[:factors], 0.01))


def principal_components(returns: np.ndarray) -> PrincipalComponents:
    values, vectors = np.linalg.eigh(valid_correlation(returns))
    vectors = vectors * np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(len(values))])
    mean, sd = np.nanmean(returns, axis=0), np.nanstd(returns, axis=0, ddof=1)
    return PrincipalComponents(mean, sd, np.maximum(values[::-1], 0), vectors[:, ::-1])


def pairwise_correlation(returns: np.ndarray) -> np.ndarray:
    """Each pair's correlation on the dates it shares. NaN where those are too few."""
    return pd.DataFrame(returns).corr(min_periods=FEWEST_IN_COMMON).to_numpy(copy=True)


def valid_correlation(returns: np.ndarray) -> np.ndarray:
    """Pairwise correlations, moved to the nearest positive semidefinite matrix (Higham, 2002)."""
    matrix = _completed(pairwise_correlation(returns))
    correction = np.zeros_like(matrix)
    for _ in range(_MOST_PROJECTIONS):
        target = matrix - correction
        values, vectors = np.linalg.eigh(target)
        valid = vectors * np.maximum(values, 0) @ vectors.T
        if np.abs(np.diag(valid) - 1).max() < 1e-3:
            break
        correction, matrix = valid - target, valid.copy()
        np.fill_diagonal(matrix, 1)
    sd = np.sqrt(np.diag(valid))
    return valid / np.outer(sd, sd)


def _completed(pairwise: np.ndarray) -> np.ndarray:
    """An unknown correlation becomes the strongest product of known ones through a third asset."""
    np.fill_diagonal(pairwise, 1)
    known = np.nan_to_num(pairwise)
    for asset, row in enumerate(pairwise):
        unknown = np.flatnonzero(np.isnan(row))
        products = known[asset] * known[unknown]
        row[unknown] = products[np.arange(len(unknown)), np.abs(products).argmax(axis=1)]
    return pairwise
