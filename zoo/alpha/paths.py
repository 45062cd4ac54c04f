"""Paths are too large to keep for every draw. Given a draw's variances they are drawn again, exactly.

That is no longer their distribution once a view reads them, so then the posterior keeps the sampled ones.
"""

import numpy as np
import xarray as xr

from custom_steps.kernels.states import kalman
from zoo.alpha.conjugate import alpha_of
from zoo.alpha.drift import RandomWalks
from zoo.alpha.serial import sum_lags
from zoo.core.result import INTERVAL

_MOST_DRAWS = 1000


def pooled(posterior: xr.Dataset, name: str) -> np.ndarray:
    values = posterior[name].to_numpy()
    return values.reshape(-1, *values.shape[2:])


def fund_paths(walks: RandomWalks, posterior: xr.Dataset, fund: int, seed: int) -> np.ndarray:
    """For each draw and each of the fund's dates: its alpha, then its coefficients."""
    draws, rows = posterior.isel(fund=[fund]), slice(*walks.first[fund : fund + 2])
    variances, drifts = pooled(draws, "residual_variance"), pooled(draws, "drift")
    paths = np.empty((len(variances), rows.stop - rows.start, 1 + walks.design.shape[1]))
    if "coefficients" in posterior:
        paths[..., 1:] = pooled(posterior.isel(observation=rows), "coefficients")
    else:
        rng, own = np.random.default_rng(np.random.SeedSequence([seed, fund, 1])), walks.of_fund(fund)
        for path, variance, drift in zip(paths, variances, drifts, strict=True):
            path[:, 1:] = kalman.draw_paths(rng, own.system(variance, drift))
    passive = pooled(draws, "passive_alpha") if walks.histories.passive else np.zeros((len(paths), 0))
    paths[..., 0] = alpha_of(paths[..., 1:], passive[:, None])
    return paths


def with_paths(walks: RandomWalks, posterior: xr.Dataset, seed: int) -> xr.Dataset:
    if "coefficients" in posterior:
        return posterior
    sizes = posterior.sizes
    paths = np.hstack([fund_paths(walks, posterior, fund, seed)[..., 1:] for fund in range(sizes["fund"])])
    paths = paths.reshape(sizes["chain"], sizes["draw"], *paths.shape[1:])
    # These were functions of the sampler's own paths.
    rest = posterior.drop_vars(["alpha", "alpha_average", "skill", "loadings"])
    whole = rest.assign(coefficients=(("chain", "draw", "observation", "coefficient"), paths))
    return whole.assign_coords(observation=np.arange(paths.shape[2]))


def summarise_paths(walks: RandomWalks, posterior: xr.Dataset, seed: int) -> xr.Dataset:
    stride = -(-posterior.sizes["chain"] * posterior.sizes["draw"] // _MOST_DRAWS)
    thinned, parts = posterior.isel(draw=slice(None, None, stride)), []
    histories = walks.histories
    for fund in range(len(histories.funds)):
        paths = sum_lags(fund_paths(walks, thinned, fund, seed), len(histories.benchmarks), histories.lags)
        parts.append([paths.mean(axis=0), *np.quantile(paths, INTERVAL, axis=0)])
    summaries = zip(("mean", "lower", "upper"), np.concatenate(parts, axis=1), strict=True)
    return xr.Dataset(
        {name: (("observation", "quantity"), values) for name, values in summaries},
        {"quantity": ["alpha", *walks.histories.coefficients]},
    )
