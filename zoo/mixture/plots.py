"""Figures, from tables."""

from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from zoo.core import calendar
from zoo.mixture.priors import MomentPrior
from zoo.portfolio import Portfolio
from zoo.portfolio.holdings import UNCLASSIFIED
from zoo.report.figures import BLUE, COLOURS, GREY, ORANGE, label, labels, new_figure

_NAMES = {"mean": "Mean excess return, % a year", "sd": "Standard deviation, % a year"}
_MARKERS = "osD^vP<X>"
_MOST_BARS = 45


def priors(moment_priors: Sequence[MomentPrior], summary: pd.DataFrame) -> Figure:
    figure, grid = new_figure(1, 2, height=2.8)
    for axes, prior, (name, title), (low, high) in zip(
        grid, moment_priors, _NAMES.items(), [(-8, 18), (1e-3, 50)], strict=True
    ):
        estimates = summary[name]
        values = np.linspace(min(low, estimates.min()), max(high, estimates.max()), 200)
        curves = np.unique(np.exp([prior(np.full(len(summary), value))[0] for value in values]), axis=1)
        proper = curves[:, (curves != 1).any(axis=0) & ~np.isin(curves, (0, 1)).all(axis=0)]
        if proper.size:
            axes.plot(values, proper, color=BLUE)
        else:
            axes.text(0.5, 0.5, "Flat: no prior", ha="center", color=GREY, transform=axes.transAxes)
        axes.plot(
            estimates,
            np.full(len(estimates), 0.04),
            "|",
            color=ORANGE,
            ms=12,
            transform=axes.get_xaxis_transform(),
        )
        axes.set(xlabel=title, ylabel="Prior density", ylim=(0, None))
    return figure


def frontiers(
    curves: Mapping[str, pd.DataFrame],
    assets: pd.DataFrame,
    tangency: Portfolio | None,
    classes: Mapping[str, str] | None,
) -> Figure:
    figure, (axes,) = new_figure(height=4.6)
    for (name, curve), style in zip(curves.items(), ("-", "--"), strict=False):
        axes.plot(curve["sd"], curve["mean"], style, color="black", linewidth=1.3, label=f"Frontier, {name}")
    groups = [classes.get(asset, UNCLASSIFIED) if classes else "Assets" for asset in assets.index]
    for (name, members), marker in zip(assets.groupby(np.array(groups), sort=False), cycle(_MARKERS)):
        axes.plot(members["sd"], members["mean"], marker, ms=4.5, alpha=0.8, label=label(name))
    if len(assets) <= 10:
        for name, sd, mean in zip(labels(assets.index), assets["sd"], assets["mean"], strict=True):
            axes.annotate(name, (sd, mean), (4, -8), textcoords="offset points", fontsize=7, color=GREY)
    if tangency:
        axes.plot([0, tangency.sd], [0, tangency.mean], ":", color=GREY, linewidth=1)
        axes.plot(tangency.sd, tangency.mean, "o", color="black", ms=8, label="Tangency portfolio")
    axes.set(xlabel=_NAMES["sd"], ylabel=_NAMES["mean"], xlim=(0, None))
    figure.legend(loc="outside right upper", frameon=False, fontsize=9)
    return figure


def shrinkage(summary: pd.DataFrame) -> Figure:
    figure, grid = new_figure(1, 2, height=3.6)
    for axes, (name, title) in zip(grid, _NAMES.items(), strict=True):
        sample = summary[f"sample_{name}"]
        if f"{name}_lower" in summary:
            axes.vlines(sample, summary[f"{name}_lower"], summary[f"{name}_upper"], color=BLUE, alpha=0.25)
        _against_diagonal(axes, sample, summary[name])
        axes.set(title=title, xlabel="Sample", ylabel="Model")
    return figure


def tails(percentiles: pd.DataFrame) -> Figure:
    figure, (axes,) = new_figure(height=3.8)
    for (level, part), marker in zip(percentiles.groupby("level"), cycle(_MARKERS)):
        axes.plot(
            100 * part["sample"], 100 * part["model"], marker, ms=4, alpha=0.8, label=f"{100 * level:g}%"
        )
    axes.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
    axes.set(xlabel="Sample percentile, % a period", ylabel="Model percentile, % a period")
    axes.legend(title="Level", frameon=False, ncols=2)
    return figure


def weights(table: pd.DataFrame, title: str) -> Figure:
    """An asset that is not held, nor would be in 5% of draws, is left out."""
    held = table.filter(["weight", "lower", "upper"]).abs().fillna(0)
    largest = held[held.max(axis=1) > 0].nlargest(_MOST_BARS, list(held))
    shown = table[table.index.isin(largest.index)] if len(largest) else table[:_MOST_BARS]
    figure, (axes,) = new_figure(height=1.2 + 0.17 * len(shown))
    rows = np.arange(len(shown))
    axes.barh(rows, shown["weight"], color=np.where(shown["weight"] < 0, ORANGE, BLUE))
    if "lower" in shown:
        axes.hlines(rows, shown["lower"], shown["upper"], color="black", linewidth=0.8)
    axes.set_yticks(rows, labels(shown.index), fontsize=8)
    among = f": the {len(shown)} largest of {len(table)}" * (len(shown) < len(table))
    axes.set(xlabel=title + among, ylim=(len(shown) - 0.4, -0.6))
    return figure


def components(probabilities: pd.DataFrame) -> Figure:
    count = probabilities.shape[1]
    figure, grid = new_figure(count, height=0.8 + 0.6 * count, sharex=True)
    dates = calendar.coordinate(probabilities.index)
    for number, (axes, (_, probability)) in enumerate(zip(grid, probabilities.items(), strict=True), start=1):
        axes.fill_between(dates, probability, step="mid", color=BLUE, linewidth=0)
        axes.set(ylim=(0, 1), yticks=[])
        axes.set_ylabel(f"{number}: {probability.mean():.0%}", rotation=0, ha="right", va="center")
    figure.supylabel("Component, and its share", fontsize=10)
    return figure


def scales(variances: pd.DataFrame) -> Figure:
    figure, (axes,) = new_figure()
    for name in ("market", "rest"):
        axes.plot(
            calendar.coordinate(variances.index), np.sqrt(variances[name]), linewidth=1.2, label=f"The {name}"
        )
    axes.axhline(1, color=GREY, linewidth=0.8)
    axes.set(ylabel="Volatility over its long-run level", ylim=(0, None))
    axes.legend(frameon=False, ncols=2)
    return figure


def against_baseline(table: pd.DataFrame, quantity: str) -> Figure:
    """A panel for each column after the first, which is the baseline."""
    baseline, variants = table.iloc[:, 0], table.iloc[:, 1:]
    columns = min(4, max(1, variants.shape[1]))
    rows = max(1, -(-variants.shape[1] // columns))
    figure, grid = new_figure(rows, columns, height=0.6 + 2 * rows, sharex=True)
    for axes, (name, values) in zip(grid, variants.items(), strict=False):
        if (values + baseline).isna().all():
            axes.text(0.5, 0.5, "Does not exist", ha="center", color=GREY, transform=axes.transAxes)
        else:
            _against_diagonal(axes, baseline, values)
        axes.set_title(label(name), fontsize=10)
        axes.tick_params(labelbottom=True, labelsize=8)
    for axes in grid[variants.shape[1] :]:
        axes.set_visible(False)
    figure.supxlabel(f"Baseline {quantity}", fontsize=10)
    figure.supylabel(f"Variant's {quantity}", fontsize=10)
    return figure


def judged_portfolios(judged: pd.DataFrame, frontier: pd.DataFrame) -> Figure:
    figure, (axes,) = new_figure(height=4)
    axes.plot(frontier["sd"], frontier["mean"], color="black", linewidth=1.3, label="Baseline frontier")
    for (name, row), marker, colour in zip(judged.iterrows(), cycle(_MARKERS), cycle(COLOURS)):
        text = f"{label(name)} ({row['sharpe']:.2f})"
        axes.plot(row["sd"], row["mean"], marker, color=colour, ms=8, alpha=0.85, mec="white", label=text)
    axes.set(xlabel=_NAMES["sd"], ylabel=_NAMES["mean"])
    figure.legend(loc="outside right upper", frameon=False, fontsize=9, title="Portfolio (Sharpe ratio)")
    return figure


def _against_diagonal(axes: Axes, x: pd.Series, y: pd.Series) -> None:
    axes.plot(x, y, "o", color=BLUE, ms=3.5, alpha=0.8)
    axes.plot([x.min(), x.max()], [x.min(), x.max()], color=GREY, linewidth=0.8, zorder=1)
