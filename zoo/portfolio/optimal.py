"""Fully invested mean-variance portfolios. Without limits they have closed forms; with them, cvxpy solves."""

import warnings
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd
from scipy import linalg, optimize

from zoo.errors import ZooError, ZooWarning
from zoo.portfolio.holdings import Portfolio
from zoo.portfolio.moments import Moments, annualised, by_asset
from zoo.words import several

Bounds = tuple[Any, Any] | None

_TOLERANCE = 1e-9
# Beyond this gross position, for each unit of capital, a solution cannot be told from one at infinity.
_MOST_LEVERAGE = 1e6
_SOLVER = {"solver": cp.CLARABEL, "tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-10}


class NoSuchPortfolio(ZooError):
    """The inputs are valid, but the portfolio asked for does not exist."""


def tangency(moments: Moments, *, long_only: bool = False, bounds: Bounds = None) -> Portfolio:
    """The portfolio with the highest Sharpe ratio under `moments`.

    `long_only` forbids short sales. `bounds` is `(lower, upper)`: each None, a number, or numbers by asset.
    """
    return Portfolio(_Choice(moments, long_only, bounds).tangency(), moments)


def minimum_variance(moments: Moments, *, long_only: bool = False, bounds: Bounds = None) -> Portfolio:
    """The portfolio with the least variance under `moments`. `long_only` and `bounds` are as in `tangency`."""
    return Portfolio(_Choice(moments, long_only, bounds).least_variance(), moments)


def for_target(
    moments: Moments, target: float, *, long_only: bool = False, bounds: Bounds = None
) -> Portfolio:
    """The portfolio with the least variance under `moments`, among those whose mean is `target`.

    That is in annualised percent. `long_only` and `bounds` are as in `tangency`.
    """
    choice = _Choice(moments, long_only, bounds)
    weights = choice.least_variance(target)
    if target < (safest := choice.least_variance() @ choice.mean) - 1e-6:
        warnings.warn(
            f"A target of {target:g}% a year is inefficient: the safest portfolio expects {safest:.2f}%.",
            ZooWarning,
            stacklevel=2,
        )
    return Portfolio(weights, moments)


def frontier(
    moments: Moments,
    *,
    long_only: bool = False,
    bounds: Bounds = None,
    points: int = 25,
    highest: float | None = None,
) -> pd.DataFrame:
    """The `mean`, `sd` and `sharpe` of `points` efficient portfolios under `moments`, from the safest upwards.

    It ends at a mean of `highest`, in annualised percent: by default the highest within reach, or, if there is none,
    somewhat beyond the best asset. `long_only` and `bounds` are as in `tangency`.
    """
    if points < 2:
        raise ZooError(f"a frontier needs at least 2 points; got {points}")
    choice = _Choice(moments, long_only, bounds)
    lowest, reach = choice.least_variance() @ choice.mean, choice.highest(choice.mean)
    if highest is None:
        highest = reach if np.isfinite(reach) else max(lowest, choice.mean.max()) + np.ptp(choice.mean)
    elif highest < lowest:
        raise NoSuchPortfolio(
            f"the frontier starts at {lowest:.2f}% a year, above {highest:g}%; raise highest"
        )
    targets = np.linspace(lowest, min(highest, reach), points if min(highest, reach) > lowest + 1e-6 else 1)
    held = [Portfolio(choice.least_variance(target), moments) for target in targets]
    return pd.DataFrame([(p.mean, p.sd, p.sharpe) for p in held], columns=["mean", "sd", "sharpe"])


class _Choice:
    """The portfolios that the limits allow."""

    def __init__(self, moments: Moments, long_only: bool, bounds: Bounds) -> None:
        if not isinstance(moments, Moments):
            raise ZooError(f"expected Moments, as from result.moments(), and got a {type(moments).__name__}")
        if bounds is not None and not (isinstance(bounds, tuple | list) and len(bounds) == 2):
            raise ZooError("bounds must be (lower, upper), each None, a number or a mapping from assets")
        lower, upper = bounds or (None, None)
        self.lower = np.maximum(
            by_asset(moments.assets, lower, -np.inf, "lower bounds"), 0 if long_only else -np.inf
        )
        self.upper = by_asset(moments.assets, upper, np.inf, "upper bounds")
        if len(crossed := moments.assets[self.lower > self.upper]):
            raise ZooError(f"the lower bound is above the upper one for {several(crossed)}; widen them")
        if self.lower.sum() > 1 + _TOLERANCE or self.upper.sum() < 1 - _TOLERANCE:
            raise ZooError(
                f"the weights must sum to 1, and the bounds allow {self.lower.sum():g} to "
                f"{self.upper.sum():g}; widen them"
            )
        self.free = not np.isfinite([self.lower, self.upper]).any()
        self.mean, covariance = annualised(moments)
        self._root = np.linalg.cholesky(covariance / np.median(np.diag(covariance)))

    def highest(self, reward: np.ndarray) -> float:
        """The most that `reward @ weights` can be: a linear programme, solved exactly by its dual."""
        gaps = reward - reward[:, None]
        gaps[np.abs(gaps) < _TOLERANCE] = 0
        best = np.where(gaps > 0, self.upper, np.where(gaps < 0, self.lower, 0))
        return float(np.min(reward + (gaps * best).sum(axis=1)))

    def least_variance(self, target: float | None = None) -> np.ndarray:
        rows, values = [np.ones(len(self.mean))], [1.0]
        if target is not None:
            least, most = -self.highest(-self.mean), self.highest(self.mean)
            if not (np.isfinite(target) and least - 1e-6 <= target <= most + 1e-6):
                raise NoSuchPortfolio(
                    f"a target of {target:g}% a year is out of reach; choose one from {least:.2f}% to "
                    f"{most:.2f}%, or loosen the limits on the weights"
                )
            if most > least + _TOLERANCE:
                rows, values = [*rows, self.mean], [*values, np.clip(target, least, most)]
        matrix = np.array(rows)
        if self.free:
            solved = linalg.cho_solve((self._root, True), matrix.T)
            return solved @ np.linalg.solve(matrix @ solved, values)
        weights = cp.Variable(len(self.mean))
        self._minimise_variance(weights, 1, [matrix @ weights == np.array(values)])
        return self._snapped(weights.value)

    def tangency(self) -> np.ndarray:
        if self.highest(self.mean) <= _TOLERANCE:
            raise NoSuchPortfolio(
                "no allowed portfolio has a mean above the risk-free rate, so there is no tangency portfolio; "
                "hold cash, or ask for the minimum-variance portfolio"
            )
        if self.free:
            direction = linalg.cho_solve((self._root, True), self.mean)
        elif not self.lower.any() and (self.upper >= 1).all():
            # Long only, the same direction is a regression with no negative slope: far faster, for many draws.
            whitened = linalg.solve_triangular(self._root, self.mean / self.mean.max(), lower=True)
            direction = optimize.nnls(self._root.T, whitened, maxiter=50 * len(whitened))[0]
        else:
            # The Sharpe ratio ignores scale: fix the mean, free the budget, and the problem is convex.
            scaled, budget = cp.Variable(len(self.mean)), cp.Variable(nonneg=True)
            unit_mean = self.mean / min(np.abs(self.mean).max(), self.highest(self.mean))
            self._minimise_variance(scaled, budget, [unit_mean @ scaled == 1, cp.sum(scaled) == budget])
            direction = scaled.value
        if direction.sum() * _MOST_LEVERAGE <= np.abs(direction).sum():
            cause = "no asset has a mean above the risk-free rate, and " * bool(self.mean.max() <= 0)
            raise NoSuchPortfolio(
                f"the tangency portfolio does not exist: {cause}the best mix is net short, so the Sharpe ratio "
                "of a fully invested one rises for ever with leverage; bound the weights or set a target"
            )
        return self._snapped(direction / direction.sum())

    def _minimise_variance(self, weights: cp.Variable, budget: Any, equations: list[Any]) -> None:
        limits = []
        for sign, bound in ((1, self.lower), (-1, self.upper)):
            if len(where := np.flatnonzero(np.isfinite(bound))):
                limits.append(sign * (weights[where] - budget * bound[where]) >= 0)
        variance = cp.quad_form(weights, self._root @ self._root.T, assume_PSD=True)
        problem = cp.Problem(cp.Minimize(variance), equations + limits)
        try:
            with warnings.catch_warnings():
                # "Inaccurate" is against tolerances far tighter than the usual, which `reduced_` then holds.
                warnings.filterwarnings("ignore", "Solution may be inaccurate")
                problem.solve(
                    **_SOLVER, reduced_tol_feas=1e-7, reduced_tol_gap_abs=1e-7, reduced_tol_gap_rel=1e-7
                )
        except cp.SolverError:
            pass
        if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            raise ZooError(
                f"the optimiser failed ({problem.status or 'numerical trouble'}); loosen the bounds"
            )

    def _snapped(self, weights: np.ndarray) -> np.ndarray:
        """An interior-point method stops just short of a bound: an asset that is not held should show zero."""
        if self.free:
            return weights
        snapped = np.where(weights < self.lower + 1e-7, self.lower, weights)
        snapped = np.where(weights > self.upper - 1e-7, self.upper, snapped)
        inside = (self.lower < snapped) & (snapped < self.upper)
        return snapped + inside * (1 - snapped.sum()) / max(inside.sum(), 1)
