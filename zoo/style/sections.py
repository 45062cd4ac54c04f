"""The bodies of the reports."""

from collections.abc import Sequence
from functools import partial
from typing import Protocol

import pandas as pd
from matplotlib.figure import Figure

from zoo.core import calendar
from zoo.errors import ZooError
from zoo.report import Picture, Section, Table
from zoo.report.dossiers import Directory, Spotlight
from zoo.style import plots
from zoo.style.classical.regression import Regression, describe
from zoo.style.classical.splitting import Search

FUNDS_SHOWN = 5


class Fit(Protocol):
    def plot_predictive_check(self, fund: str) -> Figure: ...


def of_fit(fit: Fit, ranked: pd.DataFrame, checks: pd.DataFrame, called: dict[str, str]) -> list[Section]:
    each = [_of_fund(fit, fund, called.get(fund, fund), checks) for fund in ranked.index[:FUNDS_SHOWN]]
    return [Section("Every fund" if len(ranked) > 1 else "The fund", Directory()), *each]


def _of_fund(fit: Fit, fund: str, called: str, checks: pd.DataFrame) -> Section:
    checks = checks[checks["fund"] == fund].drop(columns="fund")
    return Section(
        f"Posterior of {called}",
        Spotlight(fund, ["mix", "breaks"], "Its whole page, with each weight and what changed:"),
        Picture(
            partial(fit.plot_predictive_check, fund), "Points outside the band are errors the model misses."
        ),
        Table(checks, "Predictive checks of the residuals. A p-value near 0 or 1 is a miss."),
    )


def of_regression(fit: Regression) -> list[Section]:
    weights = Table(fit.summary().reset_index(), "Weights with 90% intervals.", digits=3)
    return [Section("Weights", weights, _rolling_picture(fit)), Section("Returns", _statistics_table(fit))]


def of_test(rows: pd.DataFrame, statistic: Figure, regimes: Sequence[Regression]) -> Section:
    picture = Picture(statistic, "The statistic against its critical value.")
    return Section("The test", _tests_table(rows), picture, _regime_table(regimes))


def of_search(search: Search, tests: pd.DataFrame, weights: Figure, statistic: Figure) -> Section:
    fund = search.whole.sample.fund
    return Section(
        f"Tests of {search.whole.sample.called}",
        Picture(weights, "The weights of each regime that the tests find."),
        _regime_table(search.regimes),
        Picture(statistic, "A test rejects where its statistic passes the dashed line."),
        _tests_table(tests[tests["fund"] == fund]),
        _rolling_picture(search.whole),
        _statistics_table(search.whole),
    )


def of_many(ranked: pd.DataFrame, p_values: Figure, shown: int) -> Section:
    digits = {"p_value": 3, "p_value_adjusted": 3}
    return Section(
        "Tests of all funds",
        Picture(p_values, "Funds that changed style pile up on the left."),
        Table(ranked.reset_index(), "The strongest evidence first.", digits=digits, most_rows=30),
        f"The first {shown} follow in detail, and the CSV tables hold every fund.",
    )


def _statistics_table(fit: Regression) -> Table:
    table = describe(fit.given).iloc[:, :8].reset_index()
    return Table(table, "The returns, in percent a period, and each one's correlation with the fund.")


def _rolling_picture(fit: Regression) -> Picture | str:
    try:
        weights = fit.rolling(window := fit.default_window)
    except ZooError as error:
        return f"There are no rolling weights: {error}."
    caption = f"Weights on a moving window of {window:,} returns. They wander even if the style does not."
    return Picture(
        plots.weights_over_time(fit.sample.called, weights, f"Weight, last {window} returns"), caption
    )


def _tests_table(tests: pd.DataFrame) -> Table:
    shown = tests.drop(columns=["fund", "p_value_adjusted", "draws"], errors="ignore")
    return Table(shown, "Style Chow tests.", digits={"p_value": 3, "p_value_error": 3})


def _regime_table(fits: Sequence[Regression]) -> Table:
    """One fund's regimes as the paper prints them: a column a regime, and standard errors in brackets."""
    cells = {
        f"Regime {number}": [
            calendar.iso(fit.sample.dates[0]),
            calendar.iso(fit.sample.dates[-1]),
            *(f"{weight:z.2f} ({error:.2f})" for weight, error in zip(fit.weights, fit.errors, strict=True)),
            f"{fit.measures['observations']:,}",
            f"{fit.measures['r_squared']:.3f}",
            f"{fit.measures['selection_return']:z.2f}",
            f"{fit.measures['tracking_error']:.2f}",
        ]
        for number, fit in enumerate(fits, 1)
    }
    measures = ["Returns", "R-squared", "Selection, % a year", "Tracking error, %"]
    rows = ["From", "To", *fits[0].sample.styles, *measures]
    caption = "Each regime's weights, with standard errors that take the dates as given."
    return Table(pd.DataFrame({"": rows, **cells}), caption, most_rows=len(rows))
