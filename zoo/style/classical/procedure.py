"""The Style Chow test's options, the dates that it tries, and its numbers."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, get_args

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


class Outcome:
    """One test of a `sample`, after known `dates` or at any in a `window`. An `exact` mix has nothing to test."""

    def __init__(self, procedure: "Procedure", sample: Sample, dates: Any, window: Any) -> None:
        holdings = procedure.holdings(sample)
        self.procedure, self.sample, self.holdings = procedure, sample, holdings.table()
        self.known, self.exact = dates is not None, holdings.whole.is_exact
        edges = _known_edges(sample, dates) if self.known else _searched_edges(sample, procedure.trim, window)
        if self.exact:
            simulation = null.nothing_to_test(holdings.rest, edges, procedure.form, procedure.draws)
        else:
            # From the seed and the length alone, so that no name, other fund or worker changes a result.
            rng = np.random.default_rng([procedure.seed, len(sample)])
            simulate, enough = null.METHODS[procedure.method], ENOUGH if procedure.sequential else None
            simulation = simulate(holdings, edges, procedure.weighting, procedure.draws, rng, enough)
        self.statistic, self.maxima = float(simulation.statistics.max()), simulation.maxima
        self.p_value, self.p_value_error = null.p_value(self.statistic, self.maxima)
        self.path = pd.Series(simulation.statistics, sample.dates[edges[:, 1] - 1], name="statistic")
        self.zero_weights = [np.array(sample.styles)[zeros].tolist() for zeros in simulation.zeros]
        best = edges[simulation.statistics.argmax()]
        dated = self.known or self.statistic > null.TIE
        self.parts = [sample.between(*rows) for rows in pairwise(best)] if dated else [sample]
        self.break_dates = [part.dates[-1] for part in self.parts[:-1]]

    def critical_value(self, level: float) -> float:
        return null.critical_value(self.maxima, level)

    def rows(self, level: float) -> list[dict[str, Any]]:
        zeros = [", ".join(names) or "none" for names in self.zero_weights]
        outcome = {
            "statistic": self.statistic,
            "p_value": self.p_value,
            "p_value_error": self.p_value_error,
            "critical_value": self.critical_value(level),
            "significant": self.p_value <= level,
            "zero_weights": zeros[0] if len(set(zeros)) == 1 else " | ".join(zeros),
            "draws": len(self.maxima),
        }
        return [{**self.sample.extent, "break_date": date, **outcome} for date in self.break_dates or [None]]


@dataclass
class Procedure:
    """A test's options, checked."""

    trim: int
    draws: int
    method: str
    weighting: str
    form: str
    intercept: bool
    seed: Any
    constant_cash: bool | None = None
    controls: tuple[str, ...] = ()
    sequential: bool = False

    def __post_init__(self) -> None:
        whole_number("trim", self.trim, 1)
        whole_number("draws", self.draws, _FEWEST_DRAWS)
        choice("method", self.method, tuple(null.METHODS))
        choice("weighting", self.weighting, get_args(null.Weighting))
        choice("form", self.form, FORMS)
        self.intercept, self.seed = bool(self.intercept), resolve_seed(self.seed)
        if self.constant_cash is None:
            self.constant_cash = self.method != "paper"
        if self.sequential and self.method == "paper":
            raise ZooError("the paper's method has a fixed number of draws; leave sequential out")

    def warn_about_method(self, data: StyleData) -> None:
        if self.method == "paper":
            data.warn("The paper's method rejects a true hypothesis far more often than its level says.")

    def test(self, sample: Sample, dates: Any = None, window: Any = None) -> Outcome:
        if dates is not None and window is not None:
            raise ZooError("give known dates or a window to search, not both")
        return Outcome(self, sample, dates, window)

    def fit(self, sample: Sample) -> Regression:
        return Regression(sample, self.form, self.intercept)

    def holdings(self, sample: Sample) -> Holdings:
        return Holdings(sample.centred() if self.intercept else sample, self.form, bool(self.constant_cash))


def as_dates(dates: Any) -> list[Any]:
    """One date or several, as a list."""
    return list(dates) if pd.api.types.is_list_like(dates) else [dates]


def _searched_edges(sample: Sample, trim: int, window: Any) -> np.ndarray:
    if trim <= len(sample.styles):
        raise ZooError(f"a trim of {trim} cannot tell {len(sample.styles)} styles apart; raise trim")
    if len(sample) < 2 * trim:
        raise ZooError(
            f"{count(len(sample), 'return')} are too few for a trim of {trim} on each side of a "
            f"break; give {2 * trim} or more, or lower trim"
        )
    breaks = np.arange(trim, len(sample) - trim + 1)
    if window is not None:
        if not isinstance(window, tuple | list) or len(window) != 2:
            raise ZooError(f"window must be a first and a last date; got {window!r}")
        first = 0 if window[0] is None else calendar.position(sample.dates, window[0])
        last = len(sample) if window[1] is None else calendar.position(sample.dates, window[1])
        possible = sample.between(breaks[0] - 1, breaks[-1]).span
        breaks = breaks[(breaks > first) & (breaks <= last + 1)]
        if not len(breaks):
            raise ZooError(f"the window holds none of the dates that the trim allows, {possible}; move it")
    return np.column_stack([np.zeros_like(breaks), breaks, np.full_like(breaks, len(sample))])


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
