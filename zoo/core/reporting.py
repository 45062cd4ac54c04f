"""What everything with findings shares, from a fit to a classical test: a report, and a folder of outputs."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from zoo.core.storage import package_versions
from zoo.report import Report, Section, Table, Verdict, in_words
from zoo.report.dossiers import Dossiers
from zoo.report.drawing import drawn_meanwhile
from zoo.report.files import write_tables, write_text
from zoo.report.page import pictures_in

_NO_VERDICT = Verdict(
    "No verdict",
    "This analysis has no test of convergence, or of its own assumptions. Any caution that it raised is above.",
)
_ROWS_IN_A_NOTEBOOK = 12


@dataclass(frozen=True)
class Addendum:
    """What an analysis adds to the fit that keeps it. Each part is a function, since most are dear to make."""

    findings: Callable[[], Sequence[str]] = list
    tables: Callable[[], Mapping[str, pd.DataFrame]] = dict
    sections: Callable[[], Sequence[Section]] = list
    headline: Callable[[], Mapping[str, Any]] = dict
    verdicts: Callable[[], Sequence[Verdict]] = list


class Reportable(ABC):
    """The base of all that has a summary, findings, tables and a report: fits, tests and studies.

    `notes` say what was done with the data, and `settings` how the result was computed.
    """

    notes: list[str]
    settings: dict[str, Any]

    @abstractmethod
    def summary(self) -> pd.DataFrame:
        """The table to read first."""

    @abstractmethod
    def tables(self) -> dict[str, pd.DataFrame]:
        """The CSV tables that `write` makes, by file stem. Their indexes are not written."""

    @abstractmethod
    def findings(self) -> list[str]:
        """What it says, in a few sentences."""

    def report(self, path: str | Path) -> None:
        """Write one self-contained HTML page to `path`."""
        self._page(*self._body()).write(path)

    def write(self, folder: str | Path) -> None:
        """Write report.html, summary.json and the CSV tables into `folder`."""
        self._write(folder, lambda: None)

    def _write(self, folder: str | Path, also: Callable[[], None]) -> None:
        """`also` is done whatever becomes of the report."""
        try:
            title, sections = self._body()
        except BaseException:
            also()
            raise
        with drawn_meanwhile(pictures_in(sections)):
            also()
            finish = self._page(title, sections).with_pictures_pending()
            write_tables(folder, self.tables(), self._summary_json())
        write_text(finish(), Path(folder) / "report.html")

    @abstractmethod
    def _sections(self) -> tuple[str, list[Section]]:
        """The report's title, and its body between the findings and the settings."""

    def _headline(self) -> dict[str, Any]:
        """Its own entries in summary.json."""
        return {}

    def _addendum(self) -> Addendum:
        """Its part in the outputs of a fit that it is attached to."""
        return Addendum(self.findings, self.tables, lambda: self._sections()[1])

    def _body(self) -> tuple[str, list[Section]]:
        """`_sections`, with those of anything attached."""
        return self._sections()

    def _verdicts(self) -> list[Verdict]:
        """Whether to trust it."""
        return []

    def _dossiers(self) -> Dossiers | None:
        """Its funds' pages."""
        return None

    def _appendix(self) -> list[Section]:
        return [Section("Settings", f"{in_words(self.settings)}.")] if self.settings else []

    def _opening(self) -> tuple[list[str], list[Verdict]]:
        """The findings, less those that are a verdict's words, and the verdicts."""
        findings, verdicts = self.findings(), self._verdicts()
        answers = [finding for finding in findings if not any(finding in one.text for one in verdicts)]
        return answers or findings, verdicts

    def _page(self, title: str, sections: list[Section]) -> Report:
        findings, verdicts = self._opening()
        body = [*sections, *self._appendix()]
        return Report(title, findings, body, verdicts or [_NO_VERDICT], self.notes, self._dossiers())

    def _repr_html_(self) -> str:
        findings, verdicts = self._opening()
        summary = self.summary()
        shown = summary.reset_index(drop=summary.index.names == [None], allow_duplicates=True)
        table = Table(shown, "summary()", digits=3, most_rows=_ROWS_IN_A_NOTEBOOK)
        return Report(type(self).__name__, findings, [Section("", table)], verdicts).notebook_html()

    def _summary_json(self) -> dict[str, Any]:
        return {
            "model": type(self).__name__,
            **self._headline(),
            "findings": self.findings(),
            "notes": self.notes,
            "settings": self.settings,
            "versions": package_versions(),
        }

    def __repr__(self) -> str:
        return "\n".join(self.findings())
