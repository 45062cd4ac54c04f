"""Independent work, on any `concurrent.futures.Executor` or on this machine's cores."""

import atexit
import contextlib
import multiprocessing
import signal
import tempfile
import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from pathlib import Path
from typing import Any

import cloudpickle

from zoo.core import cluster, machine, tasks
from zoo.core.progress import showing
from zoo.core.tasks import Channel, Item, Outcome, report_progress
from zoo.errors import ZooError

__all__ = ["available_cores", "map_tasks", "report_progress"]

WORKER_DIED = (
    "a worker process died; if memory ran out use fewer cores, and with a pool of your own put a "
    "script's work under `if __name__ == '__main__':`"
)


def available_cores() -> int:
    return 1 if tasks.is_running() else machine.cores()


def workers_for(size: int, cores: int | None) -> int:
    """How many processes of our own would share that many tasks."""
    if cores is not None and cores < 1:
        raise ZooError(f"cores must be at least 1; got {cores}")
    if tasks.is_running() or multiprocessing.current_process().daemon:
        return 1
    return min(size, available_cores() if cores is None else cores)


def map_tasks(
    function: Callable[[Item], Outcome],
    items: Sequence[Item],
    *,
    executor: Executor | None = None,
    cores: int | None = None,
    progress: str | None = None,
    on_done: Callable[[int, Outcome], None] | None = None,
) -> list[Outcome]:
    """`[function(item) for item in items]`, in parallel, with a progress bar labelled `progress`.

    Each task gets one BLAS thread, so results do not depend on where it ran; give each its own seed.
    Ctrl-C stops the tasks (see `report_progress`). `on_done(index, outcome)` is called here as each one ends.
    """
    workers = workers_for(len(items), cores)
    if tasks.is_running():
        return _map_nested(function, items, on_done)
    if executor is None and workers <= 1:
        return _map_here(function, items, progress, on_done)
    packed, orders = cloudpickle.dumps(function), [cloudpickle.dumps(item) for item in items]
    context, count_workers = machine.worker_context(), cluster.watch(executor)
    channel = Channel(len(items), context)
    with contextlib.ExitStack() as stack:
        if executor is None:
            pool = stack.enter_context(
                ProcessPoolExecutor(workers, context, tasks.start_pool_worker, (channel,))
            )
            stack.callback(setattr, channel.stop, "value", 1)
            with machine.hiding_main(context):
                futures = [pool.submit(tasks.run_in_pool, packed, order, n) for n, order in enumerate(orders)]
        else:
            caller = stack.enter_context(_stopping_if_left())
            futures = [
                executor.submit(tasks.run_for, caller, packed, order, n) for n, order in enumerate(orders)
            ]
        for future in futures:
            stack.callback(future.cancel)
        with showing(progress, channel) as bar:
            _wait(futures, channel, [bar.refresh, count_workers], on_done)
        try:
            return [cloudpickle.loads(future.result()) for future in futures]
        except BrokenProcessPool:
            raise ZooError(WORKER_DIED) from None


def map_in_threads(function: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
    """For NumPy and kernels, which let other threads run, on arrays too large to send to a process."""
    if (workers := min(len(items), available_cores())) <= 1:
        return [function(item) for item in items]
    with ThreadPoolExecutor(workers) as pool:
        return list(pool.map(function, items))


def _map_here(
    function: Callable[[Item], Outcome],
    items: Sequence[Item],
    progress: str | None,
    on_done: Callable[[int, Outcome], None] | None,
) -> list[Outcome]:
    channel = Channel(len(items), multiprocessing)
    outcomes = []
    with showing(progress, channel) as bar, interrupt_as_flag(channel, gentle=False):
        channel.on_progress = bar.refresh
        for index, item in enumerate(items):
            outcomes.append(tasks.run(function, item, index, channel))
            if channel.stop.value:
                raise KeyboardInterrupt  # `pm.sample` swallows it, and the task's work is then not whole.
            if on_done:
                on_done(index, outcomes[-1])
            channel.done[index] = 1
            bar.refresh()
    return outcomes


def _map_nested(
    function: Callable[[Item], Outcome], items: Sequence[Item], on_done: Callable[[int, Outcome], None] | None
) -> list[Outcome]:
    index, tasks.current.index = tasks.current.index, None
    try:
        outcomes = []
        for item in items:
            outcomes.append(function(item))
            report_progress(0)  # Only to pass a stop on, so that cut-short work is not taken as whole.
            if on_done:
                on_done(len(outcomes) - 1, outcomes[-1])
        return outcomes
    finally:
        tasks.current.index = index


def _wait(
    futures: list[Future[bytes]],
    channel: Channel,
    meanwhile: Sequence[Callable[[], None]],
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
        for call in meanwhile:
            call()


@contextlib.contextmanager
def _stopping_if_left() -> Iterator[bytes]:
    """An executor cannot cancel a task that has begun, so after Ctrl-C or an error, a file tells it to stop."""
    stop_file = Path(tempfile.gettempdir()) / f"returns-zoo-stop-{uuid.uuid4().hex}"
    try:
        yield cloudpickle.dumps(tasks.Caller(tasks.release(), stop_file))
    except BaseException:
        with contextlib.suppress(OSError):
            stop_file.touch()
            atexit.register(partial(stop_file.unlink, missing_ok=True))
        raise


@contextlib.contextmanager
def interrupt_as_flag(channel: Channel, gentle: bool) -> Iterator[None]:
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
