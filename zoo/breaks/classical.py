"""What the results that need no sampling share."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

import pandas as pd

from zoo.core.storage import package_versions
from zoo.report import Report, Section, write_outputs

# A report draws, and the findings describe, this many series. The tables hold them all.
MOST_SHOWN = 6


class ClassicalResult(ABC):
    """`notes` say what was done with the data, and `settings` how the result was computed."""

    notes: list[str]
    settings: dict[str, Any]

    @abstractmethod
    def summary(self) -> pd.DataFrame:
        """The table to read first."""

    @abstractmethod
    def tables(self) -> dict[str, pd.DataFrame]:
        """The CSV tables that `write` makes, by file stem."""

    @abstractmethod
    def findings(self) -> list[str]:
        """What the result says, in a few sentences."""

    @abstractmethod
    def _sections(self) -> tuple[str, list[Section]]:
        """The report's title and body."""

    def report(self, path: str | Path) -> None:
        """Write one self-contained HTML page."""
        self._page().write(path)

    def write(self, folder: str | Path) -> None:
        """Write report.html, summary.json and the CSV tables."""
        summary = {
            "model": type(self).__name__,
            "findings": self.findings(),
            "notes": self.notes,
            "settings": self.settings,
            "versions": package_versions(),
        }
        write_outputs(folder, self._page(), self.tables(), summary)

    def _page(self) -> Report:
        title, sections = self._sections()
        return Report(title, self.findings(), sections, notes=self.notes)

    def __repr__(self) -> str:
        return "\n".join([f"{type(self).__name__}:", *self.findings()])


def the_rest(total: int) -> list[str]:
    """A sentence for the series that are not described one by one."""
    return [f"The tables hold all {total:,} series."] if total > MOST_SHOWN else []
