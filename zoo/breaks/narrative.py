"""What the fits, tests and comparisons say."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from zoo.breaks.families import CALENDARS, MIXTURES
from zoo.breaks.inputs import KINDS
from zoo.core.calendar import iso
from zoo.words import count

TITLE = "When did volatility shift?"
# A report draws, and the findings describe, this many series. The tables hold them all.
MOST_SHOWN = 6
# In log points. Two models that forecast alike differ by little, with a standard error that is smaller still.
_NEGLIGIBLE_LEAD = 1.0


def the_rest(total: int) -> list[str]:
    return [f"The tables hold all {total:,} series."] if total > MOST_SHOWN else []


def of_fit(summary: pd.DataFrame, nu: float) -> list[str]:
    errors = "normal" if nu == np.inf else f"Student-t({nu:g})"
    return [
        *(
            f"{row.Index}: as of {iso(row.as_of)}, volatility is {row.current_volatility:.1f}% a year "
            f"(90% interval {row.current_volatility_lower:.1f} to {row.current_volatility_upper:.1f}), with no large "
            f"change since about {iso(row.unchanged_since)}. {_changes(row, 'variance')} {_changes(row, 'mean')}"
            for row in summary.head(MOST_SHOWN).itertuples()
        ),
        "A change counts if it is large and lasting enough to show in the returns and, for volatility, is of a "
        f"quarter or more. Returns are taken to be {errors} and independent within a regime: fatter tails and "
        "gradual changes show as extra changes in variance, and autocorrelation as extra ones in mean.",
        *the_rest(len(summary)),
    ]


def of_rival(summary: pd.DataFrame, series: str, family: str) -> list[str]:
    rows = summary.head(MOST_SHOWN).itertuples()
    parts = [f"{row.Index} {row.mean:.3g} ({row.lower:.3g} to {row.upper:.3g})" for row in rows]
    return [f"{series} as {family}, with 90% intervals: {'; '.join(parts)}."]


def of_change_points(summary: pd.DataFrame, label: str) -> list[str]:
    return [
        f"{row.Index}: the {label} finds {count(row.variance_changes, 'change')} in variance and "
        f"{row.mean_changes:,} in mean, and a volatility of {row.current_volatility:.1f}% a year since "
        f"{iso(row.current_since)}."
        for row in summary.head(MOST_SHOWN).itertuples()
    ]


def of_sequential_test(settings: Mapping[str, Any], level: float, horizon: int) -> str:
    kinds, ranks, rate = settings["kinds"], settings["ranks"], settings["false_alarm_rate"]
    scope = "" if kinds == KINDS else f"Only the {kinds[0]} was tested. "
    scope += "Returns were tested by their ranks. " * ranks
    if rate is None:
        return (
            f"{scope}The sequential test's {100 * level:g}% level holds for each "
            "look, not for the series: false alarms pile up with length, and fat tails or clustered "
            "volatility add many more. Set a false-alarm rate before you read the changes as events."
        )
    shuffled = settings["calibration"] == "shuffle"
    assumed, excess = "independent and normal", "Fat tails or clustered volatility raise"
    if ranks or shuffled:
        assumed, excess = "independent, whatever their tails", "Clustered volatility raises"
    return (
        f"{scope}The sequential test is set for a {100 * rate:g}% chance of any false "
        f"alarm in {f'{horizon:,} returns' if horizon else 'a series'}, if returns are {assumed}. "
        f"{excess} that chance."
    ) + " Without ranks, one wild return can leave it blind." * (shuffled and not ranks)


def of_simultaneous_method(kind: str, regimes: int | None) -> str:
    what = "mean and variance" if kind == "both" else "variance"
    if regimes is not None:
        return f"This is the best of all divisions into {count(regimes, 'regime')} of {what}."
    return (
        f"This is the best of all divisions into regimes of {what}, by the Schwarz criterion. It takes "
        "returns to be normal within a regime, so a few wild days can become one."
    )


def verdict(comparison: pd.DataFrame, series: str, held_out: int) -> str:
    rows = comparison[comparison["series"] == series].set_index("model")
    # With no change, or a single group, a model is the normal under another name.
    distinct = rows[(rows["parameters"] > 2) | (rows.index == "normal")]
    paper, strict = distinct["schwarz"].idxmax(), distinct["schwarz_with_dates"].idxmax()
    text = f"{series}: in sample, {_words(paper)} has the best Schwarz value"
    if rows["dates"].any():
        text += ", even if" if paper == strict else f", but {_words(strict)} wins if"
        text += " change dates count as parameters"
    ranked = rows.dropna(subset="predictive_score").sort_values("predictive_score", ascending=False)
    if len(ranked) < 2:
        return f"{text}."
    lead, error = -ranked["predictive_score"].diff().iloc[1], ranked["predictive_gap_se"].iloc[1]
    return (
        f"{text}. On the last {held_out:,} dates, forecast one step ahead, {_words(ranked.index[0])} leads "
        f"{_words(ranked.index[1])} by {lead:.1f} log points (standard error {error:.1f})"
        f"{': too close to call' * bool(lead <= max(2 * error, _NEGLIGIBLE_LEAD))}."
    )


def failures(comparison: pd.DataFrame) -> list[str]:
    failed = comparison[~comparison["converged"]]
    if failed.empty:
        return []
    named = [f"{row.model} for {row.series} ({row.remark})" for row in failed.head(3).itertuples()]
    return [f"No maximum was found in {count(len(failed), 'fit')}, left blank, such as {'; '.join(named)}."]


def _changes(row: Any, kind: str) -> str:
    median, lower, upper = (getattr(row, f"{kind}_changes{end}") for end in ("", "_lower", "_upper"))
    if median:
        return f"The {kind} changed {count(median, 'time')} ({lower:,} to {upper:,})."
    none = getattr(row, f"{kind}_unchanged_probability")
    return f"The {kind} is constant, or nearly so, with probability {none:.2f}."


def _words(model: str) -> str:
    if model in CALENDARS:
        return f"the {model.replace('_', '-')} partition"
    if MIXTURES.get(model, 1) > 1:
        return f"the mixture of {model.replace('_', ' ')}"
    return "the Student-t" if model == "student_t" else f"the {model.replace('_', ' ')}"
