"""The body of the panel's report."""

from functools import partial

import pandas as pd
import xarray as xr

from zoo.panel import plots
from zoo.panel.luck import RATE, shortlist
from zoo.panel.posterior import Posterior
from zoo.report import Picture, Section, Table
from zoo.report.dossiers import Directory, Spotlight
from zoo.report.page import Block

_HEADERS = {
    "fund": "Fund",
    "alpha": "Alpha now",
    "alpha_lower": "5%",
    "alpha_upper": "95%",
    "alpha_relative": "Less peers",
    "probability_positive": "P(>0) now",
    "probability_positive_ahead": "In a year",
    "q_value": "q-value",
    "alpha_average": "Average alpha",
    "regimes": "Regimes",
}
_CLUSTER_HEADERS = {
    "probability_one_cluster": "P(one)",
    "bayes_factor_parametric": "Bayes factor",
    "is_bound": "bound",
}


def sections(fit: Posterior, table: pd.DataFrame, shares: pd.DataFrame, thinned: xr.Dataset) -> list[Section]:
    """`table` is the summary, and `thinned` the draws to replicate the data from."""
    if len(fit.data.funds) == 1:
        charts = ["alpha", *["breaks"] * fit.options["breaks"], "growth", "drawdown"]
        own = [Section("The fund", Directory(), Spotlight(fit.data.funds[0], charts, "Its whole page:"))]
    else:
        own = [_funds(fit, table), _through_time(fit, table), _together(table, shares)]
    return [*own, _population(fit), _fit(fit, thinned)]


def _funds(fit: Posterior, table: pd.DataFrame) -> Section:
    blocks: list[Block] = [
        f"Each alpha is shrunk towards what the whole panel shows. A fund is skilled if its alpha is above "
        f"{fit.options['hurdle']:g}% a year. Its q-value is the expected share of false calls in the shortest "
        f"list that has it, so those up to {RATE:g} are the shortlist. The living and the dead have one each.",
        Directory(),
    ]
    if len(listed := shortlist(table[table["alive"]]).reset_index()):
        shown = listed[list(_HEADERS)].rename(columns=_HEADERS)
        blocks.append(Table(shown, "The shortlist of living funds, the surest first.", digits={"Regimes": 1}))
    return Section("Every fund", *blocks)


def _through_time(fit: Posterior, table: pd.DataFrame) -> Section:
    average = table["alpha_average"]
    notable = [
        Spotlight(table[table["alive"]].index[0], ["alpha"], "The highest alpha now:"),
        Spotlight(average.idxmax(), (), "The highest over its life:"),
        Spotlight(average.idxmin(), (), "The lowest over its life:"),
        *[Spotlight(table["regimes"].idxmax(), (), "The most regimes:")] * fit.options["breaks"],
        *(Spotlight(fund, ["alpha"], "With its events:") for fund in list(fit.options["events"])[:6]),
    ]
    return Section("Funds to look at", *notable)


def _together(table: pd.DataFrame, shares: pd.DataFrame) -> Section:
    caption = "The shares of skilled and unskilled funds, and their average alpha, with 90% intervals."
    blocks: list[Block] = [Table(shares.reset_index(), caption)]
    if len(living := table[table["alive"]]) > 1:
        caption = (
            "Each living fund's alpha less their average, with its 90% interval. Shared luck cancels here."
        )
        blocks.append(Picture(partial(plots.relative_alphas, living), caption))
    return Section("Taken together", *blocks)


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
    if fit.parts.common_volatility:
        caption = "How turbulent each date was for all funds' own errors."
        checks.append(Picture(partial(plots.date_volatility, fit), caption))
    return Section("The fit", *checks)
