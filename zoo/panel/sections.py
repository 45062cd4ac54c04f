"""The body of the panel's report."""

from typing import TYPE_CHECKING

import pandas as pd

from zoo.panel import plots
from zoo.panel.luck import RATE
from zoo.report import Picture, Section, Table

if TYPE_CHECKING:
    from zoo.panel.results import PanelResult

_HEADERS = {
    "fund": "Fund",
    "alpha": "Alpha now",
    "alpha_lower": "5%",
    "alpha_upper": "95%",
    "alpha_relative": "Less peers",
    "rank": "Rank",
    "probability_positive": "P(>0) now",
    "probability_positive_ahead": "In a year",
    "q_value": "q-value",
    "alpha_average": "Average alpha",
    "regimes": "Regimes",
    "end": "Last return",
}
_SHOWN = 15


def sections(result: "PanelResult") -> list[Section]:
    table = result.summary()
    found = [_funds(result, table), _through_time(result, table), _population(result), _fit(result)]
    if result._placebo:
        caption = (
            "Counts of funds, and regimes a fund, with the share of placebos that reached the real fit's."
        )
        found.insert(
            1,
            Section(
                "Placebo",
                *result._placebo.findings(),
                Table(result._placebo.summary().reset_index(), caption),
            ),
        )
    return found


def _ranking(rows: pd.DataFrame, caption: str, *, alone: bool = False) -> Table:
    rows = rows.reset_index()
    rows["rank"] = rows["rank_lower"].astype(str) + " to " + rows["rank_upper"].astype(str)
    hidden = ["alpha_relative", "rank", "q_value"] if alone else ["end"] * bool(rows["alive"].all())
    shown = rows[[name for name in _HEADERS if name not in hidden]].rename(columns=_HEADERS)
    return Table(shown, caption, digits={"Regimes": 1})


def _funds(result: "PanelResult", table: pd.DataFrame) -> Section:
    units = "Percent a year, at each fund's last return."
    if len(result._data.funds) == 1:
        return Section("The fund", _ranking(table, units, alone=True))
    living, dead = table[table["alive"]], table[~table["alive"]]
    blocks: list[str | Picture | Table] = [
        f"Each alpha is shrunk towards what the whole panel shows. A fund is skilled if its alpha is above "
        f"{result.spec.options['hurdle']:g}% a year. Its q-value is the expected share of false calls in the shortest "
        f"list that has it, so those up to {RATE:g} are the shortlist. Ranks are 90% intervals among all "
        f"{len(result._data.funds):,} funds. {units} alphas.csv has every fund."
    ]
    if len(listed := living[living["q_value"] <= RATE].sort_values("q_value", kind="stable")):
        blocks.append(_ranking(listed, "The shortlist of living funds."))
    if len(living) > 2 * _SHOWN + 10:
        blocks.append(_ranking(living.head(_SHOWN), "The living funds with the highest alphas."))
        blocks.append(_ranking(living.tail(_SHOWN)[::-1], "Those with the lowest."))
    else:
        blocks.append(_ranking(living, "The living funds, from the highest alpha to the lowest."))
    if len(living) > 1:
        caption = (
            "Each living fund's alpha less their average, with its 90% interval. Shared luck cancels here."
        )
        blocks.append(Picture(plots.relative_alphas(living), caption))
    caption = "The shares of skilled and unskilled funds, and their average alpha, with 90% intervals."
    blocks.append(Table(result.skill_shares().reset_index(), caption))
    if len(dead):
        blocks.append(
            _ranking(dead.head(_SHOWN), "Funds whose returns end earlier, with the highest alphas then.")
        )
    return Section("The funds", *blocks)


def _through_time(result: "PanelResult", table: pd.DataFrame) -> Section:
    average = table["alpha_average"]
    reasons = {fund: "with its events" for fund in list(result.spec.options["events"])[:6]}
    for fund, reason in [
        (table[table["alive"]].index[0], "the highest alpha now"),
        (average.idxmax(), "the highest alpha over its life"),
        (table["regimes"].idxmax(), "the most regimes"),
        (average.idxmin(), "the lowest alpha over its life"),
    ]:
        reasons.setdefault(fund, reason)
    lead = next(iter(reasons))
    paths = [
        Picture(
            result.plot_paths(fund),
            f"Alpha, over the chance of a break at each date{f': {reason}' * (len(table) > 1)}.",
        )
        for fund, reason in reasons.items()
    ]
    paths += [
        Picture(result.plot_path_densities(lead), "The whole posterior density of alpha at each date."),
        Picture(result.plot_paths(lead, "volatility"), "Its residual volatility."),
    ]
    if result._data.factors:
        paths.append(Picture(result.plot_paths(lead, result._data.regime_parameters[1]), "Its first beta."))
    if result.spec._parts.common_volatility:
        paths.append(
            Picture(plots.date_volatility(result), "How turbulent each date was for all funds' own errors.")
        )
    return Section("Through time", *paths)


def _population(result: "PanelResult") -> Section:
    population: list[str | Picture | Table] = [
        Picture(result.plot_population("alpha"), "The predictive density of a new regime's alpha."),
        Picture(result.plot_population(*result._mixtures[1:]), "The same for the other parameters."),
    ]
    if result._processes:
        caption = (
            "A Bayes factor above 1 favours a single cluster, and cannot exceed its ceiling. "
            "Where no draw had one cluster, it is an upper bound."
        )
        names = {
            "probability_one_cluster": "P(one)",
            "bayes_factor_parametric": "Bayes factor",
            "is_bound": "bound",
        }
        population.append(
            Table(
                result.clusters().reset_index().rename(columns=names),
                caption,
                digits={"Bayes factor": 3, "mcse": 3},
            )
        )
    if plots.sampled_concentrations(result):
        caption = "u is the chance that two regimes are in different clusters. The dashed line is its prior."
        population.append(Picture(result.plot_concentrations(), caption))
    return Section("The population", *population)


def _fit(result: "PanelResult") -> Section:
    checks = [
        Picture(
            result.plot_predictive_check(), "Quantiles of all returns. Lines on the diagonal mean a good fit."
        )
    ]
    if result.spec.options["breaks"]:
        checks.insert(0, Picture(result.plot_regime_counts(), "How many regimes there are."))
    return Section("The fit", *checks)
