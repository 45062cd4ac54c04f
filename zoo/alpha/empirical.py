"""Each fund's conjugate prior: costs centre its skill, and its group's OLS fits give the rest."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from zoo.alpha.attributes import groups_and_costs
from zoo.alpha.histories import Histories
from zoo.alpha.priors import EMPIRICAL, by_regressor
from zoo.alpha.regressions import LeastSquares, inverse_or_nan
from zoo.core.priors import Fixed
from zoo.data.words import several

_FEWEST_FUNDS, _FEWEST_SPARE_ROWS = 10, 6
_ALL = "all funds"


@dataclass(frozen=True, eq=False)
class FundPriors:
    """Given the residual variance, coefficients have these covariances times it over `expected_variance`."""

    mean: np.ndarray  # fund, coefficient
    pool: np.ndarray  # each fund's entry in `loading_covariances`
    loading_covariances: np.ndarray | None  # None when the loadings are flat
    expected_variance: np.ndarray
    degrees: np.ndarray  # 0 for the density 1 / variance
    source: np.ndarray  # the funds that each prior was learnt from

    @property
    def sum_of_squares(self) -> np.ndarray:
        return self.expected_variance * np.maximum(self.degrees - 2, 0)


def fund_priors(
    histories: Histories,
    attributes: pd.DataFrame | None,
    priors: Mapping[str, Any],
    *,
    drifting: bool,
    notes: list[str],
) -> tuple[FundPriors, np.ndarray]:
    """The priors of the funds that then have a posterior, and which funds those are."""
    ols, size, slopes = histories.regressions.ols, len(histories.funds), len(histories.regressors)
    groups, costs = groups_and_costs(attributes, histories)
    loadings, variance = priors["loadings"], priors["residual_variance"]
    learnt = EMPIRICAL in (loadings, variance)
    pools, source = _pools(ols, groups, notes) if learnt else ({}, np.full(size, "none"))
    pool = pd.Index(list(pools)).get_indexer(source) if pools else np.zeros(size, dtype=int)

    mean, covariances = np.column_stack([-costs, np.zeros((size, slopes))]), None
    if isinstance(loadings, Fixed):
        mean[:, 1:] = by_regressor(loadings.parameters["mean"], histories.regressors)
        covariance = np.diag(by_regressor(loadings.parameters["sd"], histories.regressors) ** 2.0)
        covariances = np.array([covariance] * max(len(pools), 1))
    elif loadings == EMPIRICAL and pools:
        samples = [ols.coefficients[members, 1:] for members in pools.values()]
        mean[:, 1:] = np.array([sample.mean(axis=0) for sample in samples])[pool]
        covariances = np.array([_covariance(sample) for sample in samples])

    if isinstance(variance, Fixed):
        expected = np.full(size, variance.parameters["volatility"] ** 2 * histories.year)
        degrees = np.full(size, float(variance.parameters["degrees"]))
    elif pools:
        moments = [
            (ols.variance[members].mean(), ols.variance[members].var(ddof=1)) for members in pools.values()
        ]
        expected, spread = np.array(moments)[pool].T
        degrees = 4 + 2 * expected**2 / spread
    else:
        # Drift can explain every return, so there the density 1 / variance has no proper posterior.
        expected, degrees = ols.variance, np.full(size, 4.0 if drifting else 0.0)

    self_reliant = covariances is None or not (pools or isinstance(variance, Fixed))
    kept = (ols.variance > 0) & (ols.spare_rows >= 2) if self_reliant else np.ones(size, dtype=bool)
    return FundPriors(mean[kept], pool[kept], covariances, expected[kept], degrees[kept], source[kept]), kept


def _pools(
    ols: LeastSquares, groups: np.ndarray, notes: list[str]
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The members of each pool that is large enough to learn from, and the pool that serves each fund."""
    informative = (ols.variance > 0) & (ols.spare_rows >= _FEWEST_SPARE_ROWS)
    width = ols.coefficients.shape[1]
    fewest = max(_FEWEST_FUNDS, 2 * (width - 1))
    need = f"{fewest} distinct funds of {width + _FEWEST_SPARE_ROWS} returns or more"

    def serves(members: np.ndarray) -> bool:
        slopes, variances = ols.coefficients[members, 1:], ols.variance[members]
        return bool(
            len(np.unique((variances / variances.max(initial=1e-300)).round(9))) >= fewest
            and np.isfinite(inverse_or_nan(_covariance(slopes)[None])).all()
        )

    if not serves(informative):
        notes.append(
            f"Empirical priors need {need}, whose loadings differ. There are too few, so loadings are flat "
            "and each residual variance rests on the fund's own returns, except where a prior is Fixed."
        )
        return {}, np.full(len(groups), "none")
    pools, source, small = {_ALL: informative}, np.full(len(groups), _ALL, dtype=object), []
    for group in np.unique(groups[groups != ""]):
        if serves(members := informative & (groups == group)):
            pools[f"group {group}"], source[groups == group] = members, f"group {group}"
        else:
            small.append(group)
    if small:
        notes.append(
            f"A group needs {need}. These are smaller, and take the prior of all funds: {several(small)}."
        )
    return pools, source


def _covariance(sample: np.ndarray) -> np.ndarray:
    return np.atleast_2d(np.cov(sample, rowvar=False))
