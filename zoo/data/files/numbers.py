"""Reading cells as numbers: decimal marks, grouping, signs, percent signs and codes for missing."""

import math
import re
import string
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from zoo.data.options import Options, as_list
from zoo.errors import ZooError
from zoo.words import cell_text, quoted

MISSING_WORDS = frozenset(
    {
        "",
        "-",
        "--",
        "---",
        ".",
        "..",
        "...",
        "?",
        "\u2013",
        "\u2014",
        "\u2212",
        "na",
        "n/a",
        "n.a.",
        "n.a",
        "nan",
    }
    | {"null", "none", "nil", "nd", "nm", "missing", "<na>", "\\n", "#n/a", "#na", "#nv", "#n/a n/a"}
    | {"#value!", "#div/0!", "#ref!", "#num!", "#name?", "#null!"}
    | set(string.ascii_lowercase)  # CRSP's letter codes
    | {f".{letter}" for letter in string.ascii_lowercase}  # and SAS's and Stata's
)
MISSING_NUMBERS = (-99.99, -999.0, -999.9, -999.99, -9999.0, -99999.0)
CRSP_CODES = (-44.0, -55.0, -66.0, -77.0, -88.0, -99.0)
_SYMBOLS = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u2010": "-", "\u2011": "-", "\uff05": "%", "\u2019": "'"}
    | {chr(0xFF00 + code): chr(0x20 + code) for code in range(8, 26)}  # full-width digits and signs
    | dict.fromkeys("\u00a0\u202f\u2009", " ")
    | dict.fromkeys("$€£¥\u200b\u200e\u200f")
)
_PATTERNS = {
    "point": re.compile(r"(\d*|[1-9]\d{0,2}([,' ]\d{2,3})*[,' ]\d{3})(\.\d*)?([eE][-+]?\d+)?"),
    "comma": re.compile(r"(\d*|[1-9]\d{0,2}([.' ]\d{3})+)(,\d*)?([eE][-+]?\d+)?"),
}
_UNGROUP = {"point": str.maketrans("", "", ",' "), "comma": str.maketrans(",", ".", ".' ")}


def _trim(text: str) -> tuple[str, float, bool]:
    """The digits of a cell, its sign, and whether it has a percent sign."""
    text = text.translate(_SYMBOLS).strip().lstrip("'")
    if text.startswith('="') and text.endswith('"'):
        text = text[2:-1]
    percent = "%" in text
    text = text.replace("%", "", 1).strip()
    if text.startswith("(") and text.endswith(")"):
        return text[1:-1].strip(), -1.0, percent
    if text.startswith(("-", "+")):
        return text[1:].strip(), -1.0 if text[0] == "-" else 1.0, percent
    return (text[:-1], -1.0, percent) if text.endswith("-") else (text, 1.0, percent)


def _read(digits: str, mark: str) -> float | None:
    if _PATTERNS[mark].fullmatch(digits):
        try:
            return float(digits.translate(_UNGROUP[mark]))
        except ValueError:
            pass
    return None


def is_number(cell: Any) -> bool:
    """Whether `cell` is a number under either decimal mark."""
    digits = _trim(cell_text(cell))[0]
    return any(_read(digits, mark) is not None for mark in _PATTERNS)


def decimal_mark(columns: Iterable[Any], delimiter: str | None, options: Options) -> str:
    """Which of point and comma the cells use. Only a cell like 1,234 can be read both ways."""
    if options.decimal:
        return options.decimal
    votes: Counter[str] = Counter()
    doubtful = None
    for cell in (cell for column in columns if column.dtype.kind == "O" for cell in column[:100_000]):
        if not isinstance(cell, str) or ("," not in cell and "." not in cell):
            continue
        digits = _trim(cell)[0]
        fits = [mark for mark in _PATTERNS if _read(digits, mark) is not None]
        if len(fits) == 1:
            votes[fits[0]] += 1
            if votes.total() >= 200:
                break
        elif fits and ("," in digits or delimiter == ";"):
            doubtful = cell
    if votes or doubtful is None:
        return "comma" if votes["comma"] > votes["point"] else "point"
    raise ZooError(
        f"{quoted(doubtful)} may have a decimal mark or a thousands separator; "
        f"give {options.either('decimal', 'point', 'comma')}"
    )


@dataclass
class Numbers:
    """One column. Cells that are not numbers are NaN in `values`, and their rows are in `unreadable`."""

    values: np.ndarray
    percent_sign: np.ndarray | None = None
    unreadable: list[int] = field(default_factory=list)


class NumberReader:
    """Reads the columns of one table, and keeps the codes that it took for missing values."""

    def __init__(self, mark: str, options: Options) -> None:
        self.mark = mark
        self.codes_seen: set[str] = set()
        extra = [code.casefold() for code in as_list(options.missing)]
        self._usual_codes = "none" not in extra
        self._words = MISSING_WORDS.union(extra)
        self._codes = [float(code) for code in extra if re.fullmatch(r"-?\d+(\.\d*)?", code)]

    def read(self, column: Any) -> Numbers:
        if column.dtype.kind in "fiu":
            numbers = Numbers(np.array(column, dtype=float))
        else:
            rows, distinct = pd.factorize(column, use_na_sentinel=False)
            cells = [self._cell(cell) for cell in np.asarray(distinct, dtype=object)]
            values = np.array([value for value, _ in cells], dtype=float)
            unreadable = np.array([value is None for value, _ in cells])
            signs = np.array([percent for _, percent in cells])
            numbers = Numbers(
                values[rows], signs[rows] if signs.any() else None, np.flatnonzero(unreadable[rows]).tolist()
            )
        self._blank_codes(numbers.values)
        return numbers

    def _cell(self, cell: Any) -> tuple[float | None, bool]:
        if isinstance(cell, float):
            return cell, False
        text = cell_text(cell)
        if self.mark == "point" and "_" not in text:
            try:
                return float(text), False
            except ValueError:
                pass
        word = text.casefold()
        if word in self._words or word.startswith(("#n/a ", "$$er")):
            if word:
                self.codes_seen.add(text)
            return math.nan, False
        digits, sign, percent = _trim(text)
        value = _read(digits, self.mark)
        return (None, False) if value is None else (sign * value, percent)

    def _blank_codes(self, values: np.ndarray) -> None:
        codes = list(self._codes)
        if self._usual_codes and (values <= max(CRSP_CODES)).any():
            codes += MISSING_NUMBERS
            # Among percent returns, -55 could be a real loss.
            rest = values[values > max(CRSP_CODES)]
            if np.count_nonzero(np.abs(rest) > 1) <= 0.05 * len(rest):
                codes += CRSP_CODES
        for code in codes:
            matches = np.abs(values - code) <= 1e-7 * abs(code)
            if matches.any():
                self.codes_seen.add(f"{code:g}")
                values[matches] = np.nan
