"""What followed a ranking: each fund's alpha on the benchmarks."""

import numpy as np

from zoo.alpha.histories import Histories
from zoo.core.funds.outcomes import later_alphas
from zoo.core.funds.regressions import Regressions


def next_alphas(histories: Histories, stop: int, window: int, horizon: int) -> np.ndarray:
    """Each fund's alpha over the periods of the horizon that it goes on to live, and their number."""
    columns = histories.benchmark_columns
    design = histories.design[:, columns]
    past, coming = (
        Regressions.of(histories.returns[rows], design[rows])
        for rows in (slice(stop - window, stop), slice(stop, stop + horizon))
    )
    return np.array([later_alphas(past, coming, histories.regressions.on(columns)), coming.count])
