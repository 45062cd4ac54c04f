"""Priors for what all series share at each date."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Continuous

from custom_steps.core.distribution import WholeVariable, floats, integers
from custom_steps.kernels.factors import common_factors
from custom_steps.kernels.factors.date_volatility import LEVEL_VARIANCE, LOWEST_LOG_VOLATILITY


def date_variances(log_volatility: Any, xp: Any = np) -> Any:
    """`xp` is NumPy or `pytensor.tensor`."""
    return xp.exp(2 * xp.maximum(log_volatility, LOWEST_LOG_VOLATILITY))


def long_run_level(path: Any, persistence: Any, spread: Any) -> tuple[Any, Any]:
    """The mean and variance of the level to which a `LogVolatility` reverts, given its path in the last axis."""
    weight = (1 - persistence) * path.shape[-1] + 2 * persistence
    total = (1 - persistence) * path.sum(axis=-1) + persistence * (path[..., 0] + path[..., -1])
    return total / weight, spread**2 * (1 + persistence) / weight


def standardised(rows: Any, variances: Any, xp: Any = np) -> Any:
    """The linear map that takes `CommonFactors` with these date `variances` to those with none."""
    weights = 1 / variances
    level = rows.mean(axis=0) / xp.sqrt(variances.mean() * weights.mean())
    return (rows - weights @ rows / weights.sum() + level) * xp.sqrt(weights)[:, None]


class _CommonFactorsRV(WholeVariable):
    name, signature, dtype = "common_factors", "(),(),(),(),(t)->(t,k)", "float64"

    @staticmethod
    def draw(rng: np.random.Generator, *parameters: Any) -> np.ndarray:
        scale, degrees, dates, size, log_volatility = parameters
        precision = common_factors.draw_precision(rng, np.empty((0, size)), float(scale), float(degrees))
        normals = np.linalg.solve(np.linalg.cholesky(precision).T, rng.standard_normal((size, dates + 1))).T
        variances = date_variances(log_volatility)
        rows = np.sqrt(variances)[:, None] * normals[1:]
        return np.ascontiguousarray(rows - rows.mean(axis=0) + np.sqrt(variances.mean() / dates) * normals[0])

    @staticmethod
    def extent(*parameters: Any) -> list[Any]:
        return list(parameters[2:4])


class CommonFactors(Continuous):
    """`dates` rows of `size` normal factors with mean zero, and one covariance that is integrated out.

    The covariance is inverse Wishart, such that each variance is `InverseGamma(degrees / 2, degrees * scale**2 / 2)`.

    Each date's row is scaled by `exp(log_volatility)`, or by 0.2 if that is more. The rows' mean keeps its variance,
    but is independent of their departures from it. Otherwise turbulent dates would say little about a level that the
    factors trade against, and losses that come with turbulence would be left out of it.
    """

    rv_op = _CommonFactorsRV()

    @classmethod
    def dist(
        cls, scale: Any, degrees: Any, dates: int, size: int, log_volatility: Any = None, **options: Any
    ) -> Any:
        path = np.zeros(dates) if log_volatility is None else log_volatility
        return super().dist([*floats(scale, degrees), *integers(dates, size), *floats(path)], **options)

    def support_point(rv: Any, shape: Any, scale: Any, degrees: Any, dates: Any, size: Any, path: Any) -> Any:
        return pt.zeros([dates, size])

    def logp(value: Any, scale: Any, degrees: Any, dates: Any, size: Any, log_volatility: Any) -> Any:
        squares, halves = degrees * scale**2, (degrees + pt.arange(size)) / 2
        variances = date_variances(log_volatility, pt)
        rows = standardised(value, variances, pt)
        root = pt.linalg.cholesky(pt.eye(size) + rows.T @ rows / squares)
        density = pt.sum(pt.gammaln(halves + dates / 2) - pt.gammaln(halves))
        density -= dates * size / 2 * pt.log(np.pi * squares)
        density -= (degrees + size - 1 + dates) * pt.log(pt.diagonal(root)).sum()
        density -= size / 2 * (pt.log(variances).sum() + pt.log(variances.mean() * (1 / variances).mean()))
        return check_parameters(density, scale > 0, degrees > 0, msg="scale and degrees > 0")


class _LogVolatilityRV(WholeVariable):
    name, signature, dtype = "log_volatility", "(),(),()->(t)", "float64"

    @staticmethod
    def draw(rng: np.random.Generator, *parameters: Any) -> np.ndarray:
        persistence, spread, dates = parameters
        path = spread * rng.standard_normal(int(dates))
        for t in range(1, len(path)):
            path[t] = persistence * path[t - 1] + np.sqrt(1 - persistence**2) * path[t]
        return path - path.mean() + rng.normal(0, np.sqrt(LEVEL_VARIANCE / len(path)))

    @staticmethod
    def extent(*parameters: Any) -> list[Any]:
        return [parameters[2]]


class LogVolatility(Continuous):
    """A stationary AR(1) over `dates`, with autocorrelation `persistence` and standard deviation `spread`.

    The path is shifted so that its mean is `Normal(0, 0.5 / sqrt(dates))`: a variance that it scales is then that
    of a usual date.
    """

    rv_op = _LogVolatilityRV()

    @classmethod
    def dist(cls, persistence: Any, spread: Any, dates: int, **options: Any) -> Any:
        return super().dist([*floats(persistence, spread), *integers(dates)], **options)

    def support_point(rv: Any, size: Any, persistence: Any, spread: Any, dates: Any) -> Any:
        return pt.zeros([dates])

    def logp(value: Any, persistence: Any, spread: Any, dates: Any) -> Any:
        fresh, (centre, doubt) = 1 - persistence**2, long_run_level(value, persistence, spread)
        gaps = value - centre
        squares = gaps[0] ** 2 + pt.sum((gaps[1:] - persistence * gaps[:-1]) ** 2) / fresh
        density = squares / spread**2 + dates * pt.log(2 * np.pi * spread**2) + (dates - 1) * pt.log(fresh)
        density += dates * value.mean() ** 2 / LEVEL_VARIANCE + pt.log(LEVEL_VARIANCE / dates / doubt)
        return check_parameters(-density / 2, fresh > 0, spread > 0, msg="|persistence| < 1 and spread > 0")
