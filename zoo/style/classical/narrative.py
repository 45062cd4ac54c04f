"""What the regressions and tests say."""

from typing import Any

import pandas as pd

from zoo.core import calendar
from zoo.style.classical.procedure import Outcome
from zoo.style.classical.regression import Regression
from zoo.style.classical.splitting import Search
from zoo.style.narrative import OMITTED_HOLDINGS, constant_holdings, mix
from zoo.words import count, listing, several


def of_regression(fit: Regression) -> list[str]:
    beside = f", beside {mix(fit.controls)}" if fit.controls.abs().max() >= 0.005 else ""
    _, explained, selection, tracking_error = fit.measures.values()
    return [
        f"From {fit.sample.span}, {fit.sample.fund} behaved like {mix(fit.summary()['weight'])}{beside}.",
        f"That mix explains {explained:.1%} of its variance. Against it the fund returned "
        f"{selection:+z.2f}% a year, with a tracking error of {tracking_error:.2f}%.",
    ]


def of_test(test: Outcome, level: float, regimes: list[str]) -> list[str]:
    """The verdict, the sentences on the `regimes`, and cautions."""
    held = test.holdings
    clear = held.loc[held["weight"].abs() > (2 * held["standard_error"]).clip(lower=0.02), "weight"]
    cautions = [constant_holdings(clear)] if len(clear) else []
    return [_verdict(test, level), *regimes, *cautions, *[OMITTED_HOLDINGS] * (test.p_value <= level)]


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
    return findings + [OMITTED_HOLDINGS] * bool(len(surviving))


def _verdict(test: Outcome, level: float) -> str:
    fund, span = test.sample.fund, test.sample.span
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
