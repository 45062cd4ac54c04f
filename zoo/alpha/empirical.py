"""Each fund's conjugate prior: costs centre its skill, and its group's OLS fits give the rest."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from zoo.alpha.attributes import groups_and_costs
from zoo.alpha.histories import Histories
from zoo.alpha.inputs import FundPriors, Inputs
from zoo.alpha.priors import EMPIRICAL, by_regressor
from zoo.alpha.robust import huber_moments, variance_weights, weighted_moments
from zoo.core.funds.regressions import LeastSquares, inverse_or_nan
from zoo.core.priors import Fixed
from zoo.errors import ZooError, warn
from zoo.words import count, several

Estimator = Literal["robust", "paper"]

_FEWEST_FUNDS, _FEWEST_SPARE_ROWS = 10, 6
_ALL = "all funds"


class Pool(NamedTuple):
    members: np.ndarray  # a mask of the funds
    weights: np.ndarray  # of the members


def with_fund_priors(histories: Histories, prior: FundPriors, kept: np.ndarray, notes: list[str]) -> Inputs:
    """Leave out the funds that `fund_priors` did not keep, and note what is odd about the others."""
    histories = _without(histories, ~kept, notes)
    if (aside := prior.weight < 0.5).any():
        notes.append(
            f"The residual variance of {several(histories.funds[aside])} is far above the other funds', "
            "so it counts for little or nothing in the empirical priors. Look for a bad return."
        )
    if (costs := -prior.mean[:, 0]).any():
        notes.append(
            f"Costs run from {costs.min():z.2f}% to {costs.max():.2f}% a year. They centre the skill "
            "prior, and so matter only where its sd is finite."
        )
    return Inputs(histories, prior)


def fund_priors(
    histories: Histories,
    attributes: pd.DataFrame | None,
    priors: Mapping[str, Any],
    *,
    drifting: bool,
    estimator: Estimator,
    notes: list[str],
) -> tuple[FundPriors, np.ndarray]:
    """The priors of the funds that then have a posterior, and which funds those are."""
    if estimator not in ("robust", "paper"):
        raise ZooError(f"empirical_priors must be 'robust' or 'paper'; got {estimator!r}")
    ols, size, slopes = histories.weighted.ols, len(histories.funds), len(histories.regressors)
    groups, costs = groups_and_costs(attributes, histories)
    loadings, variance = priors["loadings"], priors["residual_variance"]
    learnt = EMPIRICAL in (loadings, variance)
    pools, source = _pools(ols, groups, estimator, notes) if learnt else ({}, np.full(size, "none"))
    pool = pd.Index(list(pools)).get_indexer(source) if pools else np.zeros(size, dtype=int)
    weight = np.ones(size)
    for members, weights in pools.values():  # A fund's own group comes last, and so decides.
        weight[members] = weights

    mean, covariances = np.column_stack([-costs, np.zeros((size, slopes))]), None
    if isinstance(loadings, Fixed):
        mean[:, 1:] = by_regressor(loadings.parameters["mean"], histories.regressors)
        covariance = np.diag(by_regressor(loadings.parameters["sd"], histories.regressors) ** 2.0)
        covariances = np.array([covariance] * max(len(pools), 1))
    elif loadings == EMPIRICAL and pools:
        estimate = huber_moments if estimator == "robust" else weighted_moments
        fitted = [estimate(ols.coefficients[members, 1:], weights) for members, weights in pools.values()]
        centres, covariances = (np.array(part) for part in zip(*fitted, strict=True))
        mean[:, 1:] = centres[pool]

    if isinstance(variance, Fixed):
        expected = np.full(size, variance.parameters["volatility"] ** 2 * histories.year)
        degrees = np.full(size, float(variance.parameters["degrees"]))
    elif pools:
        moments = [weighted_moments(ols.variance[members], weights) for members, weights in pools.values()]
        expected, spread = np.array([(centre, scatter.item()) for centre, scatter in moments])[pool].T
        # A fund that did not teach the prior is not held to it either.
        degrees = 4 + 2 * weight * expected**2 / spread
    else:
        # Drift can explain every return, so there the density 1 / variance has no proper posterior.
        expected, degrees = ols.variance, np.full(size, 4.0 if drifting else 0.0)

    self_reliant = covariances is None or not (pools or isinstance(variance, Fixed))
    kept = (ols.variance > 0) & (ols.spare_rows >= 2) if self_reliant else np.ones(size, dtype=bool)
    by_fund = (part[kept] for part in (expected, degrees, source, weight))
    return FundPriors(mean[kept], pool[kept], covariances, *by_fund), kept


def _without(histories: Histories, lost: np.ndarray, notes: list[str]) -> Histories:
    width = len(histories.coefficients)
    if lost.any():
        cause = (
            f"{several(histories.funds[lost])}: with no prior from other funds, {width} coefficients need "
            f"{width + 2} returns or more, which they neither fit exactly nor leave collinear"
        )
        fix = "give fewer passive assets, more funds, or Fixed priors on loadings and residual_variance"
        ols = histories.regressions.ols
        if (histories.regressions.count[lost] >= width + 2).all() and (ols.variance[lost] <= 0).all():
            cause = (
                f"{several(histories.funds[lost])}: the regressors fit exactly, with a constant of "
                f"{ols.coefficients[lost][0, 0]:z.2f}% a year, which leaves no noise to model"
            )
            fix = "give a Fixed prior on residual_variance"
        if lost.all():
            raise ZooError(f"{cause}; {fix}")
        warn(notes, f"Left out {cause}. To keep them, {fix}.")
        histories = histories.of_funds(~lost)
    if (short := histories.regressions.count <= width).any():
        warn(
            notes,
            f"{count(int(short.sum()), 'fund')} with no more returns than the {width} coefficients, "
            f"whose loadings come mostly from the prior: {several(histories.funds[short])}.",
        )
    return histories


def _pools(
    ols: LeastSquares, groups: np.ndarray, estimator: Estimator, notes: list[str]
) -> tuple[dict[str, Pool], np.ndarray]:
    """Each pool that is large enough to learn from, and the pool that serves each fund."""
    informative = (ols.variance > 0) & (ols.spare_rows >= _FEWEST_SPARE_ROWS)
    width = ols.coefficients.shape[1]
    fewest = max(_FEWEST_FUNDS, 2 * (width - 1))
    need = f"{fewest} distinct funds of {width + _FEWEST_SPARE_ROWS} returns or more"

    def pool_of(members: np.ndarray) -> Pool | None:
        slopes, variances = ols.coefficients[members, 1:], ols.variance[members]
        if len(np.unique((variances / variances.max(initial=1e-300)).round(9))) < fewest:
            return None
        robust = estimator == "robust"
        weights = variance_weights(variances, ols.spare_rows[members]) if robust else np.ones(len(variances))
        differ = np.isfinite(inverse_or_nan(weighted_moments(slopes, weights)[1][None])).all()
        return Pool(members, weights) if differ else None

    if (everyone := pool_of(informative)) is None:
        notes.append(
            f"Empirical priors need {need}, whose loadings differ. There are too few, so loadings are flat "
            "and each residual variance rests on the fund's own returns, except where a prior is Fixed."
        )
        return {}, np.full(len(groups), "none")
    pools, source, small = {_ALL: everyone}, np.full(len(groups), _ALL, dtype=object), []
    for group in np.unique(groups[groups != ""]):
        if own := pool_of(informative & (groups == group)):
            pools[f"group {group}"], source[groups == group] = own, f"group {group}"
        else:
            small.append(group)
    if small:
        notes.append(
            f"A group needs {need}. These are smaller, and take the prior of all funds: {several(small)}."
        )
    return pools, source
