"""Data frames as netCDF groups, with their index kept exactly."""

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
    description |= {"name": frame.index.name, "columns_name": frame.columns.name, "marks": marks(frame)}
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
    index = _decode_index(dataset["row"].to_numpy(), description).rename(description["name"])
    columns = pd.Index([str(name) for name in dataset["column"].to_numpy()], name=description["columns_name"])
    if "cells" in description:
        frame = pd.DataFrame(dict(zip(columns, description["cells"], strict=True)), index=index)
        frame = frame.rename_axis(columns=columns.name)
    else:
        frame = pd.DataFrame(dataset["values"].to_numpy(), index=index, columns=columns)
    frame.attrs = description["marks"]
    return frame


def _encode_index(index: pd.Index) -> tuple[np.ndarray, dict[str, Any]]:
    if isinstance(index, pd.PeriodIndex):
        return index.asi8, {"index": "period", "freq": index.freqstr}
    if isinstance(index, pd.DatetimeIndex):
        zone: str | float | None = None
        if index.tz is not None:
            offset = index.tz.utcoffset(None)
            named = getattr(index.tz, "key", None) or getattr(index.tz, "zone", None)
            zone = named or (_zone_file(index.tz) if offset is None else offset.total_seconds())
        return index.asi8, {"index": "datetime", "unit": index.unit, "zone": zone, "freq": index.freqstr}
    if pd.api.types.is_integer_dtype(index):
        return index.to_numpy(dtype=np.int64), {"index": "integer"}
    return np.array(index, dtype=str), {"index": "text"}


def _zone_file(zone: Any) -> str:
    return "dateutil/" + str(zone._filename).rpartition("zoneinfo/")[2]


def _decode_index(rows: np.ndarray, description: dict[str, Any]) -> pd.Index:
    if description["index"] == "period":
        return pd.PeriodIndex.from_ordinals(rows, freq=description["freq"])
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
