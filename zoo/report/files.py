"""Writing outputs whole or not at all."""

import contextlib
import json
import math
import os
import warnings
from collections.abc import Iterator, Mapping
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from zoo.errors import ZooError, ZooWarning

# A command's input files, which none of its tables may replace.
SPARED: ContextVar[frozenset[Path]] = ContextVar("spared", default=frozenset())


@contextlib.contextmanager
def atomically(path: str | Path) -> Iterator[Path]:
    """A draft to write to, which replaces `path` only once it is complete."""
    path = Path(path)
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        draft.replace(path)
    except OSError as error:
        raise ZooError(
            f"{path}: cannot be written ({error.strerror or error}); choose another place"
        ) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def with_iso_dates(table: pd.DataFrame) -> pd.DataFrame:
    table = table.copy()
    for number, dtype in enumerate(table.dtypes):
        column = table.iloc[:, number]
        if isinstance(dtype, pd.PeriodDtype):
            column = column.dt.to_timestamp(how="end")
        if pd.api.types.is_datetime64_any_dtype(column):
            table.isetitem(number, column.dt.strftime("%Y-%m-%d"))
    return table


def write_csv(table: pd.DataFrame, path: str | Path) -> None:
    """A table without its index, with ISO dates, and with text that no spreadsheet runs as a formula."""
    table = with_iso_dates(table)
    for number, dtype in enumerate(table.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            table.isetitem(number, table.iloc[:, number].map(_inert))
    with atomically(path) as draft:
        table.rename(columns=_inert).to_csv(draft, index=False, float_format="%.10g", lineterminator="\n")


def write_text(text: str, path: str | Path) -> None:
    with atomically(path) as draft:
        draft.write_text(text, encoding="utf-8")


def write_json(content: Mapping[str, Any], path: str | Path) -> None:
    write_text(json.dumps(_strict(content), indent=2, ensure_ascii=False) + "\n", path)


def write_tables(folder: str | Path, tables: Mapping[str, pd.DataFrame], summary: Mapping[str, Any]) -> None:
    """summary.json, and a CSV file for each table."""
    for stem, table in tables.items():
        path = Path(folder) / f"{stem}.csv"
        while path.resolve() in SPARED.get():
            path = path.with_stem(f"{path.stem}-result")
        if path.stem != stem:
            warnings.warn(
                f"{stem}.csv is an input, so that table is in {path.name}.", ZooWarning, stacklevel=2
            )
        write_csv(table, path)
    write_json(summary, Path(folder) / "summary.json")


def _inert(cell: Any) -> Any:
    if isinstance(cell, str) and (cell.lstrip().startswith(("=", "+", "-", "@")) or cell[:1] in ("\t", "\r")):
        return "'" + cell
    return cell


def _strict(value: Any) -> Any:
    """Plain JSON, which has no NaN or infinity: those become null."""
    if isinstance(value, Mapping):
        return {str(key): _strict(part) for key, part in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_strict(part) for part in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if value is None or isinstance(value, str | int | float) else str(value)
