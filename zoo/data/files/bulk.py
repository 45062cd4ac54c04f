"""The rows of one large table, read by pandas."""

import io
import warnings
from typing import Any

import numpy as np
import pandas as pd

from zoo.data.files.long import names_series_id
from zoo.data.files.numbers import MISSING_WORDS, is_number
from zoo.data.files.tables import Table
from zoo.data.options import Options
from zoo.words import cell_text

# Short labels are read as bytes, which spares a Python object a cell. As categories, 007 would become 7.
_SHORT = np.dtype("S16")


def read_rows(
    content: bytes, start: int, stop: int, sample: Table, delimiter: str, mark: str, options: Options
) -> pd.DataFrame | None:
    """`content[start:stop]` in the columns of `sample`, with labels as categories. None if it is irregular."""
    labels = [place for place in range(len(sample.columns)) if _holds_labels(sample, place, options)]
    short = [
        place
        for place in labels
        if all(len(cell_text(cell).encode()) < _SHORT.itemsize for cell in sample.columns[place])
    ]
    stream = io.BytesIO(content)  # Unlike a slice, this copies nothing when the table runs to the end.
    stream.truncate(stop)
    padded = content.find(b" ", start, stop) >= 0  # Skipping spaces slows pandas by a third.
    while True:
        stream.seek(start)
        kinds = {place: _SHORT if place in short else object for place in labels}
        frame = _parse(stream, len(sample.columns), kinds, delimiter, mark, padded)
        if frame is None:
            return None
        packed = {place: _from_bytes(np.ascontiguousarray(frame[place], _SHORT)) for place in short}
        short = [place for place in short if packed[place] is not None]
        if len(short) == len(packed):
            break
    for place in labels:
        frame[place] = (
            packed[place]
            if place in packed
            else pd.Categorical.from_codes(*pd.factorize(frame[place].to_numpy()))
        )
    # With spaces for delimiters, an empty last cell may be a row that slid left.
    return None if delimiter == " " and frame.iloc[:, -1].hasnans else frame


def _holds_labels(sample: Table, place: int, options: Options) -> bool:
    if place == sample.date_position or any(names_series_id(row[place], options) for row in sample.header):
        return True
    cells = [cell_text(cell) for cell in sample.columns[place]]
    words = [cell for cell in cells if cell.casefold() not in MISSING_WORDS or cell.isalpha()]
    return bool(words) and (
        not any(map(is_number, words)) or (len(sample.columns) <= 4 and all(map(str.isdecimal, words)))
    )


def _parse(
    stream: io.BytesIO, width: int, labels: dict[int, Any], delimiter: str, mark: str, padded: bool
) -> pd.DataFrame | None:
    codes = [*MISSING_WORDS, *(word.upper() for word in MISSING_WORDS), "NaN"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)
        warnings.simplefilter("error", pd.errors.ParserWarning)
        try:
            return pd.read_csv(
                stream,
                sep=r"\s+" if delimiter == " " else delimiter,
                names=list(range(width)),
                dtype=labels,
                na_values={place: [""] if place in labels else codes for place in range(width)},
                decimal="," if mark == "comma" else ".",
                index_col=False,
                keep_default_na=False,
                skip_blank_lines=False,
                skipinitialspace=padded,
            )
        except (ValueError, pd.errors.ParserWarning):
            return None


def _from_bytes(cells: np.ndarray) -> pd.Categorical | None:
    """Labels, told apart as pairs of integers. None if one fills its bytes, and so may have been cut short."""
    head, tail = cells.view(np.uint64).reshape(-1, 2).T
    codes = _numbered(head)
    if tail.any():
        codes = _numbered(_numbered(tail) * (codes.max() + 1) + codes)
    # Codes count up as labels first appear, which is usually early.
    early = codes[: np.argmax(codes) + 1]
    examples = np.empty(early.max() + 1, np.intp)
    examples[early] = np.arange(len(early))
    labels = cells[examples].tolist()
    if any(len(label) == _SHORT.itemsize for label in labels):
        return None
    found = pd.Categorical.from_codes(codes, pd.Index([label.decode() for label in labels], dtype=object))
    return found.remove_categories("") if b"" in labels else found


def _numbered(keys: np.ndarray) -> np.ndarray:
    """Digits collide in pandas' hash of integers. An odd multiplier spreads them, and keeps them distinct."""
    return pd.factorize(keys.view(np.uint64) * np.uint64(0x9E3779B97F4A7C15), size_hint=2**10)[0]
