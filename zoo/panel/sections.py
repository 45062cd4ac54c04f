"""The body of the panel's report."""

from functools import partial

import pandas as pd
import xarray as xr

from zoo.panel import plots
from zoo.panel.luck import RATE, shortlist
from zoo.panel.posterior import Posterior
from zoo.report import Picture, Section, Table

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
_CLUSTER_HEADERS = {
    "probability_one_cluster": "P(one)",
    "bayes_factor_parametric": "Bayes factor",
    "is_bound": "bound",
}
_SHOWN = 15


def sections(fit: Posterior, table: pd.DataFrame, shares: pd.DataFrame, thinned: xr.Dataset) -> list[Section]:
    """`table` is the summary, and `thinned` the draws to replicate the data from."""
    return [_funds(fit, table, shares), _through_time(fit, table), _population(fit), _fit(fit, thinned)]


def _ranking(rows: pd.DataFrame, caption: str, *, alone: bool = False) -> Table:
    rows = rows.reset_index()
    rows["rank"] = rows["rank_lower"].astype(str) + " to " + rows["rank_upper"].astype(str)
    hidden = ["alpha_relative", "rank", "q_value"] if alone else ["end"] * bool(rows["alive"].all())
    shown = rows[[name for name in _HEADERS if name not in hidden]].rename(columns=_HEADERS)
    return Table(shown, caption, digits={"Regimes": 1})


def _funds(fit: Posterior, table: pd.DataFrame, shares: pd.DataFrame) -> Section:
    units = "Percent a year, at each fund's last return."
    if len(fit.data.funds) == 1:
        return Section("The fund", _ranking(table, units, alone=True))
    living, dead = table[table["alive"]], table[~table["alive"]]
    blocks: list[str | Picture | Table] = [
        f"Each alpha is shrunk towards what the whole panel shows. A fund is skilled if its alpha is above "
        f"{fit.options['hurdle']:g}% a year. Its q-value is the expected share of false calls in the shortest "
        f"list that has it, so those up to {RATE:g} are the shortlist. Ranks are 90% intervals among all "
        f"{len(fit.data.funds):,} funds. {units} alphas.csv has every fund."
    ]
    if len(listed := shortlist(living)):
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
        blocks.append(Picture(partial(plots.relative_alphas, living), caption))
    caption = "The shares of skilled and unskilled funds, and their average alpha, with 90% intervals."
    blocks.append(Table(shares.reset_index(), caption))
    if len(dead):
        blocks.append(
            _ranking(dead.head(_SHOWN), "Funds whose returns end earlier, with the highest alphas then.")
        )
    return Section("The funds", *blocks)


def _through_time(fit: Posterior, table: pd.DataFrame) -> Section:
    average = table["alpha_average"]
    reasons = {fund: "with its events" for fund in list(fit.options["events"])[:6]}
    for fund, reason in [
        (table[table["alive"]].index[0], "the highest alpha now"),
        (average.idxmax(), "the highest alpha over its life"),
        (table["regimes"].idxmax(), "the most regimes"),
        (average.idxmin(), "the lowest alpha over its life"),
    ]:
        reasons.setdefault(fund, reason)
    lead = next(iter(reasons))
    paths = []
    for fund, reason in reasons.items():
        caption = f"Alpha, over the chance of a break at each date{f': {reason}' * (len(table) > 1)}."
        paths.append(Picture(partial(plots.path, [fit], fund, "alpha"), caption))
    paths += [
        Picture(
            partial(plots.path_densities, fit, lead, "alpha"),
            "The whole posterior density of alpha at each date.",
        ),
        Picture(partial(plots.path, [fit], lead, "volatility"), "Its residual volatility."),
    ]
    if fit.data.factors:
        paths.append(
            Picture(partial(plots.path, [fit], lead, fit.data.regime_parameters[1]), "Its first beta.")
        )
    if fit.parts.common_volatility:
        paths.append(
            Picture(
                partial(plots.date_volatility, fit), "How turbulent each date was for all funds' own errors."
            )
        )
    return Section("Through time", *paths)


def _population(fit: Posterior) -> Section:
    population: list[str | Picture | Table] = [
        Picture(
            partial(plots.populations, [fit], ["alpha"]), "The predictive density of a new regime's alpha."
        ),
        Picture(partial(plots.populations, [fit], fit.mixtures[1:]), "The same for the other parameters."),
    ]
    if fit.concentrations:
        caption = (
            "A Bayes factor above 1 favours a single cluster, and cannot exceed its ceiling. "
            "Where no draw had one cluster, it is an upper bound."
        )
        table = fit.cluster_table.reset_index().rename(columns=_CLUSTER_HEADERS)
        population.append(Table(table, caption, digits={"Bayes factor": 3, "mcse": 3}))
    if fit.sampled_concentrations:
        caption = "u is the chance that two regimes are in different clusters. A dashed line is its prior."
        population.append(Picture(partial(plots.concentrations, fit), caption))
    return Section("The population", *population)


def _fit(fit: Posterior, thinned: xr.Dataset) -> Section:
    caption = "Quantiles of all returns. Lines on the diagonal mean a good fit."
    checks = [Picture(partial(plots.predictive_check, fit, thinned), caption)]
    if fit.options["breaks"]:
        checks.insert(0, Picture(partial(plots.regime_counts, [fit]), "How many regimes there are."))
    return Section("The fit", *checks)
