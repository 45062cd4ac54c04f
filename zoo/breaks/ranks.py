"""Returns as normal scores of their ranks, so that no one day can weigh more than the most extreme of normal ones."""

from functools import cache

import numpy as np
from scipy.special import ndtri

from custom_steps.kernels.sequential_ranks import sequential_ranks

# From here on, the scores' standard deviation is within 0.1% of one.
_SETTLED = 1000


def normal_scores(values: np.ndarray) -> np.ndarray:
    """Each value is ranked among those up to it, so nothing looks ahead.

    Without a change the scores are independent, with mean zero and variance one, whatever the returns' tails.
    """
    scores = ndtri(sequential_ranks(np.unique(values, return_inverse=True)[1]))
    scores[1:_SETTLED] /= _deviations()[: max(len(scores) - 1, 0)]
    return scores


@cache
def _deviations() -> np.ndarray:
    return np.array([ndtri((np.arange(count) + 0.5) / count).std() for count in range(2, _SETTLED + 1)])
