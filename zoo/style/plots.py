"""Figures, drawn from tables."""

from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from zoo.core.calendar import coordinate
from zoo.report.figures import BLUE, COLOURS, GREY, ORANGE, RED, label, labels, new_figure

_P_VALUE_BINS = 20


def weights_over_time(fund: str, weights: pd.DataFrame, meaning: str) -> Figure:
    """Stacked, unless a weight is negative."""
    figure, (axes,) = new_figure()
    dates, colours = coordinate(weights.index), _colours(weights.shape[1])
    if (weights >= 0).all(axis=None):
        axes.stackplot(dates, weights.to_numpy().T, labels=labels(weights), colors=colours, step="pre", lw=0)
        axes.margins(0)
    else:
        axes.set_prop_cycle(color=colours)
        axes.step(dates, weights.to_numpy(), label=labels(weights))
    axes.set(title=label(fund), ylabel=meaning)
    figure.legend(loc="outside right center", frameon=False, reverse=True, ncols=1 + weights.shape[1] // 13)
    return figure


def statistic_paths(fund: str, paths: Sequence[tuple[int, pd.Series, float]], level: float) -> Figure:
    """Each test's depth in the search, path and critical value. A depth gets a panel."""
    depths = 1 + max(depth for depth, _, _ in paths)
    figure, panels = new_figure(depths, height=1.6 + 1.2 * depths, sharex=True)
    for depth, path, critical_value in paths:
        dates, single = coordinate(path.index), len(path) == 1
        panels[depth].plot(dates, path.to_numpy(), "o" if single else "-", color=BLUE, label="Statistic")
        panels[depth].plot(
            dates,
            np.full(len(dates), critical_value),
            "--_" if single else "--",
            color=RED,
            markersize=30,
            label=f"{100 * level:g}% critical value",
        )
    for depth, axes in enumerate(panels):
        axes.set(ylabel=f"Round {depth + 1}" if depth else "Whole sample", ylim=(0, None))
    panels[0].set_title(label(fund))
    figure.legend(handles=panels[0].lines[:2], loc="outside lower center", frameon=False, ncols=2)
    return figure


def p_values(values: pd.Series) -> Figure:
    figure, (axes,) = new_figure(height=2.6)
    axes.hist(values, np.linspace(0, 1, _P_VALUE_BINS + 1), color=BLUE, rwidth=0.92)
    axes.axhline(len(values) / _P_VALUE_BINS, color=GREY, linestyle="--", label="Expected with no change")
    axes.set(xlabel="Whole-sample p-value", ylabel="Funds", xlim=(0, 1))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(frameon=False)
    return figure


def weight_paths(fund: str, paths: pd.DataFrame) -> Figure:
    """A panel a style, from the columns date, style, weight, weight_lower and weight_upper."""
    styles = paths.groupby("style", sort=False)
    rows = -(-styles.ngroups // 2)
    figure, panels = new_figure(rows, 2, height=0.6 + 1.7 * rows, sharex=True, sharey=True)
    for axes, colour, (style, path) in zip(panels, _colours(styles.ngroups), styles, strict=False):
        dates = coordinate(pd.Index(path["date"]))
        axes.fill_between(dates, path["weight_lower"], path["weight_upper"], color=colour, alpha=0.25, lw=0)
        axes.plot(dates, path["weight"], color=colour)
        axes.set_title(label(style), fontsize="medium")
        axes.set_ylim(0, 1)
        _few_dates(axes)
    for unused in panels[styles.ngroups :]:
        unused.set_visible(False)
    figure.suptitle(label(fund))
    return figure


def breaks(fund: str, by_date: pd.Series, counts: pd.DataFrame) -> Figure:
    """The probability of a break at each date, and of each number of breaks before and after the data."""
    figure, (when, how_many) = new_figure(1, 2, height=2.9, width_ratios=[2, 1])
    when.vlines(coordinate(by_date.index), 0, by_date.to_numpy(), color=BLUE)
    when.set(ylabel="Probability of a break", ylim=(0, max(0.05, 1.05 * by_date.max())))
    _few_dates(when)
    how_many.bar(counts["breaks"], counts["probability"], color=BLUE, label="Posterior")
    how_many.plot(counts["breaks"], counts["prior_probability"], "o", color=ORANGE, ms=4, label="Prior")
    how_many.set_xlabel("Number of breaks")
    how_many.xaxis.set_major_locator(MaxNLocator(integer=True))
    how_many.legend(frameon=False)
    figure.suptitle(label(fund))
    return figure


def predictive_check(fund: str, observed: np.ndarray, replicated: np.ndarray) -> Figure:
    """Sorted residuals against the range of their replicates; both arguments are draws x dates."""
    figure, (axes,) = new_figure()
    lower, middle, upper = np.quantile(np.sort(100 * replicated), [0.05, 0.5, 0.95], axis=0)
    axes.fill_between(middle, lower, upper, color=GREY, alpha=0.25, lw=0, label="90% of replicates")
    axes.plot(middle, np.sort(100 * observed).mean(axis=0), ".", color=BLUE, label="Fund")
    axes.set(title=label(fund), xlabel="Expected residual, %", ylabel="Residual, %")
    axes.legend(frameon=False)
    return figure


def _colours(number: int) -> list[Any]:
    if number <= len(COLOURS):
        return list(COLOURS[:number])
    return [mpl.colormaps["tab20"](i % 20) for i in range(number)]


def _few_dates(axes: Any) -> None:
    """Narrow panels have no room for the usual number of full dates."""
    if isinstance(axes.xaxis.get_major_locator(), AutoDateLocator):
        locator = AutoDateLocator(minticks=3, maxticks=7)
        axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
