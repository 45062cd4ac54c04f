"""A path of regimes, and a regression whose parameters follow one."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Discrete

from custom_steps.core.distribution import Regression, WholeVariable, fixed, floats, integers
from custom_steps.core.graph import WITHOUT_MISSING


class _RegimePathRV(WholeVariable):
    name, signature, dtype = "regime_path", "(j),(j),(j)->(n)", "int64"

    @staticmethod
    def draw(rng: np.random.Generator, *parameters: Any) -> np.ndarray:
        chance, lengths, regimes = parameters
        breaks = np.cumsum(rng.random(lengths.sum()) < np.repeat(chance, lengths))
        breaks -= np.repeat(breaks[np.cumsum(lengths) - lengths], lengths)
        first, last = np.cumsum(regimes) - regimes, np.cumsum(regimes) - 1
        return np.minimum(np.repeat(first, lengths) + breaks, np.repeat(last, lengths))

    @staticmethod
    def extent(*parameters: Any) -> list[Any]:
        return [parameters[1].sum()]


class RegimePath(Discrete):
    """The regime of each observation, as an index into arrays of regime parameters.

    Series of the given `lengths` lie end to end, and so do their regimes' slots. A series starts in its first
    slot, and moves to its next with `break_probability` at each observation. By default it has a slot for every
    observation, so nothing limits the breaks; given a number of `regimes`, it stays once it reaches the last.
    """

    rv_op = _RegimePathRV()

    @classmethod
    def dist(cls, break_probability: Any, lengths: Any, regimes: Any = None, **options: Any) -> Any:
        lengths = np.atleast_1d(fixed("lengths", lengths))
        regimes = np.broadcast_to(lengths if regimes is None else fixed("regimes", regimes), lengths.shape)
        if (regimes < 1).any() or (regimes > lengths).any():
            raise ValueError("a series needs at least one regime, and no more than it has observations")
        (chance,) = floats(break_probability)
        if chance.ndim == 0:
            chance = pt.alloc(chance, len(lengths))
        return super().dist([chance, *integers(lengths, regimes.copy())], **options)

    def support_point(rv: Any, size: Any, chance: Any, lengths: Any, regimes: Any) -> Any:
        return pt.repeat(pt.cumsum(regimes) - regimes, lengths)

    def logp(value: Any, chance: Any, lengths: Any, regimes: Any) -> Any:
        series = pt.repeat(pt.arange(lengths.shape[0]), lengths)
        last = pt.cumsum(regimes) - 1
        begins_right = pt.all(pt.eq(value[pt.cumsum(lengths) - lengths], last + 1 - regimes))
        step, absorbed, q = value[1:] - value[:-1], value[:-1] >= last[series[1:]], chance[series[1:]]
        stays = pt.switch(absorbed, 0.0, pt.log1p(-q))
        moves = pt.switch(pt.eq(step, 1) & ~absorbed, pt.log(q), -np.inf)
        terms = pt.switch(pt.eq(series[1:], series[:-1]), pt.switch(pt.eq(step, 0), stays, moves), 0.0)
        density = pt.switch(begins_right, terms.sum(), -np.inf)
        return check_parameters(density, chance >= 0, chance <= 1, msg="0 <= break_probability <= 1")


class RegimeRegressionRV(WholeVariable):
    name, signature, dtype = "regime_regression", "(n),(p,m),(m),(p,n),()->(n)", "float64"

    @staticmethod
    def draw(rng: np.random.Generator, *parameters: Any) -> np.ndarray:
        path, coefficients, variance, columns, _ = parameters
        return rng.normal((coefficients[:, path] * columns).sum(axis=0), np.sqrt(variance[path]))

    @staticmethod
    def extent(*parameters: Any) -> list[Any]:
        return [parameters[0].shape[0]]


def regression_inputs(
    path: Any, coefficients: Sequence[Any], variance: Any, design: np.ndarray, noise_floor: float
) -> list[Any]:
    columns = np.ascontiguousarray(fixed("design", design).T, dtype=float)
    if not np.isfinite(columns).all():
        raise ValueError(f"the design has missing or infinite values; {WITHOUT_MISSING}")
    if len(columns) != len(coefficients):
        raise ValueError(f"the design has {len(columns)} columns, for {len(coefficients)} coefficients")
    return [*integers(path), *floats(pt.stack(list(coefficients)), variance, columns, noise_floor)]


class RegimeRegression(Regression):
    """Normal observations around `design[t] @ coefficients[path[t]]`, with `variance[path[t]]`.

    `coefficients` has one vector for each column of `design`. `noise_floor` is added to every squared
    residual: without it, a stretch that is fitted exactly has an unbounded likelihood.
    """

    rv_op = RegimeRegressionRV()

    @classmethod
    def dist(
        cls,
        path: Any,
        coefficients: Sequence[Any],
        variance: Any,
        design: np.ndarray,
        noise_floor: float = 0.0,
        **options: Any,
    ) -> Any:
        return super().dist(regression_inputs(path, coefficients, variance, design, noise_floor), **options)

    def support_point(
        rv: Any, size: Any, path: Any, coefficients: Any, variance: Any, columns: Any, floor: Any
    ) -> Any:
        return (coefficients[:, path] * columns).sum(axis=0)

    def logp(value: Any, path: Any, coefficients: Any, variance: Any, columns: Any, floor: Any) -> Any:
        # A stock sampler may propose a slot that does not exist, which the path's own density rejects.
        path = pt.clip(path, 0, variance.shape[0] - 1)
        residual = value - (coefficients[:, path] * columns).sum(axis=0)
        return -0.5 * (pt.log(2 * np.pi * variance[path]) + (residual**2 + floor) / variance[path])
