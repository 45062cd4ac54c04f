"""Deciding what the numbers are: decimal or percent returns, prices, or yields.

Sizes are judged by a robust annual volatility, reading the numbers as decimals. No fund has 300% a
year, so such a file is in percent; hardly any has under 0.7%, so one below 70% is in decimals.
"""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from zoo.data.cash import RATE, cash_rank
from zoo.data.columns import MEDIAN_TO_SD, column_blocks, medians
from zoo.data.options import Log, Options
from zoo.errors import ZooError
from zoo.words import several, spaced

_DECIMAL_BELOW, _PERCENT_ABOVE, _PLAINLY_PERCENT, _BEYOND_PERCENT = 0.7, 1.5, 3.0, 200.0
HIGHEST_CASH_RATE = 0.2  # a year
_HIGHEST_YIELD = 25.0  # percent
_YIELD_NAME = re.compile(
    r"^(d?tb\d+(ms|wk|yr)?|[dw]?gs\d+(mo?)?|fedfunds|dff|effr|sofr|usgg\d+\w* index|\^(irx|fvx|tnx|tyx))$"
    r"|(?<!high[ _-])(?<![a-z])yield$",
    re.IGNORECASE,
)
_QUOTED_RATE = re.compile(r"\b(yield|fed(eral)? ?funds|\w+ibor|sofr|estr|eonia|sonia)\b|bills? rate")
_PRICE_WORDS = re.compile(
    r"(?<![a-z])(prices?|prc|px|close|m?navs?|levels?|index|indices|kurs)(?![a-z])", re.I
)
_RATE_WORDS = re.compile(r"(?<![a-z])(?<!high )(yields?|rates?)(?![a-z])", re.IGNORECASE)
_PERCENT_WORDS = re.compile(r"(?<![\d ])\s*%|^\s*%|\(%|(?<![a-z])(per ?cent|pct)(?![a-z])", re.IGNORECASE)


@dataclass
class Clues:
    """What the file says about its units, apart from the size of its numbers."""

    text: str = ""  # titles and headers other than the series names
    stated: tuple[str, str] | None = None  # units that the kind of file implies, and why
    percent_signs: frozenset[str] = frozenset()  # series whose cells carry one
    formats_hidden: bool = False  # a workbook shows 1.2% where it stores 0.012
    about: str = ""  # the file's name, and its text outside the table
    adjusted: bool = False  # the prices allow for splits already
    of_funds: bool = False  # the prices are NAVs, which do not halve in a day
    one_column: bool = False  # the series of a long table share their units


def is_yield_name(name: str) -> bool:
    """A name like FRED's, one that ends in "yield", or that of an interest rate, as "T-bill rate" is."""
    return bool(_YIELD_NAME.search(name)) or (
        cash_rank(name) is not None and bool(_QUOTED_RATE.search(spaced(name)))
    )


def warn_of_close_calls(profile: pd.DataFrame, unit: str, per_year: float, fix: str, log: Log) -> None:
    """Where the sizes allow the other reading too: a wild coin, a quiet bond fund, or a money fund."""
    kinds = profile["kind"][profile["kind"] != "empty"]
    wild = profile.index[profile["kind"].isin(["unclear", "percent"]) & (profile["count"] >= 30)]
    if unit == "percent":
        if len(wild) and not profile["ruins"].any() and profile["volatility"].max() < _PLAINLY_PERCENT:
            log.warn(
                f"read as percent, a close call: as decimals, {several(wild)} would be as wild as a coin, at "
                f"{profile['volatility'].max():.0%} a year; if so, give {fix}"
            )
    elif len(wild) > 0.1 * len(kinds):
        log.warn(
            f"read as decimals, a close call: {several(wild)} has a volatility of "
            f"{profile.loc[wild, 'volatility'].median():.0%} a year; if the values are in percent, give {fix}"
        )
    elif (
        len(kinds)
        and kinds.isin(["steady", "small"]).all()
        and profile["count"].max() >= 12
        and not profile["constant"].all()
    ):
        annual = profile["size"] * per_year
        if (money := annual > [0.1 if cash_rank(name) == RATE else 0.01 for name in profile.index]).any():
            log.warn(
                f"read as decimals, a close call: {several(profile.index[money])} never falls, and earns "
                f"{annual[money].median():.1%} a year; if the values are in percent, give {fix}"
            )


def plainly_not_decimal(values: np.ndarray, per_year: float | None) -> np.ndarray:
    """Positions of the columns that are far too large to be decimal returns."""
    limit = _PLAINLY_PERCENT / MEDIAN_TO_SD / np.sqrt(per_year or 12)
    sizes = np.abs(values)
    observed = (sizes > 0).sum(axis=0)
    judged = observed >= min(12, max(int(observed.max()), 1))
    large = np.flatnonzero(judged & ((sizes > limit).sum(axis=0) > observed / 2))
    return large if len(large) > 0.01 * judged.sum() else large[:0]


def profile_of(frame: pd.DataFrame, per_year: float) -> pd.DataFrame:
    """For each series: the count and size of its values other than zero, and its `kind` when looked at alone."""
    values = frame.to_numpy()
    counts, negatives, ruins = np.zeros((3, values.shape[1]), np.int32)
    size, first, highest = np.zeros((3, values.shape[1]))
    for block in column_blocks(values):
        with np.errstate(over="ignore"):
            part = values[:, block].astype(np.float32)
        part[part == 0] = np.nan
        for total, cells in [(counts, ~np.isnan(part)), (negatives, part < 0), (ruins, part < -1)]:
            total[block] = cells.sum(axis=0, dtype=np.int32)
        size[block], highest[block] = np.nan_to_num([medians(np.abs(part)), np.fmax.reduce(part)])

    # "steady" is positive and slow-moving: a price, a yield, or the return on cash.
    steady, constant = np.zeros((2, len(size)), bool)
    positive = negatives <= 0.1 * counts
    for column in np.flatnonzero(positive & (counts > 0)):
        own = values[np.abs(values[:, column]) > 0, column]
        first[column], moves = own[0], np.sort(np.abs(np.diff(own)))
        constant[column] = len(own) == np.count_nonzero(~np.isnan(values[:, column])) and not moves.any()
        steady[column] = len(moves) > 0 and (
            moves[len(moves) // 2] < 0.25 * size[column] or (len(own) >= 24 and not negatives[column])
        )
    volatility = size * MEDIAN_TO_SD * np.sqrt(per_year)
    kinds = {
        "empty": counts == 0,
        "steady": steady,
        "huge": volatility > _BEYOND_PERCENT,
        "percent": (volatility > _PERCENT_ABOVE) | (ruins > np.maximum(1, 0.02 * counts)),
        "unclear": volatility > _DECIMAL_BELOW,
        "small": positive,
    }
    kind = np.select(list(kinds.values()), list(kinds), "decimal")
    return pd.DataFrame(
        {
            "count": counts,
            "size": size,
            "first": first,
            "highest": highest,
            "constant": constant,
            "ruins": ruins,
            "volatility": volatility,
            "kind": kind,
        },
        frame.columns,
    )


def decide_units(
    frame: pd.DataFrame, chosen: list[str], per_year: float | None, clues: Clues, options: Options, log: Log
) -> dict[str, str]:
    """The units of each `chosen` series. Where those leave doubt, the file's others are evidence."""
    signed = clues.percent_signs.intersection(chosen)
    if given := (options.units, "as asked") if options.units else clues.stated:
        log.decide("units", f"{given[0]} ({given[1]})")
        with_sign = "yield" if given[0] in ("yield", "annual") else "percent"
        if signed and given[0] not in ("percent", "yield", "annual"):
            log.decide("units", "percent where the cells carry a % sign")
        return {name: with_sign if name in signed else given[0] for name in chosen}

    per_year = per_year or 12
    everything = profile_of(frame, per_year)
    profile = everything.loc[chosen]
    steady = profile[(profile["kind"] == "steady") & (profile["highest"] < _HIGHEST_YIELD)]
    yields = [name for name in steady.index if is_yield_name(name)]
    units = dict.fromkeys(signed, "percent") | dict.fromkeys(yields, "yield")
    bare = profile.drop(index=list(units))
    if len(bare):
        others = everything.drop(index=list({*chosen, *clues.percent_signs}))
        unit, reason = _file_units(bare, others, per_year, clues, options, log)
        units |= dict.fromkeys(bare.index, unit)
        log.decide("units", f"{unit} ({reason})")
        if reason.startswith("a typical value"):
            other = options.spell("units", "percent" if unit == "decimal" else "decimal")
            warn_of_close_calls(bare, unit, per_year, other, log)
    if signed.difference(yields):
        log.decide("units", "percent where the cells carry a % sign" if len(bare) else "percent (% signs)")
    if yields:
        log.decide("units", f"yield in percent a year, by its name: {several(yields)}")
    _refuse_levels_among_returns(profile, units, per_year, options)
    return units


def _file_units(
    profile: pd.DataFrame, others: pd.DataFrame, per_year: float, clues: Clues, options: Options, log: Log
) -> tuple[str, str]:
    if (profile["kind"] != "empty").sum() == 0:
        return "decimal", "every value is zero"
    profile = profile[profile["count"] >= min(12, profile["count"].max())]
    kinds = profile["kind"]
    words = [clues.text, *profile.index[:50]]
    says_percent = any(_PERCENT_WORDS.search(text) for text in words)
    says_prices = any(map(_PRICE_WORDS.search, words)) and not any(map(_RATE_WORDS.search, words))
    typical = f"a typical value is {profile['size'].median():.2g}"
    either = options.either("units", "decimal", "percent")

    if (kinds == "steady").mean() > 0.9 and profile["size"].min() > 0:
        if profile["highest"].max() > _HIGHEST_YIELD or (says_prices and not says_percent):
            return "prices", "the values are positive levels that move slowly"
        if profile["first"].isin([1, 10]).all() and profile["count"].min() > 2:
            return "prices", f"levels that start from {profile['first'].iloc[0]:g}"
    if (kinds == "huge").mean() > 0.5:
        raise ZooError(f"{typical}, too large for a return; give {options.either('units', 'bps', 'prices')}")

    if not kinds.isin(["percent", "decimal"]).any():
        witnesses = set(others["kind"]) & {"percent", "decimal"}
        if len(witnesses) == 1:
            return witnesses.pop(), "like the file's other series"
        if (kinds == "steady").all() and profile["size"].max() * per_year > HIGHEST_CASH_RATE:
            constant = profile["constant"].all()
            pattern = "constant" if constant else "move slowly"
            raise ZooError(
                f"the values are positive and {pattern} ({typical}), so they may be prices, a yield in "
                f"percent a year, or returns on cash; "
                f"give {options.either('units', 'prices', 'yield', 'percent')}"
            )
    percent, decimal = profile.index[kinds == "percent"], profile.index[kinds == "decimal"]
    if len(percent) and len(decimal):
        odd, unit = (decimal, "percent") if len(percent) > len(decimal) else (percent, "decimal")
        if len(odd) > (0.25 if clues.one_column else 0.1) * len(profile):
            raise ZooError(
                f"some series look like percent ({several(percent, 3)}) and others like decimals "
                f"({several(decimal, 3)}); choose with {options.spell('columns', 'A,B')}, or give {either}"
            )
        log.warn(f"read as {unit} like the rest of the file, but the size suggests otherwise: {several(odd)}")
        return unit, typical
    if len(percent):
        return "percent", typical
    if (kinds == "unclear").mean() >= 0.5 and not len(decimal):
        if says_percent:
            return "percent", "the header says so"
        raise ZooError(
            f"{typical}, which could be a large decimal return or a small percent one; give {either}"
        )
    if says_percent and not clues.formats_hidden:
        raise ZooError(f"the header says percent, but {typical}, like a decimal return; give {either}")
    return "decimal", typical


def _refuse_levels_among_returns(
    profile: pd.DataFrame, units: dict[str, str], per_year: float, options: Options
) -> None:
    scale = profile.index.map(units).map({"decimal": 1.0, "percent": 0.01}).to_numpy(dtype=float)
    too_high = (profile["kind"] == "steady") & (profile["size"] * scale * per_year > 2 * HIGHEST_CASH_RATE)
    levels = profile.index[(too_high & (profile["count"] >= 12)) | (profile["size"] * scale > 3)]
    if len(levels) > 0.01 * len(profile):
        raise ZooError(
            f"{several(levels, 3)} cannot be returns: the values look like levels or annual yields; choose "
            f"the returns with {options.spell('columns', 'A,B')}, or give {options.spell('units', 'UNITS')} "
            "(decimal, percent, prices or yield)"
        )
