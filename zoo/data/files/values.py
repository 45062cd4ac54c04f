"""The dates and numbers of a table's columns, with errors that name the line."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from zoo.data.files.dates import parse_dates
from zoo.data.files.numbers import NumberReader, decimal_mark
from zoo.data.files.tables import Table
from zoo.data.options import Log, Options
from zoo.data.units import Clues
from zoo.errors import ZooError
from zoo.words import cell_text, plain, quoted, several


@dataclass
class Laid:
    """Numbers as written, on sorted dates."""

    frame: pd.DataFrame
    clues: Clues


def years_covered(dates: pd.Index) -> float:
    """Period numbers count as months."""
    return max(
        (dates[-1] - dates[0]).days / 365 if isinstance(dates, pd.DatetimeIndex) else len(dates) / 12, 0.01
    )


def row_dates(table: Table, options: Options, log: Log) -> tuple[np.ndarray, pd.Index, list[int]]:
    """For each row a position in the sorted dates; those dates; and the columns that they came from."""
    if table.date_position is None:
        log.warn("no column holds dates, so the rows are numbered from 0, in the order given")
        return np.arange(len(table.lines)), pd.RangeIndex(len(table.lines), name="date"), []
    places = [table.date_position]
    column = table.columns[table.date_position]
    names = [plain(name) for name in table.header[-1]] if table.header else []
    if names and names[places[0]] in ("year", "yr", "yyyy") and "month" in names:
        places += [names.index(name) for name in ("month", "day") if name in names]
        parts = zip(*(map(cell_text, table.columns[place]) for place in places), strict=True)
        column = np.array(["-".join(part) for part in parts], dtype=object)
    rows, cells = pd.factorize(column)
    if (rows < 0).any():
        raise ZooError(f"row {table.lines[np.argmin(rows)]} has no date; correct or remove it")
    order, dates = pd.factorize(parse_dates(list(cells), options, log), sort=True)
    return order[rows], dates.rename("date"), places


class ValueReader:
    """Reads a table's value columns under one decimal mark."""

    def __init__(self, table: Table, places: list[int], options: Options, log: Log) -> None:
        self._table, self._options, self._log = table, options, log
        columns = (table.columns[place] for place in places)
        self._numbers = NumberReader(
            table.decimal or decimal_mark(columns, table.delimiter, options), options
        )
        self.percent_signs: set[int] = set()

    def read(self, place: int, name: str, *, required: bool = True) -> np.ndarray | None:
        """The column's numbers, percent signs aside. Unless `required`, None for a column of text."""
        column, options = self._table.columns[place], self._options
        numbers = self._numbers.read(column)
        values = numbers.values
        if numbers.unreadable:
            if not required and len(numbers.unreadable) > np.count_nonzero(~np.isnan(values)):
                return None
            row = numbers.unreadable[0]
            fix = options.spell("missing", cell_text(column[row])[:20].replace("\n", " "))
            raise self._error(
                row, column, name, f"is not a number; correct it, or give {fix} if it means missing"
            )
        if np.isinf(values).any():
            raise self._error(
                int(np.argmax(np.isinf(values))), column, name, "is infinite; correct or remove it"
            )
        if numbers.percent_sign is not None:
            self.percent_signs.add(place)
            bare = ~numbers.percent_sign & (np.abs(values) > 0)
            if bare.any() and options.units not in ("decimal", "percent", "yield"):
                fix = options.either("units", "percent", "decimal")
                raise self._error(
                    int(np.argmax(bare)), column, name, f"has no % sign, unlike others; give {fix}"
                )
            if options.units == "decimal":
                values[bare] *= 100
        return values

    def report(self) -> None:
        if self._numbers.mark == "comma":
            self._log.decide("numbers", "decimal commas")
        if self._numbers.codes_seen:
            self._log.decide("missing", several(sorted(self._numbers.codes_seen), 8))

    def _error(self, row: int, column: Any, name: str, problem: str) -> ZooError:
        return ZooError(
            f"{quoted(column[row])} (line {self._table.lines[row]}, column {quoted(name)}) {problem}"
        )
