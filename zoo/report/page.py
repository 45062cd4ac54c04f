"""A report as data, and its rendering to one self-contained page."""

import numbers
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from importlib import resources
from pathlib import Path
from typing import Any
from urllib.parse import quote

import jinja2
import pandas as pd

from zoo.report import packing
from zoo.report.dossiers import Directory, Dossiers, Spotlight
from zoo.report.files import with_iso_dates, write_text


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


Block = str | Picture | Table | Directory | Spotlight


class Section:
    """A heading, then paragraphs (plain strings) and other blocks in order."""

    def __init__(self, title: str, *blocks: Block) -> None:
        self.title = title
        self.blocks = blocks


@dataclass(frozen=True)
class Verdict:
    """A reason to trust a result, or not to. `passed` is None where it is for the reader to weigh."""

    topic: str
    text: str
    passed: bool | None = None


@dataclass(frozen=True)
class Report:
    """The answer, whether to trust it, then the detail. All text is escaped."""

    title: str
    findings: Sequence[str]
    sections: Sequence[Section]
    verdicts: Sequence[Verdict] = ()
    notes: Sequence[str] = ()
    dossiers: Dossiers | None = None

    @property
    def alarm(self) -> str:
        """The opening words of each failed verdict. They stand above all else, on every fund's page too."""
        failed = [verdict.text for verdict in self.verdicts if verdict.passed is False]
        return " ".join(re.split(r"[.:](?: |$)", text)[0] + "." for text in failed)

    def html(self) -> str:
        return self.with_pictures_pending()()

    def with_pictures_pending(self) -> Callable[[], str]:
        """Pack the funds' pages now, while other processes may be drawing. What is returned finishes the page."""
        context: dict[str, Any] = {"dossiers": self.dossiers}
        if self.dossiers:
            packed = packing.Packed(self.dossiers)
            context |= {"index": packed.index(), "packed": packed.blocks(), "thinning": packed.thinning}
            context |= {"directory": _directory(self.dossiers), "library": packing.charting_library()}
            context |= {"heatmap": self.dossiers.overview and packing.pack_heatmap(self.dossiers.overview)}
        return lambda: self._render("page.html", **context)

    def notebook_html(self) -> str:
        return self._render("notebook.html")

    def write(self, path: str | Path) -> None:
        write_text(self.html(), path)

    def _render(self, template: str, **context: Any) -> str:
        for picture in pictures_in(self.sections):  # Here, since the template would hide an AttributeError.
            _ = picture.source
        return _templates().get_template(template).render(report=self, **context)


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("zoo.report", "."), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    templates.globals |= {"asset": _asset, "quote": quote}
    return templates


def _asset(name: str) -> str:
    return (resources.files("zoo.report") / "assets" / name).read_text(encoding="utf-8")


def _directory(dossiers: Dossiers) -> Table:
    """Every fund, for a reader without JavaScript."""
    headers = {column.name: column.header for column in dossiers.columns} | dict(dossiers.flags)
    headers |= {"group": "Group"} if "group" in dossiers.table else {}
    table = dossiers.table[list(headers)].rename(columns=headers, index=dossiers.title_of)
    digits = {column.header: column.digits or 0 for column in dossiers.columns}
    shown = table.rename_axis(dossiers.noun.capitalize()).reset_index()
    return Table(shown, dossiers.caption, digits=digits, most_rows=len(table))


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
