"""A long fit's progress on disk, so that it can go on to the very draws of an unbroken run.

A folder holds `fit.json`, which says what is being fitted, and for each chain its draws in numbered parts and
its latest state. A part is written before the state that counts it, and each file is replaced whole.
A live fit locks the folder. Each file also names its fit, since a worker elsewhere can outlive the lock.
"""

import contextlib
import hashlib
import json
import time
import warnings
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from custom_steps.core.base import Point
from zoo.errors import ZooError, ZooWarning
from zoo.panel.inputs import Observations
from zoo.panel.recording import Draw
from zoo.report.files import atomically, write_json

_OWN_FILES = ("fit.json", "chain-*.npz", ".chain-*.part")
_LOCK = ".lock"
_LEARNT = ":learnt:"
# The workers of a fit that was killed hold its lock for a moment more.
_SECONDS_TO_WAIT = 3


@dataclass(frozen=True)
class Progress:
    """A chain after `iterations` draws, tuning included, with what it has `learnt` about its slow funds."""

    iterations: int
    point: Point
    generator: Mapping[str, Any]
    learnt: Mapping[str, np.ndarray]


def digest(data: Observations) -> str:
    parts = [data.response, data.design, data.lengths, data.rows]
    labels = json.dumps([*data.funds, *map(str, data.dates)]).encode()
    return hashlib.sha256(b"".join(part.tobytes() for part in parts) + labels).hexdigest()


def read_description(folder: Path) -> dict[str, Any]:
    try:
        return json.loads((folder / "fit.json").read_text(encoding="utf-8"))
    except FileNotFoundError:
        raise ZooError(f"{folder}: there is no unfinished fit to resume; run without resume") from None
    except (OSError, ValueError) as error:
        raise ZooError(f"{folder}: the checkpoint is damaged ({error}); run without resume") from None


@contextlib.contextmanager
def locked(folder: str | Path | None) -> Iterator[None]:
    """The system frees the lock when a fit ends, however it does."""
    with contextlib.ExitStack() as stack:
        if folder is not None:
            try:
                Path(folder).mkdir(parents=True, exist_ok=True)
                stack.enter_context(filelock.FileLock(Path(folder) / _LOCK, timeout=_SECONDS_TO_WAIT))
            except filelock.Timeout:
                raise ZooError(
                    f"{folder}: another fit is running with this checkpoint folder; wait for it, or give this one "
                    "a folder of its own (--out)"
                ) from None
            except OSError as error:
                raise ZooError(
                    f"{folder}: cannot hold a checkpoint ({error.strerror}); choose another"
                ) from None
        yield


def begin(folder: Path, description: dict[str, Any], *, resume: bool) -> str:
    """The key that ties chain files to this fit. Refuse to resume another; a new fit moves an old one aside."""
    if resume:
        saved, wanted = read_description(folder), json.loads(json.dumps(description))
        if changed := [name for name in wanted if name != "draws" and saved.get(name) != wanted[name]]:
            raise ZooError(
                f"{folder}: cannot resume, because the {' and '.join(changed)} changed since the checkpoint; "
                "give the same again, or run without resume"
            )
    elif any(folder.glob("chain-*.npz")):
        aside = next(path for n in range(1, 10**6) if not (path := folder / f"earlier-{n}").exists())
        aside.mkdir()
        for path in [path for pattern in _OWN_FILES for path in folder.glob(pattern)]:
            path.replace(aside / path.name)
        warnings.warn(
            f"{folder} held another fit's checkpoint, which is now in {aside}.", ZooWarning, stacklevel=4
        )
    write_json(description, folder / "fit.json")
    fixed = {name: value for name, value in description.items() if name != "draws"}
    return hashlib.sha256(json.dumps(fixed, sort_keys=True).encode()).hexdigest()


def remove(folder: Path, seed: int) -> None:
    """Unless another fit has taken the folder since the one with this seed ended."""
    with contextlib.suppress(ZooError), locked(folder):
        if read_description(folder)["seed"] == seed:
            for path in [path for pattern in _OWN_FILES for path in folder.glob(pattern)]:
                path.unlink()
    if not (folder / "fit.json").exists():
        with contextlib.suppress(OSError):  # It holds an earlier fit, or the user's own files.
            (folder / _LOCK).unlink(missing_ok=True)
            folder.rmdir()


class ChainFiles:
    def __init__(self, folder: Path, chain: int, every: float, key: str) -> None:
        self._key = f"{key} {chain}"
        self._stem, self._every = str(folder / f"chain-{chain}"), every
        self._parts = self._saved_draws = 0
        self._saved_at = time.monotonic()

    @property
    def due(self) -> bool:
        return time.monotonic() - self._saved_at >= self._every

    def save(self, progress: Progress, fresh: Sequence[Draw]) -> None:
        """`fresh` are the draws since the last save."""
        if fresh:
            self._write(self._parts, _packed(fresh, self._saved_draws))
            self._parts, self._saved_draws = self._parts + 1, self._saved_draws + len(fresh)
        notes = {"iterations": progress.iterations, "parts": self._parts, "generator": progress.generator}
        notes["draws"] = self._saved_draws
        learnt = {_LEARNT + name: value for name, value in progress.learnt.items()}
        self._write("state", {**progress.point, **learnt, ":notes": np.array(json.dumps(notes))})
        self._saved_at = time.monotonic()

    def load(self) -> tuple[Progress | None, list[Draw]]:
        if not self._path("state").exists():
            return None, []
        try:
            point = self._read("state")
            notes = json.loads(point.pop(":notes").item())
            draws: list[Draw] = []
            for part in range(notes["parts"]):
                draws += _unpacked(self._read(part), len(draws))
            if len(draws) != notes["draws"]:
                raise ValueError("its parts do not join up")
        except ZooError:
            raise
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise ZooError(f"{self._stem}: the checkpoint is damaged ({error}); run without resume") from None
        self._parts, self._saved_draws = notes["parts"], len(draws)
        learnt = {
            name.removeprefix(_LEARNT): point.pop(name) for name in list(point) if name.startswith(_LEARNT)
        }
        return Progress(notes["iterations"], point, notes["generator"], learnt), draws

    def _path(self, part: int | str) -> Path:
        return Path(f"{self._stem}-{part}.npz")

    def _write(self, part: int | str, arrays: Mapping[str, Any]) -> None:
        with atomically(self._path(part)) as draft, draft.open("wb") as file:
            np.savez(file, **{**arrays, ":key": np.array(self._key)})

    def _read(self, part: int | str) -> dict[str, np.ndarray]:
        with np.load(self._path(part)) as arrays:
            found = dict(arrays)
        if str(found.pop(":key", "")) != self._key:
            raise ZooError(f"{self._path(part)}: was written by another fit or chain; run without resume")
        return found


def _packed(draws: Sequence[Draw], first: int) -> dict[str, np.ndarray]:
    """One long array a name, since a file's every entry takes time."""
    arrays = {":first": np.array(first)}
    for name in draws[0]:
        arrays[f"values:{name}"] = np.concatenate([draw[name].ravel() for draw in draws])
        arrays[f"shapes:{name}"] = np.array([draw[name].shape for draw in draws], dtype=np.int64)
    return arrays


def _unpacked(arrays: Mapping[str, np.ndarray], first: int) -> list[Draw]:
    if arrays[":first"] != first:
        raise ValueError("its parts do not join up")
    columns = {}
    for name in [key.partition(":")[2] for key in arrays if key.startswith("values:")]:
        shapes = arrays[f"shapes:{name}"]
        pieces = np.split(arrays[f"values:{name}"], shapes.prod(axis=1).cumsum()[:-1])
        columns[name] = [piece.reshape(shape) for piece, shape in zip(pieces, shapes, strict=True)]
    return [dict(zip(columns, parts, strict=True)) for parts in zip(*columns.values(), strict=True)]
