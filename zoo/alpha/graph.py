"""The `pm.Model` of each specification. Returns are in annualised percent."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from custom_steps import StatePath, StateRegression
from zoo.alpha.conjugate import FundPosterior, PassivePosterior
from zoo.alpha.drift import DIFFUSE_LOADING_SD, DIFFUSE_SD, RandomWalks, drift_groups
from zoo.alpha.empirical import FundPriors
from zoo.alpha.histories import Histories
from zoo.alpha.priors import PAPER
from zoo.core import calendar
from zoo.core.priors import Distribution


def coordinates(histories: Histories) -> dict[str, Any]:
    size = len(histories.passive)
    passive = {
        "date": calendar.coordinate(histories.history_dates),
        "asset": histories.passive,
        "other_asset": histories.passive,
        "benchmark": histories.benchmarks,
    }
    return {
        "fund": list(histories.funds),
        "regressor": histories.regressors,
        "coefficient": histories.coefficients,
        "observation": np.arange(histories.regressions.count.sum()),
        **(passive if size else {}),
        **({"pair": np.arange(size * (size - 1) // 2)} if size > 1 else {}),
    }


def constant_model(
    histories: Histories,
    prior: FundPriors,
    priors: Mapping[str, Any],
    passive: PassivePosterior,
    guide: FundPosterior,
) -> pm.Model:
    """`guide` only rescales the space that NUTS moves in."""
    (fund, date), whitened = histories.stacked, histories.whitened
    with pm.Model(coords=coordinates(histories)) as model:
        passive_alpha = _passive_assets(histories, priors["mispricing"], passive.typical_variance)
        variance = _residual_variance(prior)
        scale = pt.sqrt(variance / prior.expected_variance)
        skill = _skill(priors["skill"], prior.mean[:, 0], scale)
        options = {"dims": ("fund", "regressor"), "default_transform": _Whitening(guide)}
        if prior.loading_covariances is None:
            loadings = _flat("loadings", prior.mean[:, 1:], DIFFUSE_LOADING_SD, **options)
        else:
            root = np.linalg.cholesky(prior.loading_covariances)[prior.pool] * scale[:, None, None]
            loadings = pm.MvNormal("loadings", prior.mean[:, 1:], chol=root, **options)
        held = loadings[:, : len(histories.passive)]
        pm.Deterministic("alpha", skill + held @ passive_alpha if histories.passive else skill, dims="fund")

        # Without autocorrelation, nothing is carried, the scale is one and the design is the regressors.
        explained = skill[fund] * whitened.design[:, 0] + (loadings[fund] * whitened.design[:, 1:]).sum(
            axis=1
        )
        errors = {
            "mu": whitened.carried + whitened.scale * explained,
            "sigma": whitened.scale * pt.sqrt(variance)[fund],
            "observed": histories.returns[date, fund],
        }
        degrees = priors["degrees_of_freedom"]
        if degrees == math.inf:
            pm.Normal("returns", **errors, dims="observation")
        else:
            nu = degrees.build("degrees_of_freedom") if isinstance(degrees, Distribution) else degrees
            pm.StudentT("returns", nu=nu, **errors, dims="observation")
    return model


def drifting_model(walks: RandomWalks, priors: Mapping[str, Any], passive: PassivePosterior) -> pm.Model:
    histories, lengths = walks.histories, walks.histories.regressions.count
    with pm.Model(coords=coordinates(histories)) as model:
        passive_alpha = _passive_assets(histories, priors["mispricing"], passive.typical_variance)
        variance = _residual_variance(walks.prior)
        drift = pm.Deterministic("drift", _drifts(histories, priors), dims=("fund", "coefficient"))
        path = StatePath(
            "coefficients",
            walks.prior.mean,
            walks.initial_covariance(variance),
            drift**2 / histories.year,
            lengths,
            walks.elapsed,
            walks.flat,
            dims=("observation", "coefficient"),
        )
        alpha = (
            path[:, 0] + path[:, histories.passive_columns] @ passive_alpha
            if histories.passive
            else path[:, 0]
        )
        last = np.cumsum(lengths) - 1
        pm.Deterministic("alpha", alpha[last], dims="fund")
        totals = pt.zeros(len(lengths))[histories.stacked[0]].inc(alpha)
        pm.Deterministic("alpha_average", totals / lengths, dims="fund")
        pm.Deterministic("skill", path[last, 0], dims="fund")
        pm.Deterministic("loadings", path[last, 1:], dims=("fund", "regressor"))
        StateRegression(
            "returns", path, walks.design, variance, lengths, observed=walks.response, dims="observation"
        )
    return model


def _passive_assets(histories: Histories, mispricing: Any, typical_variance: float) -> Any:
    """Their alphas. The covariance is inverse Wishart, written as the Bartlett factor of its inverse."""
    size = len(histories.passive)
    if not size:
        return None
    factor = pt.diag(pt.sqrt(pm.ChiSquared("bartlett_diagonal", size + 3 - np.arange(size), dims="asset")))
    if size > 1:
        factor = factor[np.tril_indices(size, -1)].set(pm.Normal("bartlett_lower", dims="pair"))
    root = pt.linalg.solve_triangular(factor, pt.eye(size), lower=True) * math.sqrt(2 * typical_variance)
    covariance = pm.Deterministic("passive_covariance", root.T @ root, dims=("asset", "other_asset"))
    if isinstance(mispricing, Distribution):
        alpha = mispricing.build("passive_alpha", dims="asset")
    elif mispricing == 0:
        alpha = pm.Deterministic("passive_alpha", pt.zeros(size), dims="asset")
    elif mispricing == math.inf:
        alpha = _flat(
            "passive_alpha", np.zeros(size), DIFFUSE_SD * math.sqrt(2) / pt.diag(factor), dims="asset"
        )
    else:
        spread = covariance * (mispricing**2 / typical_variance)
        alpha = pm.MvNormal("passive_alpha", np.zeros(size), spread, dims="asset")
    centre = np.zeros((len(histories.benchmarks), size))
    beta = _flat("passive_beta", centre, DIFFUSE_LOADING_SD, dims=("benchmark", "asset"))
    mean = alpha + pt.dot(histories.history[:, 1 + size :], beta)
    observed = histories.history[:, histories.passive_columns]
    pm.MvNormal("passive_returns", mean, covariance, observed=observed, dims=("date", "asset"))
    return alpha


def _residual_variance(prior: FundPriors) -> Any:
    if prior.degrees.all():
        return pm.InverseGamma("residual_variance", prior.degrees / 2, prior.sum_of_squares / 2, dims="fund")
    return _log_flat("residual_variance", prior.expected_variance, dims="fund")


def _skill(belief: Any, centre: np.ndarray, scale: Any) -> Any:
    if isinstance(belief, Distribution):
        return pm.Deterministic(
            "skill", centre + belief.build("skill_before_costs", dims="fund"), dims="fund"
        )
    if belief == 0:
        return pm.Deterministic("skill", pt.as_tensor(centre), dims="fund")
    if belief == math.inf:
        return _flat("skill", centre, DIFFUSE_SD * scale, dims="fund")
    return pm.Normal("skill", centre, belief * scale, dims="fund")


def _drifts(histories: Histories, priors: Mapping[str, Any]) -> Any:
    drift = pt.zeros((len(histories.funds), len(histories.coefficients)))
    for name, (prior, columns) in drift_groups(histories, priors).items():
        if isinstance(prior, float):
            drift = drift[:, columns].set(prior)
            continue
        pm.modelcontext(None).add_coord(f"{name}_of", [histories.coefficients[column] for column in columns])
        dims, ones = ("fund", f"{name}_of"), np.ones((len(histories.funds), len(columns)))
        sd = _log_flat(name, 0.1 * ones, dims=dims) if prior == PAPER else prior.build(name, dims=dims)
        drift = drift[:, columns].set(sd)
    return drift


def _flat(name: str, centre: np.ndarray, sd: Any, **options: Any) -> Any:
    """A flat density of height 1 / sd. It has no draws, so forward sampling takes a normal of that sd."""
    return pm.CustomDist(name, centre, sd, dist=_normal, logp=_level, **options)


def _log_flat(name: str, centre: np.ndarray, **options: Any) -> Any:
    """The density 1 / x. Forward sampling takes a log-normal around `centre`."""
    log = pm.distributions.transforms.log
    return pm.CustomDist(name, centre, dist=_log_normal, logp=_reciprocal, default_transform=log, **options)


def _normal(centre: Any, sd: Any, size: Any) -> Any:
    return pm.Normal.dist(centre, sd, size=size)


def _level(value: Any, centre: Any, sd: Any) -> Any:
    return pt.zeros_like(value) - pt.log(sd)


def _log_normal(centre: Any, size: Any) -> Any:
    return pm.LogNormal.dist(pt.log(centre), 1, size=size)


def _reciprocal(value: Any, centre: Any) -> Any:
    return -pt.log(value)


class _Whitening(Transform):
    """Industries all but sum to the market, which leaves a ridge that NUTS would crawl along."""

    name = "whitened"

    def __init__(self, guide: FundPosterior) -> None:
        self._centre, self._root = guide.mean[:, 1:], np.linalg.cholesky(guide.covariance[:, 1:, 1:])

    def forward(self, value: Any, *inputs: Any) -> Any:
        return ((value - self._centre)[:, None] * np.linalg.inv(self._root)).sum(axis=2)

    def backward(self, value: Any, *inputs: Any) -> Any:
        return self._centre + (value[:, None] * self._root).sum(axis=2)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.zeros_like(value[:, 0]) + np.linalg.slogdet(self._root)[1]
