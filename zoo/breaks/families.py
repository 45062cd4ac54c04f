"""The rival distributions. Those of the paper's table 2 are a normal for each quarter, weekday and so on."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
import pandas as pd

from zoo.breaks.inputs import Series
from zoo.core import calendar
from zoo.data.periods import frequency_of, is_dated
from zoo.errors import ZooError

# Below this size a group's variance is mostly noise, and the likelihood rewards the noise.
_SMALLEST_USUAL_GROUP = 5


def _blocks(years: int) -> Callable[[pd.DatetimeIndex], pd.Index]:
    def label(dates: pd.DatetimeIndex) -> pd.Index:
        first = dates.year - (dates.year - dates.year[0]) % years
        return first.astype(str) + "-" + (first + years - 1).astype(str)

    return label


def _weekday(dates: pd.DatetimeIndex) -> pd.Index:
    return dates.day_name().str[:3]


LABELS: dict[str, Callable[[pd.DatetimeIndex], pd.Index]] = {
    "quarterly": lambda dates: dates.to_period("Q").astype(str),
    "yearly": lambda dates: dates.year.astype(str),
    "three_yearly": _blocks(3),
    "five_yearly": _blocks(5),
    "day_of_week": _weekday,
    "month_of_year": lambda dates: dates.month_name().str[:3],
    "year_and_day_of_week": lambda dates: dates.year.astype(str) + " " + _weekday(dates),
}
CALENDARS = tuple(LABELS)
# Those whose groups come round again, and so can forecast.
RECURRING = ("day_of_week", "month_of_year")
MIXTURES = {"normal": 1, "two_normals": 2, "three_normals": 3, "four_normals": 4, "five_normals": 5}
_Calendar = Literal[
    "quarterly", "yearly", "three_yearly", "five_yearly", "day_of_week", "month_of_year", "year_and_day_of_week"
]  # fmt: skip
_Mixture = Literal["two_normals", "three_normals", "four_normals", "five_normals"]
Family = Literal["normal", "student_t", "jump_diffusion", _Mixture, _Calendar]
FAMILIES: tuple[str, ...] = get_args(Family)

UNITS = {
    "weight": "fraction",
    "mean": "annualised percent",
    "volatility": "annualised percent",
    "scale": "annualised percent",
    "degrees_of_freedom": "no units",
    "jump_rate": "jumps a year",
    "jump_mean": "percent",
    "jump_sd": "percent",
}

# The Poisson sum stops here. At the highest rate allowed, more jumps have a chance of 1e-11.
MOST_JUMPS = 20
HIGHEST_JUMP_RATE = 3.0


def check_family(family: str, valid: tuple[str, ...] = FAMILIES) -> str:
    if family not in valid:
        raise ZooError(f"there is no distribution {family!r}; choose from {', '.join(valid)}")
    return family


@dataclass(frozen=True, eq=False)
class Grouping:
    """`codes` gives each return's place in `names`. The groups in `merged` had no variance of their own."""

    codes: np.ndarray
    names: list[str]
    merged: list[str]


def labels(series: Series, partition: str) -> pd.Index:
    """Each return's group. A partition that does not suit the series is a `ZooError`."""
    if not is_dated(series.dates):
        raise ZooError(f"the {partition} partition needs dates, and the rows have only numbers")
    if "day_of_week" in partition and frequency_of(series.dates) != "daily":
        raise ZooError(f"the {partition} partition needs daily returns")
    found = LABELS[partition](pd.DatetimeIndex(calendar.coordinate(series.dates)))
    if found.value_counts().median() < _SMALLEST_USUAL_GROUP:
        raise ZooError(f"the {partition} partition needs {_SMALLEST_USUAL_GROUP} returns in a usual group")
    return found


def group(series: Series, partition: str) -> Grouping:
    """A group with one return, or only equal ones, joins the nearest earlier group (the first: the next)."""
    codes, names = labels(series, partition).factorize()
    varies = pd.Series(series.values).groupby(codes).std().to_numpy() > 1e-9 * series.values.std()
    if not varies.any():
        raise ZooError(f"the returns do not vary within any group of the {partition} partition")
    places = np.maximum(np.cumsum(varies) - 1, 0)
    return Grouping(places[codes], list(names[varies]), list(names[~varies]))
