"""A regression with regimes whose errors have fat tails, skewness, and parts that all series share."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Continuous, Discrete

from custom_steps.core.distribution import Regression, WholeVariable, fixed, floats, integers
from custom_steps.core.graph import is_a, parameters
from custom_steps.factors.distributions import date_variances
from custom_steps.regimes.distributions import RegimeRegressionRV, regression_inputs


class _TailClassRV(WholeVariable):
    name, signature, dtype = "tail_class", "(j,c),(n)->(n)", "int64"

    @staticmethod
    def draw(rng: np.random.Generator, *parameters: Any) -> np.ndarray:
        weights, series = parameters
        return (rng.random((len(series), 1)) > np.cumsum(weights, axis=1)[series, :-1]).sum(axis=1)

    @staticmethod
    def extent(*parameters: Any) -> list[Any]:
        return [parameters[1].shape[0]]


class TailClass(Discrete):
    """Each observation's class, with the chances in row `series[n]` of `weights`."""

    rv_op = _TailClassRV()

    @classmethod
    def dist(cls, weights: Any, series: np.ndarray, **options: Any) -> Any:
        return super().dist([*floats(weights), *integers(series)], **options)

    def support_point(rv: Any, size: Any, weights: Any, series: Any) -> Any:
        return pt.zeros_like(series)

    def logp(value: Any, weights: Any, series: Any) -> Any:
        valid = pt.clip(value, 0, weights.shape[1] - 1)
        return pt.switch(pt.eq(valid, value), pt.log(weights[series, valid]), -np.inf)


class _StudentWeightsRV(WholeVariable):
    name, signature, dtype = "student_weights", "(),()->(n)", "float64"

    @staticmethod
    def draw(rng: np.random.Generator, *parameters: Any) -> np.ndarray:
        half = 1 + parameters[0] / 2
        return rng.gamma(half, 1 / half, int(parameters[1]))

    @staticmethod
    def extent(*parameters: Any) -> list[Any]:
        return [parameters[1]]


class StudentWeights(Continuous):
    """Gamma precisions that make normal `observations` Student-t, with `2 + excess_degrees` degrees of freedom."""

    rv_op = _StudentWeightsRV()

    @classmethod
    def dist(cls, excess_degrees: Any, observations: int, **options: Any) -> Any:
        return super().dist([*floats(excess_degrees), *integers(observations)], **options)

    def support_point(rv: Any, size: Any, excess_degrees: Any, observations: Any) -> Any:
        return pt.ones([observations])

    def logp(value: Any, excess_degrees: Any, observations: Any) -> Any:
        half = 1 + excess_degrees / 2
        density = half * (pt.log(half) - value) + (half - 1) * pt.log(value) - pt.gammaln(half)
        return check_parameters(pt.switch(value > 0, density, -np.inf), half > 1, msg="excess_degrees > 0")


class ErrorParts(NamedTuple):
    """What a `PanelRegression` adds to a `RegimeRegression`, as tensors or as arrays."""

    series: Any
    dates: Any
    factors: Any
    factor_basis: Any
    fixed_loadings: Any
    loadings: Any
    log_volatility: Any
    student_weights: Any
    tail_class: Any
    tail_weights: Any
    tail_levels: Any
    skew: Any
    skew_unit: Any

    def residual_factors(self) -> Any:
        """The factors, less their projection on the orthonormal columns of `factor_basis`."""
        return self.factors - self.factor_basis @ (self.factor_basis.T @ self.factors)

    def common(self, xp: Any = np) -> Any:
        """Each observation's loadings times its factors. `xp` is NumPy or `pytensor.tensor`."""
        loadings = xp.concatenate([self.fixed_loadings, self.loadings], axis=1)
        return (loadings[self.series] * self.residual_factors()[self.dates]).sum(axis=1)

    def date_multiple(self, xp: Any = np) -> Any:
        return date_variances(self.log_volatility, xp)[self.dates]

    def moments(self, xp: Any = np) -> tuple[Any, Any]:
        """Each error's mean, and the multiple of its regime's variance."""
        # A stock sampler may propose a class that does not exist, which its own density rejects.
        classes = xp.clip(self.tail_class, 0, self.tail_levels.shape[0] - 1)
        means = tail_means(self.skew * self.skew_unit, self.tail_weights, self.tail_levels)
        multiple = self.date_multiple(xp) * self.tail_levels[classes] / self.student_weights
        return self.common(xp) + means[self.series, classes], multiple


def tail_means(skew: Any, weights: Any, levels: Any) -> Any:
    """The errors' mean in each class, for a `skew` with its unit and the classes' chances in the last axis."""
    sizes = levels**0.5
    return skew[..., None] * (sizes - (weights @ sizes)[..., None])


class _PanelRegressionRV(RegimeRegressionRV):
    name = "panel_regression"
    signature = "(n),(p,m),(m),(p,n),(),(n),(n),(t,k),(t,q),(j,a),(j,b),(t),(n),(n),(j,c),(c),(j),(j)->(n)"

    @staticmethod
    def draw(rng: np.random.Generator, *parameters: Any) -> np.ndarray:
        path, coefficients, variance, columns, _, *parts = parameters
        mean, multiple = ErrorParts(*parts).moments()
        fitted = (coefficients[:, path] * columns).sum(axis=0)
        return rng.normal(fitted + mean, np.sqrt(variance[path] * multiple))


class PanelRegression(Regression):
    """A `RegimeRegression` of many series on shared dates. Observation n is of `series[n]`, on `dates[n]`.

    `path`, `coefficients`, `variance`, `design` and `noise_floor` are as there. Each further part may be left out.

    - `factors` (date by factor) times the series' loadings are added to the mean. The first factors take
      `fixed_loadings`, such as a column of ones for a date effect, and the others `loadings`. Give the demeaned
      regressors, by date, as `orthogonal_to`: only the factors' residuals from those then enter. Without it, if
      loadings and coefficients are correlated across series, the factors take over part of the regression.
    - The errors of a date are scaled by `exp(log_volatility)`, or by 0.2 if that is more.
    - `student_weights` divide the variances.
    - An error in `tail_class` c has `tail_levels[c]` times the variance, and its mean moves by the series' `skew`
      times its `skew_unit`, times that level's root less the root's expectation. So errors are skewed, with mean zero.
    """

    rv_op = _PanelRegressionRV()

    @classmethod
    def dist(
        cls,
        path: Any,
        coefficients: Sequence[Any],
        variance: Any,
        design: np.ndarray,
        noise_floor: float = 0.0,
        *,
        series: np.ndarray,
        dates: np.ndarray,
        factors: Any = None,
        orthogonal_to: np.ndarray | None = None,
        fixed_loadings: Any = None,
        loadings: Any = None,
        log_volatility: Any = None,
        student_weights: Any = None,
        tail_class: Any = None,
        tail_levels: Any = None,
        skew: Any = None,
        skew_unit: Any = None,
        **options: Any,
    ) -> Any:
        series, dates, design = fixed("series", series), fixed("dates", dates), fixed("design", design)
        if not len(series) == len(dates) == len(design) or (np.diff(series) < 0).any():
            raise ValueError("series and dates need an entry for each observation, with the series in order")
        if (factors is None) != (fixed_loadings is None and loadings is None):
            raise ValueError("factors need loadings or fixed_loadings, and loadings need factors")
        if tail_class is None and not (tail_levels is None and skew is None):
            raise ValueError("tail_levels and skew need a tail_class")
        if tail_class is not None and not (is_a(tail_class, TailClass) and tail_levels is not None):
            raise ValueError("tail_class must be a custom_steps.TailClass, and needs tail_levels")
        weights = None if tail_class is None else parameters(tail_class)[0]
        basis = None if orthogonal_to is None else np.linalg.qr(fixed("orthogonal_to", orthogonal_to))[0]
        given = series, dates, factors, basis, fixed_loadings, loadings, log_volatility, student_weights
        parts = [
            (integers if default.dtype.kind == "i" else floats)(default if part is None else part)[0]
            for part, default in zip(
                [*given, tail_class, weights, tail_levels, skew, skew_unit],
                normal_errors(series, dates),
                strict=True,
            )
        ]
        inputs = regression_inputs(path, coefficients, variance, design, noise_floor)
        return super().dist([*inputs, *parts], **options)

    def support_point(
        rv: Any, size: Any, path: Any, coefficients: Any, variance: Any, columns: Any, floor: Any, *parts: Any
    ) -> Any:
        return (coefficients[:, path] * columns).sum(axis=0)

    def logp(
        value: Any, path: Any, coefficients: Any, variance: Any, columns: Any, floor: Any, *parts: Any
    ) -> Any:
        path, (mean, multiple) = pt.clip(path, 0, variance.shape[0] - 1), ErrorParts(*parts).moments(pt)
        error, variance = (
            value - (coefficients[:, path] * columns).sum(axis=0) - mean,
            variance[path] * multiple,
        )
        return -0.5 * (pt.log(2 * np.pi * variance) + (error**2 + floor) / variance)


def normal_errors(series: np.ndarray, dates: np.ndarray) -> ErrorParts:
    """Every part at the value that switches it off."""
    members, length = series.max() + 1, dates.max() + 1
    return ErrorParts(
        series=series.astype(np.int64),
        dates=dates.astype(np.int64),
        factors=np.zeros((length, 0)),
        factor_basis=np.zeros((length, 0)),
        fixed_loadings=np.zeros((members, 0)),
        loadings=np.zeros((members, 0)),
        log_volatility=np.zeros(length),
        student_weights=np.ones(len(series)),
        tail_class=np.zeros(len(series), np.int64),
        tail_weights=np.ones((members, 1)),
        tail_levels=np.ones(1),
        skew=np.zeros(members),
        skew_unit=np.ones(members),
    )
