"""The persistent scales: whether the returns call for them, and their priors."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
from scipy import interpolate, special, stats

from zoo.core.priors import Distribution, Slot
from zoo.core.supports import lies_between
from zoo.errors import ZooError
from zoo.mixture.inputs import Inputs
from zoo.mixture.parameters import DYNAMICS, SHARES, unbounded
from zoo.mixture.priors import DEFAULTS

# A floor that binds can be dodged, by a high long-run level and scales that stay low. So the default is far lower.
FLOOR_SHARE = 0.03
START = unbounded(np.array([0.9, 0.5, 0.4, 0.4]))
# Its short tail keeps the long-run level near the dates seen.
_SPREAD = Distribution("Weibull", alpha=4, beta=0.5)
PRIORS = DEFAULTS | {
    # The paper's prior counts once for each asset, and would drag down a long-run level that the data hold loosely.
    "sd": Slot(
        Distribution("HalfNormal", sigma=100),
        "annualised percent",
        "Each asset's long-run standard deviation",
    ),
    "persistence": Slot(
        Distribution("Beta", alpha=2, beta=2),
        "a correlation",
        "That of each log scale with the next period's",
    ),
    "coupling": Slot(Distribution("Beta", alpha=2, beta=2), "a correlation", "That of the two log scales"),
    "spread": Slot(_SPREAD, "log variance", "The sd of the log scale of all but the market"),
    "market_spread": Slot(_SPREAD, "log variance", "The sd of the market's log scale"),
}
_LAGS = 3
_FEWEST_DATES = 60
_CLEAR = 3.0  # standard errors
_RIDGE = 0.05


def decide(
    given: Any, preset: str, priors: Mapping[str, Any], inputs: Inputs, nu: float, notes: list[str]
) -> bool:
    """As given; or else, unless under the paper's preset, whether turbulent dates clearly come in runs."""
    if given not in (None, True, False):
        raise ZooError(f"persistent must be True or False; got {given!r}")
    if given is not None:
        return bool(given)
    if any(name in priors for name in DYNAMICS):
        return True
    if preset == "paper" or inputs.dates < _FEWEST_DATES or (runs := _clustering(inputs, nu)) < _CLEAR:
        return False
    notes.append(
        f"Turbulent dates come in runs, by {runs:.0f} standard errors, so the model's risks follow recent returns."
    )
    return True


def _clustering(inputs: Inputs, nu: float) -> float:
    """The first rank autocorrelations of a date's Mahalanobis size, together, in standard errors."""
    sample, values = inputs.sample, inputs.values[~np.isnan(inputs.values).all(axis=1)]
    standard, correlation = (
        (values - sample.mean) / sample.sd,
        sample.vectors * sample.values @ sample.vectors.T,
    )
    patterns, pattern = np.unique(~np.isnan(values), axis=0, return_inverse=True)
    level = np.empty(len(values))
    for number, seen in enumerate(patterns):
        rows, own = pattern.ravel() == number, correlation[np.ix_(seen, seen)]
        inverse, shown = np.linalg.inv(own + _RIDGE * np.eye(len(own))), standard[np.ix_(rows, seen)]
        size = (shown @ inverse * shown).sum(axis=1) / np.sum(inverse * own)
        # As a probability, or dates with few assets would look like a calm run.
        level[rows] = special.fdtr(len(own), nu, size * nu / (nu - 2))
    ranks = stats.zscore(stats.rankdata(level))
    return float(sum(ranks[lag:] @ ranks[:-lag] for lag in range(1, _LAGS + 1)) / np.sqrt(_LAGS * len(ranks)))


def checked(name: str, prior: Any) -> Distribution:
    """The search and the chains move freely, so a prior may not rule out part of the range."""
    share = name in DYNAMICS[:SHARES]
    if not (isinstance(prior, Distribution) and _fills(prior, 1 if share else np.inf)):
        words = "0 to 1, such as a Beta" if share else "the positive numbers, such as a Gamma"
        raise ZooError(
            f"the prior {name!r} must be a Distribution over all of {words}, however tight; got {prior!r}"
        )
    return prior


@functools.cache
def _fills(prior: Distribution, highest: float) -> bool:
    if any(
        prior == PRIORS[name].value for name in (DYNAMICS[:SHARES] if highest == 1 else DYNAMICS[SHARES:])
    ):
        return True
    ends = np.array([1e-4, min(highest - 1e-4, 10)])
    return (
        lies_between(prior, 0, highest)
        and np.isfinite(pm.logp(prior.dist(), ends).eval(mode="FAST_COMPILE")).all()
    )


class DynamicsPrior:
    """The log density of `Parameters.dynamics`, which are unbounded, and its slope."""

    def __init__(self, priors: Mapping[str, Any]) -> None:
        self._curves = [_curve(priors[name], place < SHARES) for place, name in enumerate(DYNAMICS)]

    def __call__(self, dynamics: np.ndarray) -> tuple[float, np.ndarray]:
        pairs = list(zip(self._curves, dynamics, strict=True))
        return float(sum(curve(at) for curve, at in pairs)), np.array([curve(at, 1) for curve, at in pairs])


@functools.cache
def _curve(prior: Distribution, share: bool) -> interpolate.CubicSpline:
    """Through a fine grid, since a call of PyMC's uncompiled density costs as much as the likelihood."""
    grid = np.arange(-15, 15 if share else 3, 0.01)
    values = special.expit(grid) if share else np.exp(grid)
    with np.errstate(all="ignore"):
        heights = pm.logp(prior.dist(), values).eval(mode="FAST_COMPILE") + np.log(
            values * (1 - share * values)
        )
    return interpolate.CubicSpline(
        grid[np.isfinite(heights)], heights[np.isfinite(heights)], extrapolate=False
    )
