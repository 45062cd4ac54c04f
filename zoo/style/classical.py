"""What the classical results share: a report, and a folder of outputs."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

import pandas as pd

from zoo.core.storage import package_versions
from zoo.report import Report, Section, in_words, write_outputs


class ClassicalResult(ABC):
    """The methods mean what they do on a sampled result.

    `settings` are the options that gave this result, and `notes` say what was done with the data.
    """

    settings: dict[str, Any]
    notes: list[str]

    @abstractmethod
    def findings(self) -> list[str]: ...

    @abstractmethod
    def summary(self) -> pd.DataFrame: ...

    @abstractmethod
    def tables(self) -> dict[str, pd.DataFrame]: ...

    def report(self, path: str | Path) -> None:
        """Write one self-contained HTML page."""
        self._page().write(path)

    def write(self, folder: str | Path) -> None:
        """Write report.html, summary.json and the CSV tables."""
        summary = {
            **self._headline(),
            "findings": self.findings(),
            "notes": self.notes,
            "settings": self.settings,
            "versions": package_versions(),
        }
        write_outputs(folder, self._page(), self.tables(), summary)

    @abstractmethod
    def _sections(self) -> tuple[str, list[Section]]:
        """The report's title and body."""

    @abstractmethod
    def _headline(self) -> dict[str, Any]:
        """The result's own entries in summary.json."""

    def _page(self) -> Report:
        title, sections = self._sections()
        settings = Section("Settings", f"{in_words(self.settings)}.")
        return Report(title, self.findings(), [*sections, settings], notes=self.notes)

    def __repr__(self) -> str:
        return "\n".join(self.findings())
