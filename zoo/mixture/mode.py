"""The posterior mode, by L-BFGS on the paper's parameters."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from zoo.core.parallel import report_progress
from zoo.mixture.parameters import Gradient, Parameters
from zoo.mixture.problem import Problem

MOST_ITERATIONS = 20_000
# A mode has no slope steeper than this, per standard error, and a fresh search from it gains less than this.
TOLERANCE = 0.01
_ITERATIONS_A_ROUND = 500
# The paper's kappa_1, for factors of unit variance.
_SCALE_FLOOR = 1e-5


@dataclass(frozen=True, eq=False)
class Mode:
    """Where the search ended. `gain` is the rise in `log_kernel` over its last round.

    If it is the highest of several `searches`, the spreads say how far apart they ended: in `log_kernel`, and
    at most in an asset's mean and sd.
    """

    parameters: Parameters
    log_kernel: float
    slope: float
    gain: float
    iterations: int
    converged: bool
    searches: int = 1
    height_spread: float = 0.0
    mean_spread: float = 0.0
    sd_spread: float = 0.0


class _Chart:
    """Coordinates around one point, each in units of roughly its standard error.

    As in the paper, a scale matrix is a root times its transpose and a noise variance is a square, each plus
    a floor, so that a mode on the boundary is an ordinary one.
    """

    def __init__(self, problem: Problem, origin: Parameters) -> None:
        self._floor = problem.noise_floor
        self._origin = origin = origin.standardised()
        history = np.sum(~np.isnan(problem.returns), axis=0)
        dates = np.maximum(origin.weights * len(problem.returns), 1)
        whitened = origin.loadings**2 / origin.noise[:, None]
        strength = whitened.sum(axis=0)
        # Each asset's variance given all the others.
        unexplained = origin.noise / (1 - whitened @ (1 / (1 + strength)))
        noise_error = unexplained * np.sqrt(2 / history)

        # A root at zero has no slope to leave by, so each starts a little off it.
        values, vectors = np.linalg.eigh(origin.factor_scale)
        self._roots = vectors * np.sqrt(np.maximum(values - _SCALE_FLOOR, _SCALE_FLOOR))[:, None] @ vectors.mT
        self._noise_root = np.sqrt(np.maximum(origin.noise - self._floor, 0.01 * noise_error))

        blurred = origin.factor_scale + np.diag(1 / (1 + strength))
        self._weight_unit = dates**-0.5
        self._factor_unit = np.linalg.cholesky(blurred / dates[:, None, None])
        # A spare factor can carry the assets' means alone: its own mean is then huge, and pins its tiny loadings.
        slack, reach = 1 + 1 / (0.1 + strength), np.maximum((origin.weights @ origin.factor_mean) ** 2 - 1, 0)
        self._loading_unit = np.sqrt(np.outer(unexplained / history, slack / (1 + slack * reach)))
        self._noise_unit = noise_error / np.sqrt(4 * self._noise_root**2 + noise_error)
        self.dynamics_unit = min(0.5, 3 / len(problem.returns) ** 0.5)
        arrays = [*origin.arrays, origin.dynamics]
        self._shapes = [array.shape for array in arrays]
        *self._breaks, self.size = np.cumsum([array.size for array in arrays])

    def parameters(self, point: np.ndarray) -> tuple[Parameters, np.ndarray, np.ndarray]:
        """The parameters at `point`, and the roots of their scales and noise."""
        weight, mean, root, loading, noise, dynamics = map(
            np.reshape, np.split(point, self._breaks), self._shapes
        )
        roots = self._roots + self._factor_unit @ root
        noise_root = self._noise_root + self._noise_unit * noise
        parameters = Parameters(
            special.softmax(np.log(self._origin.weights) + self._weight_unit * weight),
            self._origin.factor_mean + np.einsum("iab,ib->ia", self._factor_unit, mean),
            roots @ roots.mT + _SCALE_FLOOR * np.eye(mean.shape[1]),
            self._origin.loadings + self._loading_unit * loading,
            noise_root**2 + self._floor,
            self._origin.nu,
            self._origin.dynamics + self.dynamics_unit * dynamics,
            self._origin.market,
        )
        return parameters, roots, noise_root

    def slope(self, of: Gradient, at: Parameters, roots: np.ndarray, noise_root: np.ndarray) -> np.ndarray:
        parts = [
            self._weight_unit * at.weights * (of.weights - at.weights @ of.weights),
            np.einsum("iab,ia->ib", self._factor_unit, of.factor_mean),
            2 * self._factor_unit.mT @ of.factor_scale @ roots,
            self._loading_unit * of.loadings,
            2 * self._noise_unit * noise_root * of.noise,
        ]
        return np.concatenate([part.ravel() for part in parts])


def climb(problem: Problem, start: Parameters, iterations: int = MOST_ITERATIONS) -> Mode:
    """Search in rounds, each with coordinates scaled afresh, until a round finds nothing more."""
    parameters, height, spent, stiffness = start, -np.inf, 0, 10.0
    while True:
        chart = _Chart(problem, parameters)
        found = optimize.minimize(
            _descent,
            np.zeros(chart.size),
            args=(problem, chart, stiffness),
            jac=True,
            method="L-BFGS-B",
            options={
                "maxiter": min(_ITERATIONS_A_ROUND, iterations - spent),
                "gtol": TOLERANCE / 10,
                "ftol": 0,
                "maxcor": 20,
                "maxls": 40,
            },
        )
        parameters = chart.parameters(found.x)[0]
        gain, height, slope = -found.fun - height, -found.fun, float(np.abs(found.jac).max())
        spent += max(found.nit, 1)
        report_progress(spent / iterations)
        outside = problem.outside_priors(parameters).any()
        converged = bool(slope < TOLERANCE and abs(gain) < TOLERANCE and not outside)
        stalled = abs(gain) < TOLERANCE / 100 and (not outside or stiffness > 1e8)
        if converged or stalled or spent >= iterations:
            return Mode(parameters.standardised(), float(height), slope, float(gain), spent, converged)
        if outside:
            stiffness = min(10 * stiffness, 1e9)


def _descent(
    point: np.ndarray, problem: Problem, chart: _Chart, stiffness: float
) -> tuple[float, np.ndarray]:
    with np.errstate(all="ignore"):
        parameters, *roots = chart.parameters(point)
        value, gradient, of_dynamics = problem.log_kernel(parameters, stiffness)
        slope = np.append(chart.slope(gradient, parameters, *roots), chart.dynamics_unit * of_dynamics)
    if not (np.isfinite(value) and np.isfinite(slope).all()):
        return 1e30, np.zeros_like(point)  # The line search backs away from a large value, but not from NaN.
    return -value, -slope
