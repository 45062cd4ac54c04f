"""Priors for what all series share at each date."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Continuous

from custom_steps.core.distribution import WholeVariable, floats, integers
from custom_steps.kernels.factors import common_factors


class _CommonFactorsRV(WholeVariable):
    name, signature, dtype = "common_factors", "(),(),(),()->(t,k)", "float64"

    @staticmethod
    def draw(rng: np.random.Generator, *parameters: Any) -> np.ndarray:
        scale, degrees, dates, size = parameters
        precision = common_factors.draw_precision(rng, np.empty((0, size)), float(scale), float(degrees))
        return np.linalg.solve(np.linalg.cholesky(precision).T, rng.standard_normal((size, dates))).T.copy()

    @staticmethod
    def extent(*parameters: Any) -> list[Any]:
        return list(parameters[2:])


class CommonFactors(Continuous):
    """`dates` rows of `size` normal factors with mean zero, and one covariance that is integrated out.

    The covariance is inverse Wishart, such that each variance is `InverseGamma(degrees / 2, degrees * scale**2 / 2)`.
    """

    rv_op = _CommonFactorsRV()

    @classmethod
    def dist(cls, scale: Any, degrees: Any, dates: int, size: int, **options: Any) -> Any:
        return super().dist([*floats(scale, degrees), *integers(dates, size)], **options)

    def support_point(rv: Any, shape: Any, scale: Any, degrees: Any, dates: Any, size: Any) -> Any:
        return pt.zeros([dates, size])

    def logp(value: Any, scale: Any, degrees: Any, dates: Any, size: Any) -> Any:
        squares, halves = degrees * scale**2, (degrees + pt.arange(size)) / 2
        root = pt.linalg.cholesky(pt.eye(size) + value.T @ value / squares)
        density = pt.sum(pt.gammaln(halves + dates / 2) - pt.gammaln(halves))
        density -= dates * size / 2 * pt.log(np.pi * squares)
        density -= (degrees + size - 1 + dates) * pt.log(pt.diagonal(root)).sum()
        return check_parameters(density, scale > 0, degrees > 0, msg="scale and degrees > 0")


class _LogVolatilityRV(WholeVariable):
    name, signature, dtype = "log_volatility", "(),(),()->(t)", "float64"

    @staticmethod
    def draw(rng: np.random.Generator, *parameters: Any) -> np.ndarray:
        persistence, spread, dates = parameters
        path = spread * rng.standard_normal(int(dates))
        for t in range(1, len(path)):
            path[t] = persistence * path[t - 1] + np.sqrt(1 - persistence**2) * path[t]
        return path

    @staticmethod
    def extent(*parameters: Any) -> list[Any]:
        return [parameters[2]]


class LogVolatility(Continuous):
    """A stationary AR(1) over `dates`, with mean zero, autocorrelation `persistence` and standard deviation `spread`."""

    rv_op = _LogVolatilityRV()

    @classmethod
    def dist(cls, persistence: Any, spread: Any, dates: int, **options: Any) -> Any:
        return super().dist([*floats(persistence, spread), *integers(dates)], **options)

    def support_point(rv: Any, size: Any, persistence: Any, spread: Any, dates: Any) -> Any:
        return pt.zeros([dates])

    def logp(value: Any, persistence: Any, spread: Any, dates: Any) -> Any:
        fresh = 1 - persistence**2
        squares = value[0] ** 2 + pt.sum((value[1:] - persistence * value[:-1]) ** 2) / fresh
        density = squares / spread**2 + dates * pt.log(2 * np.pi * spread**2) + (dates - 1) * pt.log(fresh)
        return check_parameters(-density / 2, fresh > 0, spread > 0, msg="|persistence| < 1 and spread > 0")
