"""Priors on each asset's implied mean and standard deviation, in annualised percent."""

import numbers
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.distribution import support_point

from zoo.annual import sd_scale
from zoo.core.priors import Distribution, Slot
from zoo.core.supports import lies_between
from zoo.errors import ZooError
from zoo.words import several

OTHERS = "*"
# These graphs are tiny: compiling one would take longer than all its calls.
_UNCOMPILED = pytensor.compile.mode.Mode("py", "fast_compile")
_FAR = 1e4


def normal_prior(rho: float = 5.0, tau: float = 4.0) -> Distribution:
    return Distribution("Normal", mu=rho, sigma=tau)


def exponential_prior(eta: float = 25.0) -> Distribution:
    """The paper's `eta` is a rate on the monthly decimal standard deviation."""
    return Distribution("Exponential", lam=eta / sd_scale(12))


DEFAULTS = {
    "mean": Slot(normal_prior(), "annualised percent", "Each asset's mean excess return"),
    "sd": Slot(exponential_prior(), "annualised percent", "Each asset's standard deviation"),
    "structure": Slot(
        1.0, "multiple of the default", "Width of the priors on the normalised parameters; for MCMC only"
    ),
}


def complete(name: str, value: Any, assets: int, columns: Sequence[str], default: Any) -> Any:
    """A moment has one distribution for all assets, or a mapping from asset to one, with `*` for the others."""
    if name == "structure":
        if isinstance(value, Distribution) or not lies_between(value, 0):
            raise ZooError(f"the prior 'structure' is a width, so a positive number; got {value!r}")
        return float(value)
    if not isinstance(value, Mapping):
        return _checked(name, value, [(), (assets,)])
    if unknown := [key for key in value if key not in (*columns, OTHERS)]:
        raise ZooError(
            f"the prior {name!r} names {several(unknown)}, not among the assets ({several(columns)}); "
            f"use their names, and {OTHERS!r} for all others"
        )
    return {key: _checked(name, part, [()]) for key, part in {OTHERS: default, **value}.items()}


def _checked(name: str, value: Any, shapes: list[tuple[int, ...]]) -> Distribution:
    if value is None:
        return Distribution("Flat")
    if not isinstance(value, Distribution):
        raise ZooError(
            f"the prior {name!r} cannot be {value!r}; give a zoo.priors.Distribution, a mapping from asset "
            "to Distribution, or None (in TOML, the Distribution named Flat) for no prior"
        )
    variable = value.dist()
    if not variable.dtype.startswith("float") or variable.owner.op.ndim_supp:
        raise ZooError(f"the prior {name!r} must be continuous and univariate, and {value.name} is not")
    if variable.type.shape not in shapes:
        raise ZooError(
            f"the prior {name!r} has parameters of shape {variable.type.shape}; give single numbers, "
            "one number for each asset in the model, or a mapping from asset to Distribution"
        )
    return value


class MomentPrior:
    """A completed prior over the assets: as a graph for the model, and as a function for the optimiser."""

    def __init__(self, prior: Any, assets: Sequence[str]) -> None:
        self._size = len(assets)
        if isinstance(prior, Distribution):
            self._parts = [(np.arange(self._size), prior)]
        else:
            self._parts = _merged([prior.get(asset, prior[OTHERS]) for asset in assets])

    def graph(self, values: Any) -> Any:
        """Each asset's log density."""
        if len(self._parts) == 1:
            return pm.logp(self._parts[0][1].dist(), values)
        return self._joined([pm.logp(prior.dist(), values[where]) for where, prior in self._parts])

    def __call__(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each asset's log density, and its slope."""
        with np.errstate(all="ignore"):
            return self._function(values)

    @cached_property
    def support(self) -> tuple[np.ndarray, np.ndarray]:
        """Each asset's lowest and highest value with a density, found by bisection."""
        centres = [support_point(prior.dist(shape=len(where))) for where, prior in self._parts]
        centre = self._joined(centres).eval(mode=_UNCOMPILED)
        return self._edge(centre, -_FAR), self._edge(centre, _FAR)

    def curvature(self, values: np.ndarray) -> np.ndarray:
        """The precision that the prior adds near `values`. A secant, which also sees a kink."""
        lowest, highest = self.support
        values = np.clip(values, lowest, highest)
        step = np.clip(np.minimum(values - lowest, highest - values) / 2, 1e-9, 0.5)
        return np.maximum(np.nan_to_num(self(values - step)[1] - self(values + step)[1]) / (2 * step), 0)

    def _edge(self, inside: np.ndarray, far: float) -> np.ndarray:
        outside = np.full(self._size, far)
        unbounded = np.isfinite(self(outside)[0])
        for _ in range(0 if unbounded.all() else 50):
            middle = (inside + outside) / 2
            held = np.isfinite(self(middle)[0])
            inside, outside = np.where(held, middle, inside), np.where(held, outside, middle)
        return np.where(unbounded, far, inside)

    def _joined(self, pieces: list[Any]) -> Any:
        return pt.concatenate(pieces)[np.argsort(np.concatenate([where for where, _ in self._parts]))]

    @cached_property
    def _function(self) -> Any:
        values = pt.tensor("values", shape=(self._size,))
        log_density = self.graph(values)
        slope = pt.grad(log_density.sum(), values, disconnected_inputs="ignore")
        return pm.pytensorf.compile(
            [values], [log_density, slope], mode=_UNCOMPILED, on_unused_input="ignore"
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_function"}


def _merged(priors: Sequence[Distribution]) -> list[tuple[np.ndarray, Distribution]]:
    """One distribution with vector parameters for each family, so that a hundred views make a small graph."""
    families = defaultdict(list)
    for position, prior in enumerate(priors):
        plain = all(isinstance(value, numbers.Real) for value in prior.parameters.values())
        families[(prior.name, *sorted(prior.parameters)) if plain else prior].append(position)
    parts = []
    for where in families.values():
        prior = priors[where[0]]
        if any(priors[position] != prior for position in where):
            stacked = {
                key: [priors[position].parameters[key] for position in where] for key in prior.parameters
            }
            prior = Distribution(prior.name, **stacked)
        parts.append((np.array(where), prior))
    return parts
