"""The checks that every model runs on the returns it is handed."""

import os
from typing import Any

import numpy as np
import pandas as pd

from zoo.data import marks
from zoo.data.files.dates import date_form, parse_dates
from zoo.data.files.typed import as_frame
from zoo.data.options import Log, Options
from zoo.data.periods import check_calendar, is_dated
from zoo.data.reader import read_returns
from zoo.data.screening import screen
from zoo.errors import ZooError, naming, warn
from zoo.words import cell_text, plain, quoted


def as_returns(
    data: Any, *, name: str, any_units: bool = False, notes: list[str] | None = None
) -> pd.DataFrame:
    """`data` as a sorted frame of floats with text column names, screened as a file is.

    `data` is a frame, series or array of decimal returns, or the path of a file. `name`, such as
    "funds", goes in messages and names the columns of an array. `any_units` lets through values
    too large for decimal returns, for a method whose answer does not depend on units. Codes for
    missing become blanks and bill yields become returns, with a warning that is also added to `notes`.
    """
    if isinstance(data, str | os.PathLike):
        return read_returns(data)
    with naming(name, file=False):
        frame = _checked(as_frame(data, name))
        if marks.FIRST_RELEASE in frame.attrs:
            return frame
        log = Log()
        frame = screen(frame, log, any_units=any_units, is_rate=name == "risk_free")
    for warning in log.warnings:
        warn([] if notes is None else notes, f"Among the {name}: {warning}.")
    return frame


def _checked(frame: pd.DataFrame) -> pd.DataFrame:
    if isinstance(frame.index, pd.MultiIndex) or isinstance(frame.columns, pd.MultiIndex):
        raise ZooError("a MultiIndex is not a wide table; pass it through zoo.read_returns first")
    if pd.api.types.is_integer_dtype(frame.index) and frame.shape[1]:
        dated = [name for name, dtype in frame.dtypes.items() if dtype.kind == "M"]
        if plain(frame.columns[0]) == "date" or len(dated) == 1:
            frame = frame.set_index([dated[0] if len(dated) == 1 else frame.columns[0]])
    if frame.empty:
        raise ZooError("there are no data")
    columns = pd.Index([str(column) for column in frame.columns.tolist()], name=frame.columns.name)
    if columns.has_duplicates:
        raise ZooError(f"the name {quoted(columns[columns.duplicated()][0])} is used twice; rename one")
    result = pd.DataFrame(_floats(frame), index=_index(frame.index), columns=columns, copy=False)
    if not result.index.is_monotonic_increasing:
        result = result.sort_index()
    check_calendar(result.index)
    values = result.to_numpy()
    if np.isinf(values).any():
        row, column = np.argwhere(np.isinf(values))[0]
        raise ZooError(
            f"{quoted(columns[column])} is infinite on {cell_text(result.index[row])}; use NaN for missing"
        )
    if np.isnan(values).all():
        raise ZooError("every value is missing")
    result.attrs = dict(frame.attrs)
    return result


def _floats(frame: pd.DataFrame) -> np.ndarray:
    if all(dtype.kind in "fiu" for dtype in set(frame.dtypes)):
        return frame.to_numpy(dtype=float, na_value=np.nan, copy=True)
    values = np.empty(frame.shape)
    for position, (name, column) in enumerate(frame.items()):
        numbers = pd.to_numeric(column.astype(object), errors="coerce")
        wrong = column.notna() & (numbers.isna() | (column.dtype.kind in "bcmM"))
        if wrong.any():
            raise ZooError(
                f"{quoted(name)} holds {quoted(column[wrong].iloc[0])}, which is not a number; "
                "drop the column, or pass the table through zoo.read_returns first"
            )
        values[:, position] = numbers.to_numpy(dtype=float, na_value=np.nan)
    return values


def _index(index: pd.Index) -> pd.Index:
    if index.hasnans:
        raise ZooError(f"row {np.argmax(index.isna()) + 1} has no date")
    if is_dated(index):
        return index
    options = Options()
    if pd.api.types.is_integer_dtype(index):
        # 199812 is followed by 199901: such integers are dates, not a count of periods.
        ends = {date_form(label, options) for label in (index.min(), index.max())}
        if isinstance(index, pd.RangeIndex) or not ends <= {"YYYYMM", "YYYYMMDD"}:
            return index
    try:
        return parse_dates(index.tolist(), options, Log()).rename(index.name)
    except ZooError as error:
        raise ZooError(f"{error} (zoo.read_returns takes such options)") from None
