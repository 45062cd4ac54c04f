"""What an analyst would forecast with in place of a model: three regressions on the last few years."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, stats

from zoo.core.funds.regressions import Regressions, inverse_or_nan, times

YEARS = 5
ZERO = "zero_alpha"
RIVALS = {"rolling_ols": "rolling OLS", "shrunk_ols": "shrunk OLS", ZERO: "zero alpha"}
_FEWEST_SPARE_ROWS = 3
_FEWEST_TO_SHRINK = 3
# Of the usual sampling variance. With no spread at all, the funds would tie and could not be ranked.
_LEAST_SPREAD = 0.01
_DEGREES = 2.0, 200.0


@dataclass(frozen=True, eq=False)
class Rival:
    """By fund, in annualised percent. The first coefficient is alpha."""

    coefficients: np.ndarray
    covariance: np.ndarray
    variance: np.ndarray
    spare_rows: np.ndarray
    degrees: float
    scale: float

    def scores(self, returns: np.ndarray, design: np.ndarray) -> np.ndarray:
        """The log density of each return, then the chance of a lower one: each date by fund."""
        doubt = np.einsum("ta,fab,tb->tf", design, self.covariance, design, optimize=True)
        forecast = stats.t(
            np.minimum(self.degrees, self.spare_rows),
            design @ self.coefficients.T,
            self.scale * np.sqrt(self.variance + doubt),
        )
        return np.array([forecast.logpdf(returns), forecast.cdf(returns)])

    def p_values(self, hurdle: float) -> np.ndarray:
        """Against an alpha that is not above `hurdle`."""
        return stats.t.sf(
            (self.coefficients[:, 0] - hurdle) / np.sqrt(self.covariance[:, 0, 0]), self.spare_rows
        )


def can_be_fitted(returns: np.ndarray, design: np.ndarray) -> np.ndarray:
    ols = Regressions.of(returns, design).ols
    return (ols.spare_rows >= _FEWEST_SPARE_ROWS) & (ols.variance > 0)


def fit_rivals(returns: np.ndarray, design: np.ndarray) -> dict[str, Rival]:
    """OLS; its coefficients shrunk to the funds' average; and those shrunk betas with no alpha."""
    sums = Regressions.of(returns, design)
    ols, width = sums.ols, design.shape[1]
    precision = sums.gram / ols.variance[:, None, None]
    covariance = inverse_or_nan(precision)
    errors = ols.variance, ols.spare_rows, *_student_errors(returns, design, sums)
    centre, spread = _population(ols.coefficients, np.diagonal(covariance, axis1=1, axis2=2))

    def shrunk(centre: np.ndarray, spread: np.ndarray) -> Rival:
        doubt = inverse_or_nan(precision + np.diag(1 / spread))
        return Rival(times(doubt, sums.cross / ols.variance[:, None] + centre / spread), doubt, *errors)

    is_beta = np.arange(width) > 0
    rivals = Rival(ols.coefficients, covariance, *errors), shrunk(centre, spread)
    return dict(
        zip(RIVALS, [*rivals, shrunk(centre * is_beta, np.where(is_beta, spread, 1e-30))], strict=True)
    )


def benjamini_hochberg(p_values: np.ndarray, rate: float) -> np.ndarray:
    """Which of them are discoveries."""
    return stats.false_discovery_control(p_values) <= rate if len(p_values) else np.zeros(0, bool)


def _population(estimates: np.ndarray, variances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance of each true coefficient across funds, by DerSimonian and Laird's moments."""
    if len(estimates) < _FEWEST_TO_SHRINK:
        return np.zeros(estimates.shape[1]), np.full(estimates.shape[1], np.inf)
    # An index fund is known so well that it would be the whole population.
    usual = np.median(variances, axis=0)
    weights = 1 / (variances + usual)
    shares = weights / weights.sum(axis=0)
    squares = (weights * (estimates - (shares * estimates).sum(axis=0)) ** 2).sum(axis=0)
    free = weights * (1 - shares)
    spread = np.maximum((squares - (free * variances).sum(axis=0)) / free.sum(axis=0), _LEAST_SPREAD * usual)
    return np.average(estimates, axis=0, weights=1 / (variances + spread)), spread


def _student_errors(returns: np.ndarray, design: np.ndarray, sums: Regressions) -> tuple[float, float]:
    """The degrees and scale that best fit all funds' studentised errors, each forecast from its other dates."""
    ols = sums.ols
    kept = 1 - np.einsum("ta,fab,tb->tf", design, inverse_or_nan(sums.gram), design, optimize=True)
    residuals = returns - design @ ols.coefficients.T
    with np.errstate(all="ignore"):
        others = (ols.spare_rows * ols.variance - residuals**2 / kept) / (ols.spare_rows - 1)
        errors = residuals / np.sqrt(others * kept)
    errors = errors[np.isfinite(errors)]

    def loss(logs: np.ndarray) -> float:
        return -stats.t.logpdf(errors, np.exp(logs[0]), scale=np.exp(logs[1])).mean()

    best = optimize.minimize(loss, np.log([6, 0.85]), method="L-BFGS-B", bounds=np.log([_DEGREES, (0.1, 10)]))
    return float(np.exp(best.x[0])), float(np.exp(best.x[1]))
