"""What the panel's convergence verdict rests on."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from zoo.core.sampling import Groups
from zoo.panel.graph import MOST_CLUSTERS
from zoo.panel.posterior import Posterior
from zoo.panel.priors import SCALARS
from zoo.panel.stored_errors import StoredErrors

# Counts, what restates them, and what describes the residuals. Alphas get the strict rule.
LOOSE = (
    *("total_regimes", "regime_count", "break_probability", "cluster_count", "u", "population"),
    *("common_variance", *SCALARS),
)
_LEVELS = [0.1, 0.5, 0.9]


def monitored(fit: Posterior) -> xr.Dataset:
    """The posterior group, each population's distribution function at three points, and the errors' size.

    Latent factors and their loadings are not identified, but the variance that they add up to is. Nor is the
    skew: a wider tail class with less of it gives the same errors.
    """
    populations, errors = (
        {name: fit.population(name) for name in fit.mixtures},
        StoredErrors(fit.groups, fit.data, fit.priors),
    )
    draws = fit.draws.drop_vars(["concentration", "skew_mean", "skew_spread"], errors="ignore")
    shape = draws["total_regimes"].shape
    if "common_factors" in errors.values:
        draws["common_variance"] = ("chain", "draw"), errors.common_variance.mean(axis=1).reshape(shape)
    if draws.sizes["fund"] > 1:
        draws["alpha_of_all_funds"] = draws["alpha_latest"].mean("fund")
    below = np.stack([part.cdf(part.quantiles(_LEVELS)).round(12) for part in populations.values()], axis=1)
    coords = {dim: draws[dim] for dim in ("chain", "draw")} | {"parameter": fit.mixtures, "level": _LEVELS}
    population = xr.DataArray(below.reshape(*shape, *below.shape[1:]), coords)
    return draws.assign(
        population=population, population_of_alpha=population.sel(parameter="alpha", drop=True)
    )


def problems(groups: Groups) -> list[str]:
    statistics: Mapping = groups.get("sample_stats", {})
    causes = {
        "regimes_full": "a fund reached the published sampler's cap on regimes (the default sampler has none)",
        "clusters_full": f"a Dirichlet process reached its cap of {MOST_CLUSTERS} clusters "
        "(give it a smaller concentration)",
        "view_reads_unused": "a view reads slots or clusters that no regime uses, which the population and the "
        'forecasts leave out (index by the regime, as in model["alpha"][model["regime"]])',
    }
    return [text for name, text in causes.items() if name in statistics and statistics[name].any()]
