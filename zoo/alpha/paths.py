"""Paths are too large to keep for every draw. Given a draw's variances they are drawn again, exactly."""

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
    rng = np.random.default_rng(np.random.SeedSequence([seed, fund, 1]))
    own, draws = walks.of_fund(fund), posterior.isel(fund=[fund])
    variances, drifts = pooled(draws, "residual_variance"), pooled(draws, "drift")
    paths = np.empty((len(variances), len(own.response), 1 + own.design.shape[1]))
    for path, variance, drift in zip(paths, variances, drifts, strict=True):
        path[:, 1:] = kalman.draw_paths(rng, own.system(variance, drift))
    passive = pooled(draws, "passive_alpha") if walks.histories.passive else np.zeros((len(paths), 0))
    paths[..., 0] = alpha_of(paths[..., 1:], passive[:, None])
    return paths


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
