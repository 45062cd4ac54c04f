"""A path of random-walk coefficients, and a regression on it."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Continuous

from custom_steps.core.distribution import Regression, WholeVariable, fixed, floats, integers


def _series_of_rows(lengths: Any) -> Any:
    return pt.repeat(pt.arange(lengths.shape[0]), lengths)


class _StatePathRV(WholeVariable):
    name, signature, dtype = "state_path", "(s,k),(s,k,k),(s,k),(s),(n),(k)->(n,k)", "float64"
    smooth = False  # A drift of zero is a point mass.

    @staticmethod
    def draw(rng: np.random.Generator, *parameters: Any) -> np.ndarray:
        mean, covariance, drift, lengths, elapsed, _ = parameters
        known = np.diagonal(covariance, axis1=1, axis2=2) == 0
        root = np.linalg.cholesky(covariance + known[:, None] * np.eye(mean.shape[1])) * ~known[:, None]
        initial = mean + (root * rng.standard_normal(mean.shape)[:, None]).sum(axis=2)
        steps = rng.normal(0, np.sqrt(elapsed[:, None] * np.repeat(drift, lengths, axis=0)))
        walks = np.split(steps, np.cumsum(lengths)[:-1])
        return np.vstack([start + walk.cumsum(axis=0) for start, walk in zip(initial, walks, strict=True)])

    @staticmethod
    def extent(*parameters: Any) -> list[Any]:
        return [parameters[4].shape[0], parameters[0].shape[1]]


class StatePath(Continuous):
    """Coefficients that follow independent random walks: a row for each observation, a column for each state.

    Series of the given `lengths` lie end to end. `initial_mean`, `initial_covariance` and `drift_variance` are
    for all series, or have a leading axis of series. The initial state comes one step before the first row, and
    the step before row t has variance `elapsed[t] * drift_variance`. Any variance may be exactly zero.

    States marked in `flat` start from the limit of their normal prior as it widens, so their initial variance
    only sets the height of a flat density. Forward sampling, which needs a proper prior, uses it as it stands.
    """

    rv_op = _StatePathRV()

    @classmethod
    def dist(
        cls,
        initial_mean: Any,
        initial_covariance: Any,
        drift_variance: Any,
        lengths: Any,
        elapsed: Any = 1.0,
        flat: Any = False,
        **options: Any,
    ) -> Any:
        lengths = np.atleast_1d(fixed("lengths", lengths))
        mean, covariance, drift = floats(initial_mean, initial_covariance, drift_variance)
        if covariance.ndim < 2:
            raise ValueError("initial_covariance must be a matrix, or one for each series")
        k = covariance.type.shape[-1] or int(covariance.shape[-1].eval())
        elapsed = np.broadcast_to(fixed("elapsed", elapsed), lengths.sum()).astype(float)
        if (lengths < 1).any() or not (elapsed > 0).all():
            raise ValueError("every series needs a row, and elapsed must be positive")
        return super().dist(
            [
                pt.broadcast_to(mean, (len(lengths), k)),
                pt.broadcast_to(covariance, (len(lengths), k, k)),
                pt.broadcast_to(drift, (len(lengths), k)),
                *integers(lengths),
                *floats(elapsed),
                *integers(np.broadcast_to(flat, k).astype(int)),
            ],
            **options,
        )

    def support_point(rv: Any, size: Any, mean: Any, covariance: Any, drift: Any, *layout: Any) -> Any:
        return mean[_series_of_rows(layout[0])]

    def logp(
        value: Any, mean: Any, covariance: Any, drift: Any, lengths: Any, elapsed: Any, flat: Any
    ) -> Any:
        first, series, eye = pt.cumsum(lengths) - lengths, _series_of_rows(lengths), pt.eye(flat.shape[0])
        variances = elapsed[:, None] * drift[series]

        steps, moves = value[1:] - value[:-1], variances[1:] > 0
        safe = pt.switch(moves, variances[1:], 1.0)
        walk = pt.switch(moves, -0.5 * (pt.log(2 * np.pi * safe) + steps**2 / safe), _point_mass(steps))
        later = pt.switch(pt.eq(series[1:], series[:-1])[:, None], walk, 0.0).sum()

        spread = covariance + eye * variances[first][:, None]
        known = pt.eq((spread * eye).sum(axis=2), 0)
        normal = (1 - flat) * (1 - known)
        root = pt.linalg.cholesky(spread * normal[:, None] * normal[:, :, None] + eye * (1 - normal)[:, None])
        gap = value[first] - mean
        standard = pt.linalg.solve_triangular(root, gap * normal, lower=True, b_ndim=1)
        variance = pt.switch(flat, (covariance * eye).sum(axis=2), (root * eye).sum(axis=2) ** 2)
        opening = pt.switch(known, _point_mass(gap), -0.5 * (pt.log(2 * np.pi * variance) + standard**2))
        return check_parameters(opening.sum() + later, drift >= 0, msg="drift_variance >= 0")


def _point_mass(gap: Any) -> Any:
    return pt.switch(pt.eq(gap, 0), 0.0, -np.inf)


class _StateRegressionRV(WholeVariable):
    name, signature, dtype = "state_regression", "(n,k),(n,k),(s),(s)->(n)", "float64"

    @staticmethod
    def draw(rng: np.random.Generator, *parameters: Any) -> np.ndarray:
        path, design, noise, lengths = parameters
        return rng.normal((path * design).sum(axis=1), np.repeat(np.sqrt(noise), lengths))

    @staticmethod
    def extent(*parameters: Any) -> list[Any]:
        return [parameters[0].shape[0]]


class StateRegression(Regression):
    """Normal observations around `design[t] @ path[t]`, with a `noise_variance` for all series of `lengths`, or each."""

    rv_op = _StateRegressionRV()

    @classmethod
    def dist(cls, path: Any, design: Any, noise_variance: Any, lengths: Any = None, **options: Any) -> Any:
        design = np.ascontiguousarray(fixed("design", design), dtype=float)
        lengths = np.atleast_1d(len(design) if lengths is None else fixed("lengths", lengths))
        if design.ndim != 2 or len(design) != lengths.sum() or not np.isfinite(design).all():
            raise ValueError(f"the design must be a finite matrix of {lengths.sum()} rows")
        noise = pt.broadcast_to(floats(noise_variance)[0], (len(lengths),))
        return super().dist([*floats(path, design), noise, *integers(lengths)], **options)

    def support_point(rv: Any, size: Any, path: Any, design: Any, noise: Any, lengths: Any) -> Any:
        return (path * design).sum(axis=1)

    def logp(value: Any, path: Any, design: Any, noise: Any, lengths: Any) -> Any:
        variance, residual = noise[_series_of_rows(lengths)], value - (path * design).sum(axis=1)
        density = -0.5 * (pt.log(2 * np.pi * variance) + residual**2 / variance)
        return check_parameters(density, noise > 0, msg="noise_variance > 0")
