"""The Style Chow test's options, the dates that it tries, and its numbers."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, Self, get_args

import numpy as np
import pandas as pd

from zoo.core import calendar
from zoo.core.sampling import resolve_seed, whole_number
from zoo.errors import ZooError
from zoo.style.classical import null
from zoo.style.classical.regression import Regression, describe
from zoo.style.holdings import Holdings
from zoo.style.inputs import StyleData
from zoo.style.least_squares import FORMS, choice
from zoo.style.samples import Sample
from zoo.words import count

_FEWEST_DRAWS = 19
# A sequential test stops at this many draws that reach its statistic. Its p-value is then good to about a fifth.
ENOUGH = 20


@dataclass(frozen=True, eq=False)
class Outcome:
    """One test of the `splits`, each a row of edges. The dates were `known`, or searched; an `exact` mix has no test."""

    sample: Sample
    splits: np.ndarray
    simulation: null.Simulation
    holdings: pd.DataFrame
    known: bool
    exact: bool

    @property
    def statistic(self) -> float:
        return float(self.simulation.statistics.max())

    @cached_property
    def p_value(self) -> float:
        return null.p_value(self.statistic, self.simulation.maxima)[0]

    @property
    def p_value_error(self) -> float:
        return null.p_value(self.statistic, self.simulation.maxima)[1]

    @property
    def parts(self) -> list[Sample]:
        """At the best split, unless the statistic is zero throughout."""
        if not self.known and self.statistic <= null.TIE:
            return [self.sample]
        return [
            self.sample.between(*rows) for rows in pairwise(self.splits[self.simulation.statistics.argmax()])
        ]

    @property
    def break_dates(self) -> list[Any]:
        return [part.dates[-1] for part in self.parts[:-1]]

    @property
    def path(self) -> pd.Series:
        return pd.Series(
            self.simulation.statistics, self.sample.dates[self.splits[:, 1] - 1], name="statistic"
        )

    @property
    def zero_weights(self) -> list[list[str]]:
        return [np.array(self.sample.styles)[zeros].tolist() for zeros in self.simulation.zeros]

    def critical_value(self, level: float) -> float:
        return null.critical_value(self.simulation.maxima, level)

    def rows(self, level: float) -> list[dict[str, Any]]:
        zeros = [", ".join(names) or "none" for names in self.zero_weights]
        outcome = {
            "statistic": self.statistic,
            "p_value": self.p_value,
            "p_value_error": self.p_value_error,
            "critical_value": self.critical_value(level),
            "significant": self.p_value <= level,
            "zero_weights": zeros[0] if len(set(zeros)) == 1 else " | ".join(zeros),
            "draws": len(self.simulation.maxima),
        }
        return [{**self.sample.extent, "break_date": date, **outcome} for date in self.break_dates or [None]]


@dataclass(frozen=True)
class Procedure:
    """A test's options, checked."""

    trim: int
    draws: int
    method: str
    weighting: str
    form: str
    intercept: bool
    seed: int
    constant_cash: bool | None = None
    controls: tuple[str, ...] = ()
    sequential: bool = False

    def __post_init__(self) -> None:
        whole_number("trim", self.trim, 1)
        whole_number("draws", self.draws, _FEWEST_DRAWS)
        choice("method", self.method, tuple(null.METHODS))
        choice("weighting", self.weighting, get_args(null.Weighting))
        choice("form", self.form, FORMS)
        if self.constant_cash is None:
            object.__setattr__(self, "constant_cash", self.method != "paper")
        if self.sequential and self.method == "paper":
            raise ZooError("the paper's method has a fixed number of draws; leave sequential out")

    @classmethod
    def of(
        cls,
        data: StyleData,
        trim: int,
        draws: int,
        method: str,
        weighting: str,
        intercept: bool,
        seed: int | None,
        cash: bool | None,
    ) -> Self:
        given = data.form, bool(intercept), resolve_seed(seed), cash, tuple(data.controls)
        procedure = cls(trim, draws, method, weighting, *given)
        if method == "paper":
            data.warn("The paper's method rejects a true hypothesis far more often than its level says.")
        return procedure

    def test(self, sample: Sample, dates: Any = None, window: Any = None) -> Outcome:
        if dates is not None and window is not None:
            raise ZooError("give known dates or a window to search, not both")
        holdings = self.holdings(sample)
        exact = holdings.whole.is_exact
        edges = self._searched_edges(sample, window) if dates is None else _known_edges(sample, dates)
        if exact:
            simulation = null.nothing_to_test(holdings.rest, edges, self.form, self.draws)
        else:
            # From the seed and the length alone, so that no name, other fund or worker changes a result.
            rng = np.random.default_rng([self.seed, len(sample)])
            simulate = null.METHODS[self.method]
            enough = ENOUGH if self.sequential else None
            simulation = simulate(holdings, edges, self.weighting, self.draws, rng, enough)
        return Outcome(sample, edges, simulation, holdings.table(), known=dates is not None, exact=exact)

    def fit(self, sample: Sample) -> Regression:
        return Regression(sample, self.form, self.intercept)

    def holdings(self, sample: Sample) -> Holdings:
        return Holdings(sample.centred() if self.intercept else sample, self.form, bool(self.constant_cash))

    def _searched_edges(self, sample: Sample, window: Any) -> np.ndarray:
        if self.trim <= len(sample.styles):
            raise ZooError(f"a trim of {self.trim} cannot tell {len(sample.styles)} styles apart; raise trim")
        if len(sample) < 2 * self.trim:
            raise ZooError(
                f"{count(len(sample), 'return')} are too few for a trim of {self.trim} on each side of a "
                f"break; give {2 * self.trim} or more, or lower trim"
            )
        breaks = np.arange(self.trim, len(sample) - self.trim + 1)
        if window is not None:
            if not isinstance(window, tuple | list) or len(window) != 2:
                raise ZooError(f"window must be a first and a last date; got {window!r}")
            first = 0 if window[0] is None else calendar.position(sample.dates, window[0])
            last = len(sample) if window[1] is None else calendar.position(sample.dates, window[1])
            possible = sample.between(breaks[0] - 1, breaks[-1]).span
            breaks = breaks[(breaks > first) & (breaks <= last + 1)]
            if not len(breaks):
                raise ZooError(
                    f"the window holds none of the dates that the trim allows, {possible}; move it"
                )
        return np.column_stack([np.zeros_like(breaks), breaks, np.full_like(breaks, len(sample))])


def as_dates(dates: Any) -> list[Any]:
    """One date or several, as a list."""
    return list(dates) if pd.api.types.is_list_like(dates) else [dates]


def _known_edges(sample: Sample, dates: Any) -> np.ndarray:
    breaks = []
    for date in as_dates(dates):
        breaks.append(calendar.position(sample.dates, date) + 1)
        if not 0 < breaks[-1] < len(sample):
            raise ZooError(
                f"the date {calendar.iso(date)} does not split the sample, {sample.span}; "
                "give the last date of the old regime"
            )
    if not breaks or len(set(breaks)) < len(breaks):
        raise ZooError("dates must be one or more dates, each in a period of its own")
    edges = [0, *sorted(breaks), len(sample)]
    for start, stop in pairwise(edges):
        if stop - start <= len(sample.styles):
            raise ZooError(
                f"the regime from {sample.between(start, stop).span} has {count(stop - start, 'return')}, "
                f"too few for {len(sample.styles)} styles; move or drop a date"
            )
    return np.array([edges])


def whole_sample_tables(tests: list[Outcome]) -> dict[str, pd.DataFrame]:
    """The paper's table 1 and the constant holdings, for each test's fund."""
    parts = {
        "statistics": {test.sample.fund: describe(test.sample) for test in tests},
        "holdings": {test.sample.fund: test.holdings for test in tests if len(test.holdings)},
    }
    return {name: pd.concat(own, names=["fund"]).reset_index() for name, own in parts.items() if own}
