"""Checks that a prior suits the quantity that it is for."""

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm

from zoo.core.priors import Distribution
from zoo.errors import ZooError

# Each support in words, its bounds, and values outside it at which a prior must have no density.
_SUPPORTS = {
    "probability": ("from 0 to below 1", 0, 1, [-1e3, -1, -1e-9, 1 + 1e-9, 2, 1e3]),
    "positive": ("above 0", np.nextafter(0, 1), np.inf, [-1e6, -1e3, -1, -1e-9]),
    "real": ("that are finite", -np.finfo(float).max, np.inf, []),
}


def check_prior(name: str, prior: Any, support: str, size: int, *, constant: bool = False) -> Any:
    """Return a prior for `size` values on the `support`, or refuse it by name. `constant` allows numbers."""
    words, lowest, above, outside = _SUPPORTS[support]
    if isinstance(prior, Distribution):
        variable = prior.dist()
        if variable.ndim > 1 or variable.owner.op.ndim_supp or not variable.dtype.startswith("float"):
            raise ZooError(f"the prior {name} must be a continuous distribution of one number; got {prior!r}")
        _check_size(name, variable.type.shape, size)
        with np.errstate(all="ignore"):
            density = pm.logp(variable, np.reshape(outside, (-1, 1))).eval(mode="FAST_COMPILE")
        if np.isfinite(density).any():
            raise ZooError(
                f"the prior {name} must allow only values {words}; truncate {prior!r} or choose another"
            )
        return prior
    parts = prior if isinstance(prior, tuple) else (prior,)
    if not constant or not all(
        isinstance(part, numbers.Real) and not isinstance(part, bool) for part in parts
    ):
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
