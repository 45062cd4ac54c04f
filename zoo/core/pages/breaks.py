"""Likely breaks, from a posterior's draws of regimes, and what changed at each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from zoo.core.result import INTERVAL
from zoo.words import chance, count, listing

LIKELY, SURE = 0.5, 0.9
COLUMNS = ["date", "earliest", "latest", "probability", "change"]


@dataclass(frozen=True)
class Quantity:
    """Something that a regime has. If it is `watched`, the words also say when it did not clearly change."""

    words: str
    form: str = "{:z.2f}"
    unit: str = ""
    watched: bool = False


@dataclass(frozen=True, eq=False)
class Breaks:
    """Every break in one fund's `draws`: its `draw`, the `place` of the old regime's last return, and the values."""

    draws: int
    draw: np.ndarray
    place: np.ndarray
    before: np.ndarray
    after: np.ndarray

    @classmethod
    def of_ends(cls, ends: np.ndarray, values: np.ndarray, periods: int) -> Self:
        """From draws by regimes, with the quantities last in `values`."""
        draw, regime = np.nonzero(ends < periods)
        return cls(len(ends), draw, ends[draw, regime] - 1, values[draw, regime], values[draw, regime + 1])

    def where(self, kept: np.ndarray) -> Self:
        return type(self)(self.draws, self.draw[kept], self.place[kept], self.before[kept], self.after[kept])


def caption(reach: int, what: str = "a break") -> str:
    return (
        f"Dates near which {what} is more likely than not. The chance is that of such a break within "
        f"{count(reach, 'period')} of the date, besides any likelier one listed. Values are medians, given a break. "
        "The date is the old regime's last."
    )


def half_a_year(periods_per_year: float) -> int:
    return max(1, round(periods_per_year / 2))


def nearby_sums(values: np.ndarray, reach: int) -> np.ndarray:
    return np.convolve(values, np.ones(2 * reach + 1))[reach:-reach]


def likely(breaks: Breaks, dates: np.ndarray, quantities: Sequence[Quantity], reach: int) -> list[list[Any]]:
    """Rows of `COLUMNS`, in date order."""
    rows = []
    for own in _gathered(breaks, len(dates), reach):
        peak = np.bincount(own.place).argmax()
        earliest, latest = np.quantile(own.place, INTERVAL, method="inverted_cdf")
        span = dates[[peak, min(earliest, peak), max(latest, peak)]]
        rows.append([*span, len(own.draw) / own.draws, _in_words(own, quantities)])
    return sorted(rows, key=lambda row: row[0])


def as_table(rows: dict[str, list[list[Any]]], noun: str = "fund") -> pd.DataFrame:
    return pd.DataFrame([[name, *row] for name, own in rows.items() for row in own], columns=[noun, *COLUMNS])


def counted(table: pd.DataFrame, names: pd.Index) -> pd.Series:
    return table.iloc[:, 0].value_counts().reindex(names, fill_value=0).rename("likely_breaks")


def _gathered(breaks: Breaks, periods: int, reach: int) -> Iterator[Breaks]:
    """The likeliest date takes each draw's nearest break, and so on with those left. So two close breaks stay two."""
    breaks = breaks.where(np.argsort(breaks.place, kind="stable"))
    free, untried = np.ones(len(breaks.place), bool), np.ones(periods, bool)
    left, needed = np.bincount(breaks.place, minlength=periods), LIKELY * breaks.draws
    while (candidates := left * untried * (nearby_sums(left, reach) > needed)).any():
        peak = int(candidates.argmax())
        untried[peak] = False
        near = np.arange(*np.searchsorted(breaks.place, [peak - reach, peak + reach + 1]))
        near = near[free[near]]
        near = near[np.argsort(np.abs(breaks.place[near] - peak), kind="stable")]
        taken = near[np.unique(breaks.draw[near], return_index=True)[1]]
        if len(taken) > needed:
            free[taken] = False
            left -= np.bincount(breaks.place[taken], minlength=periods)
            yield breaks.where(taken)


def _in_words(own: Breaks, quantities: Sequence[Quantity]) -> str:
    before, after = np.median([own.before, own.after], axis=1)
    rises, falls = (own.after > own.before).mean(axis=0), (own.after < own.before).mean(axis=0)
    clear, doubts = [], []
    for quantity, old, new, up, down in zip(quantities, before, after, rises, falls, strict=True):
        was, now = quantity.form.format(old), quantity.form.format(new)
        if was != now and (up if new > old else down) >= SURE:
            clear.append(
                f"{quantity.words} {'rose' if new > old else 'fell'} from {was} to {now}{quantity.unit}"
            )
        elif quantity.watched:
            doubts.append(f"{quantity.words} did not clearly change: the chance that it rose is {chance(up)}")
    sentences = (
        [listing(clear)] if clear else ["no one thing clearly changed"] * (len(doubts) < len(quantities))
    )
    return " ".join(f"{text[0].upper()}{text[1:]}." for text in [*sentences, *doubts])
