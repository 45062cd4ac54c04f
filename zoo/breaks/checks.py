"""What returns say against the assumptions of `SequentialMixture` and `ReturnDistribution`."""

from collections.abc import Mapping

import numpy as np
from scipy import stats

from zoo.breaks.families import MIXTURES
from zoo.core.checks import Check, worst_of

# Each check's measure, and its tolerance.
_RULES = {
    "tails": ("the log of the kurtosis", 0.1),
    "symmetry": ("the skewness between the 2% and 98% quantiles", 0.05),
    "serial_correlation": ("the ranks' autocorrelation", 0.1),
    "steady_volatility": ("the autocorrelation of the sizes' ranks, over five lags,", 0.05),
}
LONGER_PERIODS = "Use longer periods, such as read_returns(frequency='weekly')."

# By series: the observed errors and the replicated ones, draws by dates.
Errors = Mapping[str, tuple[np.ndarray, np.ndarray]]


def of_fit(errors: Errors, nu: float) -> list[Check]:
    fewer = 5 if nu > 6 else round(1 + nu / 2, 1)
    return checked(
        errors,
        tails="Wild days pass for short regimes, so too many changes are counted ({names}). "
        f"Use the prior degrees_of_freedom={fewer:g} (--degrees-of-freedom {fewer:g}).",
        serial_correlation="Returns follow one another ({names}), which passes for changes in mean and "
        f"misstates annual volatility. {LONGER_PERIODS}",
        steady_volatility="Volatility moves within the regimes ({names}). Raise the prior "
        "variance_break_rate, or lower min_length (--min-length).",
    )


def of_rival(errors: Errors, family: str) -> list[Check]:
    heavier = "three_normals" if family == "student_t" else "student_t"
    skewed = "five_normals" if MIXTURES.get(family, 1) > 1 or family == "jump_diffusion" else "jump_diffusion"
    moving = "SequentialMixture" if family == "quarterly" else "family='quarterly', or SequentialMixture"
    return checked(
        errors,
        tails=f"The tails are fatter than this family's. Use family='{heavier}'.",
        symmetry=f"Returns are more skewed than this family allows. Use family='{skewed}'.",
        serial_correlation=f"Returns follow one another, so the intervals are wrong. {LONGER_PERIODS}",
        steady_volatility=f"Volatility moves, so this describes the whole period and not today. Use {moving}.",
    )


def checked(errors: Errors, **advice: str) -> list[Check]:
    statistics, found = {series: [_statistics(part) for part in own] for series, own in errors.items()}, []
    for name, text in advice.items():
        own = {series: [part[name] for part in parts] for series, parts in statistics.items()}
        (measure, tolerance), above = _RULES[name], name in ("tails", "steady_volatility")
        found.append(
            worst_of(
                name, measure, own, advice=text, tolerance=tolerance, side="above" if above else "either"
            )
        )
    return found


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
