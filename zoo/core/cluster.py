"""Dask distributed as a `concurrent.futures.Executor`."""

import contextlib
from collections.abc import Iterator
from concurrent.futures import Executor

from zoo.errors import ZooError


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
        yield client.get_executor(pure=False)
