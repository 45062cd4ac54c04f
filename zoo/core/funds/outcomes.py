"""What followed a ranking: each fund's alpha, free of the luck that ranked it.

Factors earn a premium, so an error in a window's betas is also in its alpha. Carried forward, it would pass
for persistence.
"""

import numpy as np

from zoo.core.funds.regressions import Regressions, inverse_or_nan, times


def later_alphas(past: Regressions, coming: Regressions, whole: Regressions) -> np.ndarray:
    """Each fund's alpha over the `coming` periods that it lives. The first regressor is the constant.

    Betas come from those periods if they are enough, and else from all the fund's returns outside the `past`.
    """
    # The last resort has no intercept, which leaves its slopes uncorrelated with the window's alpha.
    betas = times(inverse_or_nan(whole.gram[:, 1:, 1:]), whole.cross[:, 1:])
    # Betas from only the nearest dates would tie neighbouring outcomes together, and understate their error.
    for source in (whole - past, coming):
        enough = (source.count >= 2 * whole.gram.shape[1]) & np.isfinite(source.ols.coefficients[:, 0])
        betas[enough] = source.ols.coefficients[enough, 1:]
    total = coming.cross[:, 0] - (betas * coming.gram[:, 0, 1:]).sum(axis=1)
    return total / np.where(coming.count, coming.count, np.nan)
