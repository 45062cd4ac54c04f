"""One task, wherever it runs: alone in its process, on one BLAS thread, and able to hear a request to stop."""

import functools
import hashlib
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import cloudpickle
from threadpoolctl import threadpool_limits

import custom_steps
import zoo
from custom_steps.kernels.core.caching import ON_COMPILING
from zoo.core import cluster
from zoo.errors import ZooError

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# PyTensor's settings and compiler, PyMC's logger and the warning filters belong to the process, so its threads
# take turns at them.
exclusive = threading.RLock()
# Set while a task runs: it tells nested work to stay on its one core, and carries progress out.
current = threading.local()
_pool_channel: "Channel | None" = None
_SECONDS_BETWEEN_LOOKS = 0.2


class Channel:
    """How far each task has come, and a request to stop, in memory shared with the workers."""

    def __init__(self, size: int, context: Any) -> None:
        self.done = context.RawArray("d", size)
        self.stop = context.RawValue("b", 0)
        self.compiling = context.RawValue("b", 0)
        self.on_progress: Callable[[], None] | None = None

    def report(self, index: int | None, fraction: float) -> bool:
        """Whether to stop."""
        if index is not None:
            self.done[index] = fraction
            if self.on_progress:
                self.on_progress()
        return bool(self.stop.value)

    def report_compiling(self) -> None:
        self.compiling.value = 1
        if self.on_progress:
            self.on_progress()


@dataclass
class Caller:
    """A task's line to whoever put it on their own executor. To stop it, they make `stop_file` or cancel it on Dask."""

    release: str
    stop_file: Path
    stopped: bool = False
    _next_look: float = 0.0

    def report(self, index: int | None, fraction: float) -> bool:
        if not self.stopped and time.monotonic() >= self._next_look:
            self._next_look = time.monotonic() + _SECONDS_BETWEEN_LOOKS
            self.stopped = os.access(self.stop_file, os.F_OK) or cluster.task_is_cancelled()
        return self.stopped


def is_running() -> bool:
    return getattr(current, "line", None) is not None


def report_progress(fraction: float) -> None:
    """Called by a long task as it goes. Raises `KeyboardInterrupt` once the user has pressed Ctrl-C."""
    if is_running() and current.line.report(current.index, fraction):
        raise KeyboardInterrupt


def run(
    function: Callable[[Item], Outcome], item: Item, index: int, line: Channel | Caller | None
) -> Outcome:
    with exclusive, threadpool_limits(1):
        current.index, current.line = index, line
        try:
            report_progress(0)
            return function(item)
        finally:
            current.line = None


def run_in_pool(function: bytes, item: bytes, index: int) -> bytes:
    return cloudpickle.dumps(run(cloudpickle.loads(function), cloudpickle.loads(item), index, _pool_channel))


def run_for(caller: bytes, function: bytes, item: bytes, index: int) -> bytes:
    line: Caller = cloudpickle.loads(caller)
    if line.release != release():
        raise ZooError(
            f"a worker has returns-zoo {release()}, and this program has {line.release}; install the same on both"
        )
    with exclusive:
        try:
            outcome = run(cloudpickle.loads(function), cloudpickle.loads(item), index, line)
        except KeyboardInterrupt:
            if not line.stopped:
                raise
        if (
            line.stopped
        ):  # A KeyboardInterrupt would end a Dask worker, and work cut short must not pass as whole.
            raise ZooError("a task was cancelled on its worker; run it again")
        return cloudpickle.dumps(outcome)


def release() -> str:
    """The version, and a hash of the code, which tells two checkouts apart."""
    return f"{zoo.__version__} (source {_source_hash()})"


def start_pool_worker(channel: Channel) -> None:
    global _pool_channel
    _pool_channel = channel
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _report_compiling() -> None:
    if isinstance(line := getattr(current, "line", None), Channel):
        line.report_compiling()


ON_COMPILING.append(_report_compiling)


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


@functools.cache
def _source_hash() -> str:
    files = [file for package in (zoo, custom_steps) for file in Path(package.__path__[0]).rglob("*.py")]
    return hashlib.sha256("".join(sorted(file.read_text("utf-8") for file in files)).encode()).hexdigest()[:8]
