"""Earlier periods' factors as regressors, for funds whose prices are stale or smoothed."""

import pandas as pd

from zoo.errors import ZooError


def with_lags(factors: pd.DataFrame, lags: int) -> pd.DataFrame:
    """Each lag enters less the factor itself, so that the factor's own coefficient is the sum over all lags."""
    if not lags:
        return factors
    if factors.columns.empty:
        raise ZooError("lags are those of the factors, and there are none; give factors, or leave lags out")
    earlier = [(factors.shift(lag) - factors).add_suffix(f"_lag{lag}") for lag in range(1, lags + 1)]
    together = pd.concat([factors, *earlier], axis=1)
    if together.columns.has_duplicates:
        taken = together.columns[together.columns.duplicated()][0]
        raise ZooError(f"there is a factor {taken!r} already, and lags would make another; rename it")
    return together
