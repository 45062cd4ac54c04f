"""Sharpe's style regression on one fund."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from zoo.core.reporting import Reportable
from zoo.data.gate import TotalReturns
from zoo.report import Section
from zoo.style import narrative, plots, sections
from zoo.style.classical.regression import Regression, describe, regime_tables
from zoo.style.inputs import StyleData
from zoo.style.least_squares import FORMS, Form, choice


def fit_style(
    fund: Any,
    styles: Any,
    *,
    controls: Any = None,
    form: Form = "strong",
    intercept: bool = False,
    risk_free: Any = None,
    total_returns: TotalReturns = None,
    excess: bool = False,
    periods_per_year: float | None = None,
) -> "StyleFit":
    """The mix of `styles` that tracks `fund` best, by least squares.

    The `form` "strong" has weights that sum to one and are not negative, "semi-strong" keeps only the
    sum, and "weak" neither. With `intercept`, the mix minimises the variance of the difference, not its
    mean square.

    `controls` are further indexes, as returns or as names among `styles`. Their weights have no bounds, and the
    styles' weights are then shares of the rest.

    Returns are decimals. `risk_free` is a rate for each period, taken off the funds (unless `excess`) and the styles.
    `total_returns` says which indexes still hold that rate. `periods_per_year` is read from the dates by default.
    """
    data = StyleData(fund, styles, form, controls, risk_free, total_returns, excess, periods_per_year)
    fit = Regression(data.only_sample("fit_style"), choice("form", form, FORMS), bool(intercept))
    warn_of_poor_fits(data, [[fit]])
    return StyleFit(fit, data.notes)


def warn_of_poor_fits(data: StyleData, funds: Sequence[Sequence[Regression]]) -> None:
    """`funds` holds each fund's regimes."""
    explained = {}
    for regimes in funds:
        returns = np.concatenate([fit.given.returns for fit in regimes])
        errors = np.concatenate([fit.residuals for fit in regimes])
        if np.ptp(returns) > 0 and (share := 1 - errors.var() / returns.var()) < narrative.GOOD_FIT:
            explained[regimes[0].sample.called] = share
    if explained:
        data.warn(narrative.poor_fit(explained))


class StyleFit(Reportable):
    """What `fit_style` returns: the mix of styles that tracks one fund best, with no break.

    Weights are fractions. `selection_return` and `tracking_error` are annualised percent.

    `controls` has the weights of the controls, if any. Standard errors take them as known.
    `fit_style` makes it, from the numbers of a `fit` and the `notes` on its data.
    """

    def __init__(self, fit: Regression, notes: Sequence[str] = ()) -> None:
        self._fit, self.controls = fit, fit.controls
        self.settings, self.notes = {"form": fit.form, "intercept": fit.intercept}, list(notes)
        self.fund, self.start, self.end = fit.sample.extent.values()
        self.observations, self.r_squared, self.selection_return, self.tracking_error = fit.measures.values()

    @property
    def weights(self) -> pd.Series:
        """By style."""
        return self.summary()["weight"]

    @property
    def residuals(self) -> pd.Series:
        """The fund's return less its style mix's, as decimals."""
        return pd.Series(self._fit.residuals, self._fit.sample.dates, name=self.fund, copy=True)

    def summary(self) -> pd.DataFrame:
        """Each style's weight, with a standard error and a 90% interval that respect the bounds."""
        return self._fit.summary()

    def statistics(self) -> pd.DataFrame:
        """Sample statistics of the fund and styles (the paper's table 1): percent a period, less any risk-free rate."""
        return describe(self._fit.given)

    def rolling_weights(self, window: int | None = None) -> pd.DataFrame:
        """The weights on the `window` returns up to each date; by default three years of them."""
        return self._fit.rolling(self._fit.default_window if window is None else window)

    def problem(self) -> Any:
        """This regression as a `cvxpy.Problem` in `var_dict["weights"]`, for constraints of your own."""
        import cvxpy as cp  # It is slow to import, and only this needs it.

        sample = self._fit.sample.centred() if self._fit.intercept else self._fit.sample
        weights = cp.Variable(len(sample.styles), name="weights")
        constraints = {"strong": [cp.sum(weights) == 1, weights >= 0], "semi-strong": [cp.sum(weights) == 1]}
        # Solvers stop at absolute tolerances, which squared decimal returns would meet too early.
        scale = np.sqrt(np.mean(sample.design**2))
        error = cp.sum_squares(sample.returns / scale - sample.design / scale @ weights)
        return cp.Problem(cp.Minimize(error), constraints.get(self._fit.form, []))

    def plot_rolling_weights(self, window: int | None = None) -> Figure:
        """The weights on the `window` returns up to each date, stacked over time."""
        window = self._fit.default_window if window is None else window
        return plots.weights_over_time(self.fund, self._fit.rolling(window), f"Weight, last {window} returns")

    def tables(self) -> dict[str, pd.DataFrame]:
        return regime_tables([self._fit]) | {"statistics": self.statistics().reset_index()}

    def findings(self) -> list[str]:
        return narrative.of_regression(self._fit)

    def _headline(self) -> dict[str, Any]:
        return {"weights": self.weights.to_dict(), **self._fit.measures}

    def _sections(self) -> tuple[str, list[Section]]:
        return f"The style of {self._fit.sample.called}", sections.of_regression(self._fit)
