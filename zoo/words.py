"""Turning cells, names, counts and chances into text, and matching the names that users type."""

import datetime as dt
import difflib
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from zoo.errors import ZooError

_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u200b\ufeff]")


def cell_text(cell: Any) -> str:
    """A cell as trimmed text. Workbooks store 7 as 7.0, and an empty cell may be None or NaN."""
    if isinstance(cell, str):
        return cell.strip()
    if cell is None or cell is pd.NaT or cell is pd.NA:
        return ""
    if isinstance(cell, float | np.floating):
        return "" if cell != cell else str(int(cell)) if cell.is_integer() else str(cell)
    if isinstance(cell, dt.date):
        return cell.isoformat()[:10]
    return str(cell)


def name_text(cell: Any) -> str:
    """A header or id as a series name: one line, single spaces, nothing that drives a terminal."""
    if type(cell) is str and cell.isalnum():
        return cell
    return " ".join(_UNPRINTABLE.sub(" ", cell_text(cell)).split())


def plain(name: Any) -> str:
    """A name without case, spaces or punctuation, for recognising well-known headers."""
    return re.sub(r"[\W_]+", "", cell_text(name).casefold())


def spaced(name: Any) -> str:
    """A name as lower-case words with single spaces, for finding words in it."""
    return re.sub(r"[\W_]+", " ", cell_text(name).casefold()).strip()


def quoted(cell: Any) -> str:
    text = name_text(cell)
    return f"'{text}'" if len(text) <= 60 else f"'{text[:57]}...'"


def several(items: Sequence[Any], limit: int = 5, total: int | None = None) -> str:
    """The first few of `items`, and how many more there are."""
    shown = [name_text(item) for item in items[:limit]]
    more = (len(items) if total is None else total) - len(shown)
    return ", ".join(shown) + (f" and {more:,} more" if more > 0 else "")


def listing(parts: Sequence[str]) -> str:
    """`a, b and c`."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 or noun.endswith("s") else "s")


def chance(probability: float) -> str:
    """A share of draws cannot show that something is certain."""
    return "over 99%" if probability > 0.99 else "under 1%" if probability < 0.01 else f"{probability:.0%}"


def find_name(wanted: Any, names: Sequence[str], what: str, *, numbered: bool = False) -> int:
    """The position of `wanted`: exact, else in any case, else (if `numbered`) by its number from 1."""
    text = name_text(wanted)
    if text in names:
        return names.index(text)
    matches = [position for position, name in enumerate(names) if name.casefold() == text.casefold()]
    if len(matches) == 1:
        return matches[0]
    if numbered and text.isdecimal() and 1 <= int(text) <= len(names):
        return int(text) - 1
    close = difflib.get_close_matches(text, names[:5000], n=1)
    hint = f" (did you mean {quoted(close[0])}?)" if close else ""
    raise ZooError(f"there is no {what} {quoted(text)}{hint}; choose from {several(names, 12)}")
