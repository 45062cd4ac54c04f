"""Splits and changes of unit, which move a price by a round factor and earn nothing."""

import numpy as np
import pandas as pd

from zoo.data.columns import MEDIAN_TO_SD
from zoo.data.options import Log, Options
from zoo.data.units import Clues
from zoo.errors import ZooError
from zoo.words import cell_text, several, spaced

Jump = tuple[int, int, float]  # row, column, factor

_FACTORS = np.array([1.5, 2, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 30, 40, 50, 100, 1000, 10_000])
_SMALLEST_JUMP, _JUMP_SDS = 0.35, 8.0
_LEFT_OVER_SDS = 3.5
_BEYOND_A_CRASH = 4  # A share can halve in a day, and now and then it does.
_RESET = 0.6
_NEIGHBOURS = 30


def without_splits(
    prices: pd.DataFrame, wanted: np.ndarray, clues: Clues, options: Options, log: Log
) -> pd.DataFrame:
    """`prices` with each jump by a round factor undone, on the `wanted` rows. A doubtful one is refused."""
    if options.splits == "keep":
        return prices
    with np.errstate(over="ignore", invalid="ignore"):
        moves = np.diff(np.log(prices.ffill().to_numpy(dtype=np.float32)), axis=0, prepend=np.float32("nan"))
    moves[prices.isna().to_numpy()] = np.nan
    found: list[Jump] = []
    doubtful: list[Jump] = []
    resets: list[Jump] = []
    for row, column in np.argwhere((np.abs(moves) > _SMALLEST_JUMP) & wanted[:, None]):
        fund = clues.of_funds or "nav" in spaced(prices.columns[column]).split()
        factor = _round_factor(moves, row, column)
        if factor is None:
            # Funds also reset their units to par, by any factor. That day's own return is then unknown.
            if fund and abs(moves[row, column]) > _RESET and not _is_undone(moves[:, column], row):
                (resets if options.splits == "adjust" else doubtful).append(
                    (row, column, np.exp(moves[row, column]))
                )
            continue
        size = max(factor, 1 / factor)
        if options.splits == "adjust" or size >= (100 if clues.adjusted else 2 if fund else _BEYOND_A_CRASH):
            found.append((row, column, factor))
        elif (size >= 2 or fund) and not clues.adjusted and not _is_undone(moves[:, column], row):
            doubtful.append((row, column, factor))

    def named(jumps: list[Jump]) -> str:
        return several(
            [
                f"{prices.columns[column]} on {cell_text(prices.index[row])} "
                f"({'times' if factor > 1 else 'divided by'} {max(factor, 1 / factor):.5g})"
                for row, column, factor in jumps
            ]
        )

    if doubtful:
        raise ZooError(
            f"a price jumps, which may be a split or a real move: {named(doubtful)}; "
            f"give {options.either('splits', 'adjust', 'keep')}"
        )
    if resets:
        log.warn(
            f"jumps were undone, as resets of the unit, and count as no return that day: {named(resets)}"
        )
    if not found and not resets:
        return prices
    if found:
        log.warn(
            f"jumps by a round factor were undone, as splits or changes of unit: {named(found)}; "
            f"if they are real, give {options.spell('splits', 'keep')}"
        )
    values = prices.to_numpy(copy=True)
    for row, column, factor in found + resets:
        values[row:, column] /= factor
    return pd.DataFrame(values, prices.index, prices.columns, copy=False)


def _round_factor(moves: np.ndarray, row: int, column: int) -> float | None:
    """The factor that leaves an ordinary day's move, if the jump is far beyond one."""
    move = float(moves[row, column])
    around = np.abs(
        np.delete(moves[max(row - _NEIGHBOURS, 0) : row + _NEIGHBOURS, column], min(row, _NEIGHBOURS))
    )
    around = around[around > 0]
    sd = max(MEDIAN_TO_SD * float(np.median(around)), 0.002) if len(around) >= 4 else 0.02
    factor = _FACTORS[np.argmin(np.abs(np.log(_FACTORS) - abs(move)))]
    if abs(move) < _JUMP_SDS * sd or abs(abs(move) - np.log(factor)) > _LEFT_OVER_SDS * sd:
        return None
    others = np.delete(moves[row], column)
    others = others[~np.isnan(others)]
    # In a crash the others fall too, by less. In a change of currency all jump alike.
    if len(others) and factor < _BEYOND_A_CRASH and 0.2 < np.median(others) / move < 0.8:
        return None
    return float(factor ** np.sign(move))


def _is_undone(moves: np.ndarray, row: int) -> bool:
    """One wrong price has a warning of its own."""
    return bool((np.abs(moves[max(row - 1, 0) : row + 2] + moves[row]) < 0.25 * abs(moves[row])).any())
