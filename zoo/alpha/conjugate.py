"""The closed forms of Busse and Irvine's appendix A, and exact draws from them.

A width of 0 removes a coefficient. An infinite one is the limit of ever wider priors, whose height still falls
with the residual variance, so nothing jumps at either end.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from zoo.alpha.histories import Histories
from zoo.alpha.inputs import FundPriors, Inputs
from zoo.alpha.priors import EMPIRICAL, width
from zoo.core.funds.regressions import Regressions, times

_NEGLIGIBLE = 1e-100  # a width whose square has no reciprocal in floating point


@dataclass(frozen=True, eq=False)
class PassivePosterior:
    """The regression of the passive assets on a constant and the benchmarks, over their whole history."""

    typical_variance: float
    mean: np.ndarray  # constant and benchmarks, asset
    inverse: np.ndarray  # of D + Z'Z
    scatter: np.ndarray
    degrees: float

    @property
    def alpha(self) -> np.ndarray:
        return self.mean[0]

    @property
    def alpha_covariance(self) -> np.ndarray:
        return self.inverse[0, 0] * self.scatter / (self.degrees - len(self.scatter) - 1)

    def draw(self, rng: np.random.Generator, draws: int) -> dict[str, np.ndarray]:
        """By the names of the model's variables, which hold the precision as its Bartlett factor."""
        size = len(self.scatter)
        bartlett = np.tril(rng.standard_normal((draws, size, size)), -1)
        bartlett += np.sqrt(rng.chisquare(self.degrees - np.arange(size), (draws, size)))[:, None] * np.eye(
            size
        )
        precision_root = np.linalg.cholesky(np.linalg.inv(self.scatter)) @ bartlett
        root = np.linalg.inv(precision_root)
        coefficients = (
            self.mean + cholesky(self.inverse) @ rng.standard_normal((draws, *self.mean.shape)) @ root
        )
        factor = precision_root * np.sqrt(2 * self.typical_variance)
        return {
            "passive_alpha": coefficients[:, 0],
            "passive_beta": coefficients[:, 1:],
            "passive_covariance": root.mT @ root,
            "bartlett_diagonal": np.diagonal(factor, axis1=1, axis2=2) ** 2,
            "bartlett_lower": factor[:, *np.tril_indices(size, -1)],
        }


@dataclass(frozen=True, eq=False)
class FundPosterior:
    """Each fund's normal-inverse-gamma posterior. The first coefficient is its skill."""

    mean: np.ndarray
    inverse: np.ndarray  # of Lambda_0 + Z'Z
    sum_of_squares: np.ndarray
    degrees: np.ndarray

    @property
    def covariance(self) -> np.ndarray:
        return self.inverse * (self.sum_of_squares / (self.degrees - 2))[:, None, None]

    def draw(self, rng: np.random.Generator, draws: int) -> dict[str, np.ndarray]:
        variance = self.sum_of_squares / rng.chisquare(self.degrees, (draws, len(self.degrees)))
        shocks = rng.standard_normal((len(self.mean), draws, self.mean.shape[1])) @ cholesky(self.inverse).mT
        coefficients = self.mean + np.sqrt(variance)[:, :, None] * shocks.swapaxes(0, 1)
        return {
            "skill": coefficients[..., 0],
            "loadings": coefficients[..., 1:],
            "residual_variance": variance,
        }


class ClosedForms:
    """The posterior with constant coefficients, normal errors and no edits. A `Distribution` counts as diffuse."""

    def __init__(self, inputs: Inputs, priors: Mapping[str, Any]) -> None:
        self._histories, self._prior, self._priors = inputs.histories, inputs.prior, priors

    @cached_property
    def passive(self) -> PassivePosterior:
        return passive_posterior(self._histories, self._priors, width(self._priors["mispricing"]))

    @cached_property
    def funds(self) -> FundPosterior:
        return fund_posterior(self._histories.weighted, self._prior, width(self._priors["skill"]))

    def alpha_under(self, belief: str, sd: float) -> np.ndarray:
        """Each fund's posterior mean, if one belief had this width."""
        if belief == "skill":
            return alpha_of(
                fund_posterior(self._histories.weighted, self._prior, sd).mean, self.passive.alpha
            )
        return alpha_of(self.funds.mean, passive_posterior(self._histories, self._priors, sd).alpha)

    def table(self) -> pd.DataFrame:
        """Beside each fund's OLS fit on the benchmarks alone, and what it rests on."""
        histories = self._histories
        ols = histories.regressions.on(histories.benchmark_columns).ols
        columns = {
            "alpha": alpha_of(self.funds.mean, self.passive.alpha),
            "alpha_sd": np.sqrt(alpha_variance(self.funds, self.passive)),
            "ols_alpha": ols.coefficients[:, 0],
            "ols_se": ols.intercept_se,
            "observations": histories.regressions.count,
            "prior_from": self._prior.source,
        }
        return pd.DataFrame(columns, histories.funds.rename("fund"))


def passive_posterior(histories: Histories, priors: Mapping[str, Any], mispricing: float) -> PassivePosterior:
    """(A1) to (A4), under an inverse Wishart prior whose mean is the typical variance times the identity."""
    assets = histories.history[:, histories.passive_columns]
    design = histories.history[:, histories.benchmark_columns]
    (length, size), gram, cross = assets.shape, design.T @ design, design.T @ assets
    if priors["passive_volatility"] != EMPIRICAL:
        typical = priors["passive_volatility"] ** 2 * histories.year
    elif size:
        residuals = assets - design @ np.linalg.solve(gram, cross)
        typical = float((residuals**2).sum() / size / (length - len(gram)))
    else:
        typical = 1.0
    inverse = _inverse_with_belief(gram, np.array(typical), mispricing)
    mean = inverse @ cross
    scatter = 2 * typical * np.eye(size) + assets.T @ assets - mean.T @ cross
    return PassivePosterior(typical, mean, inverse, scatter, size + 3 + length - len(histories.benchmarks))


def fund_posterior(data: Regressions, prior: FundPriors, skill: float) -> FundPosterior:
    """(A5) to (A8)."""
    precision, degrees = data.gram.copy(), prior.degrees + data.count
    if prior.loading_covariances is None:
        degrees = degrees - (prior.mean.shape[1] - 1)
    else:
        precisions = np.linalg.inv(prior.loading_covariances)[prior.pool]
        precision[:, 1:, 1:] += prior.expected_variance[:, None, None] * precisions
    inverse = _inverse_with_belief(precision, prior.expected_variance, skill)
    surprise = data.cross - times(data.gram, prior.mean)
    shift = times(inverse, surprise)
    unexplained = data.square - (prior.mean * (data.cross + surprise) + shift * surprise).sum(axis=1)
    return FundPosterior(prior.mean + shift, inverse, prior.sum_of_squares + unexplained, degrees)


def alpha_of(coefficients: np.ndarray, passive_alpha: np.ndarray) -> np.ndarray:
    """Skill, plus the passive alphas that the fund holds. The last axes are coefficients and assets."""
    held = coefficients[..., 1 : 1 + passive_alpha.shape[-1]]
    return coefficients[..., 0] + (held * passive_alpha).sum(axis=-1)


def alpha_variance(funds: FundPosterior, passive: PassivePosterior) -> np.ndarray:
    """(A9)."""
    used, weights = slice(1 + len(passive.alpha)), np.append(1, passive.alpha)
    covariance, held = funds.covariance[:, used, used], funds.mean[:, used][:, 1:]
    products = covariance[:, 1:, 1:] + held[:, :, None] * held[:, None]
    return covariance @ weights @ weights + (products * passive.alpha_covariance).sum(axis=(1, 2))


def cholesky(covariance: np.ndarray) -> np.ndarray:
    """A coefficient that is known for sure keeps its row of zeros."""
    known = (np.diagonal(covariance, axis1=-2, axis2=-1) == 0)[..., None] * np.eye(covariance.shape[-1])
    return np.linalg.cholesky(covariance + known) - known


def _inverse_with_belief(precision: np.ndarray, variance: np.ndarray, sd: float) -> np.ndarray:
    """The inverse, once the intercept has a prior of this sd when the residuals have this variance."""
    if sd < _NEGLIGIBLE:
        inverse = np.zeros_like(precision)
        inverse[..., 1:, 1:] = np.linalg.inv(precision[..., 1:, 1:])
        return inverse
    precision = precision.copy()
    precision[..., 0, 0] += variance / sd / sd
    return np.linalg.inv(precision)
