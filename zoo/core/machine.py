"""What this process may use: its cores, and a safe way to start workers."""

import contextlib
import math
import multiprocessing
import os
import sys
import threading
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

_SLOW_IMPORTS = ["pymc", "cvxpy", "matplotlib.figure"]


def cores() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, math.ceil(min(allowed, cpu_quota())))


def cpu_quota(root: Path = Path("/")) -> float:
    """The tightest limit, in cores, on this process's control group or one above it. A container sets these."""
    try:
        groups = [line.split(":", 2) for line in (root / "proc/self/cgroup").read_text().splitlines()]
    except OSError:
        return math.inf
    quotas = [math.inf]
    for _, controllers, path in groups:
        if controllers and "cpu" not in controllers.split(","):
            continue
        # Version 2 names no controllers. A container mounts its own group at the top, whatever `path` says.
        files = ["cpu.cfs_quota_us", "cpu.cfs_period_us"] if controllers else ["cpu.max"]
        own = Path(path.lstrip("/"))
        for mount in {controllers, "cpu"} if controllers else {""}:
            for group in (own, *own.parents):
                folder = root / "sys/fs/cgroup" / mount / group
                with contextlib.suppress(OSError, ValueError):  # No limit is "max", or -1.
                    quota, period = map(int, " ".join((folder / name).read_text() for name in files).split())
                    quotas += [quota / period] if quota > 0 else []
    return min(quotas)


def can_fork() -> bool:
    """It is safe only on Linux, and with no other thread that may hold a lock."""
    return sys.platform == "linux" and not _has_other_threads()


def worker_context(choice: Any = None) -> Any:
    """Forking saves importing PyMC, and setting up numba, again."""
    if choice is not None:
        return multiprocessing.get_context(choice) if isinstance(choice, str) else choice
    if sys.platform != "linux":
        return multiprocessing.get_context("spawn")
    if can_fork():
        # Here, so that a command that only asks for `cores` does not load numba.
        from custom_steps.kernels.core.caching import ready_numba

        ready_numba()
        return multiprocessing.get_context("fork")
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(_SLOW_IMPORTS)
    return context


@contextlib.contextmanager
def hiding_main(context: Any) -> Iterator[None]:
    """A worker that is not forked would run the user's script again. Our tasks carry what they need of it."""
    main = sys.modules["__main__"]
    if context.get_start_method() != "fork":
        sys.modules["__main__"] = types.ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


def _has_other_threads() -> bool:
    for thread in threading.enumerate():
        if thread is not threading.current_thread() and type(thread).__module__.startswith("rich"):
            thread.join(0.1)  # The last progress bar's, on its way out.
    return threading.active_count() > 1
