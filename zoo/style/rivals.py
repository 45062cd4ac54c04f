"""Sharpe's regression as a forecast."""

import numpy as np
from scipy import stats

from zoo.style.holdings import Holdings
from zoo.style.samples import Sample

_DEGREES = np.array([3, 4, 5, 7, 10, 15, 30, 100])


def sharpe_forecast(past: Sample, later: Sample, cash: bool) -> tuple[np.ndarray, np.ndarray]:
    """The return of its mix on each `later` date, and the log density of the fund's.

    It has an intercept, and the model's controls and `cash`. Its errors are the likeliest Student-t with the
    residuals' variance, widened for what was estimated.
    """
    holdings = Holdings(past.centred(), "strong", cash)
    weights = holdings.all_weights[: len(past.styles) + len(past.controls)]
    before, mix = (np.column_stack([sample.design, sample.held]) @ weights for sample in (past, later))
    errors, estimated = past.returns - before, int(np.sum(np.abs(holdings.all_weights) > 1e-9))
    scales = errors.std() * np.sqrt(1 - 2 / _DEGREES)
    best = stats.t.logpdf(errors[:, None], _DEGREES, errors.mean(), scales).sum(axis=0).argmax()
    widening = np.sqrt((len(past) + estimated) / max(len(past) - estimated, 1))
    return mix, stats.t.logpdf(later.returns, _DEGREES[best], mix + errors.mean(), widening * scales[best])
