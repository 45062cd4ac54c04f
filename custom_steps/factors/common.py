"""The steps for the latent factors of a `PanelRegression`."""

import math
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
from pytensor.graph.basic import Constant, Variable

from custom_steps.core.base import PointReader
from custom_steps.core.graph import parameters, require, require_plain
from custom_steps.core.sweeps import InPlaceStep
from custom_steps.core.workspace import Workspace
from custom_steps.factors.distributions import CommonFactors, standardised
from custom_steps.factors.prior import FactorPrior, NormalRows
from custom_steps.factors.sums import Sums
from custom_steps.kernels.factors import common_factors
from custom_steps.regimes.hierarchy import Hierarchy
from custom_steps.regimes.views import PanelView


class _FactorStep(InPlaceStep):
    def _claim_factors(self, model: pm.Model, regression: Variable) -> Variable:
        self.view = PanelView(model, regression, type(self).__name__)
        factors = self.view.errors.claim(model, "factors", type(self).__name__)
        require(factors, CommonFactors, type(self).__name__)
        self._prior = FactorPrior(model, factors)
        return factors


class CommonFactorStep(_FactorStep):
    """Draws the `CommonFactors` of a panel `regression`, and then its `pm.Normal` loadings, unless they are constants.

    Use it beside `FactorShiftStep`.
    """

    name = "common_factors"

    def __init__(self, regression: Any, *, model: pm.Model | None = None, rng: Any = None) -> None:
        model = pm.modelcontext(model)
        variables, self._loading_prior = [self._claim_factors(model, regression)], None
        if not isinstance(self.view.errors.variables.loadings, Constant):
            variables.append(self.view.errors.claim(model, "loadings", "CommonFactorStep"))
            require_plain(model, variables[1], "normal", "CommonFactorStep")
            self._loading_prior = PointReader(model, parameters(variables[1]))
        super().__init__(variables, model=model, rng=rng)

    def update(self, point: Workspace) -> dict[str, Any]:
        errors, parts = self.view.errors, self.view.errors.parts(point)
        prior, basis = self._prior.draw(self.rng, point, parts.factors), parts.factor_basis
        unseen = basis @ (basis.T @ parts.factors)
        self._before_factors(point, prior, unseen)
        loadings, (residuals, precisions) = errors.loadings(point), self.view.residuals(point)
        data = residuals - errors.tails(point)[0], precisions * errors.weights(point)
        grams, targets = common_factors.normal_equations(
            errors.dates, len(parts.factors), errors.series, loadings, *data
        )
        factors = _draw_seen(self.rng, grams, targets, prior, basis, unseen)
        point[self.vars[0].name] = factors + _draw_unseen(self.rng, factors, prior, basis)
        if self._loading_prior:
            fixed, (mean, sd) = parts.fixed_loadings.shape[1], self._loading_prior(point)
            grams, targets = common_factors.normal_equations(
                errors.series, len(loadings), errors.dates, factors, *data
            )
            targets = targets[:, fixed:] - np.einsum(
                "iab,ib->ia", grams[:, fixed:, :fixed], parts.fixed_loadings
            )
            grams, diagonal = grams[:, fixed:, fixed:].copy(), np.arange(targets.shape[1])
            grams[:, diagonal, diagonal] += 1 / np.square(sd, dtype=float)
            targets += mean / np.square(sd, dtype=float)
            point[self.vars[1].name] = common_factors.draw_normals(self.rng, grams, targets)
        return {}

    def _before_factors(self, point: Workspace, prior: NormalRows, unseen: np.ndarray) -> None:
        """Here the rest of the factors may be integrated out, since they are drawn next."""


def _draw_seen(
    rng: np.random.Generator,
    grams: np.ndarray,
    targets: np.ndarray,
    prior: NormalRows,
    basis: np.ndarray,
    unseen: np.ndarray,
) -> np.ndarray:
    """The factors' part that is orthogonal to `basis`, given the rest. `grams` and `targets` are the data's."""
    k, weights = targets.shape[1], 1 / prior.variances[:, None]
    precisions = grams + weights[:, None] * prior.precision
    draws = common_factors.draw_normals(
        rng, precisions, targets + weights * ((prior.centre - unseen) @ prior.precision)
    )
    sums, of_level = Sums(basis), prior.precision / prior.level_variance
    gaps, covariances = sums.weights.T @ draws, common_factors.inverses(precisions)
    gaps[-1] += unseen.mean(axis=0) + common_factors.draw_normals(rng, of_level[None], np.zeros((1, k)))[0]
    spread = sums.covariance(covariances, common_factors.inverses(of_level[None])[0])
    pull = np.linalg.solve(spread, gaps.ravel()).reshape(gaps.shape)
    return draws - np.einsum("tab,tb->ta", covariances, sums.weights @ pull)


def _draw_unseen(
    rng: np.random.Generator, seen: np.ndarray, prior: NormalRows, basis: np.ndarray
) -> np.ndarray:
    """The part along `basis`, of which only the prior knows."""
    along, rest = np.split(standardised(np.hstack([basis, seen]), prior.variances), [basis.shape[1]], axis=1)
    precision, target = np.kron(along.T @ along, prior.precision), -along.T @ rest @ prior.precision
    return basis @ common_factors.draw_normals(rng, precision[None], target.reshape(1, -1)).reshape(
        target.shape
    )


class FactorShiftStep(_FactorStep):
    """Adds a multiple of each regressor to a panel `regression`'s factors, and takes it off every regime's coefficient.

    The fit does not change, so the data cannot choose among these states, and one-at-a-time updates crawl between
    them. For the constant, this is the doubt whether a level that all series share is their own or a run of luck.
    The means of the coefficients' clusters move too. Regressors that the factors are kept orthogonal to have no ridge.
    """

    name = "factor_shift"

    def __init__(self, regression: Any, *, model: pm.Model | None = None, rng: Any = None) -> None:
        model = pm.modelcontext(model)
        factors = self._claim_factors(model, regression)
        self.hierarchy = Hierarchy(model, regression, "FactorShiftStep")
        dates, design = self.view.errors.dates, self.view.columns.T
        usual = pd.DataFrame(design).groupby(dates).median().reindex(range(int(parameters(factors)[2].data)))
        usual, basis = usual.fillna(0.0).to_numpy(), self.view.errors.variables.factor_basis.data
        free = np.linalg.norm(basis.T @ usual, axis=0) <= 1e-9 * np.linalg.norm(usual, axis=0)
        self._usual, design = usual[:, free], design[:, free]
        self._mixtures = [self.hierarchy.mixtures[j] for j in np.flatnonzero(free)]
        # Where a series' regressors differ from its date's, the fit does change.
        self._unusual = np.flatnonzero((design != self._usual[dates]).any(axis=1))
        self._gaps = design[self._unusual] - self._usual[dates[self._unusual]]
        super().__init__([factors], integrates_out=self._mixtures, model=model, rng=rng)

    def update(self, point: Workspace) -> dict[str, Any]:
        errors, regimes = self.view.errors, self.view.path.regimes(point)
        factors, loadings = errors.parts(point).factors, errors.loadings(point)
        prior = self._prior.draw(self.rng, point, factors)
        by_regime = loadings[errors.series[regimes.starts[:-1]]]
        misfit, weights = self._unusual_errors(point)
        for mixture, usual, gaps in zip(self._mixtures, self._usual.T, self._gaps.T, strict=True):
            slopes = gaps[:, None] * loadings[errors.series[self._unusual]]
            both = standardised(np.column_stack([usual, factors]), prior.variances)
            products = both[:, 0] @ both
            precision = products[0] * prior.precision + (slopes.T * weights) @ slopes
            target = -prior.precision @ products[1:] - (weights * misfit) @ slopes
            values, atoms = mixture.values(point, regimes.slots), mixture.atoms(point)
            base = mixture.base(point)[:2] if mixture.learnt else (0.0, math.inf)
            labels = mixture.labels(point, regimes.slots)
            shift = common_factors.slide(self.rng, precision, target, by_regime, values, labels, atoms, *base)
            mixture.write(point, regimes.slots, atoms=atoms, values=values)
            factors, misfit = factors + usual[:, None] * shift, misfit + slopes @ shift
        point[self.vars[0].name] = factors
        return {}

    def _unusual_errors(self, point: Workspace) -> tuple[np.ndarray, np.ndarray]:
        if not len(rows := self._unusual):
            return np.empty(0), np.empty(0)
        errors, (residuals, precisions) = self.view.errors, self.view.residuals(point)
        means = errors.common(point)[rows] + errors.tails(point)[0][rows]
        return residuals[rows] - means, precisions[rows] * errors.weights(point)[rows]
