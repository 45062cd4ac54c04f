"""Predictive checks: do series simulated from a fit have the tails of the real one?"""

import numpy as np
import pandas as pd

from zoo.breaks.inputs import Series
from zoo.core.result import INTERVAL

REPLICATES = 200

STATISTICS = {
    "lowest_return": "Lowest return (%)",
    "quantile_1": "1% quantile (%)",
    "quantile_99": "99% quantile (%)",
    "beyond_3_sd": "Returns beyond 3 sd",
    "beyond_5_sd": "Returns beyond 5 sd",
    "excess_kurtosis": "Excess kurtosis",
}


def tail_checks(series: Series, model: str, replicates: np.ndarray) -> pd.DataFrame:
    """Each statistic as observed, its median and 90% range over `replicates`, and a two-sided p-value."""
    observed = _statistics(series.values[None], series)
    simulated = _statistics(replicates, series)
    lower, median, upper = np.quantile(simulated, [INTERVAL[0], 0.5, INTERVAL[1]], axis=0)
    rarer_side = np.minimum((simulated <= observed).sum(axis=0), (simulated >= observed).sum(axis=0))
    return pd.DataFrame(
        {
            "series": series.name,
            "model": model,
            "statistic": list(STATISTICS),
            "observed": observed[0],
            "median": median,
            "lower": lower,
            "upper": upper,
            "p_value": np.minimum(2 * (rarer_side + 1) / (len(replicates) + 1), 1),
        }
    )


def _statistics(rows: np.ndarray, series: Series) -> np.ndarray:
    """Distances are in the observed series' standard deviations, so that all models meet one yardstick."""
    distance = np.abs(rows - series.values.mean()) / series.values.std()
    squares = (rows - rows.mean(axis=1, keepdims=True)) ** 2
    return np.column_stack(
        [
            *100 * np.quantile(rows, [0, 0.01, 0.99], axis=1),
            (distance > 3).sum(axis=1),
            (distance > 5).sum(axis=1),
            (squares**2).mean(axis=1) / squares.mean(axis=1) ** 2 - 3,
        ]
    )
