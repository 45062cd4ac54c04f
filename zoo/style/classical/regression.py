"""The numbers of Sharpe's regression on one stretch of one fund."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
from scipy.special import ndtri
from scipy.stats import qmc

from zoo.annual import mean_scale, sd_scale
from zoo.core.result import INTERVAL
from zoo.core.sampling import whole_number
from zoo.errors import ZooError
from zoo.style.holdings import Holdings
from zoo.style.least_squares import WholeSample
from zoo.style.samples import Sample

_INTERVAL_POINTS = 4096
_ROLLING_YEARS = 3


class Regression:
    """`given` is the fund as it came, and `sample` what its `controls` leave to the styles."""

    def __init__(self, sample: Sample, form: str, intercept: bool) -> None:
        self.given, self.form, self.intercept, self.controls = sample, form, intercept, pd.Series(dtype=float)
        if sample.controls:
            holdings = Holdings(sample.centred() if intercept else sample, form, cash=False)
            self.controls = holdings.weights
            rest = sample.returns - sample.held @ self.controls.to_numpy()
            sample = replace(sample, returns=rest, design=holdings.rest.total * sample.design)
        self.sample, whole = sample, self._solve(sample)
        self.weights, spread = whole.weights[0, 0], _sampling_distribution(whole)
        self.errors, self._bounds = spread.std(axis=1), _interval(self.weights, spread, form)
        self.residuals = left = sample.returns - sample.design @ self.weights
        returns, year = self.given.returns, sample.periods_per_year
        self.measures = {
            "observations": len(sample),
            "r_squared": float(1 - left.var() / returns.var()) if np.ptp(returns) > 0 else np.nan,
            "selection_return": float(mean_scale(year) * left.mean()),
            "tracking_error": float(sd_scale(year) * left.std(ddof=1)),
        }
        self.default_window = min(max(round(_ROLLING_YEARS * year), 2 * len(sample.styles)), len(sample))

    def summary(self) -> pd.DataFrame:
        lower, upper = self._bounds
        columns = {"weight": self.weights, "standard_error": self.errors, "lower": lower, "upper": upper}
        return pd.DataFrame(columns, index=pd.Index(self.sample.styles, name="style"))

    def rolling(self, window: int) -> pd.DataFrame:
        sample = self.sample
        if whole_number("window", window, len(sample.styles) + 1) > len(sample):
            raise ZooError(f"a window of {window} is longer than the {len(sample)} returns; shorten it")
        windows = (sample.between(stop - window, stop) for stop in range(window, len(sample) + 1))
        weights = [self._solve(part).weights[0, 0] for part in windows]
        return pd.DataFrame(weights, index=sample.dates[window - 1 :], columns=list(sample.styles))

    def _solve(self, sample: Sample) -> WholeSample:
        return WholeSample(sample.centred() if self.intercept else sample, self.form)


def regime_tables(fits: Sequence[Regression]) -> dict[str, pd.DataFrame]:
    """`regimes` has a column a style, `regime_weights` a row a style, and `regime_fits` the rest."""
    spans = pd.DataFrame([fit.sample.extent for fit in fits])
    weights = pd.concat([fit.summary() for fit in fits]).reset_index()
    styles = list(fits[0].sample.styles)
    return {
        "regimes": spans.join(pd.DataFrame([fit.weights for fit in fits], columns=styles)),
        "regime_weights": spans.loc[spans.index.repeat(len(styles))].reset_index(drop=True).join(weights),
        "regime_fits": spans.join(pd.DataFrame([fit.measures for fit in fits])),
    }


def describe(sample: Sample) -> pd.DataFrame:
    """The paper's table 1, a row for the fund and each style: percent a period, then the shape and the correlations."""
    values, names = 100 * np.column_stack([sample.returns, sample.design]), [sample.fund, *sample.styles]
    gaps = values - values.mean(axis=0)
    standard = gaps / np.where(np.ptp(values, axis=0) > 0, gaps.std(axis=0), np.nan)
    columns = {
        "mean": values.mean(axis=0),
        "median": np.median(values, axis=0),
        "maximum": values.max(axis=0),
        "minimum": values.min(axis=0),
        "sd": values.std(axis=0, ddof=1),
        "skewness": (standard**3).mean(axis=0),
        "excess_kurtosis": (standard**4).mean(axis=0) - 3,
    }
    labels = ["correlation", *(f"correlation_{style}" for style in sample.styles)]
    correlations = dict(zip(labels, standard.T @ standard / len(values), strict=True))
    return pd.DataFrame(columns | correlations, pd.Index(names, name="series"))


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
