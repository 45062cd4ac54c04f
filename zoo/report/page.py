"""A report as data, and its rendering to one self-contained page."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from zoo.report.files import atomically, with_iso_dates


class Picture:
    """A matplotlib figure and what to see in it. A function that makes the figure lets another core do so."""

    def __init__(self, figure: Any, caption: str) -> None:
        from zoo.report.figures import plt

        if not callable(figure):
            plt.close(figure)
        self._figure, self.caption = figure, caption

    @cached_property
    def source(self) -> str:
        from zoo.report.figures import as_data_url

        return as_data_url(self._figure() if callable(self._figure) else self._figure)


class Table:
    """A frame without its index. `digits` is the decimals shown, for all columns or by column."""

    def __init__(
        self, frame: pd.DataFrame, caption: str, *, digits: int | Mapping[str, int] = 2, most_rows: int = 60
    ) -> None:
        shown = with_iso_dates(frame.head(most_rows))
        self.caption = caption
        if len(frame) > most_rows:
            self.caption += f" The first {most_rows} of {len(frame):,} rows."
        self.headers = [str(column) for column in shown.columns]
        self.numeric = [pd.api.types.is_numeric_dtype(dtype) for dtype in shown.dtypes]
        places = [digits if isinstance(digits, int) else digits.get(name, 2) for name in self.headers]
        self.rows = [
            [_cell(value, n) for value, n in zip(row, places, strict=True)]
            for row in shown.itertuples(index=False, name=None)
        ]


class Section:
    """A heading, then paragraphs (plain strings), pictures and tables in order."""

    def __init__(self, title: str, *blocks: str | Picture | Table) -> None:
        self.title = title
        self.blocks = blocks


@dataclass(frozen=True)
class Report:
    """All text is escaped. If the verdict is not `trusted` or `checks` failed, both stand above all else."""

    title: str
    findings: Sequence[str]
    sections: Sequence[Section]
    verdict: str | None = None
    trusted: bool = True
    notes: Sequence[str] = ()
    checks: str | None = None
    checks_passed: bool = True

    def html(self) -> str:
        templates = jinja2.Environment(
            loader=jinja2.PackageLoader("zoo.report", "."),
            autoescape=True,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        for picture in pictures_in(self.sections):  # Here, since the template would hide an AttributeError.
            _ = picture.source
        return templates.get_template("page.html").render(report=self)

    def write(self, path: str | Path) -> None:
        with atomically(path) as draft:
            draft.write_text(self.html(), encoding="utf-8")


def pictures_in(sections: Sequence[Section]) -> list[Picture]:
    return [block for section in sections for block in section.blocks if isinstance(block, Picture)]


def in_words(settings: Mapping[str, Any]) -> str:
    """`seed 1, tests (trim 30, dates 2001 and 2008)`. Settings that are None are left out."""

    def spell(value: Any) -> str:
        if isinstance(value, Mapping):
            return f"({in_words(value)})"
        if isinstance(value, list | tuple):
            *others, last = [spell(item) for item in value] or ["none"]
            return f"{', '.join(others)} and {last}" if others else last
        return str(value)

    return ", ".join(f"{name} {spell(value)}" for name, value in settings.items() if value is not None)


def _cell(value: Any, digits: int) -> str:
    if pd.isna(value):
        return ""
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        return f"{value:z,.{digits}f}"
    return str(value)
