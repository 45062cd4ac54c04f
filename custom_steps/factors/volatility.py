"""The step for a volatility that all series share."""

import math
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.basic import Constant

from custom_steps.core.base import PointReader
from custom_steps.core.graph import is_a, parameters, parents, refuse_other_dependents, require
from custom_steps.core.scalar import Scalar
from custom_steps.core.sweeps import InPlaceStep
from custom_steps.core.workspace import Workspace
from custom_steps.factors.distributions import CommonFactors, LogVolatility, long_run_level
from custom_steps.factors.prior import FactorPrior
from custom_steps.kernels.core.slices import slice_step
from custom_steps.kernels.factors import date_volatility
from custom_steps.kernels.factors.date_volatility import LEVEL_VARIANCE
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
        mean, variance = long_run_level(path, *self._read(point))
        centre = self.rng.normal(mean, math.sqrt(variance))
        date_volatility.draw_path(self.rng, path, self._counts, squares, centre, *self._read(point))
        path = self._update_process(point, path, squares, centre)
        point[self.vars[0].name] = self._trade_with_variances(point, path, squares, wishart)
        return {}

    def _read(self, point: Workspace) -> tuple[float, float]:
        persistence, spread = self._given(point)
        return float(persistence), float(spread)

    def _update_process(
        self, point: Workspace, path: np.ndarray, squares: np.ndarray, centre: float
    ) -> np.ndarray:
        """The path follows the persistence and spread as far as the data let it. Held fixed, it would pin them."""
        counts = self._counts
        estimates = np.log((squares[:-1] / counts[:-1].clip(1)).clip(0.01)) / 2
        shocks = date_volatility.shocks_of(path, counts, estimates, centre, *self._read(point))
        follow = partial(date_volatility.path_of, shocks, counts, squares, estimates, centre)

        def log_density(persistence: float, spread: float) -> float:
            return follow(persistence, spread)[1] if persistence**2 < 1 and spread > 1e-50 else -math.inf

        if self._persistence:
            self._persistence.update(point, self.rng, partial(log_density, spread=self._read(point)[1]))
        if self._spread:
            self._spread.update(point, self.rng, partial(log_density, self._read(point)[0]))
        return follow(*self._read(point))[0]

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
        level, sd, observations = path.mean(), math.sqrt(LEVEL_VARIANCE / len(path)), self._counts.sum()

        def log_density(rise: float) -> float:
            fit = date_volatility.log_likelihood(path + rise, self._counts, squares * math.exp(2 * rise))
            prior = (
                -0.5 * ((level + rise) / sd) ** 2
                + (power + wishart[0]) * rise
                - mass * math.exp(sign * rise)
                - wishart[1] * math.exp(2 * rise)
            )
            return prior + fit + observations * rise

        rise = slice_step(self.rng, log_density, 0.0, width=3 * sd)
        atoms[used] -= 2 * rise
        mixture.write(point, slots, atoms=atoms, values=values * math.exp(-2 * rise))
        return path + rise
