"""Keeping a command's output folder honest: no input is replaced, and no older table passes for a new one."""

import contextlib
import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from zoo.errors import ZooWarning


@contextlib.contextmanager
def guarding_outputs(out: Callable[[], Path], arguments: Iterable[Any]) -> Iterator[None]:
    """`out` is asked again at the end, since a command may choose its folder itself."""
    from zoo.report.files import SPARED
    from zoo.words import several

    given = [part for value in arguments for part in (value if isinstance(value, list) else [value])]
    names = [str(part).split("::")[0] for part in given if isinstance(part, str | Path)]
    inputs = frozenset(Path(os.path.realpath(Path(name).expanduser())) for name in names)
    before, token = _outputs(out()), SPARED.set(inputs)
    try:
        yield
    finally:
        SPARED.reset(token)
    untouched = [name for name, _ in sorted(before & _outputs(out()))]
    stale = [name for name in untouched if (out() / name).resolve() not in inputs]
    if stale and "summary.json" not in stale:
        warnings.warn(
            f"{out()} also holds files that are not from this run: {several(stale)}.",
            ZooWarning,
            stacklevel=2,
        )


def _outputs(folder: Path) -> set[tuple[str, int]]:
    """What an earlier run may have left, with the time it was written."""
    if not (folder / "summary.json").is_file():
        return set()
    paths = [path for pattern in ("*.csv", "result.nc", "summary.json") for path in folder.glob(pattern)]
    return {(path.name, path.stat().st_mtime_ns) for path in paths if path.is_file()}
