"""A fit in words: its findings, and the sections of its report."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from zoo.core.result import INTERVAL
from zoo.mixture.study import BASELINE, OTHER_START, SensitivityStudy
from zoo.report import Picture, Section, Table
from zoo.words import count, several

if TYPE_CHECKING:
    from zoo.mixture.results import FactorMixtureResult

_SAMPLERS = {
    "mode": "Estimates {at}, without intervals.",
    "normal": "Estimates {at}; intervals are from the normal approximation{around}.",
    "nuts": "Estimates and intervals are from NUTS.",
    "metropolis": "Estimates and intervals are from random-walk Metropolis.",
}
_NAMED_HOLDINGS = 4
_CASH_SHARPE = 3


def findings(result: "FactorMixtureResult") -> list[str]:
    spec, summary, allocation = result.spec, result.summary(), result._allocation
    modes = len(set(map(id, result._modes)))
    method = _SAMPLERS[result.settings["sampler"]].format(
        at=f"average {modes} posterior modes" if modes > 1 else "are at the posterior mode",
        around=" around each" * (modes > 1),
    )
    said = [
        *_holding(result),
        f"{count(len(summary), 'asset')} over {spec._dates:,} dates, as {count(spec.components, 'component')} "
        f"with {spec.degrees_of_freedom:g} degrees of freedom and {count(spec.factors, 'factor')}"
        f"{', a size chosen on dates left out' * (result._sizes is not None)}. {method}",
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
    if (intervals := result._tangency_intervals) is not None:
        clear = ((intervals["lower"] > 0) | (intervals["upper"] < 0)).sum()
        absent = 1 - intervals["exists"].iloc[0]
        said.append(
            f"The 90% interval excludes zero for {clear} of {len(intervals)} tangency weights."
            + f" The portfolio does not exist in {absent:.1%} of draws, which the intervals leave out."
            * bool(absent)
        )
    if study := result.sensitivity_study:
        said += _study_findings(study)
    return said + _cautions(result, summary)


def _holding(result: "FactorMixtureResult") -> list[str]:
    allocation = result._allocation
    if allocation.holdable is None:
        return ["No portfolio without leverage expects more than the risk-free rate: hold cash."]
    held = allocation.portfolios[allocation.holdable]
    weights = held.weights[held.weights.abs() >= 0.005].sort_values(ascending=False, key=abs)
    parts = [f"{weight:.0%} {asset}" for asset, weight in weights[:_NAMED_HOLDINGS].items()]
    if len(rest := weights[_NAMED_HOLDINGS:]):
        parts.append(f"{rest.sum():.0%} in {count(len(rest), 'other')}")
    limits = "Within the bounds" if allocation.holdable == "tangency" else "Long only and without leverage"
    interval, expected = "", result._posterior["mean"].to_numpy() @ held.weights.to_numpy()
    if result._has_draws:
        lower, upper = np.quantile(expected, INTERVAL)
        interval = f" (90% interval {lower:z.1f} to {upper:z.1f})"
    said = [
        f"{limits}, the best Sharpe ratio comes from {', '.join(parts) or 'many small positions'}.",
        f"That portfolio expects {held.mean:.1f}% a year over the risk-free rate{interval}, with a standard deviation "
        f"of {held.sd:.1f}% and a Sharpe ratio of {held.sharpe:.2f}. In the worst period of 20 it expects a return of "
        f"{-held.expected_shortfall():z.1%}.",
    ]
    past = result.spec.returns[weights.index].dropna() @ weights
    if result._has_draws and len(past) > 1:
        mean, error = 100 * result.spec.periods_per_year * np.array([past.mean(), past.sem()])
        # Less than the error that the longest history alone would leave.
        if expected.std() < 0.6 * error * (len(past) / result.spec._dates) ** 0.5:
            said.append(
                f"Caution: that interval rests on the prior of the means, which counts once for each asset. The data "
                f"alone give {mean:z.1f}% with a standard error of {error:.1f}; consider a wider prior `mean`."
            )
    return said


def _span(values: pd.Series) -> str:
    return f"{values.min():z.1f}% to {values.max():z.1f}%"


def _study_findings(study: SensitivityStudy) -> list[str]:
    sharpe = study.summary()["sharpe"].dropna()
    if BASELINE not in sharpe or len(sharpe) < 2:
        return study.problems()
    variants = sharpe.drop(BASELINE)
    text = (
        f"Judged under this model, the variants' portfolios have Sharpe ratios from {variants.min():.2f} "
        f"({variants.idxmin()}) to {variants.max():.2f} ({variants.idxmax()})."
    )
    if OTHER_START in sharpe:
        text += f" The same model from other starting values gives {sharpe[OTHER_START]:.2f}."
    return [text, *study.problems()]


def _cautions(result: "FactorMixtureResult", summary: pd.DataFrame) -> list[str]:
    """Signs that the model, or the approximation, does not suit the data."""
    spec, said = result.spec, []
    if len(cash := summary.index[summary["sample_mean"] > _CASH_SHARPE * summary["sample_sd"]]):
        said.append(
            f"Caution: the sample Sharpe ratio is above {_CASH_SHARPE} for {several(cash)}, as it is for cash. If "
            "the risk-free rate is still in these returns, every weight is wrong: give the rate, to subtract it."
        )
    ratio = (summary["sd"] / summary["sample_sd"])[summary["observations"] >= spec._dates / 2]
    if len(low := ratio[ratio < 0.8].sort_values()):
        said.append(
            f"Caution: the model's standard deviation is over 20% below the sample's for {several(low.index)}. "
            "It discounts their extreme returns, so it may understate risk; compare other degrees_of_freedom."
        )
    at_mode = result.settings["sampler"] in ("mode", "normal")
    thin = int((result._mode.weights * spec._dates <= spec.factors).sum())
    if thin and at_mode:
        said.append(
            f"Caution: {count(thin, 'component')} of {spec.components} had no more dates than there are "
            "factors, which is overfitting; fewer components may predict better."
        )
    if result.settings["sampler"] == "normal":
        draws = spec._layout.parameters(result._posterior)
        outside = pd.DataFrame([spec._problem.outside_priors(draw) for draw in draws], columns=summary.index)
        if len(crossed := summary.index[outside.mean() > 0.05]):
            said.append(
                f"Caution: the normal approximation ignores the bounds of a prior, and the intervals of "
                f"{several(crossed)} cross them; fit with sampler nuts."
            )
    return said


def sections(result: "FactorMixtureResult") -> list[Section]:
    found = [_portfolios(result), _moments(result), _tails(result), _sensitivity(result.sensitivity_study)]
    if result._allocation.holdable:
        caption = (
            "The portfolio with the highest Sharpe ratio, with no short sale unless the bounds demand one."
        )
        lines = (
            " Lines hold 90% of the weights that would be best if each draw were the truth."
            * result._has_draws
        )
        found.insert(0, Section("What to hold", Picture(result.plot_holding(), caption + lines)))
    if result._sizes is not None:
        caption = "The log score a date left out. A step up in size had to gain two standard errors."
        found.append(Section("The model's size", Table(result._sizes, caption, digits=3)))
    return found


def _portfolios(result: "FactorMixtureResult") -> Section:
    allocation = result._allocation
    bounded = " The weights are within the bounds given." * (allocation.bounds is not None)
    blocks: list[str | Picture | Table] = [
        Picture(
            result.plot_frontier(),
            "The assets and the efficient frontiers, in excess of the risk-free rate." + bounded,
        )
    ]
    if not allocation.portfolios:
        return Section("Portfolios", *blocks, *allocation.absent.values())
    risks = allocation.risks().assign(portfolio=lambda table: table["portfolio"].str.replace("_", " "))
    risks[["value_at_risk", "expected_shortfall"]] *= 100
    scenarios = result._scenarios
    blocks.append(
        Table(
            risks,
            "Mean and sd are percent a year; a number in a name is a target return. Gross is long plus short "
            "positions. Value at risk and expected shortfall are one period's loss in percent, at 95%, over "
            f"{len(scenarios.returns):,} scenarios. Keeping every return within -100% and +200% cut off "
            + (
                f"{scenarios.mass_cut_off:.3%} of the distribution." if scenarios.mass_cut_off else "no draw."
            ),
        )
    )
    if "tangency" in allocation.portfolios:
        lines = " Lines are 90% intervals." * (result._tangency_intervals is not None)
        blocks.append(Picture(result.plot_weights(), "The tangency portfolio." + lines))
    blocks.append(Table(allocation.weights().reset_index(), "Weights, as fractions of capital.", digits=3))
    if allocation.classes:
        classes = allocation.by_class()
        table = classes.pivot_table("net", "class", "portfolio", sort=False)
        if "tangency" in table:
            sides = classes[classes["portfolio"] == "tangency"].set_index("class")[["long", "short"]]
            table = sides.add_prefix("tangency_").join(table)
        blocks += [
            Table(
                table.reset_index(), "Net weights by asset class, after the tangency portfolio's two sides."
            ),
            Table(
                allocation.tilts(),
                "Tilts: weights rescaled to sum to one in each class that is held net long.",
            ),
        ]
    return Section("Portfolios", *blocks)


def _moments(result: "FactorMixtureResult") -> Section:
    lines = " Lines are 90% intervals." * result._has_draws
    return Section(
        "Means and risks",
        Picture(result.plot_priors(), "The priors on each asset's moments. Ticks mark the estimates."),
        Picture(
            result.plot_shrinkage(),
            "How far the factors and the priors move each asset from its sample." + lines,
        ),
        Table(result.summary().reset_index(), "Excess returns, in percent a year.", digits=2),
    )


def _tails(result: "FactorMixtureResult") -> Section:
    blocks = [
        Picture(
            result.plot_predictive_check(), "Each asset's percentiles. On the line, model and sample agree."
        )
    ]
    if result.spec.components > 1:
        blocks.append(Picture(result.plot_components(), "The probability of each component on each date."))
    return Section("Tails and components", *blocks)


def _sensitivity(study: SensitivityStudy | None) -> Section:
    if study is None:
        return Section(
            "Sensitivity", "Not studied. Call result.study_sensitivity() before writing the report."
        )
    table = study.summary().reset_index()
    table["rarest_return"] = table["rarest_return"].map("{:.0e}".format)
    return Section(
        "Sensitivity",
        "Each variant changes one choice and searches again. Tau is the prior standard deviation of a mean "
        "(by default 4% a year), and eta the rate of the prior on a monthly standard deviation (by default 25).",
        *study.problems(),
        Picture(study.plot_means(), "Each asset's mean across models."),
        Picture(study.plot_sds(), "Each asset's standard deviation across models."),
        Picture(study.plot_weights(), "Tangency weights across models."),
        Picture(study.plot_portfolios(), "Each model's tangency portfolio, if the baseline is true."),
        Table(
            table,
            "Mean, sd and Sharpe ratio are under the baseline; own Sharpe is what the variant promises. Rarest "
            "return is the probability that the variant gives to a return beyond the most extreme one seen.",
            digits={"log_likelihood": 1},
        ),
    )
