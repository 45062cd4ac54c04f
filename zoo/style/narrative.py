"""Weights and probabilities in sentences."""

from collections.abc import Mapping

import pandas as pd

from zoo.core import calendar
from zoo.style.holdings import CASH
from zoo.style.posterior import STYLE_CHECK
from zoo.words import chance, count, listing, several

_SMALLEST_SHOWN = 0.005
_MOST_STYLES = 5
_FAILED_CHECK = 0.005
GOOD_FIT = 0.8  # the share of a fund's variance that its styles should explain

OMITTED_HOLDINGS = (
    "A constant holding that is not among the styles, such as a sector, also moves the best-tracking mix. "
    "If there may be one, give its index in controls (--controls)."
)


def mix(weights: pd.Series) -> str:
    """Such as "68% Growth, 21% Value and 11% Cash"."""
    held = weights[weights.abs() >= _SMALLEST_SHOWN].sort_values(key=abs, ascending=False)
    parts = [f"{weight:.0%} {style}" for style, weight in held.head(_MOST_STYLES).items()]
    if len(held) > _MOST_STYLES:
        parts.append(f"{held.iloc[_MOST_STYLES:].sum():.0%} others")
    return listing(parts) if parts else "none of the styles"


def constant_holdings(weights: pd.Series) -> str:
    parts = [
        f"{abs(weight):.0%} {'cash' if weight > 0 else 'leverage'}"
        if name == CASH
        else f"{weight:.0%} {name}"
        for name, weight in weights.items()
    ]
    return f"Beside the styles, the fund behaves as if it held {listing(parts)}, which is taken as constant."


def poor_fit(explained: Mapping[str, float]) -> str:
    worst = sorted(explained, key=explained.__getitem__)
    return (
        f"Poor fit: the styles explain under {GOOD_FIT:.0%} of the variance of "
        f"{several([f'{fund} ({max(explained[fund], 0):.0%})' for fund in worst])}. Weights and breaks may then "
        "reflect a missing index: add it to the styles, or hold it constant in controls (--controls)."
    )


def title(funds: list[str]) -> str:
    return f"Did the style of {funds[0]} change?" if len(funds) == 1 else "Which funds changed their style?"


def breaks_of_one(row: pd.Series, counts: pd.DataFrame, by_date: pd.Series, *, viewed: bool) -> list[str]:
    """From a fund's row of the summary. The prior of its `counts` knows nothing of a view on the breaks."""
    prior = counts["prior_probability"].to_numpy()
    findings = [
        f"The Bayesian model puts the probability that the mix that best tracks {row.name} changed at "
        f"{chance(row['change_probability'])}, from {1 - prior[0]:.0%} before the data{' and the edits' * viewed}. "
        f"The most probable number of breaks is {row['breaks']} ({chance(counts['probability'].max())})."
    ]
    if prior.max() == 1:
        findings = [f"The Bayesian model allows {row.name} only {count(row['breaks'], 'break')}."]
    if row["breaks"]:
        findings.append(
            f"The most probable date of a break is {calendar.iso(row['break_date'])} "
            f"({chance(by_date.max())} for that date alone)."
        )
    return findings


def mix_of_one(row: pd.Series, latest: pd.Series, held: pd.DataFrame, *, selection: bool) -> list[str]:
    findings = [f"At the end, the posterior mean mix is {mix(latest)}."]
    if len(clear := held[held["weight_lower"] * held["weight_upper"] > 0]):
        findings.append(f"That mix is of the part in the styles. {constant_holdings(clear['weight'])}")
    if selection:
        findings.append(
            f"The selection return is {row['selection_return']:+z.2f}% a year "
            f"(90% interval {row['selection_lower']:+z.2f}% to {row['selection_upper']:+z.2f}%)."
        )
    return findings


def many_funds(ranked: pd.DataFrame) -> list[str]:
    likely = ranked.index[ranked["change_probability"] > 0.9]
    return [
        f"The Bayesian model expects {ranked['change_probability'].sum():,.1f} of {len(ranked):,} funds "
        f"to have changed their best-tracking mix, "
        f"with {ranked['mean_breaks'].mean():.1f} breaks a fund on average.",
        f"The probability of a change is over 90% for {count(len(likely), 'fund')}"
        + (f": {several(likely)}." if len(likely) else "."),
    ]


def crowded(funds: list[str], most: int) -> list[str]:
    held_back = f"The limit of {count(most, 'break')} holds back the posterior of {several(funds)}"
    return [f"{held_back}: raise max_breaks."] if funds else []


def misses(predictive: pd.DataFrame) -> list[str]:
    cautions, failed = [], predictive[~predictive["p_value"].between(_FAILED_CHECK, 1 - _FAILED_CHECK)]
    if len(failed):
        cautions.append(
            f"Predictive checks fail for {several(failed['fund'].unique().tolist())}, on "
            f"{listing(failed['check'].unique().tolist())}. The Bayesian model can take what it "
            "misses for breaks, so weigh its count against the classical test."
        )
    if STYLE_CHECK in failed["check"].tolist():
        cautions.append(
            "Residuals that move with the styles point to leverage or a missing style, such as cash."
        )
    return cautions
