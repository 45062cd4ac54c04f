"""Distributions for a series that is divided into regimes, and for the regimes' means and variances.

A partition is a vector of regime ends, each the position after a regime's last value. It has a slot for
every regime that could fit, so no cap is ever reached. Spare slots end where the series does, and their
values are zero. A leading dimension holds several series, which may differ in length.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.shape_utils import rv_size_is_none

from custom_steps.core.assignment import claim
from custom_steps.core.distribution import fixed

claim("Partition", "RegimeMeans", "RegimeVariances")


def regime_slots(periods: Any, min_length: int) -> int:
    """The length of a partition's last dimension: the most regimes of `min_length` that `periods` can hold."""
    return -(-int(np.max(periods)) // min_length)


def Partition(name: str, rate: Any, periods: Any, *, min_length: int = 1, **options: Any) -> Any:
    """Regimes that last `min_length` values and then end with probability `rate` after each.

    The last regime is cut off by the end of the data, so it may be shorter. `periods` is the length of the
    series, or of each. `name`, and `options` such as `dims=`, go to PyMC.
    """
    periods = fixed("periods", periods)
    slots = regime_slots(periods, min_length)

    def draw(rate: Any, periods: Any, min_length: Any, size: Any) -> Any:
        batch = (rate + periods).shape if rv_size_is_none(size) else size
        hazard = pt.maximum(-pt.log1p(-rate[..., None]), 1e-100)  # A rate of zero must not divide by it.
        waits = pm.Exponential.dist(1.0, size=(*batch, slots)) / hazard
        ends = pt.cumsum(min_length[..., None] + pt.floor(waits), axis=-1)
        return pt.minimum(ends, periods[..., None]).astype("int32")

    def one_regime(ends: Any, size: Any, rate: Any, periods: Any, min_length: Any) -> Any:
        return (pt.zeros_like(ends) + periods[..., None]).astype("int32")

    return pm.CustomDist(
        name,
        _real(rate),
        np.asarray(periods, dtype=np.int64),
        np.int64(min_length),
        dist=draw,
        logp=_partition_logp,
        support_point=one_regime,
        signature="(),(),()->(slot)",
        class_name="Partition",
        **options,
    )


def RegimeMeans(name: str, ends: Any, mu: Any, sigma: Any, **options: Any) -> Any:
    """An independent `Normal(mu, sigma)` for each regime of `ends`. `name` and `options` go to PyMC."""
    return _regime_values(name, "RegimeMeans", pm.Normal, ends, mu, sigma, options)


def RegimeVariances(name: str, ends: Any, alpha: Any, beta: Any, **options: Any) -> Any:
    """An independent `InverseGamma(alpha, beta)` for each regime of `ends`. `name` and `options` go to PyMC."""
    return _regime_values(name, "RegimeVariances", pm.InverseGamma, ends, alpha, beta, options)


def regime_path(values: Any, ends: Any, periods: Any) -> Any:
    """The `values` of the regimes of `ends`, for each of `periods`. Several series are laid end to end."""
    stops = np.cumsum(periods)
    starts = (stops - periods).reshape((*np.shape(periods), 1))
    # A series' spare slots all end where it does, so the count passes on to the next series' first slot.
    endings = pt.zeros(int(stops[-1]) + 1, dtype="int64")[(ends + starts).ravel()].inc(1)
    return values.ravel()[pt.cumsum(endings)[:-1]]


def _partition_logp(ends: Any, rate: Any, periods: Any, min_length: Any) -> Any:
    lengths, finished = _lengths(ends), ends < periods[..., None]
    spare = lengths - min_length[..., None]
    breaks, stays = finished.sum(axis=-1), pt.maximum(spare, 0).sum(axis=-1)
    logp = breaks * pt.log(pt.switch(breaks > 0, rate, 1)) + stays * pt.log1p(-rate)
    valid = pt.all(pt.switch(finished, spare, lengths) >= 0, axis=-1) & pt.eq(ends[..., -1], periods)
    return check_parameters(pt.switch(valid, logp, -np.inf), rate >= 0, rate < 1, msg="0 <= rate < 1")


def _regime_values(
    name: str, class_name: str, family: Any, ends: Any, first: Any, second: Any, options: dict[str, Any]
) -> Any:
    def each(ends: Any, first: Any, second: Any) -> Any:
        return family.dist(first[..., None], second[..., None], shape=ends.shape)

    def draw(ends: Any, first: Any, second: Any, size: Any) -> Any:
        return pt.switch(_lengths(ends) > 0, each(ends, first, second), 0.0)

    def logp(values: Any, ends: Any, first: Any, second: Any) -> Any:
        used = _lengths(ends) > 0
        # The stand-in for spare slots keeps NaN out of the hyperparameters' gradient.
        density = pm.logp(each(ends, first, second), pt.switch(used, values, 1.0))
        return pt.switch(used, density, pt.switch(pt.eq(values, 0), 0.0, -np.inf)).sum(axis=-1)

    return pm.CustomDist(
        name,
        ends,
        _real(first),
        _real(second),
        dist=draw,
        logp=logp,
        signature="(slot),(),()->(slot)",
        class_name=class_name,
        **options,
    )


def _lengths(ends: Any) -> Any:
    return pt.concatenate([ends[..., :1], ends[..., 1:] - ends[..., :-1]], axis=-1)


def _real(value: Any) -> Any:
    return pt.as_tensor_variable(value).astype("float64")
