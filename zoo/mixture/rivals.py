"""What a practitioner would estimate instead. Each takes returns with gaps."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize, special

from zoo.mixture.correlation import valid_correlation
from zoo.mixture.selection import deal

# Imaginary dates of uncorrelated returns. Short histories need some, and portfolios that span each other need none.
_RIDGES = 16, 4, 1, 0.25, 0.05, 0.01, 0.001
_FOLDS = 3
_DEGREES = 2.5, 200.0
_ITERATIONS = 300
_GAIN_A_DATE = 1e-4


@dataclass(frozen=True, eq=False)
class Elliptical:
    """A multivariate Student-t, or with infinite `nu` a normal."""

    mean: np.ndarray
    scale: np.ndarray
    nu: float = np.inf

    @property
    def covariance(self) -> np.ndarray:
        return self.scale / (1 - 2 / self.nu)

    def log_density(self, returns: np.ndarray) -> np.ndarray:
        """Of the returns that each date has."""
        return _Completion(self, returns, _patterns(returns)).log_density(self.nu)


def _patterns(returns: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each set of assets that is seen together, and its dates."""
    patterns, pattern = np.unique(~np.isnan(returns), axis=0, return_inverse=True)
    return [(seen, np.flatnonzero(pattern.ravel() == number)) for number, seen in enumerate(patterns)]


class _Completion:
    """The E step: `gaps` from the mean with the missing ones expected, and the sum of the `doubt` about those."""

    def __init__(
        self, fit: Elliptical, returns: np.ndarray, patterns: list[tuple[np.ndarray, np.ndarray]]
    ) -> None:
        self.gaps, self.doubt = np.empty(returns.shape), np.zeros_like(fit.scale)
        self.distance, self.log_det, self.seen = np.empty((3, len(returns)))
        for seen, dates in patterns:
            across, shown = fit.scale[seen], (returns[dates] - fit.mean)[:, seen]
            inverse = np.linalg.inv(across[:, seen])
            slopes = inverse @ across
            self.gaps[dates], self.distance[dates] = shown @ slopes, (shown @ inverse * shown).sum(axis=1)
            self.log_det[dates], self.seen[dates] = -np.linalg.slogdet(inverse)[1], seen.sum()
            self.doubt += len(dates) * (fit.scale - across.T @ slopes) * np.outer(~seen, ~seen)

    def log_density(self, nu: float) -> np.ndarray:
        if nu == np.inf:
            return -(self.seen * np.log(2 * np.pi) + self.log_det + self.distance) / 2
        half = (nu + self.seen) / 2
        level = special.gammaln(half) - special.gammaln(nu / 2) - self.seen / 2 * np.log(np.pi * nu)
        return level - self.log_det / 2 - half * np.log1p(self.distance / nu)

    def likeliest_degrees(self) -> float:
        return optimize.minimize_scalar(
            lambda nu: -self.log_density(nu).sum(), bounds=_DEGREES, options={"xatol": 0.01}
        ).x


def student_t(returns: np.ndarray) -> Elliptical:
    """With a full scale matrix, its degrees of freedom estimated, and the ridge that best predicts dates left out."""
    returns = returns[~np.isnan(returns).all(axis=1)]
    variances, folds = np.nanvar(returns, axis=0), deal(len(returns), _FOLDS)
    start = Elliptical(np.nanmean(returns, axis=0), np.diag(variances), 8.0)
    fits, best, chosen = [start] * _FOLDS, -np.inf, 0.0
    for ridge in _RIDGES:
        fits = [
            fit_student_t(returns[~held], fit, ridge, variances)
            for fit, held in zip(fits, folds, strict=True)
        ]
        score = sum(fit.log_density(returns[held]).sum() for fit, held in zip(fits, folds, strict=True))
        if score < best:
            break
        best, chosen, start = score, ridge, fits[0]
    return fit_student_t(returns, start, chosen, variances)


def fit_student_t(returns: np.ndarray, fit: Elliptical, ridge: float, variances: np.ndarray) -> Elliptical:
    """From `fit`, by the ECME algorithm of Liu and Rubin."""
    patterns, height = _patterns(returns), -np.inf
    for _ in range(_ITERATIONS):
        given = _Completion(fit, returns, patterns)
        nu = given.likeliest_degrees()
        precision = (nu + given.seen) / (nu + given.distance)
        shift = precision @ given.gaps / precision.sum()
        gaps = given.gaps - shift
        squares = gaps.T * precision @ gaps + given.doubt + ridge * np.diag(variances)
        fit = Elliptical(fit.mean + shift, (squares + squares.T) / 2 / (len(returns) + ridge), nu)
        height, before = given.log_density(nu).mean(), height
        if abs(height - before) < _GAIN_A_DATE:
            break
    return fit


def ledoit_wolf(returns: np.ndarray, *, standardised: bool = False) -> Elliptical:
    """Shrunk towards a multiple of the identity, after any standardising. Each pair uses the dates that it has."""
    mean, sd = np.nanmean(returns, axis=0), np.nanstd(returns, axis=0)
    unit = sd if standardised else np.ones_like(sd)
    sample = valid_correlation(returns) * np.outer(sd / unit, sd / unit)
    seen, gaps = pd.notna(returns).astype(float), np.nan_to_num((returns - mean) / unit)
    shared = np.maximum(seen.T @ seen, 1)
    noise = np.sum(((gaps**2).T @ gaps**2 / shared - (gaps.T @ gaps / shared) ** 2) / shared)
    target = np.eye(len(sd)) * np.trace(sample) / len(sd)
    distance = np.sum((sample - target) ** 2)
    share = 1.0 if noise >= distance else noise / distance
    return Elliptical(mean, (share * target + (1 - share) * sample) * np.outer(unit, unit))
