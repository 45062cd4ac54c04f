"""Funds' pages as data for the browser, in compressed blocks that it opens only when they are wanted."""

import base64
import json
import math
import zlib
from dataclasses import asdict
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from zoo.errors import ZooError
from zoo.report.dossiers import Dossiers, Heatmap
from zoo.report.files import with_iso_dates

MOST_VALUES = 18_000_000  # at a little over a byte each
MOST_HEATMAP_ROWS, MOST_HEATMAP_DATES = 600, 600
_ROWS_A_BLOCK = 8000
_LARGEST = 2.0**49  # so that a coded difference is still a whole number in JavaScript


class Packed:
    """`index` is read when the page opens, and one of the `blocks` when a fund in it does."""

    def __init__(self, dossiers: Dossiers) -> None:
        self._dossiers, self._names = dossiers, list(dossiers.table.index)
        self._digits: dict[str, dict[str, int]] = {"history": {}, "forecast": {}}
        for chart in dossiers.charts:
            for line in chart.lines:
                self._digits[chart.source] |= dict.fromkeys(line.columns, chart.digits)
        self._date, self._calendar = pd.factorize(dossiers.history["date"], sort=True)
        self.stride = math.ceil(len(dossiers.history) * len(self._digits["history"]) / MOST_VALUES)
        lengths = [len(dossiers.rows("history", name)) for name in self._names]
        self._block = np.unique(np.cumsum(lengths) // (_ROWS_A_BLOCK * self.stride), return_inverse=True)[1]

    @property
    def thinning(self) -> str:
        if self.stride == 1:
            return (
                f"Every {self._dossiers.noun}'s charts hold every date, rounded to the digits shown on hover."
            )
        return (
            f"To keep this file small, charts hold one date in {self.stride}, with each history's ends and the "
            "edges of its gaps, so a spike can fall between them. Words and tables rest on every date."
        )

    def index(self) -> str:
        dossiers = self._dossiers
        table = with_iso_dates(dossiers.table)
        shown = [column for column in dossiers.columns if column.name in table]
        return as_script(
            {
                "noun": dossiers.noun,
                "plural": dossiers.plural,
                "names": self._names,
                "called": list(dossiers.called.items()),
                "columns": [asdict(c) | {"values": _plain(table[c.name], c.digits)} for c in shown],
                "flags": [{"label": text, "values": _plain(table[n])} for n, text in dossiers.flags.items()],
                "groups": _plain(table["group"]) if "group" in table else None,
                "basis": _plain(table["basis"]) if "basis" in table else None,
                "block": self._block.tolist(),
                "calendar": _labels(self._calendar),
                "digits": {source: list(digits.items()) for source, digits in self._digits.items()},
                "topics": [asdict(topic) for topic in dossiers.topics],
                "parts": list(dossiers.parts.values()),
                "breaksCaption": dossiers.breaks_caption,
            }
        )

    def blocks(self) -> list[dict[str, str]]:
        dossiers, found = self._dossiers, []
        dated = {"date": self._date, "missed": dossiers.history["missed"].to_numpy()}
        columns = {"history": [*dated.values(), *self._scaled("history")]}
        if dossiers.forecast is not None:
            columns["forecast"] = [dossiers.forecast["horizon"].to_numpy(), *self._scaled("forecast")]
        for block in range(self._block[-1] + 1):
            members = np.flatnonzero(self._block == block).tolist()
            pages, packed = [self._words(member) for member in members], {}
            for source, values in columns.items():
                rows = [self._kept(source, self._names[member]) for member in members]
                for page, own in zip(pages, rows, strict=True):
                    page[source] = len(own)
                taken = np.concatenate(rows)
                packed[source] = pack_numbers(np.concatenate([column[taken] for column in values]))
            found.append({"pages": deflated(json.dumps(pages, allow_nan=False).encode()), **packed})
        return found

    def _scaled(self, source: str) -> list[np.ndarray]:
        table = getattr(self._dossiers, source)
        return [table[name].to_numpy(float) * 10**digits for name, digits in self._digits[source].items()]

    def _kept(self, source: str, name: str) -> np.ndarray:
        rows = self._dossiers.rows(source, name)
        if source != "history" or self.stride == 1:
            return rows
        resumes = self._dossiers.history["missed"].to_numpy()[rows] > 0
        # Every fund keeps the same dates, so that two overlaid can be set level and compared on hover.
        shared = self._date[rows] % self.stride == 0
        return rows[shared | np.append(True, resumes[1:]) | np.append(resumes[1:], True)]

    def _words(self, member: int) -> dict[str, Any]:
        dossiers, name = self._dossiers, self._names[member]
        return {
            "member": member,
            "facts": list(dossiers.facts[name]),
            "breaks": [self._breaks[row] for row in dossiers.rows("breaks", name)],
            "events": list(dossiers.events.get(name, {}).items()),
            "split": self._split.get(dossiers.copies.get(name, name)),
        }

    @cached_property
    def _breaks(self) -> list[dict[str, Any]]:
        table = self._dossiers.breaks
        return [] if table is None else with_iso_dates(table.iloc[:, 1:]).to_dict("records")

    @cached_property
    def _split(self) -> dict[str, list[float]]:
        if (table := self._dossiers.split) is None:
            return {}
        return dict(
            zip(table.index, table[list(self._dossiers.parts)].round(2).to_numpy().tolist(), strict=True)
        )


def pack_heatmap(heatmap: Heatmap) -> dict[str, str]:
    """Its data, and its caption with what was thinned."""
    chances, caption = heatmap.chances, heatmap.caption
    rows, dates = (
        np.linspace(0, size - 1, min(size, most)).round().astype(int)
        for size, most in zip(chances.shape, (MOST_HEATMAP_ROWS, MOST_HEATMAP_DATES), strict=True)
    )
    for kept, size, what in zip((rows, dates), chances.shape, ("funds", "dates"), strict=True):
        if len(kept) < size:
            caption += f" It is thinned to {len(kept):,} of the {size:,} {what}, evenly spaced in that order."
    shown = chances.iloc[rows, dates]
    content = {"names": list(shown.index), "dates": _labels(shown.columns), "label": heatmap.label}
    content["percent"] = pack_numbers(100 * shown.to_numpy(float).ravel())
    return {"data": as_script(content), "caption": caption}


def pack_numbers(values: np.ndarray) -> str:
    """Whole numbers or NaN. Each is its step from the last, and bytes of like weight lie together, to compress."""
    missing = ~(np.abs(values) < _LARGEST)
    steps = np.diff(np.where(missing, 0, values).round().astype(np.int64), prepend=0)
    codes = (4 * np.abs(steps) + 2 * (steps < 0) + missing).astype("<u8")
    width = max(1, (int(codes.max(initial=0)).bit_length() + 7) // 8)
    return deflated(bytes([width]) + codes.view(np.uint8).reshape(-1, 8)[:, :width].T.tobytes())


def deflated(content: bytes) -> str:
    return base64.b64encode(zlib.compress(content, 1)).decode()


def as_script(content: Any) -> str:
    """JSON that no name can break out of."""
    return json.dumps(content, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def charting_library() -> str:
    """plotly.js, from the plotly package, which is found but not imported."""
    package = find_spec("plotly")
    path = (
        Path(package.origin).parent / "package_data" / "plotly.min.js" if package and package.origin else None
    )
    if path is None or not path.is_file():
        raise ZooError("a report's charts need the plotly package; pip install plotly")
    return deflated(path.read_bytes())


def _labels(dates: Any) -> list[Any]:
    return with_iso_dates(pd.DataFrame({"date": dates}))["date"].tolist()


def _plain(column: pd.Series, digits: int | None = None) -> list[Any]:
    """Further digits are kept, for sorting."""
    if digits is not None:
        column = column.astype(float).replace([np.inf, -np.inf], np.nan).round(digits + 6)
    return column.astype(object).where(column.notna(), None).tolist()
