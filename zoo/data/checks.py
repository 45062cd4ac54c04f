"""Warnings about returns that were read correctly but look wrong: one for each kind of fault."""

import numpy as np
import pandas as pd

from zoo.data.options import Log
from zoo.data.periods import calendar_days, period_numbers
from zoo.data.risk_free import is_risk_free
from zoo.data.trading_days import trading_days_between
from zoo.data.words import cell_text, count, several

_SHOWN = 5
_WILD_SDS, _WILD_AT_LEAST = 8.0, 0.3
_SPIKE_SDS, _SPIKE_AT_LEAST, _NEIGHBOURS = 5.0, 0.1, 12
_MEDIAN_TO_SD = 1.4826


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
    frame = _check_duplicates(frame, log)
    values = frame.to_numpy()
    impossible = values < -1
    if impossible.any():
        log.warn(f"returns below -100%: {cells_named(frame, impossible)}")
    _check_zeros(frame, 10 if frequency == "daily" else 6, log)
    if not published and len(frame) >= 6:
        _check_outliers(frame, impossible, log)
    elif (wild := values > 5).any():
        log.warn(f"wild values, worth checking: {cells_named(frame, wild)}")


def _check_gaps(index: pd.Index, frequency: str | None, log: Log) -> None:
    if frequency == "daily":
        days = calendar_days(index)
        gaps = trading_days_between(days[:-1], days[1:]) > 9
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
    for name, values in zip(frame.columns, frame.to_numpy().T, strict=True):
        key = np.where(np.isnan(values), np.inf, values.round(12) + 0.0).tobytes()
        if originals.setdefault(key, name) != name and np.count_nonzero(np.abs(values) > 0) >= 3:
            copies[name] = f"{name} = {originals[key]}"
    if not copies:
        return frame
    log.warn(f"{count(len(copies), 'duplicate series')}, kept: {several(list(copies.values()))}")
    return frame.drop(columns=list(copies))


def _check_zeros(frame: pd.DataFrame, length: int, log: Log) -> None:
    zeros = frame.to_numpy() == 0
    runs = []
    for column in np.flatnonzero(zeros.sum(axis=0) >= length):
        starts, stops = (
            np.flatnonzero(np.diff(zeros[:, column], prepend=False, append=False)).reshape(-1, 2).T
        )
        longest = np.argmax(stops - starts)
        if (size := stops[longest] - starts[longest]) >= length and not is_risk_free(frame.columns[column]):
            runs.append(f"{frame.columns[column]} ({size} from {cell_text(frame.index[starts[longest]])})")
    if runs:
        log.warn(f"long runs of zeros, which may be stale prices or missing data: {several(runs)}")


def _medians(values: np.ndarray) -> np.ndarray:
    """Column medians without the NaNs; far faster than `np.nanmedian` on many columns."""
    middle = np.count_nonzero(~np.isnan(values), axis=0) // 2
    return np.sort(values, axis=0)[middle.clip(max=len(values) - 1), np.arange(values.shape[1])]


def _check_outliers(frame: pd.DataFrame, reported: np.ndarray, log: Log) -> None:
    moves = np.log1p(frame.to_numpy().clip(min=-0.999999), dtype=np.float32)
    sizes = np.abs(moves - _medians(moves))
    # A move that the whole panel shared is a market event.
    alone = sizes > 3 * np.abs(_medians(moves.T))[:, None] if frame.shape[1] >= 5 else True
    wild = (
        (sizes > np.maximum(_WILD_SDS * _MEDIAN_TO_SD * _medians(sizes), _WILD_AT_LEAST)) & alone & ~reported
    )
    rows, columns = _spikes(moves, sizes, (sizes > _SPIKE_AT_LEAST) & alone & ~reported)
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


def _spikes(moves: np.ndarray, sizes: np.ndarray, large: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where a large move is undone by the next, among calm neighbours: a stormy year has such pairs."""
    rows, columns = np.nonzero(large[:-1] & large[1:])
    first, second = np.abs(moves[rows, columns]), np.abs(moves[rows + 1, columns])
    undone = np.abs(moves[rows, columns] + moves[rows + 1, columns]) < 0.25 * np.maximum(first, second)
    rows, columns, height = rows[undone], columns[undone], np.minimum(first, second)[undone]
    around = rows + np.r_[-_NEIGHBOURS:0, 2 : _NEIGHBOURS + 2][:, None]
    inside = (around >= 0) & (around < len(moves))
    local = _medians(np.where(inside, sizes[around * inside, columns], np.nan))
    found = np.flatnonzero(height > _SPIKE_SDS * _MEDIAN_TO_SD * local)
    found = found[np.argsort(-height[found])]
    return rows[found], columns[found]
