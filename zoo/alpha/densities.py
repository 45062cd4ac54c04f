"""The forms that each variable of the graphs takes under each kind of prior."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from zoo.alpha.conjugate import FundPosterior
from zoo.alpha.drift import DIFFUSE_LOADING_SD, DIFFUSE_SD, drift_groups
from zoo.alpha.histories import Histories
from zoo.alpha.inputs import FundPriors
from zoo.alpha.priors import PAPER
from zoo.core.priors import Distribution


def passive_alpha(
    name: str, belief: Any, covariance: Any, typical_variance: float, factor: Any, size: int
) -> Any:
    """`factor` is the Bartlett factor behind `covariance`. It gives a flat prior the height of its limit."""
    if isinstance(belief, Distribution):
        return belief.build(name, dims="asset")
    if belief == 0:
        return pm.Deterministic(name, pt.zeros(size), dims="asset")
    if belief == math.inf:
        return flat(name, np.zeros(size), DIFFUSE_SD * math.sqrt(2) / pt.diag(factor), dims="asset")
    return pm.MvNormal(name, np.zeros(size), covariance * (belief**2 / typical_variance), dims="asset")


def inverse_gamma(name: str, prior: FundPriors) -> Any:
    """With no degrees of freedom, its limit: the density 1 / x."""
    if prior.degrees.all():
        return pm.InverseGamma(name, prior.degrees / 2, prior.sum_of_squares / 2, dims="fund")
    return _log_flat(name, prior.expected_variance, dims="fund")


def skill(name: str, belief: Any, centre: np.ndarray, scale: Any) -> Any:
    if isinstance(belief, Distribution):
        return pm.Deterministic(name, centre + belief.build(f"{name}_before_costs", dims="fund"), dims="fund")
    if belief == 0:
        return pm.Deterministic(name, pt.as_tensor(centre), dims="fund")
    if belief == math.inf:
        return flat(name, centre, DIFFUSE_SD * scale, dims="fund")
    return pm.Normal(name, centre, belief * scale, dims="fund")


def loadings(name: str, prior: FundPriors, scale: Any, guide: FundPosterior) -> Any:
    """`guide` only rescales the space that NUTS moves in."""
    options = {"dims": ("fund", "regressor"), "default_transform": _Whitening(guide)}
    if prior.loading_covariances is None:
        return flat(name, prior.mean[:, 1:], DIFFUSE_LOADING_SD, **options)
    root = np.linalg.cholesky(prior.loading_covariances)[prior.pool] * scale[:, None, None]
    return pm.MvNormal(name, prior.mean[:, 1:], chol=root, **options)


def normal_or_student(name: str, degrees: Any, **arguments: Any) -> Any:
    if degrees == math.inf:
        return pm.Normal(name, **arguments)
    nu = degrees.build("degrees_of_freedom") if isinstance(degrees, Distribution) else degrees
    return pm.StudentT(name, nu=nu, **arguments)


def drifts(histories: Histories, priors: Mapping[str, Any]) -> Any:
    """By fund and coefficient, from `drift_skill` and `drift_loadings` where those are not fixed."""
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


def flat(name: str, centre: np.ndarray, sd: Any, **options: Any) -> Any:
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
