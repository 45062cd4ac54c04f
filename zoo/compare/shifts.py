"""How far each key quantity moves, against its posterior spread and its Monte Carlo error."""

import numpy as np
import pandas as pd
import xarray as xr

from zoo.core.diagnostics import flatten, mixing_table
from zoo.core.result import INTERVAL


def describe(draws: xr.Dataset) -> pd.DataFrame:
    """A row a quantity. One that never varies has no Monte Carlo error; too few draws have an unknown one."""
    parts = []
    for name in draws.data_vars:
        labels, values = flatten(draws[[name]])
        values = values.reshape(-1, len(labels))
        lower, upper = np.quantile(values, INTERVAL, axis=0)
        columns = {"mean": values.mean(axis=0), "sd": values.std(axis=0), "lower": lower, "upper": upper}
        parts.append(pd.DataFrame(columns, pd.Index(labels, name="quantity")))
    table = pd.concat(parts)
    table["ess"] = mixing_table(draws)["ess"].to_numpy()
    table["mcse"] = (table["sd"] / np.sqrt(table["ess"])).mask(table["sd"] == 0, 0.0)
    if (
        draws.sizes["chain"] * draws.sizes["draw"] == 1
    ):  # A mode has no spread, which is not a spread of zero.
        table[["sd", "lower", "upper", "mcse"]] = np.nan
    return table


def largest_first(table: pd.DataFrame) -> pd.Index:
    """Quantities by their largest shift in posterior sds, and where that cannot tell, in their own units."""
    sizes = table[["shift_in_sd", "shift"]].abs().groupby("quantity", sort=False).max()
    return sizes.sort_values(list(sizes), ascending=False, kind="stable").index


def in_turns(table: pd.DataFrame) -> pd.Index:
    """The most shifted of each variable, then the next of each: or break counts would crowd out every alpha."""
    order = largest_first(table)
    turns = order.to_series().groupby(order.str.split("[").str[0]).cumcount()
    return turns.sort_values(kind="stable").index


def against(baseline: pd.DataFrame, variant: pd.DataFrame) -> pd.DataFrame:
    """`variant` with its shifts, which are NaN for a quantity that the baseline lacks."""
    before = baseline.reindex(variant.index)
    shift = variant["mean"] - before["mean"]
    return variant.assign(
        shift=shift,
        shift_in_sd=(shift / before["sd"]).mask(shift == 0, 0.0),
        shift_in_mcse=(shift / np.hypot(variant["mcse"], before["mcse"])).mask(shift == 0, 0.0),
    )
