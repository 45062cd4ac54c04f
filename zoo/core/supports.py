"""Checks that a prior suits the quantity that it is for."""

import functools
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm

from zoo.core.priors import Distribution
from zoo.errors import ZooError

# Each support in words, and its bounds.
_SUPPORTS = {
    "probability": ("from 0 to below 1", 0, 1),
    "positive": ("above 0", np.nextafter(0, 1), np.inf),
    "real": ("that are finite", -np.finfo(float).max, np.inf),
}


def is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def lies_between(prior: Any, lowest: float, highest: float = np.inf) -> bool:
    """Whether it is one number strictly between the two, or a continuous `Distribution` of one such."""
    if not isinstance(prior, Distribution):
        return is_number(prior) and lowest < prior < highest
    variable = prior.dist()
    return variable.ndim == 0 and variable.dtype == "float64" and not reaches_outside(prior, lowest, highest)


@functools.cache
def reaches_outside(prior: Distribution, lowest: float, highest: float = np.inf) -> bool:
    """Whether any of its entries has density below `lowest` or above `highest`."""
    gaps = np.logspace(-9, 6, 200)
    outside = np.append(lowest - gaps, highest + gaps)
    outside = outside[np.isfinite(outside), None]
    if not len(outside):
        return False
    with np.errstate(all="ignore"):
        return bool(np.isfinite(pm.logp(prior.dist(), outside).eval(mode="FAST_COMPILE")).any())


def check_prior(name: str, prior: Any, support: str, size: int, *, constant: bool = False) -> Any:
    """Return a prior for `size` values on the `support`, or refuse it by name. `constant` allows numbers."""
    words, lowest, above = _SUPPORTS[support]
    if isinstance(prior, Distribution):
        variable = prior.dist()
        if variable.ndim > 1 or variable.owner.op.ndim_supp or not variable.dtype.startswith("float"):
            raise ZooError(f"the prior {name} must be a continuous distribution of one number; got {prior!r}")
        _check_size(name, variable.type.shape, size)
        if support != "real" and reaches_outside(prior, 0, above):
            raise ZooError(
                f"the prior {name} must allow only values {words}; truncate {prior!r} or choose another"
            )
        return prior
    parts = prior if isinstance(prior, tuple) else (prior,)
    if not constant or not all(map(is_number, parts)):
        raise ZooError(f"the prior {name} must be a Distribution{' or a number' * constant}; got {prior!r}")
    _check_size(name, np.shape(prior), size)
    if not all(lowest <= part < above for part in parts):
        raise ZooError(f"the prior {name} takes values {words}; got {prior!r}")
    return prior


def rounded(values: Sequence[float]) -> float | tuple[float, ...]:
    """Defaults scaled to the data, short enough to print: one number, or one for each series."""
    short = tuple(float(f"{value:.4g}") for value in values)
    return short[0] if len(short) == 1 else short


def _check_size(name: str, shape: tuple[int | None, ...], size: int) -> None:
    if shape not in ((), (1,), (size,), (None,)):
        raise ZooError(f"the prior {name} holds {shape[0]} values; give one{f', or {size}' * (size > 1)}")
