"""The sequential test on normal scores of ranks, so that no day weighs more than the wildest of normal ones.

A look uses no later return. Ranking the window afresh for each would cost too much, so that is done whenever it has
grown by a quarter, and each return since is ranked among those up to it.
"""

import numpy as np
from scipy.special import ndtri

from custom_steps.kernels.partitions.sequential_ranks import sequential_ranks
from custom_steps.kernels.partitions.sequential_tests import first_alarm

_FIRST_RANKING = 8


def next_alarm(
    values: np.ndarray,
    look: int,
    min_length: int,
    kind: int,
    level: float,
    *,
    ranks: bool,
    exact: bool = True,
) -> tuple[np.ndarray, float]:
    """What was tested at the first look from `look` on whose p-value is below `level`, and that p-value.

    It is empty if there is no such look. Unless `exact`, a close lower bound stands in for each p-value.
    """
    if not ranks:
        size, p_value = first_alarm(values, look, min_length, kind, level, exact)
        return values[:size], p_value
    places = np.unique(values, return_inverse=True)[1]
    scores, ranked = ndtri(sequential_ranks(places)), _FIRST_RANKING
    while ranked <= len(values):
        due = ranked + ranked // 4
        if look < due:
            counts = np.bincount(places[:ranked])
            scores[:ranked] = ndtri((counts.cumsum() - counts / 2)[places[:ranked]] / ranked)
            size, p_value = first_alarm(scores[: due - 1], max(look, ranked), min_length, kind, level, exact)
            if size:
                return scores[:size], p_value
        ranked = due
    return scores[:0], 1.0
