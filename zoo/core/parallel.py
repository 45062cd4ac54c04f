"""Independent work, on any `concurrent.futures.Executor` or on this machine's cores."""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

import cloudpickle
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from threadpoolctl import threadpool_limits

from zoo.errors import ZooError

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# Set while a task runs: it tells nested work to stay on its one core, and carries progress out.
_task = threading.local()
_pool_channel: "_Channel | None" = None


class _Channel:
    """How far each task has come, and a request to stop, in memory shared with the workers."""

    def __init__(self, size: int, context: Any) -> None:
        self.done = context.RawArray("d", size)
        self.stop = context.RawValue("b", 0)
        self.on_progress: Callable[[], None] | None = None


def available_cores() -> int:
    if getattr(_task, "running", False):
        return 1
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def report_progress(fraction: float) -> None:
    """Called by a long task as it goes. Raises `KeyboardInterrupt` once the user has pressed Ctrl-C."""
    channel = getattr(_task, "channel", None)
    if channel is None:
        return
    if _task.index is not None:
        channel.done[_task.index] = fraction
        if channel.on_progress:
            channel.on_progress()
    if channel.stop.value:
        raise KeyboardInterrupt


def map_tasks(
    function: Callable[[Item], Outcome],
    items: Sequence[Item],
    *,
    executor: Executor | None = None,
    cores: int | None = None,
    progress: str | None = None,
    keep_partial: bool = False,
    mp_context: Any = None,
    on_done: Callable[[int, Outcome], None] | None = None,
) -> list[Outcome]:
    """`[function(item) for item in items]`, in parallel, with a progress bar labelled `progress`.

    Each task gets one BLAS thread, so results do not depend on where it ran; give each its own seed.
    With `keep_partial`, Ctrl-C asks the tasks to stop (see `report_progress`) and returns what they
    hand back; those that had not begun are left out. `on_done(index, outcome)` is called here as each one ends.
    """
    if cores is not None and cores < 1:
        raise ZooError(f"cores must be at least 1; got {cores}")
    workers = min(len(items), available_cores() if cores is None else cores)
    if executor is None and (workers <= 1 or multiprocessing.current_process().daemon):
        return _map_here(function, items, progress, keep_partial, on_done)
    context = _context(mp_context)
    channel = _Channel(len(items), context)
    with contextlib.ExitStack() as stack:
        pool = executor or stack.enter_context(
            ProcessPoolExecutor(workers, context, initializer=_start_worker, initargs=(channel,))
        )
        stack.callback(setattr, channel.stop, "value", 1)
        packed = cloudpickle.dumps(function)
        futures = [
            pool.submit(_run_packed, packed, cloudpickle.dumps(item), index)
            for index, item in enumerate(items)
        ]
        for future in futures:
            stack.callback(future.cancel)
        try:
            with _bar(progress, channel) as refresh:
                _wait(futures, channel, refresh, on_done)
        except KeyboardInterrupt:
            if not keep_partial or executor is not None:
                raise
            channel.stop.value = 1
            wait(futures)
            futures = [future for future in futures if future.exception() is None]
        try:
            return [cloudpickle.loads(future.result()) for future in futures]
        except BrokenProcessPool:
            raise ZooError(
                "a worker process died; if memory ran out use fewer cores, and in a script put the work "
                "under `if __name__ == '__main__':`"
            ) from None


def _map_here(
    function: Callable[[Item], Outcome],
    items: Sequence[Item],
    progress: str | None,
    keep_partial: bool,
    on_done: Callable[[int, Outcome], None] | None,
) -> list[Outcome]:
    if getattr(_task, "running", False):
        return _map_nested(function, items, on_done)
    channel = _Channel(len(items), multiprocessing)
    outcomes = []
    with _bar(progress, channel) as channel.on_progress, _interrupt_as_flag(channel, keep_partial):
        for index, item in enumerate(items):
            if channel.stop.value:
                break
            outcomes.append(_run(function, item, index, channel))
            if channel.stop.value and not keep_partial:
                raise KeyboardInterrupt  # `pm.sample` swallows it, and the task's work is then not whole.
            if on_done:
                on_done(index, outcomes[-1])
            channel.done[index] = 1
            channel.on_progress()
    return outcomes


def _map_nested(
    function: Callable[[Item], Outcome], items: Sequence[Item], on_done: Callable[[int, Outcome], None] | None
) -> list[Outcome]:
    index, _task.index = _task.index, None
    try:
        outcomes = []
        for item in items:
            outcomes.append(function(item))
            report_progress(0)  # Only to pass a stop on, so that cut-short work is not taken as whole.
            if on_done:
                on_done(len(outcomes) - 1, outcomes[-1])
        return outcomes
    finally:
        _task.index = index


def _wait(
    futures: list[Future[bytes]],
    channel: _Channel,
    refresh: Callable[[], None],
    on_done: Callable[[int, Any], None] | None,
) -> None:
    pending = {future: index for index, future in enumerate(futures)}
    while pending:
        for future in wait(pending, timeout=0.2, return_when="FIRST_EXCEPTION").done:
            index = pending.pop(future)
            channel.done[index] = 1
            if (error := future.exception()) and not isinstance(error, BrokenProcessPool):
                raise error
            if on_done and not error:
                on_done(index, cloudpickle.loads(future.result()))
        refresh()


def _run(function: Callable[[Item], Outcome], item: Item, index: int, channel: _Channel | None) -> Outcome:
    _task.running, _task.index, _task.channel = True, index, channel
    try:
        with threadpool_limits(1):
            report_progress(0)
            return function(item)
    finally:
        _task.running, _task.channel = False, None


def _run_packed(function: bytes, item: bytes, index: int) -> bytes:
    outcome = _run(cloudpickle.loads(function), cloudpickle.loads(item), index, _pool_channel)
    return cloudpickle.dumps(outcome)


def _context(choice: Any) -> Any:
    if choice is None or isinstance(choice, str):
        # Forking saves importing PyMC again, and is safe only on Linux.
        return multiprocessing.get_context(choice or ("fork" if sys.platform == "linux" else "spawn"))
    return choice


def _start_worker(channel: _Channel) -> None:
    global _pool_channel
    _pool_channel = channel
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


@contextlib.contextmanager
def _interrupt_as_flag(channel: _Channel, gentle: bool) -> Iterator[None]:
    """If `gentle`, a task finishes its current draw on the first Ctrl-C. A second one stops it at once."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def request_stop(*_: Any) -> None:
        again, channel.stop.value = channel.stop.value, 1
        if again or not gentle:
            raise KeyboardInterrupt

    previous = signal.signal(signal.SIGINT, request_stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)


@contextlib.contextmanager
def _bar(label: str | None, channel: _Channel) -> Iterator[Callable[[], None]]:
    if label is None:
        yield lambda: None
        return
    columns = TextColumn(label, markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True)) as bar:
        task = bar.add_task(label, total=len(channel.done))
        yield lambda: bar.update(task, completed=sum(channel.done))
