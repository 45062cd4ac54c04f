"""The charts of a fund's page, drawn by matplotlib as `assets/charts.js` draws them in the browser."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

from zoo.report.dossiers import Chart, Dossiers, Heatmap, Line
from zoo.report.figures import BLUE, COLOURS, GREY, ORANGE, RED, label, labels, new_figure

_WIDE_RANGE = 8
_MOST_NAMES = 40


def fund_figure(dossiers: Dossiers, charts: Sequence[Chart], names: Sequence[str]) -> Figure:
    """A panel a chart, for one fund or for two overlaid."""
    columns = 1 if len(charts) < 4 else 2
    rows = -(-len(charts) // columns)
    figure, panels = new_figure(rows, columns, height=0.5 + 2.4 * rows, width=6 + 2.5 * columns)
    basis = dossiers.table.loc[list(names)].get("basis", pd.Series()).unique()
    for axes, chart in zip(panels, charts, strict=False):
        tables = [getattr(dossiers, chart.source).iloc[dossiers.rows(chart.source, name)] for name in names]
        if len(names) == 1:
            _alone(axes, chart, tables[0])
        else:
            _overlaid(axes, chart, tables, [dossiers.title_of(name) for name in names])
        if chart.marked and len(names) == 1:
            _mark(axes, dossiers, names[0])
        _scale(axes, chart)
        axes.set_title(
            label(chart.title.replace("{basis}", " and ".join(basis))), loc="left", fontsize="medium"
        )
        if len(names) > 1 or len(chart.lines) > 1:
            axes.legend(frameon=chart.kind == "stack", fontsize="small")
    for spare in panels[len(charts) :]:
        spare.remove()
    figure.suptitle(" and ".join(label(dossiers.title_of(name)) for name in names))
    return figure


def heatmap_figure(heatmap: Heatmap) -> Figure:
    chances, rows = heatmap.chances, np.arange(len(heatmap.chances))
    figure, (axes,) = new_figure(height=min(7.0, 1.6 + 0.17 * len(rows)))
    shades = LinearSegmentedColormap.from_list("chance", [RED, "#eeeeea", BLUE])
    mesh = axes.pcolormesh(chances.columns, rows, chances, cmap=shades, vmin=0, vmax=1, shading="nearest")
    named = len(rows) <= _MOST_NAMES
    axes.set_yticks(rows if named else [], labels(chances.index) if named else [], fontsize="small")
    axes.invert_yaxis()
    axes.grid(False)
    figure.colorbar(mesh, ax=axes, label=heatmap.label)
    return figure


def _alone(axes: Axes, chart: Chart, table: pd.DataFrame) -> None:
    colours = iter(COLOURS * len(chart.lines))
    if chart.kind == "stack":
        along, *heights = _with_gaps(table, [line.column for line in chart.lines])
        names = labels(line.label for line in chart.lines)
        axes.stackplot(along, heights, labels=names, colors=COLOURS, linewidth=0)
        return
    for line in chart.lines:
        _draw(axes, chart, table, line, GREY if line.muted else next(colours), line.label)


def _overlaid(axes: Axes, chart: Chart, tables: Sequence[pd.DataFrame], names: Sequence[str]) -> None:
    line = chart.lines[0]
    shared = np.intersect1d(*(table["date"] for table in tables)) if chart.kind == "growth" else []
    for table, name, colour in zip(tables, names, (BLUE, ORANGE), strict=True):
        if len(shared):
            level = table.loc[table["date"] == shared[0], line.column].item()
            table = table.assign(**{line.column: table[line.column] / level})
        _draw(axes, chart, table, line, colour, name)


def _draw(axes: Axes, chart: Chart, table: pd.DataFrame, line: Line, colour: str, name: str) -> None:
    along, values, *band = _with_gaps(table, line.columns)
    axes.plot(along, values, color=colour, linewidth=0.8 if line.muted else 1.3, label=label(name))
    if band or (chart.kind == "chance" and chart.source == "history"):
        lower, upper = band or (np.zeros(len(values)), values)
        axes.fill_between(along, lower, upper, color=colour, alpha=0.2, linewidth=0)


def _with_gaps(table: pd.DataFrame, columns: Sequence[str]) -> list[np.ndarray]:
    """The horizontal axis, then the columns, with a blank wherever periods were missed."""
    along = table["date" if "date" in table else "horizon"].to_numpy()
    gaps = np.flatnonzero(table.get("missed", []))
    blanked = (np.insert(table[column].to_numpy(float), gaps, np.nan) for column in columns)
    return [np.insert(along, gaps, along[gaps]), *blanked]


def _mark(axes: Axes, dossiers: Dossiers, name: str) -> None:
    limits, dated = axes.get_xlim(), dossiers.history["date"].dtype.kind == "M"
    if dossiers.breaks is not None:
        for date in dossiers.breaks["date"].to_numpy()[dossiers.rows("breaks", name)]:
            axes.axvline(date, color=GREY, linewidth=0.8, linestyle=":")
    for date, text in dossiers.events.get(name, {}).items():
        where: Any = np.datetime64(pd.Timestamp(date)) if dated else int(date)
        axes.axvline(where, color=RED, linewidth=0.9)
        place = axes.get_xaxis_transform()
        axes.text(where, 1, label(text), transform=place, rotation=90, va="top", color=RED, clip_on=True)
    axes.set_xlim(limits)


def _scale(axes: Axes, chart: Chart) -> None:
    low, high = axes.dataLim.intervaly
    if chart.kind in ("level", "growth") and low > 0 and high > _WIDE_RANGE * low:
        axes.set_yscale("log")
        axes.yaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}", minor_formatter="")
    elif chart.kind == "signed":
        axes.axhline(0, color=GREY, linewidth=0.8)
    elif chart.kind == "chance":
        axes.set_ylim(0, max(0.1, 1.03 * high))
    elif chart.kind == "rank":
        axes.invert_yaxis()
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    if chart.source == "forecast":
        axes.set_xlabel("Periods after the last return")
    elif isinstance(axes.xaxis.get_major_locator(), AutoDateLocator):
        locator = AutoDateLocator(minticks=3, maxticks=7)
        axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
