"""The mixture's assumptions, each a statistic of the returns beside that of replicates with the same gaps."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from zoo.core.checks import Check, against_replicates
from zoo.mixture import predictive
from zoo.mixture.parameters import Parameters

_REPLICATES = 200
_FEWEST_RETURNS = 36
_MOST_CORRELATED = 100


def check(returns: pd.DataFrame, estimate: Sequence[Parameters]) -> list[Check]:
    """A check of single assets takes the worst, since an optimiser seeks out the asset that looks too good.

    Assets with under three years of months are too short to judge, and would drown the others.
    """
    judged = np.flatnonzero(returns.count() >= _FEWEST_RETURNS)
    if not judged.size:
        return []
    real, rng = returns.to_numpy()[:, judged], np.random.default_rng(0)
    covariance = predictive.mean_and_covariance(estimate)[1][np.ix_(judged, judged)]
    found = _statistics(real, covariance)
    replicates = []
    for position in np.linspace(0, len(estimate) - 1, _REPLICATES).round().astype(int):
        replicates.append(
            _statistics(estimate[position].replicate(rng, returns.to_numpy())[:, judged], covariance)
        )

    def compare(name: str, measure: str, tolerance: float, advice: str) -> Check:
        replicated = np.array([statistics[name].max() for statistics in replicates])
        worst = returns.columns[judged[found[name].argmax()]]
        options = {"advice": advice.replace("{asset}", str(worst)), "tolerance": tolerance, "side": "above"}
        return against_replicates(name, measure, found[name].max(), replicated, **options)  # type: ignore[arg-type]

    checks = [
        compare(
            "volatility",
            "the largest ratio of an asset's sample sd to the model's",
            0.1,
            "The model discounts the extreme returns of {asset}, and understates its risk: lower "
            "degrees_of_freedom (--degrees-of-freedom 5).",
        ),
        compare(
            "crashes",
            "the largest skew of an asset towards losses",
            0.5,
            "{asset} has rare large losses that the model does not expect, so its mean and weight may be too high: "
            "add components (--components), or cap its weight (--max-weight).",
        ),
        compare(
            "smoothing",
            "the highest autocorrelation of an asset",
            0.1,
            "The prices of {asset} look smoothed or stale, so its risk over a year is understated and its weight "
            "overstated: use returns over longer periods, or cap its weight (--max-weight).",
        ),
        compare(
            "volatility_clustering",
            "the autocorrelation of the size of a date's returns",
            0.1,
            "Turbulent dates come in longer runs than the model's two scales explain: `zoo breaks` gives a series' "
            "volatility now."
            if estimate[0].persists
            else "Turbulent dates come in runs, so the risks shown are long-run averages and not next period's: "
            "let the scales persist (--persistent).",
        ),
    ]
    if len(judged) > 1:
        advice = (
            "The model misses how some assets move together: add factors (--latent-factors) or components."
        )
        checks.append(compare("correlations", "the typical error of a correlation", 0.03, advice))
    return checks


def _statistics(values: np.ndarray, covariance: np.ndarray) -> dict[str, np.ndarray]:
    """By asset, or one for all. Larger is always worse."""
    model_sd, sample_sd = np.sqrt(np.diag(covariance)), np.nanstd(values, axis=0)
    standard = (values - np.nanmean(values, axis=0)) / sample_sd
    size = pd.DataFrame(np.abs(standard)).mean(axis=1).rank().to_numpy()[:, None]
    some = np.linspace(0, len(model_sd) - 1, min(len(model_sd), _MOST_CORRELATED)).astype(int)
    model_correlation = covariance[np.ix_(some, some)] / np.outer(model_sd[some], model_sd[some])
    return {
        "volatility": sample_sd / model_sd,
        "crashes": -np.nanmean(standard * standard * standard, axis=0),
        "smoothing": _autocorrelation(standard),
        "volatility_clustering": _autocorrelation(size - np.nanmean(size)),
        "correlations": np.array([_correlation_error(standard[:, some], model_correlation)]),
    }


def _autocorrelation(centred: np.ndarray) -> np.ndarray:
    return np.nansum(centred[1:] * centred[:-1], axis=0) / np.maximum(np.nansum(centred**2, axis=0), 1e-12)


def _correlation_error(standard: np.ndarray, expected: np.ndarray) -> float:
    """A root mean square over pairs, each weighed by the dates that it shares."""
    seen, filled = (~np.isnan(standard)).astype(float), np.nan_to_num(standard)
    squares, shared = (filled**2).T @ seen, np.triu(seen.T @ seen, 1)
    errors = filled.T @ filled / np.sqrt(np.maximum(squares * squares.T, 1e-12)) - expected
    return float(np.sqrt(np.sum(shared * errors**2) / max(shared.sum(), 1)))
