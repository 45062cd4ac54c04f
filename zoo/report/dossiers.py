"""What a report knows of each fund or series, as data. The browser and matplotlib both draw from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Line:
    """A column to draw. With `band`, its interval is in the columns that end `_lower` and `_upper`."""

    column: str
    label: str
    band: bool = False
    muted: bool = False

    @property
    def columns(self) -> list[str]:
        return [self.column, *[f"{self.column}_lower", f"{self.column}_upper"] * self.band]


@dataclass(frozen=True)
class Chart:
    """Two funds overlaid show only the first of the `lines`. `{basis}` in the title is the fund's kind of return.

    A `growth` chart starts overlaid funds level, and like a `level` chart turns logarithmic over a wide range.
    """

    key: str
    title: str
    lines: Sequence[Line]
    caption: str = ""
    kind: Literal["signed", "level", "growth", "chance", "rank", "stack"] = "signed"
    digits: int = 2
    wide: bool = False
    source: Literal["history", "forecast"] = "history"
    marked: bool = False  # with the likely breaks and the events


@dataclass(frozen=True)
class Topic:
    """A heading on a fund's page, with its charts, and the `table` that follows them."""

    title: str
    charts: Sequence[Chart]
    table: Literal["breaks", "split"] | None = None


@dataclass(frozen=True)
class Column:
    """A column of the table of funds. `digits` is None for text and dates."""

    name: str
    header: str
    digits: int | None = 2


@dataclass(frozen=True, eq=False)
class Heatmap:
    """`chances` by fund and date, in the order to draw them."""

    chances: pd.DataFrame
    label: str
    caption: str


@dataclass(frozen=True, eq=False)
class Dossiers:
    """`table` has a row a fund, by name. The long tables have its name in their first column, and keep it together.

    `history` has `date`, and `missed`: the periods without a return just before it. `forecast` has `horizon`.
    `flags` are the table's true-or-false columns, with their labels. `split` has a row a fund, and `parts` names
    its columns in words. A fund among the `copies` has its original's rows.
    """

    noun: str
    table: pd.DataFrame
    columns: Sequence[Column]
    caption: str
    flags: Mapping[str, str]
    facts: Mapping[str, Sequence[str]]
    topics: Sequence[Topic]
    history: pd.DataFrame
    forecast: pd.DataFrame | None = None
    breaks: pd.DataFrame | None = None
    breaks_caption: str = ""
    split: pd.DataFrame | None = None
    parts: Mapping[str, str] = field(default_factory=dict)
    events: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    copies: Mapping[str, str] = field(default_factory=dict)
    overview: Heatmap | None = None
    called: Mapping[str, str] = field(default_factory=dict)

    @property
    def plural(self) -> str:
        return self.noun.removesuffix("s") + "s"

    @property
    def charts(self) -> list[Chart]:
        return [chart for topic in self.topics for chart in topic.charts]

    def title_of(self, name: str) -> str:
        return f"{self.called[name]} ({name})" if name in self.called else name

    def rows(self, table: str, name: str) -> np.ndarray:
        """Where a fund is in one of the long tables."""
        return self._places[table].get(self.copies.get(name, name), np.zeros(0, int))

    @cached_property
    def _places(self) -> dict[str, dict[str, np.ndarray]]:
        tables = {"history": self.history, "forecast": self.forecast, "breaks": self.breaks}
        return {
            name: {} if table is None else table.groupby(table.columns[0], sort=False).indices
            for name, table in tables.items()
        }


@dataclass(frozen=True)
class Directory:
    """A block of a report: the table of every fund, to search, sort and filter."""


@dataclass(frozen=True)
class Spotlight:
    """A block of a report: the `charts` of one fund, by key, and a link to its page."""

    name: str
    charts: Sequence[str] = ()
    reason: str = ""
