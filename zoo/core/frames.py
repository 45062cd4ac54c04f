"""Data frames as netCDF groups, with their index kept exactly."""

import contextlib
import datetime
import json
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr


def marks(frame: pd.DataFrame) -> dict[str, Any]:
    """What the reader noted on a frame, such as that the risk-free rate has been taken off."""
    return {key: value for key, value in frame.attrs.items() if str(key).startswith("zoo_")}


def encode(frame: pd.DataFrame) -> xr.Dataset:
    rows, description = _encode_index(frame.index)
    names = {"name": _plain_name(frame.index.name), "columns_name": _plain_name(frame.columns.name)}
    description |= {**names, "marks": marks(frame)}
    dataset = xr.Dataset(coords={"row": rows, "column": np.array(frame.columns, dtype=str)})
    if all(dtype == np.float64 for dtype in frame.dtypes):
        dataset["values"] = ("row", "column"), frame.to_numpy(dtype=float)
    else:
        description["cells"] = [
            [None if pd.isna(cell) else cell for cell in frame[column].tolist()] for column in frame
        ]
    dataset.attrs["description"] = json.dumps(description, default=str)
    return dataset


def decode(dataset: xr.Dataset) -> pd.DataFrame:
    description = json.loads(dataset.attrs["description"])
    index = _decode_index(dataset["row"].to_numpy(), description)
    index.name = _hashable(description["name"])
    columns = pd.Index([str(name) for name in dataset["column"].to_numpy()])
    columns.name = _hashable(description["columns_name"])
    if "cells" in description:
        frame = pd.DataFrame(dict(zip(columns, description["cells"], strict=True)), index=index)
        frame.columns = columns
    else:
        frame = pd.DataFrame(dataset["values"].to_numpy(), index=index, columns=columns)
    frame.attrs = description["marks"]
    return frame


def _plain_name(name: Any) -> Any:
    """An index may be named by anything hashable."""
    if isinstance(name, tuple):
        return [_plain_name(part) for part in name]
    name = name.item() if isinstance(name, np.number) else name
    return name if name is None or isinstance(name, str | int | float) else str(name)


def _hashable(name: Any) -> Any:
    return tuple(map(_hashable, name)) if isinstance(name, list) else name


def _encode_index(index: pd.Index) -> tuple[np.ndarray, dict[str, Any]]:
    if isinstance(index, pd.PeriodIndex):
        return index.asi8, {"index": "period", "freq": index.freqstr}
    if isinstance(index, pd.DatetimeIndex):
        description = {"index": "datetime", "unit": index.unit, "zone": _zone(index), "freq": _freq(index)}
        if index.tz is not None and description["zone"] is None:
            # A zone with no name cannot be rebuilt, but its clock can be kept.
            index = index.tz_localize(None)
        return index.asi8, description
    if isinstance(index, pd.RangeIndex):
        return index.to_numpy(), {"index": "range", "range": [index.start, index.stop, index.step]}
    if pd.api.types.is_integer_dtype(index):
        return index.to_numpy(dtype=np.int64), {"index": "integer"}
    return np.array(index, dtype=str), {"index": "text"}


def _zone(index: pd.DatetimeIndex) -> str | float | None:
    """A name or an offset in seconds that gives the same clock times again."""
    if index.tz is None:
        return None
    file = str(getattr(index.tz, "_filename", "")).rpartition("zoneinfo/")[2]
    clock = index.tz_localize(None)
    offset = (clock[0] - index[0].tz_convert(None)).total_seconds()
    for zone in (
        getattr(index.tz, "key", None),
        getattr(index.tz, "zone", None),
        file and f"dateutil/{file}",
    ):
        with contextlib.suppress(KeyError, ValueError, TypeError):
            if zone and index.tz_convert(zone).tz_localize(None).equals(clock):
                return str(zone)
    return offset if (clock - index.tz_convert(None)).nunique() == 1 else None


def _freq(index: pd.DatetimeIndex) -> str | None:
    return None if type(index.freq) is pd.DateOffset else index.freqstr


def _decode_index(rows: np.ndarray, description: dict[str, Any]) -> pd.Index:
    if description["index"] == "period":
        return pd.PeriodIndex.from_ordinals(rows, freq=description["freq"])
    if description["index"] == "range":
        return pd.RangeIndex(*description["range"])
    if description["index"] == "datetime":
        index = pd.DatetimeIndex(rows.view(f"datetime64[{description['unit']}]"))
        if (zone := description["zone"]) is not None:
            zone = zone if isinstance(zone, str) else datetime.timezone(datetime.timedelta(seconds=zone))
            index = index.tz_localize("UTC").tz_convert(zone)
        try:
            return pd.DatetimeIndex(index, freq=description["freq"])
        except ValueError:  # A custom business-day calendar has no name that rebuilds it.
            return index
    return pd.Index(rows.tolist())
