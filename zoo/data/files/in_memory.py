"""A pandas frame as a table, so that it is read by the same rules as a file."""

import numpy as np
import pandas as pd

from zoo.data.files.date_column import find_date_column, spread
from zoo.data.files.tables import Table
from zoo.data.options import Options
from zoo.data.periods import calendar_days, date_index, frequency_of, is_dated, period_ends, period_numbers
from zoo.errors import ZooError
from zoo.words import name_text


def frame_table(frame: pd.DataFrame, options: Options) -> Table:
    transposed = options.layout == "transposed" or (options.layout is None and is_dated(frame.columns))
    if transposed:
        frame = frame.T
    if frame.empty:
        raise ZooError("there are no data")
    levels = range(frame.columns.nlevels)
    header = [[name_text(name) for name in frame.columns.get_level_values(level)] for level in levels]
    columns = [_cells(column) for _, column in frame.items()]
    lines = range(1, len(frame) + 1)

    index = frame.index
    if pd.api.types.is_integer_dtype(index) and index.name is None:  # may be mere row numbers
        position = find_date_column(_sample(header, columns), options, unnamed_numbers=False)
        if position is not None or index.equals(pd.RangeIndex(len(index))):
            return Table(header, columns, lines, position, transposed=transposed)
    columns[:0] = [_cells(index.get_level_values(level)) for level in range(index.nlevels)]
    header = [[name_text(name) for name in index.names] + row for row in header]
    is_key = index.nlevels == 1 and options.date_column is None
    if is_key and is_dated(index):
        return Table(header, columns, lines, 0, transposed=transposed)
    position = find_date_column(_sample(header, columns), options)
    if position is None and options.date_column is None:
        raise ZooError(
            f"the index holds no dates; name their column with {options.spell('date_column', 'NAME')}"
        )
    return Table(header, columns, lines, position, transposed=transposed)


def _cells(values: pd.Series | pd.Index) -> np.ndarray | pd.api.extensions.ExtensionArray:
    if isinstance(values.dtype, pd.PeriodDtype) and not values.hasnans:
        periods = pd.PeriodIndex(values)
        frequency = frequency_of(periods)
        if frequency == "weekly" and periods.freqstr == "W-SUN":
            return period_ends(period_numbers(periods, frequency), frequency).array
        return date_index(calendar_days(periods)).array
    if values.dtype.kind == "f" or (values.dtype.kind in "iu" and values.hasnans):
        return values.to_numpy(dtype=float, na_value=np.nan)
    return values.to_numpy() if values.dtype.kind in "iub" and not values.hasnans else values.array


def _sample(header: list[list[str]], columns: list) -> list:
    rows = spread(range(len(columns[0])))
    return [*header, *zip(*(np.asarray(column[rows], dtype=object) for column in columns), strict=True)]
