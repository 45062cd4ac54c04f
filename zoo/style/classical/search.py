"""Several breaks, in one fund or thousands."""

import numbers
from concurrent.futures import Executor
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from scipy.stats import false_discovery_control

from zoo.core import calendar
from zoo.core.reporting import Addendum, Reportable
from zoo.data.gate import TotalReturns
from zoo.errors import ZooError
from zoo.report import Section
from zoo.style import narrative, plots, sections
from zoo.style.classical import null
from zoo.style.classical.chow import StyleChowTest
from zoo.style.classical.procedure import Procedure, as_dates, whole_sample_tables
from zoo.style.classical.regression import regime_tables
from zoo.style.classical.sharpe import StyleFit, warn_of_poor_fits
from zoo.style.classical.splitting import Search, search_all
from zoo.style.inputs import StyleData, pick_fund
from zoo.style.least_squares import Form
from zoo.style.samples import Sample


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
    method: null.Method = "conditional",
    weighting: null.Weighting = "sandwich",
    form: Form = "strong",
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
    """Split each of the `funds` where the Maximum Style Chow test rejects at `level`, and test each part again.

    With `dates`, each fund is tested at those and nothing is searched. A fund that cannot be tested is left out with
    a warning, unless none can. They run on `cores` processes or an `executor`, with a `progressbar`.
    `styles`, `controls`, `constant_cash`, `trim`, `method`, `weighting`, `form`, `intercept`, `risk_free`,
    `total_returns`, `excess`, `periods_per_year` and `seed` are as in `style_chow_test`.

    `sequential` tests stop drawing once a p-value is plainly large, and go beyond `draws` for the funds that might
    survive the adjustment for many tests. By default they are used when the funds are too many for `draws`.
    """
    data = StyleData(funds, styles, form, controls, risk_free, total_returns, excess, periods_per_year)
    procedure = Procedure(trim, draws, method, weighting, form, intercept, seed, constant_cash, data.controls)
    procedure.warn_about_method(data)
    if not isinstance(level, numbers.Real) or not 0 < level < 1:
        raise ZooError(f"level must be between 0 and 1, such as 0.05; got {level!r}")
    if level * (draws + 1) < 1:
        raise ZooError(f"{draws} draws can never reject at a level of {level}; raise draws")
    dates = None if dates is None else [calendar.iso(date) for date in as_dates(dates)]
    if sequential is None:
        sequential = method != "paper" and len(data.samples) > level * (draws + 1)
    procedure = replace(procedure, sequential=bool(sequential))
    parallel: dict[str, Any] = {"executor": executor, "cores": cores, "progressbar": progressbar}
    searches, left_out = search_all(data, procedure, level, dates, **parallel)
    warn_of_poor_fits(data, [search.regimes for search in searches.values()])
    return StyleBreaks(searches, left_out, {**asdict(procedure), "level": level, "dates": dates}, data.notes)


@dataclass(frozen=True, eq=False)
class Tested:
    """The funds that were tested, and whether all are `exact` mixes of the styles."""

    samples: dict[str, Sample]
    exact: bool


class StyleBreaks(Reportable):
    """The tests and regimes of every fund. `left_out` gives the reason for each fund that has none.

    Methods that take `fund` need it only when there are several. `find_style_breaks` makes it, from its
    `searches`, `settings` and `notes`. `inputs` holds the checked arrays, and may change between releases.
    """

    def __init__(
        self,
        searches: dict[str, Search],
        left_out: dict[str, str],
        settings: dict[str, Any],
        notes: list[str],
    ) -> None:
        self._searches, self.left_out, self.settings, self.notes = searches, left_out, settings, notes
        samples = {fund: search.whole.given for fund, search in searches.items()}
        self.inputs = Tested(samples, all(search.tests[0].exact for search in searches.values()))
        self._level = settings["level"]

    @cached_property
    def tests(self) -> pd.DataFrame:
        """Every test made, each fund's whole sample first. Only that one has `p_value_adjusted`."""
        adjusted = self.summary()["p_value_adjusted"]
        return pd.DataFrame(
            {**row, "p_value_adjusted": adjusted[fund] if test is search.tests[0] else float("nan")}
            for fund, search in self._searches.items()
            for test in search.tests
            for row in test.rows(self._level)
        )

    @property
    def regimes(self) -> pd.DataFrame:
        """fund, start, end, and a column of weights for each style."""
        return self._regime_tables["regimes"]

    def tests_of(self, fund: str | None = None) -> list[StyleChowTest]:
        """One `fund`'s tests, with their paths and critical values."""
        return [StyleChowTest(test) for test in self._search(fund).tests]

    def regimes_of(self, fund: str | None = None) -> list[StyleFit]:
        """One `fund`'s regression in each regime."""
        return [StyleFit(fit) for fit in self._search(fund).regimes]

    def whole_sample(self, fund: str | None = None) -> StyleFit:
        """One `fund`'s regression with no break."""
        return StyleFit(self._search(fund).whole)

    def summary(self) -> pd.DataFrame:
        """A row a fund. `p_value_adjusted` is Benjamini and Hochberg's, across the funds."""
        table = pd.DataFrame(
            {
                "fund": fund,
                "breaks": len(search.regimes) - 1,
                "break_dates": " ".join(calendar.iso(fit.sample.dates[-1]) for fit in search.regimes[:-1]),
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
            return narrative.of_search(self._search(None), self._level)
        return narrative.of_many(self._ranked(), self.settings)

    def plot_weights(self, fund: str | None = None) -> Figure:
        """A `fund`'s weights in each regime, stacked over time."""
        search = self._search(fund)
        parts = [pd.DataFrame(fit.summary()["weight"].to_dict(), fit.sample.dates) for fit in search.regimes]
        return plots.weights_over_time(search.whole.sample.called, pd.concat(parts), "Weight")

    def plot_statistic(self, fund: str | None = None) -> Figure:
        """Each of a `fund`'s tests: its statistic by date, against its critical value."""
        tests, paths = self._search(fund).tests, []
        for number, test in enumerate(tests):
            depth = sum(test.sample.dates[-1] <= earlier.sample.dates[-1] for earlier in tests[:number])
            paths.append((depth, test.path, test.critical_value(self._level)))
        return plots.statistic_paths(tests[0].sample.called, paths, self._level)

    def plot_p_values(self) -> Figure:
        """The funds' whole-sample p-values, against the flat line that no change would give."""
        return plots.p_values(self.summary()["p_value"])

    @cached_property
    def _regime_tables(self) -> dict[str, pd.DataFrame]:
        return regime_tables([fit for search in self._searches.values() for fit in search.regimes])

    def _search(self, fund: str | None) -> Search:
        return self._searches[pick_fund(fund, list(self._searches))]

    def _ranked(self) -> pd.DataFrame:
        return self.summary().sort_values(["p_value", "statistic"], ascending=[True, False])

    def _headline(self) -> dict[str, Any]:
        summary = self.summary()
        return {
            "funds": len(summary),
            "funds_with_breaks": (summary["p_value"] <= self._level).sum(),
            "funds_with_breaks_adjusted": (summary["p_value_adjusted"] <= self._level).sum(),
        }

    def _addendum(self) -> Addendum:
        return replace(super()._addendum(), headline=self._headline)

    def _sections(self) -> tuple[str, list[Section]]:
        ranked, body = self._ranked(), []
        for fund in ranked.index[: sections.FUNDS_SHOWN]:
            figures = self.plot_weights(fund), self.plot_statistic(fund)
            body.append(sections.of_search(self._searches[fund], self.tests, *figures))
        overview = [sections.of_many(ranked, self.plot_p_values(), len(body))] if len(ranked) > 1 else []
        return narrative.title(
            [search.whole.sample.called for search in self._searches.values()]
        ), overview + body
