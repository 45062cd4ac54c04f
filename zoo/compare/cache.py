"""Finished variants on disk, each under a digest of all that decides its draws."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from zoo.core.cache import file_name
from zoo.core.result import Result, load
from zoo.core.specification import Specification
from zoo.errors import ZooError, ZooWarning


class Cache:
    """Without a folder it keeps nothing."""

    def __init__(self, folder: str | Path | None) -> None:
        self._folder = None if folder is None else Path(folder)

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
    edits = [spec.edits.digest] if spec.edits.digest else []
    return file_name([type(spec).__name__, spec.options, dict(spec.priors), options, *edits], spec.data)
