"""From draws whose scales persist to one date's distribution. Draws without dynamics pass through as they are."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from custom_steps.kernels.factors.persistent_scale import STATIONARY
from zoo.mixture.parameters import Parameters

_PARTS = 1000


class Outlook:
    """What each of `draws` expects on a row of `returns`, given those before it. Row -1 is the date after the last.

    Only the last `kept` of those rows can be asked for.
    """

    def __init__(self, draws: Sequence[Parameters], returns: np.ndarray, kept: int = 1) -> None:
        self._draws = list(draws)
        self._scales = [draw.state_scales() for draw in draws if draw.persists]
        self._chances = [draw.filtered(returns).predicted[-kept:].copy() for draw in draws if draw.persists]

    def scales(self, row: int = -1) -> np.ndarray:
        """By draw, the expected scales of the rest and of the market."""
        return np.array([own[row] @ scales for own, scales in zip(self._chances, self._scales, strict=True)])

    def averaged(self, row: int = -1) -> list[Parameters]:
        """At those scales, which gives the exact means and covariances, but tails that are too thin."""
        if not self._chances:
            return self._draws
        return [draw.at_scales(*scales) for draw, scales in zip(self._draws, self.scales(row), strict=True)]

    def parts(self, row: int = -1) -> list[Parameters]:
        """Equally likely distributions, whose average is the forecast."""
        return _in_states(self._draws, [own[row] for own in self._chances]) if self._chances else self._draws


def in_the_long_run(draws: Sequence[Parameters]) -> list[Parameters]:
    """Equally likely distributions of a date about which nothing is known."""
    return _in_states(draws, [STATIONARY] * len(draws)) if draws[0].persists else list(draws)


def levels(draws: int, parts: int) -> np.ndarray:
    """At least `parts` evenly spaced probabilities, dealt out to the draws in turn."""
    total = draws * -(-parts // draws)
    return ((np.arange(total) + 0.5) / total).reshape(-1, draws).T


def quantiles(scales: np.ndarray, chances: np.ndarray, at: np.ndarray) -> np.ndarray:
    """The state `at` each probability, for each row of `chances`, with states in order of the market's scale."""
    order = np.argsort(scales[:, 1])
    below = chances[:, order].cumsum(axis=1)[:, :-1]
    return order[(below < at[:, None, None]).sum(axis=2)]


def _in_states(draws: Sequence[Parameters], chances: Sequence[np.ndarray]) -> list[Parameters]:
    parts = []
    for draw, own, at in zip(draws, chances, levels(len(draws), _PARTS), strict=True):
        scales = draw.state_scales()
        for state, repeats in groupby(quantiles(scales, own[None], at)[:, 0]):
            parts += [draw.at_scales(*scales[state])] * len(list(repeats))
    return parts
