"""The paper's Q: the variance of the score over data simulated at one point."""

import numpy as np
from scipy.linalg import blas

from zoo.core.parallel import report_progress
from zoo.mixture.parameters import Gradient, Parameters
from zoo.mixture.problem import Problem

# The inverse of a simulated Q is too large by about parameters / simulated dates.
_DATES_A_PARAMETER = 25
_FEWEST_DATA_SETS = 50
_DATES_AT_ONCE = 500
_LARGEST_RELATIVE_STEP = 0.95


class Tangent:
    """Coordinates around `origin` in which the scale matrices and noise variances move linearly.

    In order: the log weights, the factor means, the loadings over their asset's sd, and then, from
    `first_relative` on, relative changes in each scale matrix and in each noise variance above its floor.
    """

    def __init__(self, origin: Parameters, noise_floor: np.ndarray) -> None:
        self.origin = origin
        self.sd = np.sqrt(origin.variance())[:, None]
        self._roots = np.linalg.cholesky(origin.factor_scale)
        self._room = origin.noise - noise_floor
        (g, m), n = origin.factor_mean.shape, len(noise_floor)
        self._rows, self._columns = np.tril_indices(m)
        self._lengths = np.where(self._rows == self._columns, 1, 2**0.5)
        self._shapes = [(g,), (g, m), (n, m), (g, len(self._rows)), (n,)]
        *self._breaks, self.size = np.cumsum([np.prod(shape) for shape in self._shapes])
        self.first_loading, self.first_relative = self._breaks[1:3]

    def slopes(self, of: Gradient) -> np.ndarray:
        """A gradient in these coordinates, or a row for each of a stack of gradients."""
        weights = self.origin.weights
        relative = self._roots.mT @ of.factor_scale @ self._roots
        parts = [
            weights * (of.weights - (of.weights @ weights)[..., None]),
            of.factor_mean,
            of.loadings * self.sd,
            relative[..., self._rows, self._columns] * self._lengths,
            of.noise * self._room,
        ]
        return np.concatenate([part.reshape(*of.weights.shape[:-1], -1) for part in parts], axis=-1)

    def parameters(self, point: np.ndarray) -> Parameters:
        """Relative changes stop short of 100%, which keeps variances positive: both ways, to stay unbiased."""
        origin, limit = self.origin, _LARGEST_RELATIVE_STEP
        weight, mean, loading, scale, noise = map(np.reshape, np.split(point, self._breaks), self._shapes)
        change = np.zeros_like(origin.factor_scale)
        change[:, self._rows, self._columns] = scale / self._lengths
        values, vectors = np.linalg.eigh(change, UPLO="L")
        roots = self._roots @ vectors * np.sqrt(1 + np.clip(values, -limit, limit))[:, None]
        weights = origin.weights * np.exp(weight)
        return Parameters(
            weights / weights.sum(),
            origin.factor_mean + mean,
            roots @ roots.mT,
            origin.loadings + loading * self.sd,
            origin.noise + self._room * np.clip(noise, -limit, limit),
            origin.nu,
        )

    def point(self, parameters: Parameters) -> np.ndarray:
        """The inverse of `parameters`, near the origin."""
        origin, inverse = self.origin, np.linalg.inv(self._roots)
        relative = inverse @ (parameters.factor_scale - origin.factor_scale) @ inverse.mT
        parts = [
            np.log(parameters.weights / origin.weights),
            parameters.factor_mean - origin.factor_mean,
            (parameters.loadings - origin.loadings) / self.sd,
            relative[:, self._rows, self._columns] * self._lengths,
            (parameters.noise - origin.noise) / self._room,
        ]
        return np.concatenate([part.ravel() for part in parts])


def scores(parameters: Parameters, returns: np.ndarray) -> Gradient:
    """The gradient of each date's log density, dates first. The kernel's gradient is their sum."""
    given, loadings, noise = parameters.condition(returns), parameters.loadings, parameters.noise
    seen, x = ~np.isnan(returns), np.nan_to_num(returns)
    share, v = given.probability.T, (given.probability * given.precision).T
    z = given.factor_mean.swapaxes(0, 1)
    shift, inverses = z - parameters.factor_mean, np.linalg.inv(parameters.factor_scale)
    doubt = share[..., None, None] * given.factor_scale[given.pattern]
    v_shift, v_z = v[..., None] * shift, v[..., None] * z
    unexpected = (
        doubt + v_shift[..., None] * shift[..., None, :] - share[..., None, None] * parameters.factor_scale
    )

    cross = x[..., None] * v_z.sum(axis=1)[:, None]
    fitted = loadings @ (doubt.sum(axis=1) + v_z.mT @ z)
    squared_residual = v.sum(axis=1)[:, None] * x**2 + np.einsum("tja,ja->tj", fitted - 2 * cross, loadings)
    return Gradient(
        share / parameters.weights,
        (inverses @ v_shift[..., None])[..., 0],
        inverses @ unexpected @ inverses / 2,
        (seen / noise)[..., None] * (cross - fitted),
        seen * (squared_residual / noise - 1) / noise / 2,
    )


def information(
    problem: Problem, tangent: Tangent, rng: np.random.Generator, prior_curvature: bool
) -> np.ndarray:
    """Q for data sets with the real one's gaps. With `prior_curvature`, plus the moment priors' precision."""
    origin, missing = tangent.origin, np.isnan(problem.returns)
    data_sets = max(_FEWEST_DATA_SETS, -(-_DATES_A_PARAMETER * tangent.size // len(missing)))
    # Each date's copies come together, and so share their pattern's matrices.
    dates = np.repeat(np.arange(len(missing)), data_sets)
    total = np.zeros((tangent.size, tangent.size), order="F")
    for first in range(0, len(dates), _DATES_AT_ONCE):
        gaps = missing[dates[first : first + _DATES_AT_ONCE]]
        rows = tangent.slopes(scores(origin, np.where(gaps, np.nan, origin.draw(rng, len(gaps)))))
        total = blas.dsyrk(1 / data_sets, rows.T, beta=1, c=total, lower=True, overwrite_c=True)
        report_progress(first / len(dates))
    if prior_curvature:
        total = blas.dsyrk(1, _prior_rows(problem, tangent).T, beta=1, c=total, lower=True, overwrite_c=True)
    total += np.tril(total, -1).T
    return total


def _prior_rows(problem: Problem, tangent: Tangent) -> np.ndarray:
    """The gradient of each mean and each sd, times the root of its prior's precision."""
    moments = zip(problem.priors, problem.moments(tangent.origin), strict=True)
    roots = np.sqrt(np.concatenate([prior.curvature(moment) for prior, moment in moments]))
    return np.array(
        [tangent.slopes(problem.moment_gradient(tangent.origin, *np.split(row, 2))) for row in np.diag(roots)]
    )
