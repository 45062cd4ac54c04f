"""Spreading one value a row over dates and series, in linear time."""

import calendar

import numpy as np
import pandas as pd

from zoo.data.files.sources import check_cells
from zoo.data.markets import weekday
from zoo.data.options import Log
from zoo.data.periods import calendar_days, frequency_of_steps, is_dated, period_ends, period_numbers
from zoo.errors import ZooError
from zoo.words import cell_text, count, quoted


def pivot(
    rows: np.ndarray, dates: pd.Index, funds: np.ndarray, names: pd.Index, values: np.ndarray, log: Log
) -> pd.DataFrame:
    """`values[i]` at `dates[rows[i]]` and `names[funds[i]]`."""
    rows, dates = _one_label_a_period(rows, dates, funds, len(names), log)
    check_cells(len(dates), len(names))
    observed = ~np.isnan(values)
    cells, values = (funds * len(dates) + rows)[observed], values[observed]
    wide = np.full(len(dates) * len(names), np.nan)
    wide[cells] = values
    if repeats := len(cells) - int(np.count_nonzero(~np.isnan(wide))):
        clashes = wide[cells] != values
        fund, row = divmod(int(cells[np.argmax(clashes)]), len(dates))
        if clashes.any():
            raise ZooError(
                f"{quoted(names[fund])} has different values for {cell_text(dates[row])}; "
                "keep one row a fund and date"
            )
        log.warn(f"left out {count(repeats, 'row')} that repeat another's fund, date and value")
    return pd.DataFrame(wide.reshape(len(names), len(dates)).T, index=dates, columns=names, copy=False)


def _refuse_other_weeks(weekdays: np.ndarray, funds: np.ndarray) -> None:
    usual = pd.crosstab(funds, weekdays.clip(max=4)).idxmax(axis=1).unique()
    if len(usual) > 1:
        days = " and ".join(calendar.day_name[day] for day in sorted(usual))
        raise ZooError(
            f"the funds' weeks end on different days ({days}), so their returns cover different spans; "
            "put each kind in a file of its own"
        )


def _one_label_a_period(
    rows: np.ndarray, dates: pd.Index, funds: np.ndarray, fund_count: int, log: Log
) -> tuple[np.ndarray, pd.Index]:
    """Funds may date one month on different days, which together would look like daily data."""
    if not is_dated(dates):
        return rows, dates
    days = calendar_days(dates).astype(int)
    sampled = np.flatnonzero((np.arange(fund_count) % max(1, fund_count // 50) == 0)[funds])
    order = sampled[np.lexsort((rows[sampled], funds[sampled]))]
    steps = np.diff(days[rows[order]])[np.diff(funds[order]) == 0]
    frequency = frequency_of_steps(steps[steps > 0]) if steps.any() else None
    if frequency in (None, "daily"):
        return rows, dates
    if frequency == "weekly":
        _refuse_other_weeks(weekday(days)[rows[order]], funds[order])
    periods, positions = np.unique(period_numbers(dates, frequency), return_inverse=True)
    if len(periods) == len(dates):
        return rows, dates
    log.decide("dates", f"funds date the same {frequency} period on different days, so its last day is used")
    return positions[rows], period_ends(periods, str(frequency))
