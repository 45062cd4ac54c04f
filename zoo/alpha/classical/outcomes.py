"""What followed a ranking: each fund's alpha on the benchmarks, free of the luck that ranked it.

Benchmarks earn a premium, so an error in a window's betas is also in its alpha. Carried forward, it would pass
for persistence.
"""

import numpy as np

from zoo.alpha.histories import Histories
from zoo.alpha.regressions import Regressions, inverse_or_nan, times


def next_alphas(histories: Histories, stop: int, window: int, horizon: int) -> np.ndarray:
    """Each fund's alpha over the periods of the horizon that it goes on to live, and their number.

    Betas come from the horizon if it has returns enough, and else from all the fund's returns outside the window.
    """
    columns = histories.benchmark_columns
    design = histories.design[:, columns]
    past, coming = (
        Regressions.of(histories.returns[rows], design[rows])
        for rows in (slice(stop - window, stop), slice(stop, stop + horizon))
    )
    whole = histories.regressions.on(columns)
    # The last resort has no intercept, which leaves its slopes uncorrelated with the window's alpha.
    betas = times(inverse_or_nan(whole.gram[:, 1:, 1:]), whole.cross[:, 1:])
    # Betas from only the nearest dates would tie neighbouring outcomes together, and understate their error.
    for source in (whole - past, coming):
        enough = (source.count >= 2 * len(columns)) & np.isfinite(source.ols.coefficients[:, 0])
        betas[enough] = source.ols.coefficients[enough, 1:]
    total = coming.cross[:, 0] - (betas * coming.gram[:, 0, 1:]).sum(axis=1)
    return np.array([total / np.where(coming.count, coming.count, np.nan), coming.count])
