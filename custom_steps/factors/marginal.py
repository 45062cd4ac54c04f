"""A panel's likelihood with its latent factors integrated out."""

from typing import NamedTuple

import numpy as np

from custom_steps.factors.prior import NormalRows
from custom_steps.factors.sums import Sums, outer_rows
from custom_steps.kernels.factors import common_factors


class Slopes(NamedTuple):
    """A log-likelihood, and its derivatives by each loading and by the log of each precision."""

    value: float
    loadings: np.ndarray
    log_precisions: np.ndarray


class WithoutFactors:
    """`errors` are series by date. The factors have the `prior`, and the data do not see their part along `basis`.

    As when the factors are drawn, their rows are independent, and then conditioned on a few of their sums.
    """

    def __init__(
        self, errors: np.ndarray, noise_floor: float, prior: NormalRows, basis: np.ndarray, unseen: np.ndarray
    ) -> None:
        weights = 1 / prior.variances[:, None]
        self._errors, self._squares = errors, errors**2 + noise_floor
        self._grams = weights * prior.precision.ravel()
        self._targets = weights * ((prior.centre - unseen) @ prior.precision)
        self._sums, self._level = Sums(basis), unseen.mean(axis=0)
        self._level_spread = prior.level_variance * np.linalg.inv(prior.precision)

    def __call__(self, loadings: np.ndarray, precisions: np.ndarray) -> Slopes:
        """A missing observation has no precision. Each one's half log precision is left to the caller.

        A derivative is the mean of the one given the factors, and so needs only their first two moments.
        """
        k, outer, weighted = loadings.shape[1], outer_rows(loadings), precisions * self._errors
        grams = (self._grams + precisions.T @ outer).reshape(-1, k, k)
        value, means, covariances = common_factors.integrate(grams, self._targets + weighted.T @ loadings)
        more, pulls, shrinkage = self._condition(means, covariances)
        means, moments = common_factors.conditioned_moments(means, covariances, pulls, shrinkage)
        moments, squares = moments.reshape(-1, k * k), precisions * self._squares
        by_loading = weighted @ means - np.einsum(
            "iab,ib->ia", (precisions @ moments).reshape(-1, k, k), loadings
        )
        by_precision = weighted * (loadings @ means.T) - 0.5 * (squares + precisions * (outer @ moments.T))
        return Slopes(value + more - 0.5 * squares.sum(), by_loading, by_precision)

    def _condition(self, means: np.ndarray, covariances: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The log density of the sums at zero, and what they take off each date's target and add to its precision."""
        (dates, size), k = self._sums.weights.shape, means.shape[1]
        gaps, spread = self._sums.weights.T @ means, self._sums.covariance(covariances, self._level_spread)
        gaps[-1] += self._level
        value, pull, inverse = common_factors.integrate(spread[None], gaps.reshape(1, -1))
        by_pair = inverse.reshape(size, k, size, k).transpose(0, 2, 1, 3).reshape(size * size, -1)
        return (
            value - float(pull[0] @ gaps.ravel()),
            self._sums.weights @ pull.reshape(size, k),
            (self._sums.pairs @ by_pair).reshape(dates, k, k),
        )
