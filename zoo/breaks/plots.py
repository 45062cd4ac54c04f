"""Figures of regimes, break probabilities, scores and tails."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

from zoo.breaks.classical.division import Division
from zoo.breaks.inputs import Series
from zoo.breaks.tails import STATISTICS
from zoo.core.calendar import coordinate
from zoo.report.figures import BLUE, GREY, ORANGE, RED, label, new_figure


def regimes(series: Series, mean: np.ndarray, sd: np.ndarray, band: np.ndarray | None = None) -> Figure:
    """`mean`, `sd` and the two rows of `band`, an interval for `sd`, are decimals for one period."""
    figure, (top, bottom) = new_figure(2, height=5.2, sharex=True, height_ratios=[3, 2])
    dates = coordinate(series.dates)
    top.plot(dates, 100 * series.values, color=GREY, linewidth=0.4, label="Return")
    top.plot(dates, 100 * mean, color=ORANGE, linewidth=1, label="Mean")
    top.plot(dates, 100 * (mean + 2 * sd), color=BLUE, linewidth=1, label="Mean ± 2 sd")
    top.plot(dates, 100 * (mean - 2 * sd), color=BLUE, linewidth=1)
    top.set(title=label(series.called), ylabel="Return (%)")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    bottom.plot(dates, sd * series.volatility_unit, color=BLUE, linewidth=1)
    if band is not None:
        bottom.fill_between(dates, *band * series.volatility_unit, color=BLUE, alpha=0.25, linewidth=0)
    if sd.max() > 8 * sd.min():  # One crash would flatten all the other regimes.
        bottom.set(ylabel="Volatility\n(% a year, log scale)", yscale="log")
        bottom.yaxis.set(
            major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}", minor_formatter=""
        )
    else:
        bottom.set(ylabel="Volatility (% a year)", ylim=(0, None))
    _shorten_dates(bottom)
    return figure


def division(found: Division) -> Figure:
    return regimes(found.series, found.path("mean"), found.path("variance") ** 0.5)


def break_probabilities(
    series: Series, by_kind: dict[str, np.ndarray], nearby: dict[str, np.ndarray], span: int
) -> Figure:
    """The chance of a break on each date, and within `span` periods of it."""
    figure, panels = new_figure(len(by_kind), height=4.2, sharex=True)
    dates = coordinate(series.dates)
    for axes, kind in zip(panels, by_kind, strict=True):
        axes.fill_between(
            dates, nearby[kind], color=BLUE, alpha=0.25, linewidth=0, label=f"Within {span} periods"
        )
        axes.plot(dates, by_kind[kind], color=BLUE, linewidth=0.7, label="On the date")
        axes.set(ylabel=f"Break in {kind}", ylim=(0, 1.02))
    _shorten_dates(panels[-1])
    panels[0].set_title(f"{label(series.called)}: probability of a break")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    return figure


def scores(comparison: pd.DataFrame, series: str) -> Figure:
    rows = comparison[comparison["series"] == series]
    figure, (left, right) = new_figure(1, 2, height=1.4 + 0.24 * len(rows), sharey=True)
    places = _name_rows(left, rows["model"])
    left.plot(rows["schwarz"], places, "o", color=BLUE, fillstyle="none", label="As in the paper")
    left.plot(
        rows["schwarz_with_dates"], places, "o", color=BLUE, markersize=4, label="Counting change dates"
    )
    left.set(title="In sample", xlabel="Schwarz value against the normal")
    right.errorbar(
        rows["predictive_score"],
        places,
        xerr=1.645 * rows["predictive_gap_se"],
        fmt="o",
        color=ORANGE,
        markersize=4,
        label="With a 90% interval for the distance from the best",
    )
    right.set(title="Held out", xlabel="Log predictive score against the normal")
    for axes in (left, right):
        axes.axvline(0, color=GREY, linewidth=0.8)
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize="small")
    return figure


def tail_checks(checks: pd.DataFrame, series: str) -> Figure:
    checks = checks[checks["series"] == series]
    models = checks["model"].unique()
    figure, panels = new_figure(2, 3, height=1.8 + 0.42 * len(models), sharey=True)
    places = _name_rows(panels[0], models)
    for axes, (statistic, title) in zip(panels, STATISTICS.items(), strict=True):
        rows = checks[checks["statistic"] == statistic]
        colours = np.where(rows["observed"].between(rows["lower"], rows["upper"]), BLUE, RED).tolist()
        axes.hlines(places, rows["lower"], rows["upper"], colors=colours, linewidth=2)
        axes.scatter(rows["median"], places, c=colours, s=16)
        axes.axvline(rows["observed"].iloc[0], color="black", linewidth=1)
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=statistic.startswith("beyond")))
        if "kurtosis" in statistic and rows["upper"].max() > 30:  # A Student-t's can run to hundreds.
            axes.set_xscale("symlog", linthresh=1)
            axes.set_xlim(left=min(rows["lower"].min(), rows["observed"].min()) - 0.5)
            axes.xaxis.set_major_formatter("{x:g}")
        axes.set_title(title, fontsize="medium")
    return figure


def _shorten_dates(axes: Any) -> None:
    """Whole dates overlap on a short series. Rows that have only numbers keep them."""
    if isinstance(locator := axes.xaxis.get_major_locator(), AutoDateLocator):
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))


def _name_rows(axes: Any, models: Any) -> np.ndarray:
    places = np.arange(len(models))
    axes.set_yticks(places, [model.replace("_", " ") for model in models])
    axes.set_ylim(len(models) - 0.5, -0.5)
    return places
