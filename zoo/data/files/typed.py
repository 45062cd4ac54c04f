"""Files and objects that bring their own column types: Parquet, Arrow, Stata, SAS and polars."""

import io
import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

from zoo.data.files import sources
from zoo.data.files.date_column import names_time
from zoo.errors import ZooError

_SAS_EPOCH = pd.Timestamp("1960-01-01")


def read_typed(kind: str, content: bytes) -> pd.DataFrame:
    if kind in ("parquet", "arrow"):
        return _read_arrow(kind, content)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            frame = _read_stata(content) if kind == "Stata" else _read_sas(content)
    except ZooError:
        raise
    except Exception as error:  # pandas reports damage as almost any type of error.
        cause = " ".join(str(error).split())[:120]
        raise ZooError(f"the {kind} file is damaged or too new ({cause}); export it as CSV") from None
    for name, column in frame.items():
        # Both count days from 1960. Without a format, such numbers would pass for Excel's, sixty years earlier.
        if column.dtype.kind in "fi" and names_time(name) and 2200 < column.max() < 60_000:
            frame[name] = _SAS_EPOCH + pd.to_timedelta(column, unit="D")
    return frame


def _read_stata(content: bytes) -> pd.DataFrame:
    frame = pd.read_stata(io.BytesIO(content))
    # Stata's floats have seven digits: 0.0299 should not come back as 0.029899999499.
    singles = frame.select_dtypes(np.float32).columns
    return frame.astype(dict.fromkeys(singles, str)).astype(dict.fromkeys(singles, float))


def _read_sas(content: bytes) -> pd.DataFrame:
    form = "xport" if content.startswith(b"HEADER RECORD") else "sas7bdat"
    with pd.read_sas(io.BytesIO(content), format=form, encoding="latin-1", iterator=True) as reader:
        sources.check_cells(reader.nobs if form == "xport" else reader.row_count, 1)
        frame = reader.read()
        for field in reader.fields if form == "xport" else ():
            if re.match(rb"DATE(?!TIME)|[YMD]{4,6}|MONYY|[EB]8601DA", field["nform"]):
                name = field["name"].decode()
                frame[name] = _SAS_EPOCH + pd.to_timedelta(frame[name].round(), unit="D")
    # pandas reads the zero of a transport file as the smallest number that the format has.
    numbers = frame.select_dtypes(float).columns
    frame[numbers] = frame[numbers].mask(frame[numbers].abs() < 1e-70, 0.0)
    return frame


def _read_arrow(kind: str, content: bytes) -> pd.DataFrame:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise ZooError(f"{kind.title()} needs an extra: pip install 'returns-zoo[parquet]'") from None
    try:
        if kind == "arrow":
            file = pyarrow.ipc.open_file(content)
            batches, size = [], 0
            for number in range(file.num_record_batches):
                batches.append(file.get_batch(number))
                sources.check_unpacked(size := size + batches[-1].nbytes)
            return pyarrow.Table.from_batches(batches, file.schema).to_pandas()
        file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
        about = file.metadata
        sources.check_cells(about.num_rows, about.num_columns)
        sources.check_unpacked(sum(about.row_group(g).total_byte_size for g in range(about.num_row_groups)))
        return file.read().to_pandas()
    except (pyarrow.ArrowException, OSError) as error:
        raise ZooError(f"the {kind.title()} file is damaged ({' '.join(str(error).split())})") from None


def as_frame(data: Any, stem: str) -> pd.DataFrame:
    """A table, series or array as a pandas frame; columns without names become `stem_1`, `stem_2`, ..."""
    data = _from_other_library(data)
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):
        return data.to_frame(f"{stem}_1" if data.name in (None, "") else data.name)
    if isinstance(data, np.ma.MaskedArray):
        data = np.ma.filled(data.astype(float), np.nan)
    if not isinstance(data, np.ndarray | list | tuple):
        raise ZooError(
            f"expected a path, a pandas, polars or Arrow table, or an array, not {type(data).__name__}"
        )
    try:
        array = np.asarray(data)
    except ValueError:
        raise ZooError("the rows differ in length") from None
    if array.ndim not in (1, 2):
        raise ZooError(f"an array must be periods by series, not {array.ndim}-dimensional")
    frame = pd.DataFrame(array)
    return frame if array.dtype.names else frame.rename(columns=lambda column: f"{stem}_{column + 1}")


def _from_other_library(data: Any) -> Any:
    library = type(data).__module__.partition(".")[0]
    if library == "pyarrow" and hasattr(data, "to_pandas"):
        return data.to_pandas(date_as_object=False)
    if library != "polars":
        return data
    data = data.collect() if hasattr(data, "collect") else data
    try:
        return data.to_pandas()
    except ImportError:  # polars converts through pyarrow, which is an extra
        if hasattr(data, "columns"):
            return pd.DataFrame({name: data[name].to_list() for name in data.columns})
        return pd.Series(data.to_list(), name=data.name)
