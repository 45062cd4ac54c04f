"""The sections of the reports, each from tables and figures."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from zoo.report import Picture, Section, Table
from zoo.report.dossiers import Directory, Spotlight
from zoo.words import count


def directory(funds: pd.Index) -> Section:
    if len(funds) > 1:
        return Section("Every fund", Directory())
    return Section("The fund", Directory(), Spotlight(funds[0], ["growth", "drawdown"], "Its whole page:"))


def alphas(figure: Figure, noun: str) -> Section:
    caption = f"Each fund's {noun} against OLS on all its returns, with 90% intervals."
    return Section("Bayesian and OLS alphas", Picture(figure, caption))


def ranks(figure: Figure, *, same_model: bool) -> Section:
    caption = "Each line is a fund; the five best under this fit's beliefs (dashed) are named."
    if not same_model:
        caption += " These ranks come from the closed form: constant coefficients, normal errors and priors."
    return Section("How ranks move with each prior", Picture(figure, caption))


def passive_assets(table: pd.DataFrame) -> Section:
    caption = "Their alphas on the benchmarks, in percent a year. A fund inherits them through its loadings."
    return Section("The passive assets", Table(table.reset_index(), caption))


def paths(summary: pd.DataFrame, drifts: pd.DataFrame) -> Section:
    order = summary["alpha"].sort_values(ascending=False).index
    shown = order if len(order) <= 3 else order[[0, len(order) // 2, -1]]
    drift = drifts.groupby("coefficient", sort=False)[["drift", "drift_lower", "drift_upper"]].median()
    return Section(
        "Coefficient paths",
        *["The funds with the highest, the median and the lowest latest alpha."] * (len(order) > 3),
        *(Spotlight(fund, ["alpha"]) for fund in shown),
        Table(drift.reset_index(), "The sd of a year's change: medians over funds.", digits=3),
    )


def persistence(
    table: pd.DataFrame, quantiles: pd.DataFrame, figure: Figure, dates: int, settings: Mapping[str, Any]
) -> Section:
    alphas = pd.DataFrame(quantiles["next_alpha"].to_numpy().reshape(len(table), -1))
    digits = {name: 3 for name in table if name.startswith(("rank_", "gain"))}
    return Section(
        "Does alpha persist?",
        f"On each of {count(dates, 'date')}, the living funds were ranked on the last "
        f"{settings['window']} periods, with nothing known later, and held for the next {settings['horizon']} "
        "or until they died. Beyond chance means a two-sided t test at 5%, with no allowance for trying "
        "several priors.",
        Picture(figure, "What followed each ranking, with 90% intervals."),
        Table(
            table,
            "Spread is the top quantile's next alpha less the bottom's, in percent a year. Gain is the rank "
            "correlation less that of OLS. A rule that scores every fund alike has no entry.",
            digits=digits,
        ),
        Table(
            table[["method", "mispricing", "skill"]].join(
                alphas.rename(columns=lambda number: f"Q{number + 1}")
            ),
            "The next period's alpha by quantile. Q1 had the lowest past alphas.",
        ),
    )
