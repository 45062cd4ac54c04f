"""The findings, each from a table."""

import numpy as np
import pandas as pd
from scipy import stats

from zoo.alpha.histories import Histories
from zoo.core import calendar
from zoo.words import count

GLS_CAVEAT = (
    "Iterated GLS is the paper's recipe, kept for comparison. It takes estimation noise for drift, so it reports "
    "drift where there is none, and its latest alpha has a far larger error than OLS. "
    "Act on TimeVaryingAlpha's."
)
BORROWED_BETAS = (
    "Run this persistence study again: it was saved by a version that measured short horizons with the "
    "ranking window's betas, which makes luck look persistent."
)
VIEWS = (
    "How ranks move with each prior is left out: it comes from the closed form, which cannot see the edits."
)
_FEW_DATES = 8
_NAMES = {"ols": "OLS", "bayesian": "Bayesian", "time_varying": "time-varying", "gls": "iterated GLS"}


def alphas(table: pd.DataFrame, histories: Histories, noun: str) -> list[str]:
    best, dates = table.loc[table["alpha"].idxmax()], histories.history_dates
    above, below = (table["alpha_lower"] > 0).sum(), (table["alpha_upper"] < 0).sum()
    found = [
        f"The {'highest ' * (len(table) > 1)}{noun} is that of {best.name}: {best['alpha']:+.2f}% a "
        f"year (90% interval {best['alpha_lower']:+.2f} to {best['alpha_upper']:+.2f})."
    ]
    if len(table) > 1:
        found.append(
            f"Of {count(len(table), 'fund')}, {above} have a 90% interval wholly above zero and {below} wholly "
            f"below. The median is {table['alpha'].median():+.2f}% a year."
        )
    if histories.passive:
        found.append(
            f"The {_typical(len(table))} has {table['observations'].median():,.0f} returns, and the passive "
            f"assets have {len(dates):,}, from {calendar.iso(dates[0])} to {calendar.iso(dates[-1])}."
        )
    if histories.autocorrelated:
        rho = np.median(histories.autocorrelation)
        found.append(
            f"Intervals allow for autocorrelated residuals: {rho:.2f} for the {_typical(len(table))}."
        )
    return found


def against_ols(table: pd.DataFrame) -> list[str]:
    usable = table[table["ols_se"] > 0]
    if usable.empty:
        return []
    ratio = (usable["alpha_sd"] / usable["ols_se"]).median()
    gap = (usable["alpha"] - usable["ols_alpha"]).abs().median()
    return [
        f"For the {_typical(len(table))}, the posterior sd is {ratio:.2f} times the OLS standard error, "
        f"and the two alphas lie {gap:.2f} points apart."
    ]


def drifts(table: pd.DataFrame) -> list[str]:
    drift = table.groupby("coefficient", sort=False)["drift"].median()
    typical = _typical(table["fund"].nunique())
    return [
        f"For the {typical}, a year's change in skill has an sd of {drift['skill']:.2f} points. "
        f"The most restless loading is on {drift.iloc[1:].idxmax()}, at {drift.iloc[1:].max():.3f} a year.",
        "The paths' gls_alpha is the paper's iterated GLS, for comparison only: it takes noise for drift.",
    ]


def persistence(summary: pd.DataFrame, dates: int) -> list[str]:
    table = summary.dropna(subset=["spread_se"])
    if table.empty:
        return ["The persistence study has no standard errors: it needs two dates with scores that differ."]
    found = [_ranked_by(method, own) for method, own in table.groupby("method", sort=False)]
    if (summary["method"] == "gls").any():
        found.append(GLS_CAVEAT)
    if dates < _FEW_DATES:
        found.append(f"The study has only {dates} ranking dates, so its standard errors are rough.")
    return found


def _typical(funds: int) -> str:
    return "median fund" if funds > 1 else "fund"


def _ranked_by(method: str, rules: pd.DataFrame) -> str:
    def beyond_chance(name: str) -> pd.Series:
        return rules[name].abs() > stats.t.ppf(0.975, rules["dates"] - 1) * rules[f"{name}_se"] + 1e-12

    def stated(name: str, digits: int, units: str = "") -> str:
        size, clear = f"{rules[name].min():+.{digits}f}", beyond_chance(name)
        if len(rules) > 1:
            verdict = f"beyond chance under {clear.sum()} of {len(rules)} priors"
            return f"{size} to {rules[name].max():+.{digits}f}{units} ({verdict})"
        error, verdict = rules[f"{name}_se"].iloc[0], "beyond" if clear.all() else "within"
        return f"{size}{units} (standard error {error:.{digits}f}, {verdict} chance)"

    text = (
        f"Ranked by {_NAMES[method]} alpha, top less bottom then earned {stated('spread', 2, '% a year')}, "
        f"and the rank correlation was {stated('rank_correlation', 3)}."
    )
    if "gain" in rules and method != "ols":
        text += f" Its gain over OLS's was {stated('gain', 3)}."
    return text
