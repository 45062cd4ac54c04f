"""The funds' regressions with random-walk coefficients, laid out for the filter, and where to start them."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from custom_steps.kernels.states.kalman import System
from zoo.alpha.histories import Histories
from zoo.alpha.inputs import FundPriors
from zoo.alpha.priors import PAPER
from zoo.core.priors import Distribution

# Flat priors have no draws. Forward sampling takes normals of these widths, which do not touch the posterior.
DIFFUSE_SD, DIFFUSE_LOADING_SD = 10.0, 1.0


class RandomWalks:
    """The funds end to end. The skill prior is on the state one period before a fund's first return."""

    def __init__(self, histories: Histories, prior: FundPriors, skill: float) -> None:
        self.histories, self.prior = histories, prior
        date = histories.stacked[1]
        self.response, self.design = histories.whitened.response, histories.whitened.design
        self.first = np.append(0, np.cumsum(histories.regressions.count))
        self.elapsed = np.diff(histories.periods[date], prepend=0).astype(float)
        self.elapsed[self.first[:-1]] = 1.0

        width = self.design.shape[1]
        self.flat = np.array([skill == math.inf, *[prior.loading_covariances is None] * (width - 1)])
        self._scaled, self._unscaled = np.zeros((len(prior.mean), width, width)), np.zeros((width, width))
        self._scaled[:, 0, 0] = (DIFFUSE_SD if self.flat[0] else skill) ** 2
        if prior.loading_covariances is None:
            self._unscaled[1:, 1:] = DIFFUSE_LOADING_SD**2 * np.eye(width - 1)
        else:
            self._scaled[:, 1:, 1:] = prior.loading_covariances[prior.pool]

    def initial_covariance(self, variance: Any) -> Any:
        """Of residual variances that are numbers or model variables."""
        return (variance / self.prior.expected_variance)[:, None, None] * self._scaled + self._unscaled

    def system(self, variance: np.ndarray, drift: np.ndarray) -> System:
        """`drift` is the sd of a year's change."""
        moments = self.prior.mean, self.initial_covariance(variance), drift**2 / self.histories.year, variance
        layout = self.response, self.design, self.elapsed, self.first, np.flatnonzero(self.flat)
        return System(*(np.ascontiguousarray(part) for part in (*layout, *moments)))

    def of_fund(self, fund: int) -> "RandomWalks":
        own, one = np.arange(len(self.prior.mean)) == fund, slice(fund, fund + 1)
        parts = {name: part[one] for name, part in vars(self.prior).items() if name != "loading_covariances"}
        skill = math.inf if self.flat[0] else math.sqrt(self._scaled[0, 0, 0])
        prior = FundPriors(loading_covariances=self.prior.loading_covariances, **parts)
        return RandomWalks(self.histories.of_funds(own), prior, skill)

    def starting_drift(self, priors: Mapping[str, Any]) -> np.ndarray:
        """The paper's, or the prior's median where a fund is too short for it or the prior rules it out."""
        drift = np.full(self.prior.mean.shape, np.nan)
        for fund, rows in enumerate(map(slice, self.first[:-1], self.first[1:])):
            found = quarterly_drift(self.response[rows], self.design[rows], self.histories.year)
            drift[fund] = np.sqrt(np.diag(found) * self.histories.year)
        for prior, columns in drift_groups(self.histories, priors).values():
            if isinstance(prior, float):
                drift[:, columns] = prior
                continue
            own = drift[:, columns]
            allowed = (own > 0) & np.isfinite(log_density(prior)(np.where(own > 0, own, 1.0)))
            drift[:, columns] = np.where(allowed, own, 0.1 if prior == PAPER else _median(prior))
        return drift


def block_length(width: int, year: float) -> int:
    """A quarter, or twice the coefficients where that is longer, as it is for monthly returns."""
    return max(round(year / 4), 2 * width)


def quarterly_drift(response: np.ndarray, design: np.ndarray, year: float) -> np.ndarray:
    """The paper's footnote 3: a third of the mean squared change in OLS from block to block, per period.

    NaN without two blocks.
    """
    blocks = len(response) // block_length(design.shape[1], year)
    if blocks < 2:
        return np.full((design.shape[1],) * 2, np.nan)
    pieces = zip(np.array_split(design, blocks), np.array_split(response, blocks), strict=True)
    changes = np.diff([np.linalg.lstsq(x, y)[0] for x, y in pieces], axis=0)
    return changes.T @ changes / len(changes) / 3 / (len(response) / blocks)


def drift_groups(histories: Histories, priors: Mapping[str, Any]) -> dict[str, tuple[Any, np.ndarray]]:
    """The model's drift variables by name, each with its prior and columns. Loadings with one prior share one."""
    chosen = [priors[f"drift_{name}"] for name in histories.regressors]
    groups = {"drift_skill": (priors["drift_skill"], np.array([0]))}
    for number, prior in enumerate(dict.fromkeys(chosen), 1):
        columns = 1 + np.flatnonzero([other == prior for other in chosen])
        groups["drift_loadings" + f"_{number}" * (number > 1)] = prior, columns
    return groups


def sampled_drifts(histories: Histories, priors: Mapping[str, Any]) -> dict[str, tuple[Any, np.ndarray]]:
    groups = drift_groups(histories, priors)
    return {name: group for name, group in groups.items() if not isinstance(group[0], float)}


@functools.cache
def log_density(prior: Distribution | str) -> Callable[[np.ndarray], np.ndarray]:
    """Of a matrix of drifts, entry by entry."""
    if isinstance(prior, str):
        return lambda drift: -np.log(drift)
    value = pt.matrix()
    return pm.pytensorf.compile([value], pm.logp(prior.dist(), value))


@functools.cache
def _median(prior: Distribution) -> float:
    return float(np.median(pm.draw(prior.dist(size=101), random_seed=0, mode="FAST_COMPILE")))
