"""Sharpe's style regression on one stretch of one fund."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.special import ndtri
from scipy.stats import qmc

from zoo.core import calendar
from zoo.core.result import INTERVAL
from zoo.core.sampling import whole_number
from zoo.data.gate import TotalReturns
from zoo.errors import ZooError
from zoo.report import Picture, Section, Table
from zoo.style import plots, wording
from zoo.style.classical import ClassicalResult
from zoo.style.description import describe
from zoo.style.holdings import Holdings, with_controls
from zoo.style.least_squares import FORMS, WholeSample, choice
from zoo.style.samples import Sample, StyleData
from zoo.words import count

_INTERVAL_POINTS = 4096
_ROLLING_YEARS = 3


def fit_style(
    fund: Any,
    styles: Any,
    *,
    controls: Any = None,
    form: str = "strong",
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
    """
    styles, names = with_controls(styles, controls)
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
    fit = StyleFit(data.only_sample("fit_style"), choice("form", form, FORMS), bool(intercept))
    warn_of_poor_fits(data, [[fit]])
    fit.notes = data.notes
    return fit


class StyleFit(ClassicalResult):
    """Weights are fractions. `selection_return` and `tracking_error` are annualised percent.

    `controls` has the weights of the controls, if any. Standard errors take them as known.
    """

    def __init__(self, sample: Sample, form: str, intercept: bool, notes: Sequence[str] = ()) -> None:
        self._given, self.controls = sample, pd.Series(dtype=float)
        if sample.controls:
            holdings = Holdings(sample.centred() if intercept else sample, form, cash=False)
            self.controls = holdings.weights
            rest = sample.returns - sample.held @ self.controls.to_numpy()
            sample = replace(sample, returns=rest, design=holdings.rest.total * sample.design)
        self._sample = sample
        self.settings, self.notes = {"form": form, "intercept": intercept}, list(notes)
        self.fund, self.start, self.end = sample.fund, sample.dates[0], sample.dates[-1]
        self.observations = len(sample)

        whole = self._solve(sample)
        self._weights = whole.weights[0, 0]
        spread = _sampling_distribution(whole)
        self._errors = spread.std(axis=1)
        self._lower, self._upper = _interval(self._weights, spread, form)

        selection = self.residuals.to_numpy()
        varies = np.ptp(self._given.returns) > 0
        self.r_squared = float(1 - selection.var() / self._given.returns.var()) if varies else np.nan
        self.selection_return = float(100 * sample.periods_per_year * selection.mean())
        self.tracking_error = float(100 * np.sqrt(sample.periods_per_year) * selection.std(ddof=1))

    @property
    def weights(self) -> pd.Series:
        return self.summary()["weight"]

    @property
    def residuals(self) -> pd.Series:
        """The fund's return less its style mix's, as decimals."""
        sample = self._sample
        return pd.Series(sample.returns - sample.design @ self._weights, sample.dates, name=self.fund)

    def summary(self) -> pd.DataFrame:
        """Each style's weight, with a standard error and a 90% interval that respect the bounds."""
        columns = {
            "weight": self._weights,
            "standard_error": self._errors,
            "lower": self._lower,
            "upper": self._upper,
        }
        return pd.DataFrame(columns, index=pd.Index(self._sample.styles, name="style"))

    def statistics(self) -> pd.DataFrame:
        """The paper's table 1, of the returns as they were fitted: in percent a period, less any risk-free rate."""
        return describe(self._given)

    def rolling_weights(self, window: int | None = None) -> pd.DataFrame:
        """The weights on the `window` returns up to each date; by default three years of them."""
        sample = self._sample
        window = self._default_window if window is None else window
        if whole_number("window", window, len(sample.styles) + 1) > len(sample):
            raise ZooError(f"a window of {window} is longer than the {len(sample)} returns; shorten it")
        windows = (sample.between(stop - window, stop) for stop in range(window, len(sample) + 1))
        weights = [self._solve(part).weights[0, 0] for part in windows]
        return pd.DataFrame(weights, index=sample.dates[window - 1 :], columns=list(sample.styles))

    def problem(self) -> Any:
        """This regression as a `cvxpy.Problem` in `var_dict["weights"]`, for constraints of your own."""
        from zoo.style.problem import style_problem

        sample = self._sample.centred() if self.settings["intercept"] else self._sample
        return style_problem(sample.returns, sample.design, self.settings["form"])

    def plot_rolling_weights(self, window: int | None = None) -> Figure:
        window = self._default_window if window is None else window
        return plots.weights_over_time(
            self.fund, self.rolling_weights(window), f"Weight, last {window} returns"
        )

    def tables(self) -> dict[str, pd.DataFrame]:
        return regime_tables([self]) | {"statistics": self.statistics().reset_index()}

    def findings(self) -> list[str]:
        beside = f", beside {wording.mix(self.controls)}" if self.controls.abs().max() >= 0.005 else ""
        return [
            f"From {self._sample.span}, {self.fund} behaved like {wording.mix(self.weights)}{beside}.",
            f"That mix explains {self.r_squared:.1%} of its variance. Against it the fund returned "
            f"{self.selection_return:+z.2f}% a year, with a tracking error of {self.tracking_error:.2f}%.",
        ]

    @property
    def _default_window(self) -> int:
        sample = self._sample
        wanted = max(round(_ROLLING_YEARS * sample.periods_per_year), 2 * len(sample.styles))
        return min(wanted, len(sample))

    def _solve(self, sample: Sample) -> WholeSample:
        return WholeSample(sample.centred() if self.settings["intercept"] else sample, self.settings["form"])

    def _headline(self) -> dict[str, Any]:
        return {"weights": self.weights.to_dict(), **self._measures()}

    def _measures(self) -> dict[str, Any]:
        names = ("observations", "r_squared", "selection_return", "tracking_error")
        return {name: getattr(self, name) for name in names}

    def _sections(self) -> tuple[str, list[Section]]:
        weights = Table(self.summary().reset_index(), "Weights with 90% intervals.", digits=3)
        sections = [
            Section("Weights", weights, self._rolling_picture()),
            Section("Returns", self._statistics_table()),
        ]
        return f"The style of {self.fund}", sections

    def _statistics_table(self) -> Table:
        table = self.statistics().iloc[:, :8].reset_index()
        return Table(table, "The returns, in percent a period, and each one's correlation with the fund.")

    def _rolling_picture(self) -> Picture | str:
        try:
            figure = self.plot_rolling_weights()
        except ZooError as error:
            return f"There are no rolling weights: {error}."
        window = count(self._default_window, "return")
        return Picture(
            figure, f"Weights on a moving window of {window}. They wander even if the style does not."
        )


def warn_of_poor_fits(data: StyleData, funds: Sequence[Sequence[StyleFit]]) -> None:
    """`funds` holds each fund's regimes."""
    explained = {}
    for regimes in funds:
        returns = np.concatenate([fit._given.returns for fit in regimes])
        errors = np.concatenate([fit._sample.returns - fit._sample.design @ fit._weights for fit in regimes])
        if np.ptp(returns) > 0 and (share := 1 - errors.var() / returns.var()) < wording.GOOD_FIT:
            explained[regimes[0].fund] = share
    if explained:
        data.warn(wording.poor_fit(explained))


def regime_tables(fits: Sequence[StyleFit]) -> dict[str, pd.DataFrame]:
    """`regimes` has a column a style, `regime_weights` a row a style, and `regime_fits` the rest."""
    spans = pd.DataFrame([(fit.fund, fit.start, fit.end) for fit in fits], columns=["fund", "start", "end"])
    weights = pd.concat([fit.summary() for fit in fits]).reset_index()
    styles = list(fits[0]._sample.styles)
    return {
        "regimes": spans.join(pd.DataFrame([fit._weights for fit in fits], columns=styles)),
        "regime_weights": spans.loc[spans.index.repeat(len(styles))].reset_index(drop=True).join(weights),
        "regime_fits": spans.join(pd.DataFrame([fit._measures() for fit in fits])),
    }


def regime_table(fits: Sequence[StyleFit]) -> Table:
    """One fund's regimes as the paper prints them: a column a regime, and standard errors in brackets."""
    cells = {
        f"Regime {number}": [
            calendar.iso(fit.start),
            calendar.iso(fit.end),
            *(
                f"{weight:z.2f} ({error:.2f})"
                for weight, error in zip(fit._weights, fit._errors, strict=True)
            ),
            f"{fit.observations:,}",
            f"{fit.r_squared:.3f}",
            f"{fit.selection_return:z.2f}",
            f"{fit.tracking_error:.2f}",
        ]
        for number, fit in enumerate(fits, 1)
    }
    measures = ["Returns", "R-squared", "Selection, % a year", "Tracking error, %"]
    rows = ["From", "To", *fits[0]._sample.styles, *measures]
    caption = "Each regime's weights, with standard errors that take the dates as given."
    return Table(pd.DataFrame({"": rows, **cells}), caption, most_rows=len(rows))


def _sampling_distribution(whole: WholeSample) -> np.ndarray:
    """Styles x points: the unbounded estimate's normal distribution (HC3), carried through the bounds."""
    errors = whole.residuals(whole.weights) / whole.retained
    variances, axes = np.linalg.eigh(whole.sandwich(errors)[0, 0])
    noise = (axes * np.sqrt(np.maximum(variances, 0)))[:, ::-1] @ _normal_points(len(axes))
    # The eigenvalue of the sum is zero only up to rounding, and its root would be far more than that.
    if whole.form != "weak":
        noise -= noise.mean(axis=0)
    return whole.bound(whole.unbounded[..., None] + noise)[0, 0]


def _interval(weights: np.ndarray, spread: np.ndarray, form: str) -> tuple[np.ndarray, np.ndarray]:
    """As wide each way as the further quantile: bounds bias the other weights, and the draws again."""
    reach = np.abs(np.quantile(spread, INTERVAL, axis=1) - weights).max(axis=0)
    least, most = (0, 1) if form == "strong" else (-np.inf, np.inf)
    return np.maximum(weights - reach, least), np.minimum(weights + reach, most)


@cache
def _normal_points(size: int) -> np.ndarray:
    """Evenly spread standard normals, so that intervals need no seed."""
    return ndtri(qmc.Sobol(size, scramble=False).random(_INTERVAL_POINTS).T + 0.5 / _INTERVAL_POINTS)
