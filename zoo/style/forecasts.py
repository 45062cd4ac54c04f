"""A fund's later returns given the styles', under a mix that may have broken since the fit."""

import numpy as np
import pandas as pd
from scipy import special, stats

from zoo.core.result import INTERVAL
from zoo.style.posterior import FundDraws
from zoo.style.samples import Sample

_FEWEST_NEW_MIXES = 2000


def survival(counts: np.ndarray, periods: int, shortest: int, furthest: int) -> np.ndarray:
    """Breaks so far by periods ahead: the chance that the last regime lasts. `counts` is the prior of their number.

    A break's odds on each date are the prior's, in the shortest history that has room for one there.
    """
    breaks, before = np.arange(len(counts) - 1)[:, None], periods + np.arange(furthest)
    slack = before - (breaks + 1) * shortest
    with np.errstate(all="ignore"):
        placings = _log_placings(slack + shortest, breaks) - _log_placings(slack, breaks + 1)
        log_odds = np.log(counts[1:] / counts[:-1])[:, None] + placings
    return np.cumprod(special.expit(-np.where((slack >= 0) & ~np.isnan(log_odds), log_odds, -np.inf)), axis=1)


def _log_placings(slack: np.ndarray, breaks: np.ndarray) -> np.ndarray:
    return special.gammaln(slack + breaks + 1) - special.gammaln(slack + 1) - special.gammaln(breaks + 1)


class Predictive:
    """On each date of `later`, a mixture of Student-t distributions: for each draw, its last mix and new ones.

    `lasting` is the chance of the former, by draw and date. After any break the mix is a draw from the prior.
    """

    def __init__(
        self, draws: FundDraws, later: Sample, lasting: np.ndarray, concentration: np.ndarray
    ) -> None:
        count = len(draws.ends)
        copies = -(-_FEWEST_NEW_MIXES // count)
        last = draws.weights_at(np.array([len(draws.sample) - 1]))[:, 0]
        fresh = np.random.default_rng(0).dirichlet(concentration, (copies, count))
        invested = (1 - draws.cash - draws.controls.sum(axis=1))[:, None]
        held, self._later = draws.controls @ later.held.T, later
        mixes = invested * (np.concatenate([last[None], fresh]) @ later.design.T) + held
        self._weight = (
            np.concatenate([lasting[None], np.tile((1 - lasting) / copies, (copies, 1, 1))]) / count
        )
        self._errors = stats.t(
            draws.degrees_of_freedom[:, None].clip(max=1e10),
            mixes + draws.selection[:, None],
            draws.scale[:, None],
        )
        unknown = invested * (later.design @ concentration) / concentration.sum() + held
        self.mix = np.mean(lasting * mixes[0] + (1 - lasting) * unknown, axis=0)
        self._selection, self._broken = draws.selection.mean(), 1 - lasting.mean(axis=0)

    def log_density(self) -> np.ndarray:
        return special.logsumexp(self._errors.logpdf(self._later.returns), axis=(0, 1), b=self._weight)

    def table(self) -> pd.DataFrame:
        lower, upper = map(self._quantile, INTERVAL)
        columns = {"mix": self.mix, "mean": self.mix + self._selection, "lower": lower, "upper": upper}
        return pd.DataFrame(columns | {"change_probability": self._broken}, self._later.dates)

    def _quantile(self, level: float) -> np.ndarray:
        """By Newton's method, kept within a bracket by bisection."""
        degrees, location, scale = self._errors.args
        parts = location + scale * special.stdtrit(degrees, level)
        low, high, x = (
            parts.min(axis=(0, 1)),
            parts.max(axis=(0, 1)),
            np.sum(self._weight * parts, axis=(0, 1)),
        )
        for _ in range(60):
            excess = np.sum(self._weight * self._errors.cdf(x), axis=(0, 1)) - level
            if not (open_ := np.abs(excess) > 1e-9).any():
                break
            low, high = np.where(excess < 0, x, low), np.where(excess < 0, high, x)
            newton = x - excess / np.sum(self._weight * self._errors.pdf(x), axis=(0, 1)).clip(min=1e-300)
            x = np.where(open_, np.where((low < newton) & (newton < high), newton, (low + high) / 2), x)
        return x
