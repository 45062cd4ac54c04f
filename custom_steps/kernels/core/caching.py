"""numba's cache, keyed to all the source that a kernel can reach.

A cached kernel holds its own copy of every kernel and constant that it uses, but numba watches only the file that
defines it. After an upgrade it would go on running the old copy.

Each kernel has a lock in the cache, so that of the workers who need it, one compiles it and the others load that.
"""

import ast
import contextlib
import functools
import hashlib
import re
import sys
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import filelock
import numba
import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.registry import CPUDispatcher, cpu_target

# Each is called as a kernel is about to be compiled, by this process or by one that it will wait for.
ON_COMPILING: list[Callable[[], None]] = []
_LONGEST_WAIT = 120
_WAITS = ContextVar("waits", default=True)
_IMPORT = re.compile(rb"^(?:import [\w., ]+|from [\w.]+ import (?:\([^)]*\)|[\w*, ]+))", re.MULTILINE)
_GENERATOR = numba.typeof(np.random.default_rng(0))


class Busy(Exception):
    """Another process is compiling the kernel that was called."""


@contextlib.contextmanager
def without_waiting() -> Iterator[None]:
    """A kernel raises `Busy` where it would wait, so that the caller can compile others meanwhile."""
    token = _WAITS.set(False)
    try:
        yield
    finally:
        _WAITS.reset(token)


@functools.cache
def ready_numba() -> None:
    """What numba sets up before its first kernel. Done before forking, no worker has to do it again."""
    cpu_target.target_context.refresh()


def compiled(**options: Any) -> Any:
    """`numba.njit(**options)`, cached on disk where some folder is writable. Use it, never numba's own cache."""

    def decorate(function: Callable[..., Any]) -> Any:
        dispatcher = numba.njit(error_model="numpy", **options)(function)
        if type(dispatcher) is CPUDispatcher:  # Unless NUMBA_DISABLE_JIT is set.
            dispatcher.__class__ = _Kernel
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
    # A kernel sees only its module's globals. To parse whole files would slow every command.
    nodes: list[ast.stmt] = []
    for statement in _IMPORT.findall(re.sub(rb"#.*", b"", source)):
        with contextlib.suppress(SyntaxError):  # It was prose.
            nodes += ast.parse(statement).body
    for node in nodes:
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            parents = package[: len(package) - node.level + 1] if node.level else []
            origin = ".".join(filter(None, [*parents, node.module]))
            names += [origin, *(f"{origin}.{alias.name}" for alias in node.names)]
    return hashlib.sha256(source).hexdigest(), names


class _Kernel(CPUDispatcher):
    def compile(self, signature: Any) -> Any:
        with contextlib.ExitStack() as held:
            self._cache.turn = held, _WAITS.get()
            # The kernels that this one calls are waited for. They form no cycle, so nor do the locks.
            held.callback(_WAITS.reset, _WAITS.set(True))
            return super().compile(signature)

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """numba would compile it again for each constant that another kernel passes, even a counter's first value."""
        return super().get_call_template(tuple(map(numba.types.unliteral, arguments)), keywords)

    def typeof_pyval(self, value: Any) -> Any:
        """numba would work out a generator's type afresh at every call."""
        return _GENERATOR if type(value) is np.random.Generator else super().typeof_pyval(value)

    def __reduce__(self) -> Any:
        """By name, since a copy would have no cache."""
        is_ours = self.__module__.partition(".")[0] in ("zoo", "custom_steps")
        if is_ours and getattr(sys.modules[self.__module__], self.__name__, None) is self:
            return self.__name__
        return super().__reduce__()


class _SourceKeyedCache(FunctionCache):
    """The fingerprint is in the files' names: numba writes an index before the code that it points to."""

    turn: tuple[contextlib.ExitStack, bool]

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._fingerprint = fingerprint(function.__module__)
        name = f"{self._impl.filename_base}.{self._fingerprint}"
        self._cache_file = IndexDataCacheFile(self.cache_path, name, self._fingerprint)
        self._lock_name = f"{function.__module__}.{function.__name__}.lock"

    def load_overload(self, signature: Any, context: Any) -> Any:
        """If it is not there, this process holds the lock until it has compiled and saved it."""
        if (found := self._load(signature, context)) is not None:
            return found
        for call in ON_COMPILING:
            call()
        held, waits = self.turn
        try:
            lock = filelock.FileLock(Path(self.cache_path) / self._lock_name)
            held.enter_context(lock.acquire(timeout=_LONGEST_WAIT * waits))
        except filelock.Timeout:
            if not waits:
                raise Busy from None
        except (OSError, NotImplementedError):
            pass  # Without locks, each compiles its own.
        return self._load(signature, context)

    def _load(self, signature: Any, context: Any) -> Any:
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
