"""How many clusters? The posterior of u = concentration / (1 + concentration), and the Savage-Dickey ratio."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from scipy.special import betaln, logsumexp

from zoo.core.diagnostics import mixing_table
from zoo.core.priors import Distribution

_LOG_GRID = np.linspace(-30, 15, 4501)


@dataclass(frozen=True)
class BayesFactor:
    """For one cluster against a Dirichlet process. With `is_bound`, `value` is a 95% upper bound."""

    value: float
    mcse: float
    is_bound: bool
    ceiling: float


def _log_prior(prior: Any, concentration: np.ndarray) -> np.ndarray:
    if isinstance(prior, Distribution):
        with np.errstate(all="ignore"):
            return pm.logp(prior.dist(), concentration).eval(mode="FAST_COMPILE")
    return -2 * np.log1p(concentration)


def _log_likelihood(concentration: np.ndarray, clusters: np.ndarray, units: np.ndarray) -> np.ndarray:
    """Scaled so that with one cluster it is the chance of one cluster."""
    return clusters[:, None] * np.log(concentration) + betaln(concentration, units[:, None])


def _log_evidence(prior: Any, clusters: np.ndarray, units: np.ndarray) -> np.ndarray:
    if not (prior is None or isinstance(prior, Distribution)):
        return _log_likelihood(np.array([prior], dtype=float), clusters, units)[:, 0]
    grid = np.exp(_LOG_GRID)
    weights = _log_prior(prior, grid) + _LOG_GRID
    weights -= logsumexp(weights)
    if isinstance(prior, Distribution):
        # A prior such as Gamma(0.01, 0.01) has most of its mass below the grid, where the likelihood is flat.
        below = _mass_below(prior, grid[0])
        weights = np.logaddexp(
            weights + np.log1p(-below), np.where(grid == grid[0], np.log(below + 1e-300), -np.inf)
        )
    pairs, inverse = np.unique(np.column_stack([clusters, units]), axis=0, return_inverse=True)
    return logsumexp(_log_likelihood(grid, *pairs.T) + weights, axis=1)[inverse.ravel()]


def _mass_below(prior: Distribution, limit: float) -> float:
    try:
        return float(np.exp(pm.logcdf(prior.dist(), limit).eval(mode="FAST_COMPILE")))
    except NotImplementedError:
        return 0.0


def u_density(prior: Any, clusters: np.ndarray, units: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """The average over draws of u's conditional density, which unlike a smoothed histogram is right at 0."""
    concentration = (grid / (1 - grid).clip(1e-9)).clip(1e-12)
    pairs, times = np.unique(np.column_stack([clusters, units]), axis=0, return_counts=True)
    clusters, units = pairs.T
    log_density = (
        _log_likelihood(concentration, clusters, units) - _log_evidence(prior, clusters, units)[:, None]
    )
    densities = np.exp(log_density + _log_prior(prior, concentration) + 2 * np.log1p(concentration))
    return np.average(densities, axis=0, weights=times)


def bayes_factor(prior: Any, clusters: np.ndarray, units: np.ndarray) -> BayesFactor:
    """P(one cluster | data) / P(one cluster), from draws by chain. The number of units varies by draw."""
    ceilings = np.exp(-_log_evidence(prior, np.ones(units.size), units.ravel())).reshape(units.shape)
    terms, ceiling = (clusters == 1) * ceilings, float(ceilings.mean())
    by_draw = ("chain", "draw")
    draws = xr.Dataset({"single": (by_draw, clusters == 1), "clusters": (by_draw, clusters)})
    effective = mixing_table(draws)["ess"].fillna(clusters.size).clip(upper=clusters.size)
    if not terms.any():
        return BayesFactor(min(3 / effective["clusters"], 1) * ceiling, np.nan, True, ceiling)
    # With one cluster in every draw the spread is nil, but the error is about one draw's worth.
    error = max(terms.std() / np.sqrt(effective["single"]), ceiling / effective["single"])
    return BayesFactor(float(terms.mean()), float(error), False, ceiling)


def cluster_table(
    posterior: xr.Dataset, priors: Mapping[str, Any], units: Mapping[str, np.ndarray]
) -> pd.DataFrame:
    """A row for each Dirichlet process, from its concentration's prior and each draw's number of units."""
    rows = []
    for name, prior in priors.items():
        own = posterior.sel(process=name)
        counts = own["cluster_count"].to_numpy()
        factor = bayes_factor(prior, counts, units[name].reshape(counts.shape))
        rows.append([counts.mean(), (counts == 1).mean(), float(own["u"].mean()), *astuple(factor)])
    columns = ["clusters", "probability_one_cluster", "u", "bayes_factor_parametric", "mcse", "is_bound"]
    return pd.DataFrame(rows, pd.Index(list(priors), name="parameter"), [*columns, "ceiling"])
