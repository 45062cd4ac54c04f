"""The step for a volatility that all series share."""

import math
from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.basic import Constant

from custom_steps.core.base import PointReader
from custom_steps.core.graph import is_a, parameters, parents, refuse_other_dependents, require
from custom_steps.core.scalar import Scalar
from custom_steps.core.sweeps import InPlaceStep
from custom_steps.core.workspace import Workspace
from custom_steps.factors.distributions import CommonFactors, LogVolatility
from custom_steps.factors.prior import FactorPrior
from custom_steps.kernels.core.slices import slice_step
from custom_steps.kernels.factors import date_volatility
from custom_steps.regimes.hierarchy import Hierarchy
from custom_steps.regimes.views import PanelView


class DateVolatilityStep(InPlaceStep):
    """Updates the `LogVolatility` of a panel `regression`, with its persistence and spread under any priors.

    The regression's `CommonFactors` may have the same path. The step also raises the whole path while it lowers
    every regime's variance and the factors' covariance, which the data cannot tell apart.
    """

    name = "date_volatility"

    def __init__(self, regression: Any, *, model: pm.Model | None = None, rng: Any = None) -> None:
        model, me = pm.modelcontext(model), "DateVolatilityStep"
        self.view = PanelView(model, regression, me)
        factors, path = self.view.errors.variables.factors, self.view.errors.variables.log_volatility
        scaled = is_a(factors, CommonFactors) and parameters(factors)[-1] is path
        scaled = scaled and path not in parents(model, parameters(factors)[:-1])
        self._factors = FactorPrior(model, factors) if scaled else None
        self.view.errors.claim(model, "log_volatility", me, *[factors] * scaled)
        require(path, LogVolatility, me)
        *given, dates = parameters(path)
        self._given = PointReader(model, given)
        self._persistence, self._spread = (
            None if isinstance(part, Constant) else Scalar(model, part, me) for part in given
        )
        learnt = [part.variable for part in (self._persistence, self._spread) if part]
        for variable in learnt:
            refuse_other_dependents(model, variable, [path], me)
        self._counts = np.bincount(self.view.errors.dates, minlength=int(dates.data) + 1).astype(float)
        self._counts += int(parameters(factors)[3].data) if scaled else 0
        self._variances = Hierarchy(model, regression, me).mixtures[-1]
        super().__init__([path, *learnt], integrates_out=[self._variances], model=model, rng=rng)

    def update(self, point: Workspace) -> dict[str, Any]:
        errors = self.view.errors
        parts = errors.parts(point)
        squares = self.view.squared_errors(point) * parts.student_weights
        squares, path = np.bincount(errors.dates, squares, len(self._counts)), parts.log_volatility.copy()
        wishart = 0.0, 0.0
        if self._factors:
            prior, (scale, degrees) = (
                self._factors.draw(self.rng, point, parts.factors),
                self._factors.wishart(point),
            )
            rows, size = (
                np.vstack([parts.factors - prior.centre, parts.factors.sum(axis=0)]),
                len(prior.centre),
            )
            squares += ((rows @ prior.precision) * rows).sum(axis=1)
            wishart = size * (degrees + size - 1), degrees * scale**2 * np.trace(prior.precision) / 2
        date_volatility.draw_path(self.rng, path, self._counts, squares, *self._read(point))
        path = self._update_hyperparameters(point, path, squares)
        point[self.vars[0].name] = self._trade_with_variances(point, path, squares, wishart)
        return {}

    def _read(self, point: Workspace) -> tuple[float, float]:
        persistence, spread = self._given(point)
        return float(persistence), float(spread)

    def _update_hyperparameters(self, point: Workspace, path: np.ndarray, squares: np.ndarray) -> np.ndarray:
        sums = _sums(path)
        if self._persistence:
            spread = self._read(point)[1]
            self._persistence.update(
                point, self.rng, lambda value: _log_prior(sums, len(path), value, spread)
            )
        if self._spread:
            persistence = self._read(point)[0]
            self._spread.update(
                point, self.rng, lambda value: _log_prior(sums, len(path), persistence, value)
            )
            # Given the path, a spread near zero hardly moves. So stretch the path with it.
            standard = path / self._read(point)[1]
            self._spread.update(
                point,
                self.rng,
                lambda value: date_volatility.log_likelihood(value * standard, self._counts, squares),
            )
            path = standard * self._read(point)[1]
        return path

    def _trade_with_variances(
        self, point: Workspace, path: np.ndarray, squares: np.ndarray, wishart: tuple[float, float]
    ) -> np.ndarray:
        mixture, slots = self._variances, self._variances.units(point)
        values, atoms, labels = (
            mixture.values(point, slots),
            mixture.atoms(point),
            mixture.labels(point, slots),
        )
        (shape, rate, degrees), used = mixture.base(point), np.flatnonzero(np.bincount(labels))
        # The log prior of what is lowered by `rise` is `power * rise - mass * exp(sign * rise)`.
        # `wishart` is the power and the mass of the factors' covariance.
        if mixture.learnt:
            power, mass, sign = -2 * shape * len(used), rate * np.exp(atoms[used, 0]).sum(), -2
        else:
            power, mass, sign = (
                degrees * len(values),
                degrees / 2 * (np.exp(atoms[labels, 0]) / values).sum(),
                2,
            )
        given, observations = self._read(point), self._counts.sum()

        def log_density(rise: float) -> float:
            fit = date_volatility.log_likelihood(path + rise, self._counts, squares * math.exp(2 * rise))
            prior = (
                _log_prior(_sums(path + rise), len(path), *given)
                + (power + wishart[0]) * rise
                - mass * math.exp(sign * rise)
                - wishart[1] * math.exp(2 * rise)
            )
            return prior + fit + observations * rise

        rise = slice_step(self.rng, log_density, 0.0, width=given[1])
        atoms[used] -= 2 * rise
        mixture.write(point, slots, atoms=atoms, values=values * math.exp(-2 * rise))
        return path + rise


def _sums(path: np.ndarray) -> tuple[float, float, float]:
    return float(path @ path), float(path[1:] @ path[:-1]), float(path[0] ** 2 + path[-1] ** 2)


def _log_prior(sums: tuple[float, float, float], dates: int, persistence: float, spread: float) -> float:
    (squares, products, ends), fresh = sums, 1 - persistence**2
    if not (fresh > 0 and spread > 1e-100):
        return -math.inf
    total = squares - 2 * persistence * products + persistence**2 * (squares - ends)
    return -0.5 * (total / fresh / spread**2 + (dates - 1) * math.log(fresh)) - dates * math.log(spread)
