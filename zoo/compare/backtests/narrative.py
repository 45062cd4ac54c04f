"""Who won, in words."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from zoo.core.calendar import iso
from zoo.core.scores import MODEL, Measure
from zoo.words import count, listing, several


def of_measure(measure: Measure, scores: pd.DataFrame, names: Mapping[str, str]) -> str | None:
    rows = {row.method: row for row in scores.dropna(subset="value").itertuples()}
    if MODEL not in rows or measure.better is None:
        return None
    model, subject = rows.pop(MODEL), measure.words[0].upper() + measure.words[1:]
    if not isinstance(measure.better, str):
        off = model.value - measure.better
        side = "above" if off > 0 else "below"
        judged = side if _is_clear(off, model.value_se, model.degrees) else "which the data cannot tell from"
        others = listing([f"{row.value:.3g} for {names[method]}" for method, row in rows.items()])
        return (
            f"{subject} is {_with_error(model.value, model.value_se)} for the model, {judged} the "
            f"{measure.better:g} that it should be{f'; it is {others}' * bool(others)}."
        )
    groups: dict[str, list[str]] = {"beats": [], "loses to": [], "cannot be told from": []}
    for method, row in rows.items():
        lead = -row.gap if measure.better == "higher" else row.gap
        clear = _is_clear(lead, row.gap_se, row.degrees)
        outcome = "cannot be told from" if not clear else "beats" if lead > 0 else "loses to"
        margin = "" if clear else "ahead " if lead > 0 else "behind "
        groups[outcome].append(f"{names[method]} ({margin}by {_with_error(abs(lead), row.gap_se, ', {}')})")
    clauses = [f"{outcome} {listing(parts)}" for outcome, parts in groups.items() if parts]
    value = f"{subject} is {model.value:.4g} for the model"
    return f"{value}. It {'; it '.join(clauses)}." if clauses else f"{value}."


def of_design(origins: pd.DataFrame, settings: Mapping[str, Any]) -> str:
    known = f"the last {count(settings['window'], 'period')}" if settings["window"] else "all earlier dates"
    return (
        f"The forecasts run from {settings['start']} to {iso(origins['forecast_to'].iloc[-1])}, from "
        f"{count(len(origins), 'fit')} to {known}. A method beats another if the gap is beyond chance at the 5% "
        "level, so among many comparisons some will by luck."
    )


def unconverged(origins: pd.DataFrame) -> str | None:
    dates = [iso(date) for date in origins.loc[~origins["converged"], "known_to"]]
    if not dates:
        return None
    return (
        f"NOT CONVERGED: {len(dates)} of {count(len(origins), 'fit')}, with data up to {several(dates, 3)}. "
        "The model's scores may be off: the table of origins has each verdict, with its cure."
    )


def _is_clear(gap: float, error: float, degrees: int) -> bool:
    return bool(degrees and error > 0 and abs(gap) > stats.t.ppf(0.975, degrees) * error)


def _with_error(value: float, error: float, form: str = " ({})") -> str:
    return f"{value:.3g}" + form.format(
        f"standard error {error:.2g}" if np.isfinite(error) else "no standard error"
    )
