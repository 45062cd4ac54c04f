"""Bai's sequential search for several breaks, in one fund or thousands."""

import math
import numbers
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from scipy.stats import false_discovery_control

from zoo.core import calendar
from zoo.core.parallel import map_tasks
from zoo.core.sampling import resolve_seed
from zoo.data.gate import TotalReturns
from zoo.errors import ZooError
from zoo.report import Picture, Section, Table
from zoo.style import plots, wording
from zoo.style.chow import Procedure, StyleChowTest, as_dates, tests_table, whole_sample_tables
from zoo.style.classical import ClassicalResult
from zoo.style.holdings import with_controls
from zoo.style.samples import Sample, StyleData, pick_fund
from zoo.style.sharpe import StyleFit, regime_table, regime_tables, warn_of_poor_fits
from zoo.words import count, several

FUNDS_SHOWN = 5
_FUNDS_A_TASK = 20
# Sequential draws go on until the smallest p-value is this many times below the one that a discovery needs.
_RESOLUTION = 4


def find_style_breaks(
    funds: Any,
    styles: Any,
    dates: Any = None,
    *,
    controls: Any = None,
    constant_cash: bool | None = None,
    level: float = 0.05,
    trim: int = 30,
    draws: int = 1000,
    sequential: bool | None = None,
    method: str = "conditional",
    weighting: str = "sandwich",
    form: str = "strong",
    intercept: bool = False,
    risk_free: Any = None,
    total_returns: TotalReturns = None,
    excess: bool = False,
    periods_per_year: float | None = None,
    seed: int | None = None,
    cores: int | None = None,
    executor: Executor | None = None,
    progressbar: bool = True,
) -> "StyleBreaks":
    """Split each fund where the Maximum Style Chow test rejects at `level`, and test each part again.

    With `dates`, each fund is tested at those and nothing is searched. The other options are those of
    `style_chow_test`. A fund that cannot be tested is left out with a warning, unless none can.

    `sequential` tests stop drawing once a p-value is plainly large, and go beyond `draws` for the funds that might
    survive the adjustment for many tests. By default they are used when the funds are too many for `draws`.
    """
    styles, names = with_controls(styles, controls)
    seed = resolve_seed(seed)
    procedure = Procedure(
        trim, draws, method, weighting, form, bool(intercept), seed, constant_cash, tuple(names)
    )
    if not isinstance(level, numbers.Real) or not 0 < level < 1:
        raise ZooError(f"level must be between 0 and 1, such as 0.05; got {level!r}")
    if level * (draws + 1) < 1:
        raise ZooError(f"{draws} draws can never reject at a level of {level}; raise draws")
    dates = None if dates is None else [calendar.iso(date) for date in as_dates(dates)]
    data = StyleData(
        funds,
        styles,
        form,
        controls=names,
        risk_free=risk_free,
        total_returns=total_returns,
        excess=excess,
        periods_per_year=periods_per_year,
    )
    procedure.warn_about_method(data)

    if sequential is None:
        sequential = method != "paper" and len(data.samples) > level * (draws + 1)
    procedure = replace(procedure, sequential=bool(sequential))

    run = partial(_in_batches, executor=executor, cores=cores, progressbar=progressbar)
    searched = run(
        partial(_search, procedure, level, dates), data.samples, f"Testing {len(data.samples):,} funds"
    )
    outcomes = {sample.fund: outcome for sample, outcome in zip(data.samples, searched, strict=True)}
    left_out = {fund: outcome for fund, outcome in outcomes.items() if isinstance(outcome, str)}
    data.leave_out(left_out, "the tests")
    searches = {fund: outcome for fund, outcome in outcomes.items() if isinstance(outcome, _Search)}
    most = draws
    while sequential and (undecided := _undecided(searches, level, most)):
        funds_left, most = undecided
        task, text = (
            partial(_draw_more, procedure, level, dates, most),
            f"Up to {most:,} draws for the closest",
        )
        searches |= zip(funds_left, run(task, [searches[fund] for fund in funds_left], text), strict=True)
    warn_of_poor_fits(data, [search.regimes for search in searches.values()])
    if failures := [failure for search in searches.values() for failure in search.failures]:
        data.warn(f"{count(len(failures), 'regime')} could not be searched further. {failures[0]}.")
    return StyleBreaks(searches, left_out, {**asdict(procedure), "level": level, "dates": dates}, data.notes)


@dataclass
class _Search:
    """One fund. `tests` starts with the whole sample, and `regimes` are in order of time."""

    whole: StyleFit
    tests: list[StyleChowTest] = field(default_factory=list)
    regimes: list[StyleFit] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)

    def follow(self, test: StyleChowTest, procedure: Procedure, level: float) -> None:
        self.tests.append(test)
        if test.p_value > level:
            self.regimes.append(procedure.fit(test._sample))
            return
        for part in test._parts():
            further = None if test._known else self._test_if_possible(part, procedure)
            if further is None:
                self.regimes.append(procedure.fit(part))
            else:
                self.follow(further, procedure, level)

    def _test_if_possible(self, part: Sample, procedure: Procedure) -> StyleChowTest | None:
        if len(part) < 2 * procedure.trim:
            return None
        try:
            return procedure.test(part)
        except ZooError as error:
            self.failures.append(f"In {part.fund} from {part.span}, {error}")
            return None


def _in_batches(
    task: Callable[[Any], Any], items: list[Any], text: str, *, progressbar: bool, **parallel: Any
) -> list[Any]:
    batches = [items[start : start + _FUNDS_A_TASK] for start in range(0, len(items), _FUNDS_A_TASK)]
    progress = text if progressbar and len(batches) > 1 else None
    done = map_tasks(lambda batch: [task(item) for item in batch], batches, progress=progress, **parallel)
    return [outcome for batch in done for outcome in batch]


def _search(procedure: Procedure, level: float, dates: Any, sample: Sample) -> _Search | str:
    """One fund's search, or the reason why there is none."""
    try:
        first, search = procedure.test(sample, dates), _Search(procedure.fit(sample))
        search.follow(first, procedure, level)
    except ZooError as error:
        return str(error)
    return search


def _undecided(searches: dict[str, _Search], level: float, draws: int) -> tuple[list[str], int] | None:
    """The funds that used all their `draws`, and their next limit, if a discovery may hang on more."""
    firsts = {fund: search.tests[0] for fund, search in searches.items()}
    found = (false_discovery_control([test.p_value for test in firsts.values()]) <= level).sum()
    wanted = math.ceil(_RESOLUTION * len(firsts) / (level * max(found, 1)))
    funds = [fund for fund, test in firsts.items() if test.draws == draws and not test._exact]
    return (funds, min(wanted, 5 * draws)) if funds and wanted > draws else None


def _draw_more(procedure: Procedure, level: float, dates: Any, draws: int, search: _Search) -> _Search:
    """The whole sample's test again, with the same first draws. The search stands unless its verdict turns."""
    before = search.tests[0]
    first = replace(procedure, draws=draws).test(before._sample, dates)
    if (first.p_value <= level) == (before.p_value <= level):
        return replace(search, tests=[first, *search.tests[1:]])
    search = _Search(search.whole)
    search.follow(first, procedure, level)
    return search


class StyleBreaks(ClassicalResult):
    """The tests and regimes of every fund. `left_out` gives the reason for each fund that has none.

    Methods that take `fund` need it only when there are several.
    """

    def __init__(
        self,
        searches: dict[str, _Search],
        left_out: dict[str, str],
        settings: dict[str, Any],
        notes: list[str],
    ) -> None:
        self._searches, self.left_out, self.settings, self.notes = searches, left_out, settings, notes

    @cached_property
    def tests(self) -> pd.DataFrame:
        """Every test made, each fund's whole sample first. Only that one has `p_value_adjusted`."""
        adjusted = self.summary()["p_value_adjusted"]
        return pd.DataFrame(
            {**row, "p_value_adjusted": adjusted[fund] if test is search.tests[0] else float("nan")}
            for fund, search in self._searches.items()
            for test in search.tests
            for row in test._rows(self._level)
        )

    @property
    def regimes(self) -> pd.DataFrame:
        """fund, start, end, and a column of weights for each style."""
        return self._regime_tables["regimes"]

    def tests_of(self, fund: str | None = None) -> list[StyleChowTest]:
        """One fund's tests, with their paths and critical values."""
        return list(self._search(fund).tests)

    def regimes_of(self, fund: str | None = None) -> list[StyleFit]:
        return list(self._search(fund).regimes)

    def whole_sample(self, fund: str | None = None) -> StyleFit:
        """One fund's regression with no break."""
        return self._search(fund).whole

    def summary(self) -> pd.DataFrame:
        """A row a fund. `p_value_adjusted` is Benjamini and Hochberg's, across the funds."""
        table = pd.DataFrame(
            {
                "fund": fund,
                "breaks": len(search.regimes) - 1,
                "break_dates": " ".join(calendar.iso(fit.end) for fit in search.regimes[:-1]),
                "statistic": search.tests[0].statistic,
                "p_value": search.tests[0].p_value,
            }
            for fund, search in self._searches.items()
        ).set_index("fund")
        return table.assign(p_value_adjusted=false_discovery_control(table["p_value"]))

    def tables(self) -> dict[str, pd.DataFrame]:
        whole = regime_tables([search.whole for search in self._searches.values()])
        tables = {"tests": self.tests, **self._regime_tables, "whole_sample": whole["regimes"]}
        tables |= whole_sample_tables([search.tests[0] for search in self._searches.values()])
        if self.left_out:
            tables["left_out"] = pd.DataFrame(self.left_out.items(), columns=["fund", "reason"])
        return tables

    def findings(self) -> list[str]:
        if len(self._searches) == 1:
            return self._findings_of(self._search(None))
        summary, level = self._ranked(), self._level
        surviving = summary.index[summary["p_value_adjusted"] <= level]
        findings = [
            f"At the {100 * level:g}% level, the test finds a change in the best-tracking mix of "
            f"{(summary['p_value'] <= level).sum():,} of {len(summary):,} funds. "
            f"With no true change, about {level * len(summary):.3g} would show one.",
            f"At a false discovery rate of {100 * level:g}%, {count(len(surviving), 'fund')} changed"
            + (f": {several(surviving)}." if len(surviving) else "."),
        ]
        smallest = 1 / (self.settings["draws"] + 1)
        coarse = summary["p_value"].min() <= smallest and not self.settings["sequential"]
        if coarse and summary["p_value_adjusted"].min() > level:
            findings.append(
                f"No p-value can fall below {smallest:.2g} with these draws, which is too coarse for so many "
                f"funds: use {len(summary) / level:,.0f} draws for one fund alone to stand out."
            )
        return findings + [wording.OMITTED_HOLDINGS] * bool(len(surviving))

    def plot_weights(self, fund: str | None = None) -> Figure:
        """The regimes' weights, stacked over time."""
        search = self._search(fund)
        by_date = [pd.DataFrame(fit.weights.to_dict(), index=fit._sample.dates) for fit in search.regimes]
        return plots.weights_over_time(search.whole.fund, pd.concat(by_date), "Weight")

    def plot_statistic(self, fund: str | None = None) -> Figure:
        """Each test's statistic by date, against its critical value."""
        search = self._search(fund)
        paths = []
        for number, test in enumerate(search.tests):
            depth = sum(test.end <= earlier.end for earlier in search.tests[:number])
            paths.append((depth, test.path, test._critical_value(self._level)))
        return plots.statistic_paths(search.whole.fund, paths, self._level)

    def plot_p_values(self) -> Figure:
        """The funds' whole-sample p-values, against the flat line that no change would give."""
        return plots.p_values(self.summary()["p_value"])

    @property
    def _level(self) -> float:
        return self.settings["level"]

    @property
    def _all_exact(self) -> bool:
        return all(search.tests[0]._exact for search in self._searches.values())

    @cached_property
    def _regime_tables(self) -> dict[str, pd.DataFrame]:
        return regime_tables([fit for search in self._searches.values() for fit in search.regimes])

    def _search(self, fund: str | None) -> _Search:
        return self._searches[pick_fund(fund, list(self._searches))]

    def _ranked(self) -> pd.DataFrame:
        return self.summary().sort_values(["p_value", "statistic"], ascending=[True, False])

    def _findings_of(self, search: _Search) -> list[str]:
        findings, cautions = [search.tests[0]._verdict(self._level)], search.tests[0]._cautions(self._level)
        if len(search.regimes) == 1:
            return [*findings, *search.whole.findings(), *cautions]
        if self.settings["dates"] is None:
            dates = wording.listing([calendar.iso(fit.end) for fit in search.regimes[:-1]])
            findings.append(f"The search ends with {count(len(search.regimes) - 1, 'break')}, after {dates}.")
        return [*findings, *(fit.findings()[0] for fit in search.regimes), *cautions]

    def _headline(self) -> dict[str, Any]:
        summary = self.summary()
        return {
            "funds": len(summary),
            "funds_with_breaks": (summary["p_value"] <= self._level).sum(),
            "funds_with_breaks_adjusted": (summary["p_value_adjusted"] <= self._level).sum(),
        }

    def _sections(self) -> tuple[str, list[Section]]:
        title, ranked = wording.title(list(self._searches)), self._ranked()
        sections = [self._fund_section(fund) for fund in ranked.index[:FUNDS_SHOWN]]
        if len(ranked) == 1:
            return title, sections
        digits = {"p_value": 3, "p_value_adjusted": 3}
        overview = Section(
            "Tests of all funds",
            Picture(self.plot_p_values(), "Funds that changed style pile up on the left."),
            Table(ranked.reset_index(), "The strongest evidence first.", digits=digits, most_rows=30),
            f"The first {len(sections)} follow in detail, and the CSV tables hold every fund.",
        )
        return title, [overview, *sections]

    def _fund_section(self, fund: str) -> Section:
        search = self._searches[fund]
        return Section(
            f"Tests of {fund}",
            Picture(self.plot_weights(fund), "The weights of each regime that the tests find."),
            regime_table(search.regimes),
            Picture(self.plot_statistic(fund), "A test rejects where its statistic passes the dashed line."),
            tests_table(self.tests[self.tests["fund"] == fund]),
            search.whole._rolling_picture(),
            search.whole._statistics_table(),
        )
