"""Finished variants on disk, each under a digest of all that decides its draws."""

import hashlib
import json
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

import zoo
from zoo.core.frames import marks
from zoo.core.priors import to_plain
from zoo.core.result import Result, load
from zoo.core.sampling import resolve_seed
from zoo.core.specification import Specification
from zoo.errors import ZooError, ZooWarning
from zoo.report.files import write_json


class Cache:
    """Without a folder it keeps nothing."""

    def __init__(self, folder: str | Path | None) -> None:
        self._folder = None if folder is None else Path(folder)

    def seed(self, given: int | None) -> int:
        """A drawn seed is remembered, or no rerun could reuse anything."""
        if given is not None or self._folder is None:
            return resolve_seed(given)
        path = self._folder / "seed.json"
        try:
            return resolve_seed(json.loads(path.read_text(encoding="utf-8"))["seed"])
        except (OSError, ValueError, KeyError, TypeError):
            seed = resolve_seed(None)
            write_json({"seed": seed}, path)
            return seed

    def get(self, spec: Specification[Any], options: Mapping[str, Any]) -> Result[Any] | None:
        if self._folder is None or not (path := self._folder / _file_name(spec, options)).exists():
            return None
        try:
            return load(path)
        except ZooError as error:
            warnings.warn(f"Fitting a variant again: {error}.", ZooWarning, stacklevel=3)
            return None

    def put(self, spec: Specification[Any], options: Mapping[str, Any], result: Result[Any]) -> None:
        if self._folder is not None:
            result.save(self._folder / _file_name(spec, options))


def _file_name(spec: Specification[Any], options: Mapping[str, Any]) -> str:
    described = [zoo.__version__, type(spec).__name__, spec.options, dict(spec.priors), options]
    described += [spec.edits.digest] if spec.edits.digest else []
    digest = hashlib.sha256(json.dumps(to_plain(described), sort_keys=True, default=repr).encode())
    for name, frame in spec.data.items():
        if frame is not None:
            labels = [name, marks(frame), *map(str, frame.columns), *map(str, frame.index)]
            digest.update(json.dumps(labels).encode())
            digest.update(pd.util.hash_pandas_object(frame, index=False).to_numpy().tobytes())
    return f"{digest.hexdigest()[:24]}.nc"
