"""Each series' page, for both models of volatility."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from zoo.breaks.inputs import Series
from zoo.core import calendar
from zoo.core.pages import breaks, standing
from zoo.core.pages.breaks import Breaks, Quantity
from zoo.core.pages.histories import Timeline
from zoo.report.dossiers import Chart, Column, Dossiers, Line, Topic
from zoo.words import count

REACH = 5
LARGE = 1.25
_ENDS = {"": "Volatility", "_lower": "5%", "_upper": "95%"}
_QUANTITIES = {
    "variance": Quantity("volatility", "{:.1f}%", " a year", watched=True),
    "mean": Quantity("the mean", "{:z.1f}%", " a year", watched=True),
}


def large(drawn: Breaks) -> Breaks:
    """Of breaks in volatility, those of a quarter or more."""
    ratios = drawn.after[:, 0] / drawn.before[:, 0]
    return drawn.where(np.maximum(ratios, 1 / ratios) >= LARGE)


def likely_breaks(series: Series, by_kind: Mapping[str, Breaks]) -> list[list[Any]]:
    dates = calendar.coordinate(series.dates)
    rows = [
        row for kind, own in by_kind.items() for row in breaks.likely(own, dates, [_QUANTITIES[kind]], REACH)
    ]
    return sorted(rows, key=lambda row: row[0])


def dossiers(
    series: Sequence[Series],
    summary: pd.DataFrame,
    paths: pd.DataFrame,
    likely: dict[str, list[list[Any]]],
    forecast: pd.DataFrame | None,
) -> Dossiers:
    """`paths` is the result's, and so is `forecast`, if it makes one."""
    timelines = [_timeline(one) for one in series]
    history = pd.concat([timeline.frame("series") for timeline in timelines], ignore_index=True)
    history = history.join(paths.drop(columns=["series", "date"]))
    history["return"] = np.concatenate([one.values for one in series])
    history["return_percent"] = 100 * history["return"]
    found, table = breaks.as_table(likely, "series"), pd.concat([one.extents() for one in timelines])
    latest = table["end"].max()
    recent = latest - pd.Timedelta(days=27) if isinstance(latest, pd.Timestamp) else latest
    table = summary.join(table.assign(alive=table["end"] >= recent)).join(breaks.counted(found, table.index))
    columns = [Column(f"current_volatility{end}", words, 1) for end, words in _ENDS.items()]
    facts = {row.Index: _now(row) for row in table.itertuples()}
    if forecast is not None:
        level = f"{100 * forecast['level'].iloc[0]:g}%"
        first = forecast[forecast["horizon"] == 1].set_index("series")
        table = table.join(first[["volatility", "value_at_risk", "expected_shortfall"]].add_prefix("next_"))
        columns += [
            Column("next_volatility", "Next period", 1),
            Column("next_value_at_risk", f"Its {level} value at risk"),
            Column("next_expected_shortfall", "Expected shortfall"),
        ]
        for row in first.itertuples():
            facts[row.Index].append(
                f"The forecast for the next period is {standing.between(row, 'volatility')}. The {level} value at "
                f"risk is a loss of {row.value_at_risk:.3g}%, and the expected shortfall {row.expected_shortfall:.3g}%."
            )
    for timeline in timelines:
        for name, words in timeline.gaps_in_words(
            ", where returns are missing or were left out as stale"
        ).items():
            facts[name].append(words)
    return Dossiers(
        "series",
        table.rename_axis("series"),
        [
            *columns,
            Column("likely_breaks", "Likely breaks", 0),
            Column("observations", "Returns", 0),
            standing.END,
        ],
        "Volatility is in percent a year at each series' last return, with a 90% interval. Losses are in percent.",
        {"alive": "Alive"},
        facts,
        _topics(history, forecast),
        history,
        forecast,
        found,
        breaks.caption(
            REACH, f"a break in {'the mean or in ' * ('mean' in history)}volatility (of a quarter or more)"
        ),
    )


def _timeline(one: Series) -> Timeline:
    dates = one.dates if one.calendar is None else one.calendar
    rows = dates.get_indexer(one.dates)
    return Timeline(pd.Index([one.name]), dates, np.zeros(len(one), int), rows, one.periods_per_year)


def _now(row: Any) -> list[str]:
    return [
        f"On {calendar.iso(row.end)} its volatility was {standing.between(row, 'current_volatility')}.",
        f"Its {row.observations:,} returns since {calendar.iso(row.start)} have "
        f"{count(row.likely_breaks, 'likely break')}. Changes that are gradual, or hard to date, are not among them.",
    ]


def _topics(history: pd.DataFrame, forecast: pd.DataFrame | None) -> list[Topic]:
    mean, volatility = (
        f"The posterior mean, with hindsight. {standing.BAND}",
        [Line("volatility", "Volatility", True)],
    )
    paths = [
        Chart("volatility", "Volatility, % a year", volatility, mean, "level", 1, wide=True, marked=True),
        Chart("returns", "Returns, % a period", [Line("return_percent", "Return", muted=True)], wide=True),
    ]
    if "mean" in history:
        weighted = f"{mean} Calm dates count for most in it, so it can be far from the average return."
        lines = [Line("mean", "Mean", True)]
        paths.append(Chart("mean", "Mean, % a year", lines, weighted, digits=1, wide=True))
    kinds = {"variance_break_probability": "In volatility", "mean_break_probability": "In the mean"}
    kinds["large_break_probability"] = "In volatility, of a quarter or more"
    lines = [Line(name, words) for name, words in kinds.items() if name in history]
    title = (
        "Chance of a break on each date"
        if len(lines) > 1
        else "Chance of a step of a quarter or more on each date"
    )
    topics = [Topic("Through time", paths)]
    if forecast is not None:
        losses = [Line("value_at_risk", "Value at risk"), Line("expected_shortfall", "Expected shortfall")]
        held = f"From holding until then, at the {100 * forecast['level'].iloc[0]:g}% level."
        ahead = [
            Chart(
                "forecast", "Volatility, % a year", volatility, standing.BAND, "level", 1, source="forecast"
            ),
            Chart("losses", "Loss, %", losses, held, source="forecast"),
        ]
        topics.append(Topic("Forecast", ahead))
    return [
        *topics,
        Topic("Breaks", [Chart("breaks", title, lines, kind="chance", digits=3, wide=True)], "breaks"),
    ]
