"""The reader's checks on values, for frames that are handed straight to a model as decimal returns."""

import numpy as np
import pandas as pd

from zoo.annual import mean_scale
from zoo.data import marks
from zoo.data.cash import cash_rank
from zoo.data.checks import cells_named, check_values
from zoo.data.files.numbers import CRSP_CODES, MISSING_NUMBERS
from zoo.data.options import Log
from zoo.data.periods import frequency_of, periods_per_year
from zoo.data.units import (
    HIGHEST_CASH_RATE,
    is_yield_name,
    plainly_not_decimal,
    profile_of,
    warn_of_close_calls,
)
from zoo.errors import ZooError
from zoo.words import several

# The last two are French's codes after a division by 100.
_CODES_AMONG_DECIMALS = (*CRSP_CODES, 99.99, 999.0, 9999.0, -0.9999, -9.99)
_FIX = 'convert them with zoo.read_returns(data, units="percent") or units="prices", or vouch with units="decimal"'


def screen(frame: pd.DataFrame, log: Log, *, any_units: bool, is_rate: bool) -> pd.DataFrame:
    attrs = dict(frame.attrs)
    frequency, year = (
        (frequency_of(frame.index), periods_per_year(frame.index)) if len(frame) > 1 else (None, None)
    )
    frame = _without_codes(frame, log)
    read = marks.SCREENED in attrs
    profile = profile_of(frame, year or 12)
    counts = profile["count"].to_numpy()
    if (short := counts < min(12, counts.max())).any():
        profile = profile[~short]
    stated = profile.index.isin(marks.marked(frame, marks.STATED))
    vouched = profile.index[stated & (profile["ruins"].to_numpy() <= 1)]

    # A return on cash over 25% in one period is a yield in percent a year.
    steady = profile.index[profile["kind"].to_numpy() == "steady"]
    yields = [name for name in steady if is_yield_name(name) and 0.25 <= profile.loc[name, "highest"] <= 25]
    if year and not any_units and yields:
        frame = frame.assign(**{name: frame[name] / mean_scale(year) for name in yields})
        profile, steady = profile.drop(index=yields), steady.drop(yields)
        log.warn(f"{several(yields)} is a yield in percent a year, and was divided by {mean_scale(year):.0f}")

    # The units of a rate are judged beside the funds, once it is known to be the rate.
    if rates := [name for name in steady if is_rate or cash_rank(name) is not None]:
        profile = profile.drop(index=[name for name in rates if profile.loc[name, "size"] < 25])
    too_large = frame.columns[plainly_not_decimal(frame.to_numpy(), year)].intersection(profile.index)
    if any_units and len(too_large):
        attrs[marks.SCREENED] = True
    elif len(too_large := too_large.difference(vouched, sort=False)):
        raise ZooError(
            f"the values of {several(too_large)} are too large for decimal returns (0.01 is 1%); {_FIX}"
        )
    elif len(profile := profile[~profile.index.isin(vouched)]):
        if year and not any_units:
            _refuse_percent(profile, frequency, year)
        if not read:
            warn_of_close_calls(
                profile, "decimal", year or 12, 'zoo.read_returns(data, units="percent")', log
            )
    if marks.SCREENED not in attrs:
        check_values(frame, frequency, log, published=False, repeats=not any_units)
    frame.attrs = attrs | {marks.SCREENED: True}
    return frame


def _without_codes(frame: pd.DataFrame, log: Log) -> pd.DataFrame:
    values = frame.to_numpy()
    large = np.abs(values) > 0.999
    if not large.any():
        return frame
    rows, columns = np.nonzero(large)
    cells = values[rows, columns]

    def among(codes: tuple[float, ...]) -> np.ndarray:
        return np.logical_or.reduce([np.abs(cells - code) <= 1e-7 * abs(code) for code in codes])

    sure, likely = among(MISSING_NUMBERS), among(_CODES_AMONG_DECIMALS)
    # Among percent returns or prices, -55 and 99.99 may be real.
    others = np.bincount(columns[~sure & ~likely], minlength=values.shape[1])
    decimal = others <= 0.02 * (~np.isnan(values)).sum(axis=0)
    large[rows, columns] = sure | (likely & decimal[columns])
    if not large.any():
        return frame
    log.warn(f"codes for missing were taken as blanks: {cells_named(frame, large, percent=False)}")
    return frame.mask(large)


def _refuse_percent(profile: pd.DataFrame, frequency: str | None, year: float) -> None:
    """A wild coin moves as far in a day as a bond fund does in percent, but it never loses more than all."""
    kinds = profile["kind"]
    levels = (kinds == "steady") & (profile["size"] * year > 5 * HIGHEST_CASH_RATE)
    percent = (kinds == "percent") & (profile["ruins"] > (frequency == "daily"))
    if frequency != "daily" and not (kinds == "decimal").any():
        percent = kinds == "percent"
    if (wrong := levels | percent).sum() > 0.01 * len(profile):
        raise ZooError(
            f"the values of {several(profile.index[wrong])} are too large for decimal returns (0.01 is 1%); {_FIX}"
        )
