"""What prose calls a series whose header names only what it holds, such as `return`: its file."""

import re
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from zoo.data import marks
from zoo.data.files.fields import role_of
from zoo.words import name_text, plain

_GENERIC = re.compile(
    r"(total|net|gross|excess|simple|log|daily|weekly|monthly|fund|portfolio|[dm]|mth|dly)*(returns?|rets?)"
    r"|fund|portfolio|(series|column)\d?"
)
_ROLES = ("adjusted", "close", "nav", "accumulated", "return")
_PACKINGS = (".gz", ".bz2", ".xz", ".zip", ".zst")
_READ = re.compile(r"(.+\.\w+): (?:(?:sheet|table) [^;]*; )*1 series, ")


def is_generic(name: str) -> bool:
    return bool(_GENERIC.fullmatch(plain(name))) or (name.isascii() and role_of(name) in _ROLES)


def note_file(frame: pd.DataFrame, file: str | Path, *, alone: bool = False) -> None:
    """Mark the one generic series of a frame that has at most one more, such as the risk-free rate.

    `Value` is a style too, so it counts only if it was `alone` in its file.
    """
    names = frame.columns if frame.shape[1] <= 2 else []
    generic = [name for name in names if (alone if plain(name) in ("value", "values") else is_generic(name))]
    path = Path(file)
    stem = name_text(Path(path.stem).stem if path.suffix.lower() in _PACKINGS else path.stem)
    if len(generic) == 1 and stem not in frame.columns and not is_generic(stem):
        frame.attrs[marks.CALLED] = f"{stem}\n{generic[0]}"


def note_file_from(frame: pd.DataFrame, notes: Iterable[str]) -> None:
    """A result saved before frames had that mark still has the command's note of the first file it read."""
    if marks.CALLED not in frame.attrs and (read := _READ.match(next(iter(notes), ""))):
        note_file(frame, read[1])


def called(frame: pd.DataFrame | None) -> dict[str, str]:
    """By name, what to call the series whose names will not do."""
    if frame is None or marks.CALLED not in frame.attrs:
        return {}
    stem, name = frame.attrs[marks.CALLED].split("\n", 1)
    return {name: stem} if name in frame.columns else {}
