"""The Style Chow statistic of each split, and draws of its maximum when the style never changes."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from zoo.errors import ZooError
from zoo.style.holdings import Holdings
from zoo.style.least_squares import Splits, WholeSample, free_directions, is_rounding
from zoo.style.samples import Sample

# Draws are taken in blocks of about this many numbers, which stay in the processor's cache.
_BLOCK = 100_000
_LEVELS = (0.10, 0.05, 0.01)
# Statistics this close are equal: where the bounds pin the weights, draws tie with the data at zero.
TIE = 1e-9


@dataclass(frozen=True, eq=False)
class Simulation:
    """`zeros` is regimes x styles: the pre-test's verdict at the split with the highest statistic."""

    statistics: np.ndarray
    maxima: np.ndarray
    zeros: np.ndarray


def conditional(
    holdings: Holdings,
    edges: np.ndarray,
    weighting: str,
    draws: int,
    rng: np.random.Generator,
    enough: int | None,
) -> Simulation:
    """Refit on histories whose residuals have random signs, and whose whole-sample fit is the fund's own.

    Without a break, that fit holds what the data say about the true weights and the constant holdings. Given it,
    the statistic's distribution no longer depends on how near the weights are to zero, so no pre-test has to guess.

    The draws stop short of the `enough`-th that reaches the statistic, which gives Besag and Clifford's p-value.
    """
    whole, sample = holdings.whole, holdings.rest
    splits = Splits(sample, edges, whole.form)
    residuals = whole.residuals(whole.unbounded)
    fitted = (sample.returns - residuals)[:, None]
    # Half the usual correction for leverage, as the sandwich shrinks with the same residuals. In short
    # samples with many styles, none rejects too often and all of it too seldom.
    errors = (residuals / whole.retained**0.25)[:, None]
    statistic = Statistic(splits, residuals, weighting)
    observed = statistic(splits.weights[..., None])[:, 0]
    maxima, wanted, block = [], enough or draws + 1, max(16, _BLOCK // sample.design.size)
    for start in range(0, draws, block):
        noise = errors * rng.choice(np.array([-1, 1], np.int8), (min(block, draws - start), len(sample))).T
        noise -= whole.sample.design @ (whole.influence @ noise)
        maxima.append(statistic(splits.bound(splits.refit(fitted + noise))).max(axis=0))
        beyond = np.flatnonzero(maxima[-1] >= observed.max() - TIE)
        if len(beyond) >= wanted:
            maxima[-1] = maxima[-1][: beyond[wanted - 1]]
            break
        wanted -= len(beyond)
    zeros = pre_test(whole)[:, holdings.bounded] & (whole.form == "strong")
    return Simulation(observed, np.concatenate(maxima), np.repeat(zeros, edges.shape[1] - 1, axis=0))


def paper(
    holdings: Holdings,
    edges: np.ndarray,
    weighting: str,
    draws: int,
    rng: np.random.Generator,
    enough: int | None,
) -> Simulation:
    """Steps 1 to 4 of the paper at each split, on that split's residuals, with shared normal multipliers."""
    sample, form = holdings.rest, holdings.whole.form
    multipliers = rng.standard_normal((len(sample), draws))
    statistics, maxima, zeros = [], np.zeros(draws), []
    for split_edges in edges:
        split = Splits(sample, split_edges[None], form)
        unconstrained = Splits(sample, split_edges[None], "weak")
        residuals = split.residuals(split.weights)
        if is_rounding(residuals, sample):
            raise ZooError(
                "a split fits exactly, and leaves the paper's method no residuals; use the default"
            )
        statistic = Statistic(unconstrained, residuals, weighting)
        zeros.append(pre_test(unconstrained) & (form == "strong"))
        scores = sample.design.T * residuals
        rows = map(slice, split_edges[:-1], split_edges[1:])
        sums = np.stack([scores[:, regime] @ multipliers[regime] for regime in rows])
        maxima = np.maximum(maxima, statistic(split.bound(split.inverse @ sums, zeros[-1]))[0])
        statistics.append(statistic(split.weights[..., None]).item())
    return Simulation(np.array(statistics), maxima, zeros[np.argmax(statistics)])


def nothing_to_test(sample: Sample, edges: np.ndarray, form: str, draws: int) -> Simulation:
    """For a fund that is an exact mix of the styles, whose statistic would be a ratio of rounding errors."""
    zeros = (WholeSample(sample, form).weights[0] == 0) & (form == "strong")
    return Simulation(np.zeros(len(edges)), np.zeros(draws), np.repeat(zeros, edges.shape[1] - 1, axis=0))


METHODS = {"conditional": conditional, "paper": paper}
Method = Literal["conditional", "paper"]
Weighting = Literal["sandwich", "identity"]


def p_value(statistic: float, draws: np.ndarray) -> tuple[float, float]:
    """With its Monte Carlo standard error."""
    share = (np.count_nonzero(draws >= statistic - TIE) + 1) / (len(draws) + 1)
    return float(share), float(np.sqrt(share * (1 - share) / len(draws)))


def critical_value(draws: np.ndarray, level: float) -> float:
    """The draw that the statistic must exceed for `p_value <= level`."""
    rank = int(level * (len(draws) + 1) + TIE)
    return float(np.sort(draws)[-rank]) if rank else np.inf


def critical_values(draws: np.ndarray) -> pd.Series:
    values = [critical_value(draws, level) for level in _LEVELS]
    return pd.Series(values, pd.Index(_LEVELS, name="level"), name="critical_value")


def pre_test(split: Splits) -> np.ndarray:
    """Regimes x styles: is the weight's robust t statistic under `sqrt(log T)`?"""
    variances = np.diagonal(split.sandwich(split.residuals(split.unbounded))[0], axis1=-2, axis2=-1)
    return split.unbounded[0] < np.sqrt(np.log(len(split.sample)) * np.maximum(variances, 0))


class Statistic:
    """`T d' Gamma^-1 d` for each split, where `d` stacks the changes of weights between its regimes."""

    def __init__(self, splits: Splits, residuals: np.ndarray, weighting: str) -> None:
        basis = free_directions(len(splits.sample.styles), splits.form)
        regimes = splits.edges.shape[1] - 1
        contrasts = np.kron(np.diff(np.eye(regimes), axis=0), basis.T)
        if weighting == "identity":
            self._whiten = np.sqrt(len(residuals)) * contrasts
            return
        by_regime = contrasts.reshape(len(contrasts), regimes, -1).swapaxes(0, 1)
        covariance = (by_regime @ splits.sandwich(residuals) @ by_regime.swapaxes(1, 2)).sum(axis=1)
        try:
            self._whiten = np.linalg.solve(np.linalg.cholesky(covariance), contrasts[None])
        except np.linalg.LinAlgError:
            raise ZooError(
                "too few returns differ from their style mix to estimate the sandwich; use weighting identity"
            ) from None

    def __call__(self, weights: np.ndarray) -> np.ndarray:
        """From splits x regimes x styles x draws, to splits x draws."""
        changes = self._whiten @ weights.reshape(len(weights), -1, weights.shape[-1])
        return np.einsum("sid,sid->sd", changes, changes)
