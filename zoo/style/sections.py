"""The report of a fit."""

from typing import Protocol

import pandas as pd
from matplotlib.figure import Figure

from zoo.report import Picture, Section, Table

FUNDS_SHOWN = 5


class Fit(Protocol):
    def plot_weights(self, fund: str) -> Figure: ...
    def plot_break_probability(self, fund: str) -> Figure: ...
    def plot_paths(self, fund: str) -> Figure: ...
    def plot_predictive_check(self, fund: str) -> Figure: ...


def of_fit(fit: Fit, ranked: pd.DataFrame, checks: pd.DataFrame) -> list[Section]:
    caption = "The most probable change first. Returns are annualised percent."
    overview = Section("Posterior of all funds", Table(ranked.reset_index(), caption, most_rows=30))
    return [overview] * (len(ranked) > 1) + [
        _of_fund(fit, fund, checks) for fund in ranked.index[:FUNDS_SHOWN]
    ]


def _of_fund(fit: Fit, fund: str, checks: pd.DataFrame) -> Section:
    checks = checks[checks["fund"] == fund].drop(columns="fund")
    return Section(
        f"Posterior of {fund}",
        Picture(fit.plot_weights(fund), "The mean mix, averaged over the number and dates of breaks."),
        Picture(fit.plot_break_probability(fund), "A break is dated by the last return of the old regime."),
        Picture(fit.plot_paths(fund), "Each weight's mean and 90% interval."),
        Picture(fit.plot_predictive_check(fund), "Points outside the band are errors the model misses."),
        Table(checks, "Predictive checks of the residuals. A p-value near 0 or 1 is a miss."),
    )
