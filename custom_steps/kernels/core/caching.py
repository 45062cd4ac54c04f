"""numba's cache, keyed to all the source that a kernel can reach.

A cached kernel holds its own copy of every kernel and constant that it uses, but numba watches only the file that
defines it. After an upgrade it would go on running the old copy.
"""

import ast
import contextlib
import functools
import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile


def compiled(**options: Any) -> Any:
    """`numba.njit(**options)`, cached on disk where some folder is writable. Use it, never numba's own cache."""

    def decorate(function: Callable[..., Any]) -> Any:
        dispatcher = numba.njit(error_model="numpy", **options)(function)
        # numba raises RuntimeError when it finds no folder. The kernel is then compiled in each process.
        with contextlib.suppress(RuntimeError, OSError):
            dispatcher._cache = _SourceKeyedCache(function)  # noqa: SLF001, as numba has no hook for it
        return dispatcher

    return decorate


@functools.cache
def fingerprint(module: str) -> str:
    """A hash of a loaded module's source, and of all that it imports from this project, however indirectly."""
    file = Path(str(sys.modules[module].__file__))
    roots = {
        __name__.partition(".")[0]: Path(__file__).parents[__name__.count(".")],
        module.partition(".")[0]: file.parents[module.count(".") + (file.stem == "__init__")],
    }
    digests, waiting = {}, [(module, file)]
    while waiting:
        name, file = waiting.pop()
        if name in digests:
            continue
        digests[name], imports = _read(name, file)
        for imported in imports:
            if root := roots.get(imported.partition(".")[0]):
                stem = root.joinpath(*imported.split("."))
                places = stem / "__init__.py", stem.with_suffix(".py")
                waiting += [(imported, place) for place in places if place.is_file()]
    return hashlib.sha256(repr(sorted(digests.items())).encode()).hexdigest()[:16]


@functools.cache
def _read(module: str, file: Path) -> tuple[str, list[str]]:
    """A file's hash, and the names that its imports might load as modules."""
    source, names = file.read_bytes(), []
    package = module.split(".") if file.stem == "__init__" else module.split(".")[:-1]
    for node in ast.parse(source).body:  # A kernel sees only its module's globals.
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            parents = package[: len(package) - node.level + 1] if node.level else []
            origin = ".".join(filter(None, [*parents, node.module]))
            names += [origin, *(f"{origin}.{alias.name}" for alias in node.names)]
    return hashlib.sha256(source).hexdigest(), names


class _SourceKeyedCache(FunctionCache):
    """The fingerprint is in the files' names: numba writes an index before the code that it points to."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._fingerprint = fingerprint(function.__module__)
        name = f"{self._impl.filename_base}.{self._fingerprint}"
        self._cache_file = IndexDataCacheFile(self.cache_path, name, self._fingerprint)

    def load_overload(self, signature: Any, context: Any) -> Any:
        with contextlib.suppress(OSError):
            return super().load_overload(signature, context)

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(OSError):  # A full disk costs the cache, and not the fit.
            super().save_overload(signature, result)
            function, _, line_and_python = self._impl.filename_base.rpartition("-")
            for file in Path(self.cache_path).glob(
                f"{function}-*.{line_and_python.partition('.')[2]}.*nb[ic]"
            ):
                if self._fingerprint not in file.name:
                    file.unlink()
