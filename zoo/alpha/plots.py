"""The figures, each from a table."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib import dates as mdates
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import stats

from zoo.core import calendar
from zoo.core.result import INTERVAL
from zoo.report.figures import BLUE, COLOURS, GREY, ORANGE, label, labels, new_figure


def alphas(summary: pd.DataFrame, benchmarks: int, most: int) -> Figure:
    shown = summary.sort_values("alpha")
    if len(shown) > most:
        shown = pd.concat([shown.head(most // 2), shown.tail(most - most // 2)])
    figure, (left, right) = new_figure(1, 2, height=max(3.2, 1.3 + 0.17 * len(shown)))
    rows = np.arange(len(shown))
    reach = stats.t.ppf(INTERVAL[1], shown["observations"] - benchmarks - 1) * shown["ols_se"]
    left.hlines(rows + 0.17, shown["alpha_lower"], shown["alpha_upper"], color=BLUE)
    left.plot(shown["alpha"], rows + 0.17, "o", color=BLUE, markersize=4, label="Bayesian")
    left.errorbar(
        shown["ols_alpha"], rows - 0.17, xerr=reach, fmt="s", color=ORANGE, markersize=3, label="OLS"
    )
    left.axvline(0, color=GREY, linewidth=0.8)
    if len(shown) < len(summary):
        left.axhline(most // 2 - 0.5, color=GREY, linewidth=0.8, linestyle=":")
        left.set_title(f"The highest and lowest of {len(summary):,} funds", fontsize=10)
    left.set_yticks(rows, labels(shown.index), fontsize=8)
    left.set(xlabel="Alpha, % a year", ylim=(-0.8, len(shown) - 0.2))
    figure.legend(loc="outside upper left", ncols=2, frameon=False)

    right.vlines(summary["ols_alpha"], summary["alpha_lower"], summary["alpha_upper"], color=BLUE, alpha=0.15)
    right.plot(summary["ols_alpha"], summary["alpha"], "o", color=BLUE, markersize=3)
    right.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
    right.set(xlabel="OLS alpha, % a year", ylabel="Bayesian alpha, % a year")
    right.set_title("On the line, the two agree", fontsize=10)
    return figure


def ranks(table: pd.DataFrame, chosen: Mapping[str, float]) -> Figure:
    beliefs = table.groupby("prior", sort=False)
    figure, grid = new_figure(1, len(beliefs), height=4.2, sharey=True)
    for axes, (belief, own) in zip(grid, beliefs, strict=True):
        wide = own.pivot(index="fund", columns="sd", values="rank")
        places = np.arange(wide.shape[1])
        lines = [np.column_stack([places, row]) for row in wide.to_numpy()]
        axes.add_collection(LineCollection(lines, color=GREY, alpha=min(0.6, 25 / len(wide)), linewidth=0.6))
        for fund, colour in zip(wide[chosen[belief]].nsmallest(5).index, COLOURS, strict=False):
            axes.plot(places, wide.loc[fund], "o-", color=colour, markersize=3, label=label(fund))
        axes.axvline(wide.columns.get_loc(chosen[belief]), color="black", linewidth=0.8, linestyle="--")
        axes.set_xticks(places, [_width(sd) for sd in wide.columns])
        axes.set(
            xlabel=f"Prior sd of {belief}, % a year", ylim=(1.02 * len(wide) + 0.3, 0.7 - 0.02 * len(wide))
        )
    grid[0].set_ylabel("Rank (1 is best)")
    grid[0].yaxis.set_major_locator(MaxNLocator(integer=True))
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False)
    return figure


def paths(table: pd.DataFrame) -> Figure:
    names, dates = table.columns[2:-1:3], calendar.coordinate(pd.Index(table["date"]))
    columns = 4 if len(names) > 6 else 3 if len(names) != 4 else 2
    rows = -(-len(names) // columns)
    figure, grid = new_figure(rows, columns, height=0.5 + 1.6 * rows)
    for axes, name in zip(grid, names, strict=False):
        axes.fill_between(
            dates, table[f"{name}_lower"], table[f"{name}_upper"], color=BLUE, alpha=0.2, linewidth=0
        )
        axes.plot(dates, table[name], color=BLUE)
        if name in ("alpha", "skill"):
            axes.axhline(0, color=GREY, linewidth=0.8)
        title = (
            name.replace("loading_", "Loading on ", 1)
            if name.startswith("loading_")
            else f"{name.title()}, % a year"
        )
        axes.set_title(label(title), fontsize=9)
        axes.tick_params(labelsize=8)
        if dates.dtype.kind == "M":
            locator = mdates.AutoDateLocator(minticks=2, maxticks=5)
            axes.xaxis.set(major_locator=locator, major_formatter=mdates.ConciseDateFormatter(locator))
    for axes in grid[len(names) :]:
        axes.set_visible(False)
    figure.suptitle(label(table["fund"].iloc[0]), fontsize=11)
    return figure


def persistence(summary: pd.DataFrame) -> Figure:
    figure, grid = new_figure(1, 2, height=1.2 + 0.25 * len(summary), sharey=True)
    rows, reach = -np.arange(len(summary)), stats.t.ppf(INTERVAL[1], summary["dates"] - 1)
    measures = {"spread": "Top less bottom, % a year", "rank_correlation": "Rank correlation"}
    for axes, (name, title) in zip(grid, measures.items(), strict=True):
        for method in summary["method"].unique():
            own = (summary["method"] == method).to_numpy()
            error = (reach * summary[f"{name}_se"])[own]
            axes.errorbar(summary[name][own], rows[own], xerr=error, fmt="o", markersize=4)
        axes.axvline(0, color=GREY, linewidth=0.8)
        axes.set_xlabel(title)
    names = [
        method + " (the paper's recipe)" * (method == "gls")
        if np.isnan(skill)
        else f"{method}: mispricing {_width(mispricing)}, skill {_width(skill)}"
        for method, mispricing, skill in summary[["method", "mispricing", "skill"]].to_numpy()
    ]
    grid[0].set_yticks(rows, names, fontsize=9)
    return figure


def _width(sd: float) -> str:
    return "∞" if sd == np.inf else f"{sd:g}"
