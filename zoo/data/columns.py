"""Statistics of each column of a table that may have tens of thousands."""

from collections.abc import Iterator

import numpy as np

MEDIAN_TO_SD = 1.4826  # of a normal's absolute deviations
_CELLS_IN_CACHE = 2**17


def column_blocks(values: np.ndarray) -> Iterator[slice]:
    """Runs of columns small enough that many passes over one cost little more than a single pass."""
    width = max(1, _CELLS_IN_CACHE // max(len(values), 1))
    return (slice(first, first + width) for first in range(0, values.shape[1], width))


def medians(values: np.ndarray) -> np.ndarray:
    """Upper medians without the NaNs; far faster than `np.nanmedian` on many columns."""
    ordered = np.sort(values, axis=0)
    middle = (len(values) - np.isnan(ordered).sum(axis=0, dtype=np.int32)) // 2
    return ordered[middle, np.arange(values.shape[1])]
