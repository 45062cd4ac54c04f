"""Dask distributed as a `concurrent.futures.Executor`."""

import contextlib
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from typing import Any

from zoo.errors import ZooError, ZooWarning

_SECONDS_BETWEEN_COUNTS = 3
# These must match for a task to unpickle and mean the same. The others can change a seed's draws.
_ESSENTIAL = ("Python", "returns-zoo")
_NUMERICAL = ("pymc", "pytensor", "numpy", "scipy", "pandas", "numba")


@contextlib.contextmanager
def dask_executor(address: str, *, timeout: float = 15) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise ZooError("--scheduler needs Dask; install returns-zoo with its `dask` extra") from None
    try:
        client = Client(address, timeout=timeout, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ZooError(
            f"{address}: no Dask scheduler answers there ({error}); check the address, such as tcp://host:8786"
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=timeout)
        except TimeoutError:
            raise ZooError(
                f"{address}: the Dask scheduler has no workers after {timeout:g} seconds; start some with "
                f"`dask worker {address} --nthreads 1`"
            ) from None
        yield client.get_executor(pure=False)


def watch(executor: Executor | None) -> Callable[[], None]:
    """Check a Dask executor's workers. Call what this returns while waiting: it warns when there are none."""
    client = getattr(executor, "_client", None)
    if client is None or not type(client).__module__.startswith("distributed"):
        return lambda: None
    _check_versions(client)
    due, had_workers = time.monotonic() + _SECONDS_BETWEEN_COUNTS, True

    def count_workers() -> None:
        nonlocal due, had_workers
        if time.monotonic() < due:
            return
        due, has_workers = time.monotonic() + _SECONDS_BETWEEN_COUNTS, bool(client.nthreads())
        if had_workers and not has_workers:
            text = (
                f"The Dask scheduler at {client.scheduler.address} has no workers; waiting for one to join."
            )
            warnings.warn(text, ZooWarning, stacklevel=2)
        had_workers = has_workers

    return count_workers


def task_is_cancelled() -> bool:
    """Dask cannot stop a running task, but marks one whose client has cancelled it or gone."""
    if "distributed" not in sys.modules:
        return False
    try:
        worker = sys.modules["distributed"].get_worker()
        return worker.state.tasks[worker.get_current_task()].state == "cancelled"
    except (ValueError, KeyError, AttributeError):  # Not on a worker.
        return False


def _check_versions(client: Any) -> None:
    packages = _NUMERICAL

    def versions() -> dict[str, str]:
        """A closure travels whole, so it runs on a worker that lacks this package."""
        from importlib import import_module, metadata

        found = {"Python": "{}.{}".format(*sys.version_info)}
        with contextlib.suppress(ImportError):
            found["returns-zoo"] = import_module("zoo").__version__
            found |= {name: metadata.version(name) for name in packages}
        return found

    here = versions()
    for worker, there in client.run(versions, on_error="ignore").items():
        if different := [name for name in here if there.get(name) != here[name]]:
            name, theirs = different[0], there.get(different[0], "missing")
            text = f"the Dask worker {worker} has {name} {theirs}, and this program has {here[name]}"
            if name in _ESSENTIAL:
                raise ZooError(f"{text}; install the same on both")
            warnings.warn(f"A seed may not repeat exactly: {text}.", ZooWarning, stacklevel=4)
