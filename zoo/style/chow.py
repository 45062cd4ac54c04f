"""The Style Chow test at known dates, and its maximum over unknown ones."""

from dataclasses import asdict, dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from zoo.core import calendar
from zoo.core.sampling import resolve_seed, whole_number
from zoo.data.gate import TotalReturns
from zoo.errors import ZooError
from zoo.report import Picture, Section, Table
from zoo.style import null, plots, wording
from zoo.style.classical import ClassicalResult
from zoo.style.description import describe
from zoo.style.holdings import Holdings, with_controls
from zoo.style.least_squares import FORMS, choice
from zoo.style.samples import Sample, StyleData
from zoo.style.sharpe import StyleFit, regime_table, regime_tables, warn_of_poor_fits
from zoo.words import count

_FEWEST_DRAWS = 19
# A sequential test stops at this many draws that reach its statistic. Its p-value is then good to about a fifth.
ENOUGH = 20


def style_chow_test(
    fund: Any,
    styles: Any,
    dates: Any = None,
    *,
    window: tuple[Any, Any] | None = None,
    controls: Any = None,
    constant_cash: bool | None = None,
    trim: int = 30,
    draws: int = 1000,
    method: str = "conditional",
    weighting: str = "sandwich",
    form: str = "strong",
    intercept: bool = False,
    risk_free: Any = None,
    total_returns: TotalReturns = None,
    excess: bool = False,
    periods_per_year: float | None = None,
    seed: int | None = None,
) -> "StyleChowTest":
    """Test whether one fund's style changed after `dates`, one or several, or else at any date.

    Without `dates` this is the Maximum Style Chow test, over every date in `window` (first, last) that
    leaves `trim` returns on each side. `method="paper"` is Kim, Stone and Kim's recipe for the p-value,
    which rejects too often. `weighting` is "sandwich" or "identity"; `form` and `intercept` are as in
    `fit_style`.

    A constant share of cash or leverage is allowed for, unless `constant_cash=False` or the method is the paper's.
    `controls` are further indexes whose weights stay constant: their returns, or names among `styles`.
    """
    styles, names = with_controls(styles, controls)
    seed = resolve_seed(seed)
    procedure = Procedure(
        trim, draws, method, weighting, form, bool(intercept), seed, constant_cash, tuple(names)
    )
    data = StyleData(
        fund,
        styles,
        form,
        controls=names,
        risk_free=risk_free,
        total_returns=total_returns,
        excess=excess,
        periods_per_year=periods_per_year,
    )
    procedure.warn_about_method(data)
    test = procedure.test(data.only_sample("style_chow_test"), dates, window)
    warn_of_poor_fits(data, [test.regimes if test.p_value <= 0.05 else [procedure.fit(test._sample)]])
    test.notes = data.notes
    return test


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
        choice("weighting", self.weighting, null.WEIGHTINGS)
        choice("form", self.form, FORMS)
        if self.constant_cash is None:
            object.__setattr__(self, "constant_cash", self.method != "paper")
        if self.sequential and self.method == "paper":
            raise ZooError("the paper's method has a fixed number of draws; leave sequential out")

    def warn_about_method(self, data: StyleData) -> None:
        if self.method == "paper":
            data.warn("The paper's method rejects a true hypothesis far more often than its level says.")

    def test(self, sample: Sample, dates: Any = None, window: Any = None) -> "StyleChowTest":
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
        return StyleChowTest(
            sample, edges, simulation, self, holdings.table(), known=dates is not None, exact=exact
        )

    def fit(self, sample: Sample) -> StyleFit:
        return StyleFit(sample, self.form, self.intercept)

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


class StyleChowTest(ClassicalResult):
    """One test. A break is dated by the last return of the old regime.

    `p_value_error` is the Monte Carlo standard error of `p_value`. `break_dates` are the known dates, or
    the one with the highest statistic; there is none if the statistic is zero throughout. `holdings` are the
    weights of what was held constant, and `draws` is the number of Monte Carlo draws behind the p-value.
    """

    def __init__(
        self,
        sample: Sample,
        edges: np.ndarray,
        simulation: null.Simulation,
        procedure: Procedure,
        holdings: pd.DataFrame,
        *,
        known: bool,
        exact: bool,
    ) -> None:
        self._sample, self._simulation, self._procedure = sample, simulation, procedure
        self._known, self._exact = known, exact
        self._candidates, self._edges = edges[:, 1], edges[simulation.statistics.argmax()]
        self.settings, self.notes = asdict(procedure), []
        self.fund, self.start, self.end = sample.fund, sample.dates[0], sample.dates[-1]

        self.statistic = float(simulation.statistics.max())
        self.holdings, self.draws = holdings, len(simulation.maxima)
        self.p_value, self.p_value_error = null.p_value(self.statistic, simulation.maxima)
        dated = known or self.statistic > null.TIE
        self.break_dates = list(sample.dates[self._edges[1:-1] - 1]) if dated else []

    @property
    def break_date(self) -> Any:
        """The first of `break_dates`, or None."""
        return next(iter(self.break_dates), None)

    @property
    def path(self) -> pd.Series:
        """The statistic at each date tried. A test of known dates has one, at the first of them."""
        return pd.Series(
            self._simulation.statistics, self._sample.dates[self._candidates - 1], name="statistic"
        )

    @property
    def critical_values(self) -> pd.Series:
        """At 10%, 5% and 1%. A level that the draws are too few to reach has infinity."""
        return null.critical_values(self._simulation.maxima)

    @property
    def zero_weights(self) -> list[list[str]]:
        """For each regime, the styles whose weights the pre-test takes as zero.

        The paper's method bounds only these in its draws. The default tests them on the whole sample,
        and its p-value does not depend on the verdict.
        """
        return [np.array(self._sample.styles)[zeros].tolist() for zeros in self._simulation.zeros]

    @cached_property
    def regimes(self) -> list[StyleFit]:
        """The regression on each side of `break_dates`, whether or not the test rejects."""
        parts = self._parts() if self.break_dates else [self._sample]
        return [self._procedure.fit(part) for part in parts]

    def summary(self) -> pd.DataFrame:
        """A row for each of `break_dates`. Several known dates share one joint test."""
        return pd.DataFrame(self._rows(0.05))

    def tables(self) -> dict[str, pd.DataFrame]:
        path = self.path.rename_axis("date").reset_index()
        tables = {"tests": self.summary(), "statistic_path": path, **regime_tables(self.regimes)}
        return tables | whole_sample_tables([self])

    def findings(self) -> list[str]:
        return [self._verdict(0.05), *(fit.findings()[0] for fit in self.regimes), *self._cautions(0.05)]

    def plot_statistic(self) -> Figure:
        """The statistic by date, against its 5% critical value."""
        return plots.statistic_paths(self.fund, [(0, self.path, self._critical_value(0.05))], 0.05)

    def _parts(self) -> list[Sample]:
        return [self._sample.between(start, stop) for start, stop in pairwise(self._edges)]

    def _critical_value(self, level: float) -> float:
        return null.critical_value(self._simulation.maxima, level)

    def _rows(self, level: float) -> list[dict[str, Any]]:
        zeros = [", ".join(names) or "none" for names in self.zero_weights]
        span = {"fund": self.fund, "start": self.start, "end": self.end}
        outcome = {
            "statistic": self.statistic,
            "p_value": self.p_value,
            "p_value_error": self.p_value_error,
            "critical_value": self._critical_value(level),
            "significant": self.p_value <= level,
            "zero_weights": zeros[0] if len(set(zeros)) == 1 else " | ".join(zeros),
            "draws": self.draws,
        }
        return [{**span, "break_date": date, **outcome} for date in self.break_dates or [None]]

    def _verdict(self, level: float) -> str:
        if self._exact:
            return f"{self.fund} is an exact mix of the styles from {self._sample.span}, so it has no break."
        evidence = f"p = {self.p_value:.2g}, Monte Carlo error {self.p_value_error:.1g}"
        dates = wording.listing([calendar.iso(date) for date in self.break_dates] or [""])
        if self.p_value > level:
            where = f"after {dates}" if self._known else f"from {self._sample.span}"
            return f"The test finds no change in the mix that best tracks {self.fund} {where} ({evidence})."
        if self._known:
            return f"The mix that best tracks {self.fund} is not the same in the periods split at {dates} ({evidence})."
        return (
            f"The test finds a change in the mix that best tracks {self.fund}, "
            f"most clearly after {dates} ({evidence})."
        )

    def _cautions(self, level: float) -> list[str]:
        clear = self.holdings[
            self.holdings["weight"].abs() > (2 * self.holdings["standard_error"]).clip(lower=0.02)
        ]
        found = [wording.constant_holdings(clear["weight"])] if len(clear) else []
        return found + [wording.OMITTED_HOLDINGS] * (self.p_value <= level)

    def _headline(self) -> dict[str, Any]:
        return {
            "statistic": self.statistic,
            "p_value": self.p_value,
            "p_value_error": self.p_value_error,
            "break_dates": [calendar.iso(date) for date in self.break_dates],
            "critical_values": self.critical_values.to_dict(),
            "zero_weights": self.zero_weights,
        }

    def _sections(self) -> tuple[str, list[Section]]:
        picture = Picture(self.plot_statistic(), "The statistic against its critical value.")
        section = Section("The test", tests_table(self.summary()), picture, regime_table(self.regimes))
        return wording.title([self.fund]), [section]


def whole_sample_tables(tests: list[StyleChowTest]) -> dict[str, pd.DataFrame]:
    """The paper's table 1 and the constant holdings, for each test's fund."""
    parts = {
        "statistics": {test.fund: describe(test._sample) for test in tests},
        "holdings": {test.fund: test.holdings for test in tests if len(test.holdings)},
    }
    return {name: pd.concat(own, names=["fund"]).reset_index() for name, own in parts.items() if own}


def tests_table(tests: pd.DataFrame) -> Table:
    shown = tests.drop(columns=["fund", "p_value_adjusted", "draws"], errors="ignore")
    return Table(shown, "Style Chow tests.", digits={"p_value": 3, "p_value_error": 3})
