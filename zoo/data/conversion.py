"""From numbers in known units to simple decimal returns."""

import numpy as np
import pandas as pd

from zoo.data.checks import cells_named
from zoo.data.options import Log, Options
from zoo.data.periods import PER_YEAR, calendar_days, period_numbers
from zoo.data.trading_days import trading_days_between
from zoo.data.words import count, several
from zoo.errors import ZooError

_LONGEST_CLOSURE = 2  # trading days without a row that may still be a holiday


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
        if kind == "yield":
            if frequency is None:
                raise ZooError(
                    f"a yield needs dates to become a return; give {options.spell('units', 'percent')}"
                )
            values[:, these] /= 100 * PER_YEAR[frequency]
            log.warn(
                f"{several(frame.columns[these])}: a yield in percent a year, divided by "
                f"{100 * PER_YEAR[frequency]:.0f} to give the {frequency} return on cash, not on a bond"
            )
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


def price_returns(prices: pd.DataFrame, frequency: str | None, log: Log) -> pd.DataFrame:
    """Each return needs this period's price and the one just before; otherwise it is missing."""
    values = prices.to_numpy()
    returns = np.full(values.shape, np.nan)
    returns[1:] = values[1:] / values[:-1] - 1
    if frequency == "daily":
        days = calendar_days(prices.index)
        absent = trading_days_between(days[:-1], days[1:])
        skipped = absent > _LONGEST_CLOSURE
        if len(closed := prices.index[1:][(absent > 0) & ~skipped]):
            log.decide(
                "prices", f"a weekday or two without a row is taken as a holiday before {several(closed, 3)}"
            )
    else:
        steps = np.diff(period_numbers(prices.index, frequency))
        skipped = steps > (steps.min() if frequency is None and len(steps) else 1)
    returns[1:][skipped] = np.nan
    priced = ~np.isnan(values)
    lost = priced & np.isnan(returns) & (priced.cumsum(axis=0) > 1)
    if lost.any():
        log.warn(
            f"left {count(lost.sum(), 'return')} missing because the price before is missing: "
            f"{cells_named(prices, lost, values=False)}"
        )
    return pd.DataFrame(returns, prices.index, prices.columns, copy=False)
