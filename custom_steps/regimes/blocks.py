"""Running a kernel over the series of a panel, on any number of threads with the same draws."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import chain, pairwise
from typing import Any

import numpy as np

_OBSERVATIONS_IN_A_BLOCK = 25_000
_FRESH = {"bit_generator": "PCG64", "has_uint32": 0, "uinteger": 0}


class Blocks:
    """The blocks depend on the data alone, and each draws from a generator of its own."""

    def __init__(self, first_observation: np.ndarray, threads: int) -> None:
        total = first_observation[-1]
        marks = np.linspace(0, total, 1 + -(-total // _OBSERVATIONS_IN_A_BLOCK))
        self.bounds = list(pairwise(np.unique(np.searchsorted(first_observation, marks)).tolist()))
        self.threads = threads
        # Seeded anew for each run, and kept only because numba is slow to take a generator it has not seen.
        self._generators = [np.random.Generator(np.random.PCG64(0)) for _ in self.bounds]

    def run(self, kernel: Callable[..., Any], rng: np.random.Generator, *arguments: Any) -> list[Any]:
        """`kernel(generator, begin, end, *arguments)` for each block."""
        if len(self.bounds) == 1:
            return [kernel(rng, *self.bounds[0], *arguments)]

        seeds = rng.bytes(32 * len(self.bounds))
        for block, generator in enumerate(self._generators):
            state, increment = divmod(int.from_bytes(seeds[32 * block : 32 * block + 32]), 2**128)
            generator.bit_generator.state = _FRESH | {"state": {"state": state, "inc": increment | 1}}

        def run_share(share: np.ndarray) -> list[Any]:
            return [kernel(self._generators[block], *self.bounds[block], *arguments) for block in share]

        own, *others = np.array_split(np.arange(len(self.bounds)), min(self.threads, len(self.bounds)))
        with ThreadPoolExecutor(max(len(others), 1)) as pool:
            running = pool.map(run_share, others)
            return [*run_share(own), *chain.from_iterable(running)]
