"""What returns say against the assumptions of `SequentialMixture` and `ReturnDistribution`."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import stats

from zoo.core.checks import Check, worst_of


class _Rule(NamedTuple):
    measure: str
    tolerance: float


_RULES = {
    "tails": _Rule("the log of the kurtosis", 0.1),
    "symmetry": _Rule("the skewness between the 2% and 98% quantiles", 0.05),
    "serial_correlation": _Rule("the ranks' autocorrelation", 0.1),
    "steady_volatility": _Rule("the autocorrelation of the sizes' ranks, over five lags,", 0.05),
}
LONGER_PERIODS = "Use longer periods, such as read_returns(frequency='weekly')."


def check_series(
    errors: Mapping[str, tuple[np.ndarray, np.ndarray]], advice: Mapping[str, str]
) -> list[Check]:
    """The checks that `advice` names. Each series has observed and replicated errors, draws by dates."""
    statistics = {series: [_statistics(part) for part in own] for series, own in errors.items()}
    return [
        worst_of(
            name,
            _RULES[name].measure,
            {
                series: (observed[name], replicated[name])
                for series, (observed, replicated) in statistics.items()
            },
            advice=text,
            tolerance=_RULES[name].tolerance,
            side="above" if name in ("tails", "steady_volatility") else "either",
        )
        for name, text in advice.items()
    ]


def _statistics(errors: np.ndarray) -> dict[str, np.ndarray]:
    low, middle, high = np.quantile(errors, [0.02, 0.5, 0.98], axis=1)
    return {
        "tails": np.log(stats.kurtosis(errors, axis=1, fisher=False)),
        "symmetry": (high + low - 2 * middle) / (high - low).clip(1e-300),
        "serial_correlation": _rank_autocorrelation(errors, 1),
        "steady_volatility": _rank_autocorrelation(np.abs(errors - middle[:, None]), 5),
    }


def _rank_autocorrelation(rows: np.ndarray, lags: int) -> np.ndarray:
    ranks = stats.rankdata(rows, axis=1) - (rows.shape[1] + 1) / 2
    products = [(ranks[:, lag:] * ranks[:, :-lag]).sum(axis=1) for lag in range(1, lags + 1)]
    return np.mean(products, axis=0) / (ranks**2).sum(axis=1).clip(1e-300)
