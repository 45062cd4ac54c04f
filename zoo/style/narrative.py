"""What the fits, regressions and tests say."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from zoo.core import calendar
from zoo.style.classical.procedure import Outcome
from zoo.style.classical.regression import Regression
from zoo.style.classical.splitting import Search
from zoo.style.holdings import CASH
from zoo.style.posterior import STYLE_CHECK
from zoo.words import chance, count, listing, several

_SMALLEST_SHOWN = 0.005
_MOST_STYLES = 5
_FAILED_CHECK = 0.005
GOOD_FIT = 0.8  # the share of a fund's variance that its styles should explain

_OMITTED_HOLDINGS = (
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
    failed = predictive[~predictive["p_value"].between(_FAILED_CHECK, 1 - _FAILED_CHECK)]
    funds, checks = (failed[column].unique().tolist() for column in ("fund", "check"))
    miss = (
        f"Predictive checks fail for {several(funds)}, on {listing(checks)}. The Bayesian model can take what it "
        "misses for breaks, so weigh its count against the classical test."
    )
    exposure = "Residuals that move with the styles point to leverage or a missing style, such as cash."
    return [miss] * bool(funds) + [exposure] * (STYLE_CHECK in checks)


def of_regression(fit: Regression) -> list[str]:
    beside = f", beside {mix(fit.controls)}" if fit.controls.abs().max() >= 0.005 else ""
    _, explained, selection, tracking_error = fit.measures.values()
    return [
        f"From {fit.sample.span}, {fit.sample.called} behaved like {mix(fit.summary()['weight'])}{beside}.",
        f"That mix explains {explained:.1%} of its variance. Against it the fund returned "
        f"{selection:+z.2f}% a year, with a tracking error of {tracking_error:.2f}%.",
    ]


def of_test(test: Outcome, level: float, regimes: list[str]) -> list[str]:
    """The verdict, the sentences on the `regimes`, and cautions."""
    held = test.holdings
    clear = held.loc[held["weight"].abs() > (2 * held["standard_error"]).clip(lower=0.02), "weight"]
    cautions = [constant_holdings(clear)] if len(clear) else []
    return [_verdict(test, level), *regimes, *cautions, *[_OMITTED_HOLDINGS] * (test.p_value <= level)]


def of_search(search: Search, level: float) -> list[str]:
    if len(search.regimes) == 1:
        return of_test(search.tests[0], level, of_regression(search.whole))
    dates = [calendar.iso(fit.sample.dates[-1]) for fit in search.regimes[:-1]]
    ending = [f"The search ends with {count(len(dates), 'break')}, after {listing(dates)}."]
    regimes = [of_regression(fit)[0] for fit in search.regimes]
    return of_test(search.tests[0], level, regimes if search.tests[0].known else ending + regimes)


def of_many(summary: pd.DataFrame, settings: dict[str, Any]) -> list[str]:
    level = settings["level"]
    surviving = summary.index[summary["p_value_adjusted"] <= level]
    findings = [
        f"At the {100 * level:g}% level, the test finds a change in the best-tracking mix of "
        f"{(summary['p_value'] <= level).sum():,} of {len(summary):,} funds. "
        f"With no true change, about {level * len(summary):.3g} would show one.",
        f"At a false discovery rate of {100 * level:g}%, {count(len(surviving), 'fund')} changed"
        + (f": {several(surviving)}." if len(surviving) else "."),
    ]
    smallest = 1 / (settings["draws"] + 1)
    coarse = summary["p_value"].min() <= smallest and not settings["sequential"]
    if coarse and summary["p_value_adjusted"].min() > level:
        findings.append(
            f"No p-value can fall below {smallest:.2g} with these draws, which is too coarse for so many "
            f"funds: use {len(summary) / level:,.0f} draws for one fund alone to stand out."
        )
    return findings + [_OMITTED_HOLDINGS] * bool(len(surviving))


def _verdict(test: Outcome, level: float) -> str:
    fund, span = test.sample.called, test.sample.span
    if test.exact:
        return f"{fund} is an exact mix of the styles from {span}, so it has no break."
    evidence = f"p = {test.p_value:.2g}, Monte Carlo error {test.p_value_error:.1g}"
    dates = listing([calendar.iso(date) for date in test.break_dates])
    if test.p_value > level:
        where = f"after {dates}" if test.known else f"from {span}"
        return f"The test finds no change in the mix that best tracks {fund} {where} ({evidence})."
    if test.known:
        return (
            f"The mix that best tracks {fund} is not the same in the periods split at {dates} ({evidence})."
        )
    return (
        f"The test finds a change in the mix that best tracks {fund}, "
        f"most clearly after {dates} ({evidence})."
    )
