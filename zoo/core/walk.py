"""Walking forward through dates: the origins, and the work at each, which a rerun does not repeat."""

import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import xarray as xr

from zoo.core import calendar, storage
from zoo.core.parallel import map_tasks
from zoo.errors import ZooError, ZooWarning, naming


class Origin(NamedTuple):
    """Rows `start` to `stop` are known, and those from `stop` to `end` are forecast."""

    start: int
    stop: int
    end: int


def origins(periods: int, first: int, every: int, window: int | None) -> list[Origin]:
    """From row `first` on. Without a `window`, all earlier rows are known."""
    return [
        Origin(max(stop - (window or stop), 0), stop, min(stop + every, periods))
        for stop in range(first, periods, every)
    ]


def walk(
    work: Callable[[Origin], xr.Dataset],
    steps: Sequence[Origin],
    dates: pd.Index,
    *,
    file: Callable[[Origin], Path] | None = None,
    cores: int | None = None,
    executor: Executor | None = None,
    progress: str | None = None,
) -> list[xr.Dataset]:
    """Each origin's `work`, saved to its `file` as soon as it ends. The attribute `reused` marks those found there."""
    files = {origin: file(origin) for origin in steps} if file else {}
    done = {origin: found for origin, path in files.items() if (found := _finished(path)) is not None}
    left = [origin for origin in steps if origin not in done]

    def keep(index: int, outcome: xr.Dataset) -> None:
        if files:
            storage.write(storage.Record({"origin": outcome}, {}, {}), files[left[index]])

    outcomes = map_tasks(
        partial(_dated, work, dates),
        left,
        executor=executor,
        cores=cores,
        progress=progress if left else None,
        on_done=keep,
    )
    done |= zip(left, outcomes, strict=True)
    return [done[origin] for origin in steps]


def gathered_notes(outcomes: Sequence[xr.Dataset], what: str) -> list[str]:
    """The lines of the attribute `notes`, each with how often it was said, the most frequent first."""
    said = Counter(
        note for outcome in outcomes for note in dict.fromkeys(outcome.attrs["notes"].splitlines())
    )
    return [f"On {times} of {len(outcomes)} {what}: {note}" for note, times in said.most_common()]


def _dated(work: Callable[[Origin], xr.Dataset], dates: pd.Index, origin: Origin) -> xr.Dataset:
    with naming(f"with the data up to {calendar.iso(dates[origin.stop - 1])}", file=False):
        return work(origin)


def _finished(path: Path) -> xr.Dataset | None:
    if not path.exists():
        return None
    try:
        return storage.read(path).groups["origin"].assign_attrs(reused=1)
    except ZooError as error:
        warnings.warn(f"Working on an origin again: {error}.", ZooWarning, stacklevel=4)
        return None
