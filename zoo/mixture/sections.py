"""The sections of the reports, each from tables and figures."""

from collections.abc import Callable

import pandas as pd
from matplotlib.figure import Figure

from zoo.mixture.allocation import Allocation
from zoo.report import Picture, Section, Table

NOT_STUDIED = Section(
    "Sensitivity", "Not studied. Call result.study_sensitivity() before writing the report."
)


def holding(figure: Figure, intervals: bool) -> Section:
    caption = "The portfolio with the highest Sharpe ratio, with no short sale unless the bounds demand one."
    lines = " Lines hold 90% of the weights that would be best if each draw were the truth." * intervals
    return Section("What to hold", Picture(figure, caption + lines))


def scales(figure: Figure, dynamics: pd.DataFrame) -> Section:
    caption = "Volatility over its long-run level. The market is the returns' first principal component."
    table = Table(
        dynamics.reset_index().replace({"_": " "}, regex=True), "How the log scales move.", digits=2
    )
    return Section("Risk through time", Picture(figure, caption), table)


def sizes(table: pd.DataFrame) -> Section:
    caption = "The log score a date left out. A step up in size had to gain two standard errors."
    return Section("The model's size", Table(table, caption, digits=3))


def portfolios(
    allocation: Allocation,
    frontier: Figure,
    plot_weights: Callable[[], Figure],
    scenarios: int,
    cut_off: float,
) -> Section:
    caption = "The assets and the efficient frontiers, in excess of the risk-free rate."
    bounded = " The weights are within the bounds given." * (allocation.bounds is not None)
    blocks: list[str | Picture | Table] = [Picture(frontier, caption + bounded)]
    if not allocation.portfolios:
        return Section("Portfolios", *blocks, *allocation.absent.values())
    risks = allocation.risks().assign(portfolio=lambda table: table["portfolio"].str.replace("_", " "))
    risks[["value_at_risk", "expected_shortfall"]] *= 100
    lost = f"{cut_off:.3%} of the distribution" if cut_off else "no draw"
    caption = (
        "Mean and sd are percent a year; a number in a name is a target return. Gross is long plus short "
        "positions. Value at risk and expected shortfall are one period's loss in percent, at 95%, over "
        f"{scenarios:,} scenarios. Keeping every return within -100% and +200% cut off {lost}."
    )
    blocks.append(Table(risks, caption))
    if "tangency" in allocation.portfolios:
        lines = " Lines are 90% intervals." * (allocation.tangency_intervals is not None)
        blocks.append(Picture(plot_weights(), "The tangency portfolio." + lines))
    blocks.append(Table(allocation.weights().reset_index(), "Weights, as fractions of capital.", digits=3))
    if allocation.classes:
        classes = allocation.by_class()
        table = classes.pivot_table("net", "class", "portfolio", sort=False)
        if "tangency" in table:
            sides = classes[classes["portfolio"] == "tangency"].set_index("class")[["long", "short"]]
            table = sides.add_prefix("tangency_").join(table)
        net = "Net weights by asset class, after the tangency portfolio's two sides."
        tilts = "Tilts: weights rescaled to sum to one in each class that is held net long."
        blocks += [Table(table.reset_index(), net), Table(allocation.tilts(), tilts)]
    return Section("Portfolios", *blocks)


def moments(summary: pd.DataFrame, priors: Figure, shrinkage: Figure) -> Section:
    lines = " Lines are 90% intervals." * ("mean_lower" in summary)
    return Section(
        "Means and risks",
        Picture(priors, "The priors on each asset's moments. Ticks mark the estimates."),
        Picture(shrinkage, "How far the factors and the priors move each asset from its sample." + lines),
        Table(summary.reset_index(), "Excess returns, in percent a year.", digits=2),
    )


def tails(percentiles: Figure, components: Figure | None) -> Section:
    blocks = [Picture(percentiles, "Each asset's percentiles. On the line, model and sample agree.")]
    if components:
        blocks.append(Picture(components, "The probability of each component on each date."))
    return Section("Tails and components", *blocks)


def sensitivity(
    summary: pd.DataFrame, problems: list[str], means: Figure, sds: Figure, weights: Figure, judged: Figure
) -> Section:
    table = summary.reset_index()
    table["rarest_return"] = table["rarest_return"].map("{:.0e}".format)
    return Section(
        "Sensitivity",
        "Each variant changes one choice and searches again. Tau is the prior standard deviation of a mean "
        "(by default 4% a year), and eta the rate of the prior on a monthly standard deviation (by default 25).",
        *problems,
        Picture(means, "Each asset's mean across models."),
        Picture(sds, "Each asset's standard deviation across models."),
        Picture(weights, "Tangency weights across models."),
        Picture(judged, "Each model's tangency portfolio, if the baseline is true."),
        Table(
            table,
            "Mean, sd and Sharpe ratio are under the baseline; own Sharpe is what the variant promises. Rarest "
            "return is the probability that the variant gives to a return beyond the most extreme one seen.",
            digits={"log_likelihood": 1},
        ),
    )
