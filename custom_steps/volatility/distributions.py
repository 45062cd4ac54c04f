"""A path of volatility levels, and the returns that drive it.

The model runs forward in time: a level, its return, then the next level given that return. PyMC needs the whole
path first. So the path's density has each move's chance on average over the return, and each return's density is
conditional on the move that follows it. Those averages are by quadrature, and cancel in the joint density.
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Discrete

from custom_steps.core.distribution import Regression, WholeVariable, fixed, floats, integers
from custom_steps.core.graph import parameters, require
from custom_steps.kernels.volatility import level_paths
from custom_steps.kernels.volatility.level_filter import FIRST_SPREAD, MOST_LOG_ODDS, Dynamics, system_of
from custom_steps.kernels.volatility.skewed_t import MOST_DEGREES, NODES


class _VolatilityPathRV(WholeVariable):
    name, signature, dtype = "volatility_path", "(s,k),(s,p),(n)->(n)", "int64"

    @staticmethod
    def draw(rng: np.random.Generator, *parameters: Any) -> np.ndarray:
        levels, dynamics, series = parameters
        systems = [system_of(own, 0, Dynamics(*row)) for own, row in zip(levels, dynamics, strict=True)]
        lengths = np.bincount(series).tolist()
        return np.concatenate(
            [level_paths.simulate(rng, *own)[0] for own in zip(systems, lengths, strict=True)]
        )

    @staticmethod
    def extent(*parameters: Any) -> list[Any]:
        return [parameters[2].shape[0]]


class VolatilityPath(Discrete):
    """For each return, its volatility's place among `levels`: standard deviations that rise by a constant ratio.

    Series of the given `lengths` lie end to end. All else is for every series, or has a leading axis of series.
    After a return whose standardised error is e, at a level whose log is g above that of `centre`, the odds of a
    rise against no change are `rate / (1 - rate) / 2 * exp(-leverage * e - reversion * g)`. Those of a fall have
    the opposite exponent. A move in log volatility is exponential with mean `step`, rounded up to a level.
    Errors are Hansen's skewed Student-t, with `nu` degrees of freedom above 2 and a `skew` between -1 and 1.
    """

    rv_op = _VolatilityPathRV()

    @classmethod
    def dist(
        cls,
        levels: Any,
        lengths: Any,
        centre: Any,
        rate: Any,
        step: Any = 0.1,
        reversion: Any = 0.0,
        leverage: Any = 0.0,
        nu: Any = np.inf,
        skew: Any = 0.0,
        **options: Any,
    ) -> Any:
        lengths, levels = np.atleast_1d(fixed("lengths", lengths)), fixed("levels", levels).astype(float)
        levels = np.array(np.broadcast_to(levels, (len(lengths), *levels.shape[-1:])))
        steps = np.diff(np.log(levels)) if levels.ndim == 2 and (levels > 0).all() else np.empty(0)
        if not (steps.size and (steps > 0).all() and np.allclose(steps, steps[:, :1])) or (lengths < 1).any():
            raise ValueError(
                "levels must be positive and rise by a constant ratio, and every series needs a row"
            )
        given = floats(centre, rate, step, reversion, leverage, nu, skew)
        dynamics = pt.stack([part + np.zeros(len(lengths)) for part in given], axis=1)
        series = np.repeat(np.arange(len(lengths)), lengths)
        return super().dist([*floats(levels), dynamics, *integers(series)], **options)

    def support_point(rv: Any, size: Any, levels: Any, dynamics: Any, series: Any) -> Any:
        return pt.zeros_like(series) + levels.shape[1] // 2

    def logp(value: Any, levels: Any, dynamics: Any, series: Any) -> Any:
        own, top = _by_name(dynamics), levels.shape[1] - 1
        path = pt.clip(value, 0, top)
        moves, followed = _moves(path, series)
        opening = -0.5 * (pt.log(levels / own.centre[:, None]) / FIRST_SPREAD) ** 2
        opening = pt.special.log_softmax(opening, axis=1)[series, path]
        log_further = (pt.log(levels[:, 0] / levels[:, 1]) / own.step)[series]
        inside = (path + moves > 0) & (path + moves < top)
        sizes = (pt.abs(moves) - 1) * log_further + pt.switch(inside, pt.log1mexp(log_further), 0)
        moving = pt.log(_usual_chance(path, moves, levels, own, series)) + pt.switch(
            pt.neq(moves, 0), sizes, 0
        )
        terms = pt.switch(pt.roll(followed, 1), 0, opening) + pt.switch(followed, moving, 0)
        return _checked(pt.switch(pt.eq(path, value), terms, -np.inf).sum(), own)


class _VolatilityReturnsRV(WholeVariable):
    name, signature, dtype = "volatility_returns", "(n),(s),(s,k),(s,p),(n)->(n)", "float64"

    @staticmethod
    def draw(rng: np.random.Generator, *parameters: Any) -> np.ndarray:
        path, means, levels, dynamics, series = parameters
        errors = [
            level_paths.errors_given(rng, system_of(own, 0, Dynamics(*row)), path[series == number])
            for number, (own, row) in enumerate(zip(levels, dynamics, strict=True))
        ]
        return means[series] + levels[series, path] * np.concatenate(errors)

    @staticmethod
    def extent(*parameters: Any) -> list[Any]:
        return [parameters[0].shape[0]]


class VolatilityReturns(Regression):
    """The returns of a volatility `path`: one `mean`, or one a series, plus each level times its error."""

    rv_op = _VolatilityReturnsRV()

    @classmethod
    def dist(cls, path: Any, mean: Any = 0.0, **options: Any) -> Any:
        require(path, VolatilityPath, cls.__name__)
        levels, dynamics, series = parameters(path)
        means = floats(mean)[0] + np.zeros(len(fixed("levels", levels)))
        return super().dist([path, means, levels, dynamics, series], **options)

    def support_point(
        rv: Any, size: Any, path: Any, means: Any, levels: Any, dynamics: Any, series: Any
    ) -> Any:
        return means[series]

    def logp(value: Any, path: Any, means: Any, levels: Any, dynamics: Any, series: Any) -> Any:
        own, path = _by_name(dynamics), pt.clip(path, 0, levels.shape[1] - 1)
        mode, scale, nu, log_height = (part[series] for part in _errors(own))
        errors = (value - means[series]) / levels[series, path]
        x = (errors - mode) / (scale * (1 + pt.sign(errors - mode) * own.skew[series]))
        density = log_height - pt.log(scale * levels[series, path]) - (nu + 1) / 2 * pt.log1p(x**2 / nu)

        moves, followed = _moves(path, series)
        rise, fall = (odds[series, path] for odds in _odds(levels, own))
        tilt = _bounded_exp(-own.leverage[series] * errors)
        chance = _of_move(moves, rise * tilt, 1, fall / tilt) / (1 + rise * tilt + fall / tilt)
        evidence = pt.log(chance) - pt.log(_usual_chance(path, moves, levels, own, series))
        return _checked(density + pt.switch(followed & (chance > 0), evidence, 0), own)


def _by_name(dynamics: Any) -> Dynamics:
    return Dynamics(*(dynamics[:, column] for column in range(len(Dynamics._fields))))


def _moves(path: Any, series: Any) -> tuple[Any, Any]:
    """The move after each return, and whether its series goes on."""
    after = pt.concatenate([path[1:], path[-1:]])
    return after - path, pt.eq(pt.concatenate([series[1:], [-1]]), series)


def _of_move(moves: Any, rises: Any, stays: Any, falls: Any) -> Any:
    return pt.switch(moves > 0, rises, pt.switch(moves < 0, falls, stays))


def _bounded_exp(log_odds: Any) -> Any:
    return pt.exp(pt.clip(log_odds, -MOST_LOG_ODDS, MOST_LOG_ODDS))


def _odds(levels: Any, own: Dynamics) -> tuple[Any, Any]:
    """Of a rise and of a fall after an error of zero, by series and level."""
    pull = _bounded_exp(own.reversion[:, None] * pt.log(levels / own.centre[:, None]))
    odds = (own.rate / (1 - own.rate) / 2)[:, None]
    return odds / pull * (levels < levels[:, -1:]), odds * pull * (levels > levels[:, :1])


def _errors(own: Dynamics) -> tuple[Any, Any, Any, Any]:
    """The mode and scale that give a mean of 0 and a variance of 1; `nu`; and the log of the Student-t's peak."""
    nu = pt.minimum(own.nu, MOST_DEGREES)
    log_height = pt.gammaln((nu + 1) / 2) - pt.gammaln(nu / 2) - pt.log(np.pi * nu) / 2
    shift = 4 * own.skew * pt.exp(log_height) * nu / (nu - 1)
    scale = 1 / pt.sqrt((1 + 3 * own.skew**2) * nu / (nu - 2) - shift**2)
    return -shift * scale, scale, nu, log_height


def _usual_chance(path: Any, moves: Any, levels: Any, own: Dynamics, series: Any) -> Any:
    """Of each move's direction, on average over the error before it."""
    mode, scale, nu, _ = (part[:, None] for part in _errors(own))
    stretch = 1 + np.sign(NODES) * own.skew[:, None]
    weights = stretch * np.hypot(1, NODES) * (1 + NODES**2 / nu) ** (-(nu + 1) / 2)
    tilt = _bounded_exp(-own.leverage[:, None] * (mode + scale * stretch * NODES))[:, None]
    rise, fall = (odds[..., None] for odds in _odds(levels, own))
    shares = (weights / weights.sum(axis=1, keepdims=True))[:, None] / (1 + rise * tilt + fall / tilt)
    return _of_move(
        moves, *((shares * odds).sum(axis=2)[series, path] for odds in (rise * tilt, 1, fall / tilt))
    )


def is_valid(own: Dynamics) -> Any:
    """For arrays and tensors alike."""
    rate, skew = (own.rate >= 0) & (own.rate < 1), (own.skew > -1) & (own.skew < 1)
    return (own.centre > 0) & rate & (own.step > 0) & (own.nu > 2) & skew


def _checked(logp: Any, own: Dynamics) -> Any:
    return check_parameters(
        logp, is_valid(own), msg="centre > 0, 0 <= rate < 1, step > 0, nu > 2, -1 < skew < 1"
    )
