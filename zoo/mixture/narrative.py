"""The findings."""

import numpy as np
import pandas as pd

from zoo.annual import mean_scale
from zoo.core.result import INTERVAL
from zoo.mixture.allocation import Allocation
from zoo.mixture.estimate import Estimate
from zoo.mixture.inputs import Inputs
from zoo.mixture.variants import BASELINE, OTHER_START
from zoo.words import count, several

_VIEWS = (
    "The modes cannot see the edits, and only started the chains. Every table comes from the draws, and the "
    "log-likelihood at the mode is left out."
)
_SAMPLERS = {
    "mode": "Estimates {at}, without intervals.",
    "normal": "Estimates {at}; intervals are from the normal approximation{around}.",
    "nuts": "Estimates and intervals are from NUTS.",
    "metropolis": "Estimates and intervals are from random-walk Metropolis.",
}
_NAMED_HOLDINGS = 4
_CASH_SHARPE = 3
_USUAL_SCALES = 0.6, 1.67


def findings(inputs: Inputs, estimate: Estimate, allocation: Allocation, summary: pd.DataFrame) -> list[str]:
    problem, modes = estimate.layout.problem, len(set(map(id, estimate.modes)))
    method = _SAMPLERS[estimate.sampler].format(
        at=f"average {modes} posterior modes" if modes > 1 else "are at the posterior mode",
        around=" around each" * (modes > 1),
    )
    said = [
        *_holding(inputs, estimate, allocation),
        f"{count(len(summary), 'asset')} over {inputs.dates:,} dates, as {count(problem.components, 'component')} "
        f"with {problem.nu:g} degrees of freedom and {count(problem.factors, 'factor')}"
        f"{', a size chosen on dates left out' * (estimate.sizes is not None)}. {method}",
        f"Mean excess returns run from {_span(summary['mean'])} a year (in the sample, "
        f"{_span(summary['sample_mean'])}), and standard deviations from {_span(summary['sd'])}.",
    ]
    held = allocation.portfolios.get("tangency")
    if held and allocation.holdable != "tangency" and (held.weights < 0).any():
        said.append(
            f"With short sales, the tangency portfolio has a Sharpe ratio of {held.sharpe:.2f} in sample, from "
            f"positions that total {held.weights.abs().sum():.1f} times capital. It ignores costs and margin, and "
            "leverage multiplies errors in the means: bound the weights before holding it."
        )
    said += allocation.absent.values()
    if (intervals := allocation.tangency_intervals) is not None:
        clear = ((intervals["lower"] > 0) | (intervals["upper"] < 0)).sum()
        absent = 1 - intervals["exists"].iloc[0]
        said.append(
            f"The 90% interval excludes zero for {clear} of {len(intervals)} tangency weights."
            + f" The portfolio does not exist in {absent:.1%} of draws, which the intervals leave out."
            * bool(absent)
        )
    return said + [_VIEWS] * bool(estimate.views) + _cautions(inputs, estimate, summary)


def of_scales(estimate: Estimate, dynamics: pd.DataFrame) -> list[str]:
    rest, market = np.sqrt(estimate.outlook.scales().mean(axis=0))
    half_life = np.log(0.5) / np.log(dynamics["estimate"]["persistence"])
    said = [
        f"Portfolios and their risks are for next period, when the market's volatility is {market:.2f} times its "
        f"long-run level, and that of the rest {rest:.2f} times. Half of such a gap closes in {half_life:.1f} periods."
    ]
    if not all(_USUAL_SCALES[0] < usual < _USUAL_SCALES[1] for usual in estimate.scales.mean(axis=0)):
        said.append(
            "Caution: the long-run level is far from the average over these dates, so do not rely on `sd` or on "
            "distant forecasts. Lower noise_floor, or widen the prior `sd`."
        )
    return said


def _holding(inputs: Inputs, estimate: Estimate, allocation: Allocation) -> list[str]:
    if allocation.holdable is None:
        return ["No portfolio without leverage expects more than the risk-free rate: hold cash."]
    held = allocation.portfolios[allocation.holdable]
    weights = held.weights[held.weights.abs() >= 0.005].sort_values(ascending=False, key=abs)
    parts = [f"{weight:.0%} {asset}" for asset, weight in weights[:_NAMED_HOLDINGS].items()]
    if len(rest := weights[_NAMED_HOLDINGS:]):
        parts.append(f"{rest.sum():.0%} in {count(len(rest), 'other')}")
    limits = "Within the bounds" if allocation.holdable == "tangency" else "Long only and without leverage"
    interval, expected = "", estimate.groups["posterior"]["mean"].to_numpy() @ held.weights.to_numpy()
    if estimate.has_draws:
        lower, upper = np.quantile(expected, INTERVAL)
        interval = f" (90% interval {lower:z.1f} to {upper:z.1f})"
    said = [
        f"{limits}, the best Sharpe ratio comes from {', '.join(parts) or 'many small positions'}.",
        f"That portfolio expects {held.mean:.1f}% a year over the risk-free rate{interval}, with a standard deviation "
        f"of {held.sd:.1f}% and a Sharpe ratio of {held.sharpe:.2f}. In the worst period of 20 it expects a return of "
        f"{-held.expected_shortfall():z.1%}.",
    ]
    past = inputs.returns[weights.index].dropna() @ weights
    if estimate.has_draws and len(past) > 1:
        mean, error = mean_scale(inputs.periods_per_year) * np.array([past.mean(), past.sem()])
        # Less than the error that the longest history alone would leave.
        if expected.std() < 0.6 * error * (len(past) / inputs.dates) ** 0.5:
            said.append(
                f"Caution: that interval rests on the prior of the means, which counts once for each asset. The data "
                f"alone give {mean:z.1f}% with a standard error of {error:.1f}; consider a wider prior `mean`."
            )
    return said


def _span(values: pd.Series) -> str:
    return f"{values.min():z.1f}% to {values.max():z.1f}%"


def variants(summary: pd.DataFrame) -> list[str]:
    sharpe = summary["sharpe"].dropna()
    if BASELINE not in sharpe or len(sharpe) < 2:
        return []
    others = sharpe.drop(BASELINE)
    text = (
        f"Judged under this model, the variants' portfolios have Sharpe ratios from {others.min():.2f} "
        f"({others.idxmin()}) to {others.max():.2f} ({others.idxmax()})."
    )
    if OTHER_START in sharpe:
        text += f" The same model from other starting values gives {sharpe[OTHER_START]:.2f}."
    return [text]


def _cautions(inputs: Inputs, estimate: Estimate, summary: pd.DataFrame) -> list[str]:
    """Signs that the model, or the approximation, does not suit the data."""
    problem, said = estimate.layout.problem, []
    if len(cash := summary.index[summary["sample_mean"] > _CASH_SHARPE * summary["sample_sd"]]):
        said.append(
            f"Caution: the sample Sharpe ratio is above {_CASH_SHARPE} for {several(cash)}, as it is for cash. If "
            "the risk-free rate is still in these returns, every weight is wrong: give the rate, to subtract it."
        )
    ratio = (summary["sd"] / summary["sample_sd"])[summary["observations"] >= inputs.dates / 2]
    if len(low := ratio[ratio < 0.8].sort_values()):
        said.append(
            f"Caution: the model's standard deviation is over 20% below the sample's for {several(low.index)}. "
            "It discounts their extreme returns, so it may understate risk; compare other degrees_of_freedom."
        )
    thin = int((estimate.mode.weights * inputs.dates <= problem.factors).sum())
    if thin and not estimate.chained:
        said.append(
            f"Caution: {count(thin, 'component')} of {problem.components} had no more dates than there are "
            "factors, which is overfitting; fewer components may predict better."
        )
    if estimate.sampler == "normal":
        outside = pd.DataFrame(map(problem.outside_priors, estimate.draws()), columns=summary.index)
        if len(crossed := summary.index[outside.mean() > 0.05]):
            said.append(
                f"Caution: the normal approximation ignores the bounds of a prior, and the intervals of "
                f"{several(crossed)} cross them; fit with sampler nuts."
            )
    return said
