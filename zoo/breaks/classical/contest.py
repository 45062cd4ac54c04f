"""One series under every model: the rows that `compare_distributions` gathers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from zoo.breaks.classical import forecasts
from zoo.breaks.classical.division import Division
from zoo.breaks.classical.likelihood import Fitter
from zoo.breaks.families import CALENDARS
from zoo.breaks.inputs import KINDS
from zoo.breaks.tails import REPLICATES, tail_checks
from zoo.errors import ZooError

SEQUENTIAL = "sequential_mixture"
# Of the calendar partitions, the paper carries only this one on to its comparison.
PAPERS_CALENDAR = "quarterly"
_FEWEST_HELD_OUT = 4


@dataclass(frozen=True, eq=False)
class Contest:
    """`skipped` gives the reason for each model that does not suit the series."""

    comparison: pd.DataFrame
    estimates: pd.DataFrame
    tail_checks: pd.DataFrame
    skipped: list[str]


def hold_contest(division: Division, *, models: tuple[str, ...], holdout: float, seed: int) -> Contest:
    """`models` must hold "normal", against which the others are measured."""
    series, fitter = division.series, Fitter(division.series)
    rows: dict[str, dict[str, Any]] = {}
    estimates, checks, skipped = [], [], []
    for model in models:
        rng = np.random.default_rng([seed, *model.encode()])
        if model == SEQUENTIAL:
            rows[model] = _sequential_row(division)
            shape = REPLICATES, len(series)
            replicates = rng.normal(division.path("mean"), division.path("variance") ** 0.5, shape)
            checks.append(tail_checks(series, model, replicates))
            continue
        try:
            fit = fitter.fit(model)
        except ZooError as unsuitable:
            skipped.append(str(unsuitable))
            continue
        fields = ("log_likelihood", "parameters", "converged", "remark")
        rows[model] = {"dates": 0} | {name: getattr(fit, name) for name in fields}
        estimates.append(fit.tables()["estimates"])
        if fit.converged and (model == PAPERS_CALENDAR or model not in CALENDARS):
            checks.append(tail_checks(series, model, fitter.replicate(model, REPLICATES, rng)))
    fits = pd.DataFrame.from_dict(rows, orient="index")
    ratio = fits["log_likelihood"] - fits.loc["normal", "log_likelihood"]
    penalty = np.log(len(series)) / 2
    schwarz = ratio - penalty * (fits["parameters"] - 2)
    comparison = pd.DataFrame(
        {
            "series": series.name,
            "model": fits.index,
            "log_likelihood_ratio": ratio,
            "schwarz": schwarz,
            "schwarz_with_dates": schwarz - penalty * fits["dates"],
            **_predictive_scores(division, list(fits.index), holdout),
            **fits[["log_likelihood", "parameters", "dates", "converged", "remark"]],
        }
    )
    if held_out(len(series), holdout):
        unscored = comparison["converged"] & comparison["predictive_score"].isna()
        remarks = comparison.loc[unscored, "remark"] + "; no maximum on the earlier dates, so no forecast"
        comparison.loc[unscored, "remark"] = remarks.str.removeprefix("; ")
    return Contest(comparison, pd.concat(estimates), pd.concat(checks), skipped)


def held_out(size: int, holdout: float) -> int:
    """How many of a series' last returns are forecast."""
    count = round(size * holdout)
    return count if count >= _FEWEST_HELD_OUT else 0


def _sequential_row(division: Division) -> dict[str, Any]:
    changes = [end for kind in KINDS for end in division.breaks[kind]]
    return {
        "log_likelihood": division.log_likelihood,
        "parameters": 2 + len(changes),
        "dates": len(changes),
        "converged": True,
        "remark": "",
    }


def _predictive_scores(division: Division, models: list[str], holdout: float) -> dict[str, Any]:
    """Each model's log score against the normal's, and the standard error of its distance from the best."""
    series = division.series
    first = len(series) - held_out(len(series), holdout)
    if first == len(series):
        return {"predictive_score": np.nan, "predictive_gap_se": np.nan}
    trained = Fitter(series, first)

    def daily(model: str) -> np.ndarray:
        if model == SEQUENTIAL:
            return forecasts.sequential_log_density(division, first)
        if model in CALENDARS:
            return forecasts.calendar_log_density(series, model, first)
        return trained.log_density(model, series.values[first:])

    scores = pd.DataFrame({model: daily(model) for model in models})
    totals = scores.sum(skipna=False)
    best = scores[totals.fillna(-np.inf).idxmax()]
    return {
        "predictive_score": totals - totals["normal"],
        "predictive_gap_se": scores.apply(lambda days: forecasts.block_error((days - best).to_numpy())),
    }
