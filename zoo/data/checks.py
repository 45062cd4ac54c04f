"""Warnings about returns that were read correctly but look wrong: one for each kind of fault."""

import re

import numpy as np
import pandas as pd

from zoo.data.cash import cash_rank
from zoo.data.columns import MEDIAN_TO_SD, column_blocks, medians
from zoo.data.fillers import without_filler
from zoo.data.markets import LONGEST_CLOSURE, weekdays_between
from zoo.data.options import Log
from zoo.data.periods import calendar_days, period_numbers
from zoo.data.units import Clues
from zoo.words import cell_text, count, several, spaced

_PRICE_ONLY = re.compile(
    r"\b(price (returns?|index|indices|only)|index level price|(ex|excl\w*|without) dividends?|kursindex|"
    r"(index|return|level) (type|variant) price)\b|配当(除|抜)"
)
_PRICE_ONLY_NAME = re.compile(
    r"\bpr$|^(gspc|ixic|dji|djia|nasdaqcom|n225|ftse|stoxx50e|spx index|retx|sprtrn|[ve]wretx)$"
)
_SHOWN = 5
_WILD_SDS, _WILD_AT_LEAST = 8.0, 0.3
_SPIKE_SDS, _SPIKE_AT_LEAST, _NEIGHBOURS = 5.0, 0.1, 12
_WORST_LOSS = -0.999999


def cells_named(
    frame: pd.DataFrame, mask: np.ndarray, *, values: bool = True, percent: bool = True, limit: int = _SHOWN
) -> str:
    """A few cells of `mask` by series and date; with `values`, the largest, and their values."""
    columns, rows = np.nonzero(mask.T)
    if values:
        order = np.argsort(-np.abs(frame.to_numpy()[rows, columns]), kind="stable")
        columns, rows = columns[order], rows[order]
    shown = []
    for row, column in zip(rows[:limit], columns[:limit], strict=True):
        value = f" ({frame.iat[row, column]:{'+.1%' if percent else 'g'}})" if values else ""
        shown.append(f"{frame.columns[column]} on {cell_text(frame.index[row])}{value}")
    return several(shown, limit, total=len(rows))


def check_returns(frame: pd.DataFrame, frequency: str | None, log: Log, *, published: bool) -> None:
    """`published` data have been vetted, so their crashes and rallies are taken as real."""
    _check_gaps(frame.index, frequency, log)
    check_values(frame, frequency, log, published=published)


def check_values(
    frame: pd.DataFrame, frequency: str | None, log: Log, *, published: bool, repeats: bool = True
) -> None:
    """Without `repeats`, copies of a series and runs of zeros are left to a model that deals with them."""
    frame = _check_duplicates(frame, log if repeats else Log())
    values = frame.to_numpy()
    if frequency and (real := without_filler(values, calendar_days(frame.index), frequency)) is not values:
        values, frame = real, pd.DataFrame(real, frame.index, frame.columns)
    impossible = values < -1
    if impossible.any():
        log.warn(f"returns below -100%: {cells_named(frame, impossible)}")
    if repeats:
        _check_zeros(frame, frequency, log)
    if not published and len(frame) >= 6:
        _check_outliers(frame, log)
    elif (wild := values > 5).any():
        log.warn(f"wild values, worth checking: {cells_named(frame, wild)}")


def warn_of_price_returns(names: list[str], clues: Clues, log: Log) -> None:
    """Say so where the file, or a well-known name, shows that dividends are left out."""
    if "reinvested" in log.facts:
        return
    about = spaced(f"{clues.about} {clues.text}")
    whole_file = _PRICE_ONLY.search(about) and not re.search(
        r"total return|\b(gross|net) (return|index)", about
    )
    field = spaced(clues.text.rpartition("|")[2])
    found = [n for n in names[:200] if _PRICE_ONLY.search(spaced(n)) or _PRICE_ONLY_NAME.search(spaced(n))]
    if found := names if whole_file or _PRICE_ONLY_NAME.search(field) else found:
        log.warn(
            f"price returns, which leave out dividends: {several(found)}; beside total returns they are too low by "
            "the dividend yield, so use the total-return series if there is one"
        )


def _check_gaps(index: pd.Index, frequency: str | None, log: Log) -> None:
    if frequency == "daily":
        days = calendar_days(index)
        gaps = weekdays_between(days[:-1], days[1:]) > LONGEST_CLOSURE
    else:
        gaps = np.diff(period_numbers(index, frequency)) > 1
    if gaps.any():
        spans = [
            f"{cell_text(index[row])} and {cell_text(index[row + 1])}" for row in np.flatnonzero(gaps)[:3]
        ]
        log.warn(f"periods have no row between {several(spans, 3, total=int(gaps.sum()))}")


def _check_duplicates(frame: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Returns the distinct series, so that a fault is not reported again for each copy."""
    originals: dict[bytes, str] = {}
    copies = {}
    table = frame.to_numpy()
    extremes = pd.DataFrame({"low": np.fmin.reduce(table), "high": np.fmax.reduce(table)}).round(12) + 0.0
    for column in np.flatnonzero(extremes.duplicated(keep=False)):
        name, values = frame.columns[column], table[:, column]
        key = np.where(np.isnan(values), np.inf, values.round(12) + 0.0).tobytes()
        if originals.setdefault(key, name) != name and np.count_nonzero(np.abs(values) > 0) >= 3:
            copies[name] = f"{name} = {originals[key]}"
    if not copies:
        return frame
    log.warn(f"{count(len(copies), 'duplicate series')}: {several(list(copies.values()))}")
    return frame.drop(columns=list(copies))


def _check_zeros(frame: pd.DataFrame, frequency: str | None, log: Log) -> None:
    length, zeros = 10 if frequency == "daily" else 6, frame.to_numpy() == 0
    runs = []
    for column in np.flatnonzero(zeros.sum(axis=0, dtype=np.int32) >= length):
        starts, stops = (
            np.flatnonzero(np.diff(zeros[:, column], prepend=False, append=False)).reshape(-1, 2).T
        )
        longest = np.argmax(stops - starts)
        if (size := stops[longest] - starts[longest]) >= length and cash_rank(frame.columns[column]) is None:
            runs.append(f"{frame.columns[column]} ({size} from {cell_text(frame.index[starts[longest]])})")
    if runs:
        log.warn(f"long runs of zeros, which may be stale prices or missing data: {several(runs)}")


def _check_outliers(frame: pd.DataFrame, log: Log) -> None:
    values = frame.to_numpy()
    wild_cells, spikes = [], []
    for block in column_blocks(values):
        moves = _log_moves(values[:, block])
        sizes = np.abs(moves - medians(moves))
        suspects = np.flatnonzero((sizes > _WILD_AT_LEAST).any(axis=0))
        limits = np.maximum(_WILD_SDS * MEDIAN_TO_SD * medians(sizes[:, suspects]), _WILD_AT_LEAST)
        rows, which = np.nonzero(sizes[:, suspects] > limits)
        wild_cells.append([rows, block.start + suspects[which], sizes[rows, suspects[which]]])
        rows, columns, heights = _spikes(moves, sizes)
        spikes.append([rows, block.start + columns, heights, sizes[rows, columns], sizes[rows + 1, columns]])

    rows, columns, sizes = map(np.concatenate, zip(*wild_cells, strict=True))
    wild = np.zeros_like(values, bool)
    wild[rows, columns] = _is_own_news(values, rows, columns, sizes)
    rows, columns, heights, out, back = map(np.concatenate, zip(*spikes, strict=True))
    own = _is_own_news(values, rows, columns, out) & _is_own_news(values, rows + 1, columns, back)
    order = np.flatnonzero(own)[np.argsort(-heights[own], kind="stable")]
    rows, columns = rows[order], columns[order]
    if len(rows):
        shown = [
            f"{frame.columns[column]} {frame.iat[row, column]:+.1%} on {cell_text(frame.index[row])} then "
            f"{frame.iat[row + 1, column]:+.1%} on {cell_text(frame.index[row + 1])}"
            for row, column in zip(rows[:3], columns[:3], strict=True)
        ]
        log.warn(f"spikes that reverse, as from one wrong price: {several(shown, 3, total=len(rows))}")
    wild[rows, columns] = wild[rows + 1, columns] = False
    if wild.any():
        log.warn(f"wild values, worth checking: {cells_named(frame, wild)}")


def _log_moves(returns: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        moves = returns.astype(np.float32)
    moves[moves < _WORST_LOSS] = _WORST_LOSS
    return np.log1p(moves, out=moves)


def _is_own_news(values: np.ndarray, rows: np.ndarray, columns: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """False for a move that the whole panel shared, and for a loss over 100%, which has its own warning."""
    possible = values[rows, columns] >= -1
    if values.shape[1] < 5:
        return possible
    dates, positions = np.unique(rows, return_inverse=True)
    return possible & (sizes > 3 * np.abs(medians(_log_moves(values[dates]).T))[positions])


def _spikes(moves: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where a large move is undone by the next, among calm neighbours: a stormy year has such pairs."""
    large = sizes > _SPIKE_AT_LEAST
    columns, rows = np.divmod(np.flatnonzero((large[:-1] & large[1:]).T), len(large) - 1)
    first, second = np.abs(moves[rows, columns]), np.abs(moves[rows + 1, columns])
    undone = np.abs(moves[rows, columns] + moves[rows + 1, columns]) < 0.25 * np.maximum(first, second)
    rows, columns, heights = rows[undone], columns[undone], np.minimum(first, second)[undone]
    around = rows + np.r_[-_NEIGHBOURS:0, 2 : _NEIGHBOURS + 2][:, None]
    inside = (around >= 0) & (around < len(moves))
    local = medians(np.where(inside, sizes[around * inside, columns], np.nan))
    found = heights > _SPIKE_SDS * MEDIAN_TO_SD * local
    return rows[found], columns[found], heights[found]
