"""The optional table of each fund's group and costs."""

import os
from typing import Any

import numpy as np
import pandas as pd

from zoo.alpha.histories import Histories
from zoo.core import calendar
from zoo.data.files.side_tables import options_of, read_side_table, side_dates, side_numbers
from zoo.data.files.typed import as_frame
from zoo.data.options import Options
from zoo.errors import ZooError, naming, warn
from zoo.words import count, name_text, plain, quoted, several

_HIGHEST = {"expense_ratio": 0.1, "turnover": 20.0}  # decimals a year; more is a percentage in disguise
_NAMES = ["fund", "group", "date", *_HIGHEST, *(f"{name}_percent" for name in _HIGHEST)]


def read_attributes(source: Any, notes: list[str]) -> pd.DataFrame | None:
    """A frame or a file as a checked table: `fund`, then any of `group`, `date` and decimal costs."""
    if source is None:
        return None
    if not isinstance(source, str | os.PathLike):
        with naming("attributes", file=False):
            return _checked(as_frame(source, "column"), Options(), notes)
    with naming(os.fspath(source)):
        return _checked(read_side_table(source, ["fund"]), options_of(source), notes)


def groups_and_costs(table: pd.DataFrame | None, histories: Histories) -> tuple[np.ndarray, np.ndarray]:
    """Each fund's group ('' for none) and costs in percent a year, as known on the last of the dates."""
    if table is None:
        return np.full(len(histories.funds), ""), np.zeros(len(histories.funds))
    known = _known(table, histories).reindex(columns=["group", *_HIGHEST])
    costs = 100 * known["expense_ratio"].astype(float).fillna(0) + known["turnover"].astype(float).fillna(0)
    return np.array([name_text(group) for group in known["group"]]), costs.to_numpy()


def note_gaps(table: pd.DataFrame | None, histories: Histories, notes: list[str]) -> None:
    if table is None:
        return
    if not histories.funds.isin(table["fund"]).any():
        raise ZooError(
            f"the attributes name none of the funds ({several(histories.funds, 3)}); "
            f"their fund column has {several(list(table['fund']), 3)}"
        )
    known = _known(table, histories)
    if (absent := known["fund"].isna()).any():
        warn(
            notes,
            f"{count(int(absent.sum()), 'fund')} missing from the attributes, and so given no costs and "
            f"the prior of all funds: {several(histories.funds[absent])}.",
        )
    for column in known.columns.intersection(["group", *_HIGHEST]):
        if (blank := known[column].isna() & ~absent).any():
            instead = "the prior of all funds" if column == "group" else "0"
            warn(
                notes,
                f"The attributes give no {column} for {several(histories.funds[blank])}: using {instead}.",
            )


def _known(table: pd.DataFrame, histories: Histories) -> pd.DataFrame:
    if "date" in table:
        if not isinstance(histories.dates, pd.DatetimeIndex | pd.PeriodIndex):
            raise ZooError("the attributes have dates and the returns have none; drop the date column")
        table = table[table["date"] <= calendar.iso(histories.dates[-1])].sort_values("date")
    return table.drop_duplicates("fund", keep="last").set_index("fund", drop=False).reindex(histories.funds)


def _checked(table: pd.DataFrame, options: Options, notes: list[str]) -> pd.DataFrame:
    known = {plain(name): name for name in _NAMES}
    if "fund" not in map(plain, table.columns):
        if isinstance(table.index, pd.RangeIndex):
            raise ZooError(f"there is no fund column; the columns may be {', '.join(_NAMES)}")
        table = table.rename_axis("fund").reset_index()
    columns: dict[str, Any] = {}
    for header, column in table.items():
        if plain(header) not in known:
            warn(
                notes,
                f"The attributes' column {quoted(header)} is not used; the names are {', '.join(_NAMES)}.",
            )
            continue
        name, cells = known[plain(header)], [name_text(cell) for cell in column]
        percent, name = name.endswith("_percent") or "%" in str(header), name.removesuffix("_percent")
        if name in columns:
            raise ZooError(f"{name} is given twice; keep one column")
        if name in _HIGHEST:
            columns[name] = _rates(name, cells, percent, options)
        elif name == "date":
            # The last day that a cell covers, so that a row for a month or a year is not known too early.
            columns[name] = side_dates(cells, options)
        else:
            columns[name] = [cell or None for cell in cells]
    checked = pd.DataFrame(columns).dropna(how="all").reset_index(drop=True)
    if checked.empty or checked["fund"].isna().any():
        raise ZooError("every row needs a fund, and there must be at least one")
    if (twice := checked.duplicated(checked.columns.intersection(["fund", "date"]))).any():
        raise ZooError(f"{quoted(checked['fund'][twice].iloc[0])} has two rows; keep one, or date them apart")
    return checked


def _rates(name: str, cells: list[str], percent: bool, options: Options) -> np.ndarray:
    values, signed = side_numbers(cells, name, options)
    values = values / np.where(signed | percent, 100, 1)
    if (wrong := np.flatnonzero((values < 0) | (values > _HIGHEST[name]))).size:
        raise ZooError(
            f"{name} {cells[wrong[0]]} is {values[wrong[0]]:.0%} a year, outside 0 to {_HIGHEST[name]:.0%}; "
            f"give decimals (0.012 is 1.2%), or call the column {name}_percent"
        )
    return values
