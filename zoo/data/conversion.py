"""From numbers in known units to simple decimal returns."""

import numpy as np
import pandas as pd

from zoo.data.checks import cells_named
from zoo.data.markets import LONGEST_CLOSURE, closed_somewhere, weekdays_between
from zoo.data.options import Log, Options
from zoo.data.periods import calendar_days, last_days, period_numbers, periods_per_year
from zoo.data.spans import SLOW_DAYS, slow_series
from zoo.errors import ZooError
from zoo.words import count, several


def to_decimal(
    frame: pd.DataFrame, units: dict[str, str], frequency: str | None, options: Options, log: Log
) -> pd.DataFrame:
    """Every series that is not a price as a decimal return."""
    if set(units.values()) == {"decimal"}:
        return frame
    values = frame.to_numpy(copy=True)
    kinds = np.array([units[name] for name in frame.columns])
    for kind in set(kinds) - {"decimal", "prices"}:
        these = kinds == kind
        if kind in ("yield", "annual"):
            if frequency is None:
                raise ZooError(
                    f"a yield needs dates to become a return; give {options.spell('units', 'percent')}"
                )
            divisor = (100 if kind == "yield" else 1) * (periods_per_year(frame.index) or 1)
            values[:, these] /= divisor
            said = (
                f"{several(frame.columns[these])}: a yield in {'percent' if kind == 'yield' else 'decimals'} a "
                f"year, divided by {divisor:.0f} to give the {frequency} return on cash, not on a bond"
            )
            if kind == "yield":
                log.warn(said)
            else:
                log.decide("units", said)
        elif kind == "log":
            values[:, these] = np.expm1(values[:, these].clip(max=700))
        elif kind == "gross":
            values[:, these] -= 1
        else:
            values[:, these] /= {"percent": 100, "bps": 10_000}[kind]
    return pd.DataFrame(values, frame.index, frame.columns, copy=False)


def valid_prices(prices: pd.DataFrame, options: Options, log: Log) -> pd.DataFrame:
    values = prices.to_numpy()
    if (values < 0).any():
        raise ZooError(
            f"prices cannot be negative: {cells_named(prices, values < 0, percent=False, limit=2)}; "
            f"correct them, or give {options.either('units', 'decimal', 'percent')} for returns"
        )
    if (values == 0).any():
        log.warn(f"prices of zero were taken as missing: {cells_named(prices, values == 0, values=False)}")
    return prices.where(values != 0)


def price_returns(
    prices: pd.DataFrame, frequency: str | None, options: Options, log: Log, wanted: np.ndarray | None = None
) -> pd.DataFrame:
    """A return needs the price of the period before, or the last before a closure. Only `wanted` rows are reported."""
    values = prices.to_numpy()
    priced = ~np.isnan(values)
    returns = np.full(values.shape, np.nan)
    returns[1:] = values[1:] / values[:-1] - 1
    joined = _adjoining(prices.index, frequency, options)
    returns[1:][~joined] = np.nan
    if frequency is not None:
        days = calendar_days(prices.index)
        _bridge_blanks(returns, values, days, frequency, options)
        if frequency == "daily":
            _note_closures(prices.index, days, joined, log)
    lost = priced & np.isnan(returns) & (priced.cumsum(axis=0, dtype=np.int32) > 1)
    if wanted is not None:
        lost &= wanted[:, None]
    if lost.any():
        fix = f" (if the market was closed, give {options.spell('longest_closure', 'DAYS')})"
        log.warn(
            f"left {count(lost.sum(), 'return')} missing because the price before is missing: "
            f"{cells_named(prices, lost, values=False)}" + fix * (frequency == "daily")
        )
    return pd.DataFrame(returns, prices.index, prices.columns, copy=False)


def _adjoining(index: pd.Index, frequency: str | None, options: Options) -> np.ndarray:
    """Whether no trading lies between each row and the next."""
    if frequency == "daily":
        days = calendar_days(index)
        return weekdays_between(days[:-1], days[1:]) <= options.closure(LONGEST_CLOSURE)
    numbers = period_numbers(index, frequency)
    steps = np.diff(numbers)
    joined = steps <= (steps.min() if frequency is None and len(steps) else 1)
    for row in np.flatnonzero(steps == 2) if frequency == "weekly" else ():
        sunday, next_sunday = last_days(numbers[row] + np.arange(2), "weekly")
        joined[row] = options.closure(0) >= 5 or closed_somewhere(sunday, next_sunday)
    return joined


def _bridge_blanks(
    returns: np.ndarray, values: np.ndarray, days: np.ndarray, frequency: str, options: Options
) -> None:
    """Fill in the returns that span a series' own closed days, or its own slower periods."""
    priced = ~np.isnan(values)
    if frequency == "daily":
        columns, rows = np.nonzero((priced[1:] & ~priced[:-1]).T)
        rows += 1
        ends = np.flatnonzero((priced[:-1] & ~priced[1:]).T)  # column by column, the last row of each run
        which = np.searchsorted(ends, columns * (len(days) - 1) + rows - 1) - 1
        owner, before = np.divmod(ends[which], len(days) - 1) if len(ends) else (which, which)
        short = weekdays_between(days[before], days[rows]) <= options.closure(LONGEST_CLOSURE)
        rows, columns, before = (
            part[(which >= 0) & (owner == columns) & short] for part in (rows, columns, before)
        )
        returns[rows, columns] = values[rows, columns] / values[before, columns] - 1
    for column, slow in slow_series(priced, days, frequency).items():
        whole = np.diff(days[slow.rows]).astype(int) <= SLOW_DAYS[slow.frequency][1]
        rows, before = slow.rows[1:][whole], slow.rows[:-1][whole]
        returns[rows, column] = values[rows, column] / values[before, column] - 1


def _note_closures(index: pd.Index, days: np.ndarray, joined: np.ndarray, log: Log) -> None:
    absent = weekdays_between(days[:-1], days[1:])
    if (closed := np.flatnonzero((absent > 0) & joined)).size:
        longest = closed[np.argmax(absent[closed])]
        log.decide(
            "calendar",
            f"weekdays without a row are taken as {count(len(closed), 'closure')}, the longest of "
            f"{count(int(absent[longest]), 'day')} before {several(index[[longest + 1]])}",
        )
