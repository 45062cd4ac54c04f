"""The result file: one netCDF file with the draws, data, priors, seed and versions, and no pickle."""

import json
import zlib
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import zoo
from zoo.core import frames
from zoo.core.priors import to_plain
from zoo.data.marks import FIRST_RELEASE
from zoo.errors import ZooError
from zoo.report.files import atomically

FORMAT_VERSION = 3
_DATA_PREFIX = "zoo_data_"
_SAMPLED_RUN = 4096
_PACKAGES = ["pymc", "pytensor", "arviz", "numpy", "scipy", "pandas", "xarray", "numba"]


@dataclass(frozen=True)
class Record:
    """All that a file holds. `description` has the model's name, options, priors, settings and versions."""

    groups: dict[str, xr.Dataset]
    data: dict[str, pd.DataFrame]
    description: dict[str, Any]


def package_versions() -> dict[str, str]:
    return {"returns-zoo": zoo.__version__, **{name: metadata.version(name) for name in _PACKAGES}}


def write(record: Record, path: str | Path) -> None:
    groups = record.groups | {_DATA_PREFIX + name: frames.encode(data) for name, data in record.data.items()}
    groups = {name: _storable(dataset) for name, dataset in groups.items()}
    tree = xr.DataTree.from_dict(groups)
    tree.attrs = {"zoo_format_version": FORMAT_VERSION, "zoo": json.dumps(to_plain(record.description))}
    # The checksum turns a damaged block into an error, where it could have been wrong numbers.
    checked, packed = {"fletcher32": True}, {"zlib": True, "complevel": 1, "shuffle": True}
    encoding = {
        f"/{group}": {
            name: checked | packed if _packs_well(variable.to_numpy()) else checked
            for name, variable in dataset.data_vars.items()
            if variable.ndim and variable.size and variable.dtype.kind in "biuf"
        }
        for group, dataset in groups.items()
    }
    with atomically(path) as draft:
        tree.to_netcdf(draft, engine="h5netcdf", encoding=encoding)


def read(path: str | Path) -> Record:
    if not Path(path).is_file():
        raise ZooError(f"{path}: no such file; give the result.nc that a fit wrote")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            _check_version(path, version := tree.attrs.get("zoo_format_version"))
            description = json.loads(tree.attrs["zoo"])
            groups = {name: child.to_dataset().load() for name, child in tree.children.items()}
        if version == 2 and "skew" in groups.get("errors", ()):
            raise ZooError(f"{path}: its skewed errors are of a form that was never released; fit again")
        data = {
            name.removeprefix(_DATA_PREFIX): frames.decode(groups.pop(name))
            for name in list(groups)
            if name.startswith(_DATA_PREFIX)
        }
        for frame in data.values() if version == 1 else ():
            frame.attrs[FIRST_RELEASE] = True
    except ZooError:
        raise
    except Exception as error:  # HDF5 reports damage as almost any type of error.
        cause = " ".join(str(error).split())[:120]
        raise ZooError(f"{path}: damaged, or not a result file ({cause}); restore it or fit again") from None
    return Record(groups, data, description)


def _check_version(path: str | Path, version: Any) -> None:
    if version is None:
        raise ZooError(f"{path}: a netCDF file, but not a returns-zoo result; give the result.nc of a fit")
    if version > FORMAT_VERSION:
        raise ZooError(
            f"{path}: saved in format {version} by a newer returns-zoo, and this one reads up to "
            f"format {FORMAT_VERSION}; upgrade returns-zoo"
        )


def _packs_well(values: np.ndarray) -> bool:
    """Counts and padding do. Random floats shrink by a sixth, and that would be most of the time spent saving."""
    if values.dtype.kind != "f" or values.size < 4 * _SAMPLED_RUN:
        return True
    starts = np.linspace(0, values.size - _SAMPLED_RUN, 4).astype(int)
    sample = np.concatenate([values.flat[start : start + _SAMPLED_RUN] for start in starts]).tobytes()
    return len(zlib.compress(sample, 1)) < 0.75 * len(sample)


def _storable(dataset: xr.Dataset) -> xr.Dataset:
    dataset = dataset.drop_encoding()
    for name, coordinate in dataset.coords.items():
        if name in dataset.dims and pd.api.types.is_string_dtype(coordinate.dtype):
            dataset = dataset.assign_coords({name: coordinate.to_numpy().astype(str)})
    dataset.attrs = {
        key: value if isinstance(value, str | float | list) or type(value) is int else str(value)
        for key, value in dataset.attrs.items()
    }
    return dataset
