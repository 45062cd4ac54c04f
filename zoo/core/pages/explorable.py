"""The Python face of the report's table of funds, and of their pages."""

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from zoo.core.pages.breaks import COLUMNS
from zoo.core.pages.groups import read_groups
from zoo.core.result import Result, Spec
from zoo.errors import ZooError
from zoo.report import Picture, Report, Section, Table, Verdict
from zoo.report.charts import fund_figure
from zoo.report.dossiers import Dossiers
from zoo.words import find_name, several


class FundPage:
    """The page of the fund or series `name`, as in the report. `result.page` makes it, from `dossiers` and `doubts`."""

    def __init__(self, dossiers: Dossiers, name: Any, doubts: list[Verdict]) -> None:
        self._dossiers, self._doubts = dossiers, doubts
        self.name = self._find(name)

    def facts(self) -> list[str]:
        """What the page opens with, in a few sentences."""
        return list(self._dossiers.facts[self.name])

    def history(self) -> pd.DataFrame:
        """By date, all that the charts show. `missed` counts the periods without a return just before."""
        return self._own("history").set_index("date")

    def breaks(self) -> pd.DataFrame:
        """The likely breaks: each one's `date`, the `earliest` and `latest` that it may have, and its `change`."""
        return pd.DataFrame(columns=COLUMNS) if self._dossiers.breaks is None else self._own("breaks")

    def split(self) -> pd.Series:
        """A fund's mean `return` in percent a year, then the parts that add up to it."""
        if (table := self._dossiers.split) is None:
            raise ZooError("this model has no benchmark, so it does not split a return into parts")
        return table.loc[self._dossiers.copies.get(self.name, self.name)].rename(self.name)

    def forecast(self) -> pd.DataFrame:
        """By `horizon`, in periods after the last return. It is empty if the page has no chart of one."""
        return (
            pd.DataFrame() if self._dossiers.forecast is None else self._own("forecast").set_index("horizon")
        )

    def plot(self, *charts: str, against: Any = None) -> Figure:
        """The page's `charts`, such as "growth", or all of them. The fund `against` is overlaid."""
        names = [self.name, *([] if against is None else [self._find(against)])]
        known = {one.key: one for one in self._dossiers.charts if against is None or one.kind != "stack"}
        if unknown := [key for key in charts if key not in known]:
            raise ZooError(f"there is no chart {unknown[0]!r}; choose from {several(list(known), 30)}")
        return fund_figure(self._dossiers, [known[key] for key in charts or known], names)

    def _find(self, name: Any) -> str:
        names, spoken = list(self._dossiers.table.index), self._dossiers.called
        if name is None and len(names) > 1:
            raise ZooError(f"say which {self._dossiers.noun}: {several(names)}")
        if name is None or name in names:
            return names[0] if name is None else name
        name = next((own for own, called in spoken.items() if called == name), name)
        return names[find_name(name, names, self._dossiers.noun)]

    def _own(self, table: str) -> pd.DataFrame:
        rows = self._dossiers.rows(table, self.name)
        return getattr(self._dossiers, table).iloc[rows, 1:].reset_index(drop=True)

    def _as_report(self) -> Report:
        dossiers, blocks = self._dossiers, [Picture(partial(self.plot), "Bands hold 90%.")]
        tables = [Table(self.breaks(), dossiers.breaks_caption)] if len(self.breaks()) else []
        if dossiers.split is not None:
            split = self.split().rename(dossiers.parts).rename_axis("Part").reset_index(name="% a year")
            tables.append(Table(split, "The average return, and the parts that add up to it."))
        return Report(
            dossiers.title_of(self.name), self.facts(), [Section("", *tables, *blocks)], self._doubts
        )

    def _repr_html_(self) -> str:
        return self._as_report().notebook_html()

    def __repr__(self) -> str:
        return "\n".join(
            filter(None, [self._dossiers.title_of(self.name), self._as_report().alarm, *self.facts()])
        )


class Explorable(Result[Spec]):
    """A result whose report has a page for each of its funds or series."""

    def directory(self) -> pd.DataFrame:
        """The report's table of every fund or series, with whether each is `alive`, and any `group`."""
        return self._dossiers().table.copy()

    def page(self, name: Any = None) -> FundPage:
        """The words, tables and figures of the fund or series `name`. None will do for the only one."""
        doubts = [verdict for verdict in self._verdicts() if verdict.passed is False]
        return FundPage(self._dossiers(), name, doubts)

    def set_groups(self, attributes: Any) -> None:
        """Label the funds from `attributes`, a file or frame with `fund` and `group`. Saving keeps the labels."""
        self._annotations["groups"] = read_groups(attributes, self._ungrouped.table.index)

    @abstractmethod
    def _build_dossiers(self) -> Dossiers: ...

    def _dossiers(self) -> Dossiers:
        dossiers = replace(self._ungrouped, called=self._called)
        if groups := self._annotations.get("groups"):
            return replace(dossiers, table=dossiers.table.assign(group=dossiers.table.index.map(groups.get)))
        return dossiers

    @cached_property
    def _ungrouped(self) -> Dossiers:
        return self._build_dossiers()
