"""Running a kernel over the series of a panel, on any number of threads with the same draws."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any

import numpy as np

_OBSERVATIONS_IN_A_BLOCK = 25_000


class Blocks:
    """The blocks depend on the data alone, and each draws from a generator of its own."""

    def __init__(self, first_observation: np.ndarray, threads: int) -> None:
        total = first_observation[-1]
        marks = np.linspace(0, total, 1 + -(-total // _OBSERVATIONS_IN_A_BLOCK))
        self.bounds = list(pairwise(np.unique(np.searchsorted(first_observation, marks)).tolist()))
        self.threads = threads

    def run(self, kernel: Callable[..., Any], rng: np.random.Generator, *arguments: Any) -> list[Any]:
        """`kernel(generator, begin, end, *arguments)` for each block."""
        if len(self.bounds) == 1:
            return [kernel(rng, *self.bounds[0], *arguments)]

        def run_block(seed: int, bounds: tuple[int, int]) -> Any:
            return kernel(np.random.default_rng(seed), *bounds, *arguments)

        seeds = rng.integers(2**63, size=len(self.bounds))
        if self.threads == 1:
            return list(map(run_block, seeds, self.bounds))
        with ThreadPoolExecutor(self.threads) as pool:
            return list(pool.map(run_block, seeds, self.bounds))
