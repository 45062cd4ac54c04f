"""What each model's posterior predictive offers for one series. All numbers are decimals for one period."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np
from scipy.special import logsumexp, softmax

from custom_steps.kernels.volatility.skewed_t import SkewedT
from zoo.breaks.inputs import Series

_FEWEST_EFFECTIVE = 10


class Day(NamedTuple):
    """One day of many simulated futures: in each, the return's `distribution`, the return and the volatility."""

    distribution: SkewedT
    returns: np.ndarray
    volatility: np.ndarray


class Track(NamedTuple):
    """What was forecast for each later return from those before it.

    `below` is the chance of a lower one. `squares` has a column for each period ahead: the expected squared return.
    """

    log_density: np.ndarray
    below: np.ndarray
    squares: np.ndarray

    @classmethod
    def blank(cls, days: int, horizon: int) -> "Track":
        return cls(np.zeros(days), np.zeros(days), np.zeros((days, horizon)))


class Predictor(ABC):
    @abstractmethod
    def moments(self, horizon: int) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the expected square of each of the next returns."""

    @abstractmethod
    def days(self, rng: np.random.Generator, paths: int) -> Iterator[Day]:
        """From the next period on, without end."""

    @abstractmethod
    def after(self, later: Series, horizon: int) -> tuple[Self, Track]:
        """A new predictor that has seen `later`. With a `horizon` of 0, only the log densities are wanted."""

    def doubts(self) -> list[str]:
        """Reasons to fit again."""
        return []


def reweighted(
    log_weights: np.ndarray, log_densities: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Bayes' rule on posterior draws, from each one's densities, draws by days.

    It gives the draws' weights before each day, each day's log predictive density, and the last log weights.
    """
    running = np.column_stack([log_weights, log_densities]).cumsum(axis=1)
    evidence = logsumexp(running, axis=0)
    return np.exp(running - evidence)[:, :-1], np.diff(evidence), running[:, -1] - evidence[-1]


def worn_out(log_weights: np.ndarray) -> list[str]:
    if 1 / np.sum(softmax(log_weights) ** 2) >= min(_FEWEST_EFFECTIVE, len(log_weights) / 4):
        return []
    return [f"the later returns have left under {_FEWEST_EFFECTIVE} of the fit's draws with any weight"]
