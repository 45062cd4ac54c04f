"""Every fund's dates, end to end: its gaps, whether it is alive, and its rank among the funds of its day."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import stats

from zoo.core import calendar
from zoo.core.result import INTERVAL
from zoo.data.periods import frequency_of, period_numbers
from zoo.words import count, several

_LONGEST_HOLIDAY = 14


@dataclass(frozen=True, eq=False)
class Timeline:
    """Observations, fund after fund and in date order: each one's place in `names`, and its `row` in `dates`."""

    names: pd.Index
    dates: pd.Index
    fund: np.ndarray
    row: np.ndarray
    periods_per_year: float

    @cached_property
    def first(self) -> np.ndarray:
        return np.searchsorted(self.fund, np.arange(len(self.names)))

    @cached_property
    def last(self) -> np.ndarray:
        return np.append(self.first[1:], len(self.fund)) - 1

    @cached_property
    def date(self) -> np.ndarray:
        return calendar.coordinate(self.dates)[self.row]

    @cached_property
    def missed(self) -> np.ndarray:
        """The periods without a return just before each observation. Weekends and holidays are not periods."""
        frequency = frequency_of(self.dates)
        periods = period_numbers(self.dates, frequency)
        if frequency == "daily":
            days = np.diff(periods, prepend=periods[0])
            periods = np.cumsum(np.where(days > _LONGEST_HOLIDAY, days * self.periods_per_year // 365, 1))
        missed = np.diff(periods[self.row].astype(np.int64), prepend=0) - 1
        missed[self.first] = 0
        return missed.clip(0)

    @property
    def alive(self) -> np.ndarray:
        """Whether each fund has a return in the last month of them all, or on the last date."""
        used = np.unique(self.row)
        return self.row[self.last] >= used[-max(1, round(self.periods_per_year / 12)) :][0]

    def frame(self, noun: str = "fund") -> pd.DataFrame:
        return pd.DataFrame({noun: self.names[self.fund], "date": self.date, "missed": self.missed})

    def extents(self) -> pd.DataFrame:
        columns = {"start": self.date[self.first], "end": self.date[self.last]}
        sizes = self.last - self.first + 1
        return pd.DataFrame(columns | {"observations": sizes, "alive": self.alive}, self.names)

    def ranks(self, values: np.ndarray) -> dict[str, np.ndarray]:
        """Among the funds with a return on the same date. The highest is 1, and equals share the best place."""
        by_date = pd.Series(values).groupby(self.row)
        ranks = by_date.rank(ascending=False, method="min").to_numpy().astype(int)
        return {"rank": ranks, "peers": np.bincount(self.row)[self.row]}

    def gaps_in_words(self, consequence: str) -> dict[str, str]:
        """For the funds that have any."""
        resumes, found = np.flatnonzero(self.missed), {}
        for fund, places in pd.Series(resumes).groupby(self.fund[resumes]):
            after = [calendar.iso(self.date[place - 1]) for place in places.iloc[:3]]
            found[self.names[fund]] = (
                f"In this fit it has no return for {count(int(self.missed[places].sum()), 'period')}, after "
                f"{several(after, 3, len(places))}. Lines stop at each gap{consequence}."
            )
        return found


def ranks_among_living(draws: np.ndarray, living: np.ndarray) -> dict[str, np.ndarray]:
    """Each living fund's 90% interval of rank, from draws by fund. The dead have none."""
    ranks = stats.rankdata(-draws[:, living], "min", axis=1)
    found = np.full((2, len(living)), np.nan)
    found[:, living] = np.quantile(ranks, INTERVAL, axis=0, method="inverted_cdf")
    return {"living_rank_lower": found[0], "living_rank_upper": found[1]}
