"""A prior on where regimes end: a number of breaks, placed uniformly but not too close together."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import binomln
from pymc.distributions.shape_utils import rv_size_is_none
from pytensor.tensor.random.op import RandomVariable

from custom_steps.core.assignment import claim

claim("regime_ends")


def draw_regime_ends(p: np.ndarray, periods: int, shortest: int, rng: np.random.Generator) -> np.ndarray:
    """One series. `p` must be zero for any number of breaks that does not fit."""
    breaks = rng.choice(len(p), p=p)
    ends = np.full(len(p), periods, dtype=np.int64)
    if breaks:
        places = np.sort(rng.choice(periods - (breaks + 1) * shortest + breaks, breaks, replace=False))
        ends[:breaks] = places + shortest + (shortest - 1) * np.arange(breaks)
    return ends


class RegimeEndsRV(RandomVariable):
    name = "regime_ends"
    signature = "(r),(),()->(r)"
    dtype = "int64"
    _print_name = ("RegimeEnds", r"\operatorname{RegimeEnds}")

    @classmethod
    def rng_fn(cls, rng: np.random.Generator, p: Any, periods: Any, shortest: Any, size: Any) -> np.ndarray:
        if size is not None:
            periods = np.broadcast_to(periods, size)
        draw = np.vectorize(draw_regime_ends, signature=cls.signature, excluded={"rng"})
        return draw(p, periods, shortest, rng=rng)


class RegimeEnds(pm.Discrete):
    """The number of observations up to the end of each regime; unused regimes end at `periods` too.

    `p[j]` is proportional to the probability of j breaks, among the numbers that fit. Given the number,
    every placing that leaves each regime `shortest` observations is equally likely. Leading dimensions of
    the parameters are independent series.
    """

    rv_op = RegimeEndsRV()

    @classmethod
    def dist(cls, p: Any, periods: Any, shortest: Any = 1, **options: Any) -> Any:
        p, periods, shortest = (pt.as_tensor_variable(value) for value in (p, periods, shortest))
        periods, shortest = periods.astype("int64"), pt.maximum(shortest.astype("int64"), 1)
        fits = pt.arange(p.shape[-1]) < pt.maximum(periods // shortest, 1)[..., None]
        p = p * fits
        return super().dist([p / p.sum(axis=-1, keepdims=True), periods, shortest], **options)

    def support_point(rv: Any, size: Any, p: Any, periods: Any, shortest: Any) -> Any:
        regimes = pt.argmax(p, axis=-1)[..., None] + 1
        ends = pt.minimum(pt.arange(1, p.shape[-1] + 1), regimes) * periods[..., None] // regimes
        return ends if rv_size_is_none(size) else pt.full(pt.concatenate([size, [p.shape[-1]]]), ends)

    def logp(ends: Any, p: Any, periods: Any, shortest: Any) -> Any:
        whole = periods[..., None]
        starts = pt.concatenate([pt.zeros_like(ends[..., :1]), ends[..., :-1]], axis=-1)
        spaced = (ends - starts >= shortest[..., None]) | pt.eq(ends - starts, whole)
        unused = pt.eq(starts, whole) & pt.eq(ends, whole)
        valid = pt.all(spaced | unused, axis=-1) & pt.eq(ends[..., -1], periods)
        breaks = pt.sum(ends < whole, axis=-1)
        chance = pt.sum(p * pt.eq(pt.arange(p.shape[-1]), breaks[..., None]), axis=-1)
        slack = pt.maximum(periods - (breaks + 1) * shortest, 0)
        return pt.switch(valid, pt.log(chance) - binomln(slack + breaks, breaks), -np.inf)
