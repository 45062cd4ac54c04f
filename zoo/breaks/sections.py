"""The bodies of the reports."""

from collections.abc import Callable, Sequence

import pandas as pd
from matplotlib.figure import Figure

from zoo.breaks import plots
from zoo.breaks.classical.division import Found
from zoo.breaks.narrative import MOST_SHOWN
from zoo.report import Picture, Section, Table
from zoo.report.dossiers import Directory, Spotlight


def every_series(names: pd.Index, charts: Sequence[str]) -> Section:
    shown = [Spotlight(name, charts, "Its whole page:") for name in names[:MOST_SHOWN]]
    return Section("Volatility", Directory(), *shown)


def changes(summary: pd.DataFrame) -> Section:
    shown = summary.filter(regex="_changes|^unchanged").reset_index()
    return Section(
        "Changes", Table(shown, "The numbers of changes that matter, with 90% intervals.", digits=1)
    )


def change_points(found: Found, summary: pd.DataFrame, changes: pd.DataFrame) -> Section:
    drawn = [
        Picture(plots.division(one), f"{one.series.called}: returns, and the volatility of each regime.")
        for one in found.divisions[:MOST_SHOWN]
    ]
    latest = changes.sort_values("date", ascending=False, kind="stable")
    caption = "Changes, latest first, each dated by the last day of the old regime."
    return Section(
        f"Change points, by the {found.label}",
        found.method,
        Table(summary.reset_index(), "Volatility is in annualised percent.", digits=1),
        *drawn,
        Table(latest, caption, digits={"p_mean": 4, "p_variance": 4}, most_rows=20),
    )


def comparison(
    scores: pd.DataFrame, statistics: pd.DataFrame, wins: pd.DataFrame, called: dict[str, str]
) -> Section:
    blocks: list[str | Picture | Table] = [
        "Every score is a log ratio against the normal distribution, so higher is better. The in-sample "
        "scores favour the sequential mixture, whose change dates were chosen to fit these returns. The "
        "predictive score cannot: it forecasts each of the last dates from earlier returns alone.",
        Table(statistics.reset_index(), "The mean and sd are in annualised percent."),
    ]
    for name in statistics.index[:MOST_SHOWN]:
        rows = scores[scores["series"] == name].drop(
            columns=["series", "log_likelihood", "dates", "converged"]
        )
        rows = rows if rows["remark"].any() else rows.drop(columns="remark")
        blocks += [
            Picture(
                plots.scores(scores, name), f"{called.get(name, name)}: in sample, and on held-out dates."
            ),
            Table(
                rows,
                f"{called.get(name, name)}. The gap se is the standard error of the distance from the best.",
                digits=1,
            ),
        ]
    if len(wins) > 1:
        caption = "Calendar partitions: the number of series for which the column beats the row."
        blocks.append(Table(wins.reset_index(), caption))
    return Section("Which distribution fits", *blocks)


def tails(checks: pd.DataFrame, called: dict[str, str]) -> Section:
    names = pd.Index(checks["series"].unique())
    return Section(
        "Tails",
        "Each bar spans 90% of the series simulated from a fitted model, and the vertical line is the real series. "
        "A bar that misses the line is red: that model does not reproduce that feature of the tails.",
        *pictures(
            names, lambda name: plots.tail_checks(checks, name), "tails, observed and simulated", called
        ),
    )


def pictures(
    names: pd.Index, plot: Callable[[str], Figure], caption: str, called: dict[str, str]
) -> list[Picture]:
    return [Picture(plot(name), f"{called.get(name, name)}: {caption}.") for name in names[:MOST_SHOWN]]
