"""The Style Chow test at known dates, and its maximum over unknown ones."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import cached_property
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from zoo.core import calendar
from zoo.core.reporting import Reportable
from zoo.data.gate import TotalReturns
from zoo.report import Section
from zoo.style import narrative, plots, sections
from zoo.style.classical import null
from zoo.style.classical.procedure import Outcome, Procedure, whole_sample_tables
from zoo.style.classical.regression import Regression, regime_tables
from zoo.style.classical.sharpe import StyleFit, warn_of_poor_fits
from zoo.style.inputs import StyleData
from zoo.style.least_squares import Form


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
    method: null.Method = "conditional",
    weighting: null.Weighting = "sandwich",
    form: Form = "strong",
    intercept: bool = False,
    risk_free: Any = None,
    total_returns: TotalReturns = None,
    excess: bool = False,
    periods_per_year: float | None = None,
    seed: int | None = None,
) -> "StyleChowTest":
    """Test whether one `fund`'s mix of `styles` changed after `dates`, one or several, or else at any date.

    Without `dates` this is the Maximum Style Chow test, over every date in `window` (first, last) that
    leaves `trim` returns on each side. The `method` "paper" is Kim, Stone and Kim's recipe for the p-value,
    which rejects too often. `weighting` is the statistic's matrix, and `seed` repeats the Monte Carlo `draws`.
    `form`, `intercept`, `risk_free`, `total_returns`, `excess` and `periods_per_year` are as in `fit_style`.

    A constant share of cash or leverage is allowed for, unless `constant_cash` is false or the method is the paper's.
    `controls` are further indexes whose weights stay constant: their returns, or names among `styles`.
    """
    data = StyleData(fund, styles, form, controls, risk_free, total_returns, excess, periods_per_year)
    procedure = Procedure(trim, draws, method, weighting, form, intercept, seed, constant_cash, data.controls)
    procedure.warn_about_method(data)
    test = procedure.test(data.only_sample("style_chow_test"), dates, window)
    regimes = test.parts if test.p_value <= 0.05 else [test.sample]
    warn_of_poor_fits(data, [[procedure.fit(part) for part in regimes]])
    return StyleChowTest(test, data.notes)


class StyleChowTest(Reportable):
    """What `style_chow_test` returns: whether a fund's style changed.

    One test. A break is dated by the last return of the old regime.

    `p_value_error` is the Monte Carlo standard error of `p_value`. `break_dates` are the known dates, or
    the one with the highest statistic; there is none if the statistic is zero throughout. `holdings` are the
    weights of what was held constant, and `draws` is the number of Monte Carlo draws behind the p-value.
    `style_chow_test` makes it, from the numbers of a `test` and the `notes` on its data.
    """

    def __init__(self, test: Outcome, notes: Sequence[str] = ()) -> None:
        self._test, self.settings, self.notes = test, asdict(test.procedure), list(notes)
        self.fund, self.start, self.end = test.sample.extent.values()
        self.statistic, self.p_value, self.p_value_error = test.statistic, test.p_value, test.p_value_error
        self.holdings, self.draws, self.break_dates = test.holdings, len(test.maxima), test.break_dates

    @property
    def break_date(self) -> Any:
        """The first of `break_dates`, or None."""
        return next(iter(self.break_dates), None)

    @property
    def path(self) -> pd.Series:
        """The statistic at each date tried. A test of known dates has one, at the first of them."""
        return self._test.path.copy()

    @property
    def critical_values(self) -> pd.Series:
        """At 10%, 5% and 1%. A level that the draws are too few to reach has infinity."""
        return null.critical_values(self._test.maxima)

    @property
    def zero_weights(self) -> list[list[str]]:
        """For each regime, the styles whose weights the pre-test takes as zero.

        The paper's method bounds only these in its draws. The default tests them on the whole sample,
        and its p-value does not depend on the verdict.
        """
        return self._test.zero_weights

    @cached_property
    def regimes(self) -> list[StyleFit]:
        """The regression on each side of `break_dates`, whether or not the test rejects."""
        return [StyleFit(fit) for fit in self._fits]

    def summary(self) -> pd.DataFrame:
        """A row for each of `break_dates`. Several known dates share one joint test."""
        return pd.DataFrame(self._test.rows(0.05))

    def tables(self) -> dict[str, pd.DataFrame]:
        path = self.path.rename_axis("date").reset_index()
        tables = {"tests": self.summary(), "statistic_path": path, **regime_tables(self._fits)}
        return tables | whole_sample_tables([self._test])

    def findings(self) -> list[str]:
        return narrative.of_test(self._test, 0.05, [fit.findings()[0] for fit in self.regimes])

    def plot_statistic(self) -> Figure:
        """The statistic by date, against its 5% critical value."""
        return plots.statistic_paths(
            self._test.sample.called, [(0, self.path, self._test.critical_value(0.05))], 0.05
        )

    @cached_property
    def _fits(self) -> list[Regression]:
        return [self._test.procedure.fit(part) for part in self._test.parts]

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
        section = sections.of_test(self.summary(), self.plot_statistic(), self._fits)
        return narrative.title([self._test.sample.called]), [section]
