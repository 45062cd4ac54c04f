"""The panel's findings and report, in words."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from zoo.core import calendar
from zoo.data.words import chance, count
from zoo.panel import plots
from zoo.report import Picture, Section, Table

if TYPE_CHECKING:
    from zoo.panel.results import PanelResult

_SURE = 0.95
_HEADERS = {
    "fund": "Fund",
    "alpha": "Alpha now",
    "alpha_lower": "5%",
    "alpha_upper": "95%",
    "probability_positive": "P(>0) now",
    "probability_positive_ahead": "In a year",
    "alpha_average": "Average alpha",
    "regimes": "Regimes",
    "end": "Last return",
}


def findings(result: "PanelResult") -> list[str]:
    data, table = result._data, result.summary()
    best, name, single = table.iloc[0], table.index[0], len(table) == 1
    found = []
    if not single:
        skilled, unskilled = (
            (table["probability_positive"] >= _SURE).sum(),
            (table["probability_positive"] <= 1 - _SURE).sum(),
        )
        found.append(
            f"Of {count(len(table), 'fund')}, {skilled:,} had a positive alpha at their last return and {unskilled:,} "
            f"a negative one, with at least {_SURE:.0%} probability. The data leave the other "
            f"{len(table) - skilled - unskilled:,} undecided."
        )
    subject = f"The alpha of {name}" if single else f"The highest alpha, that of {name},"
    found.append(
        f"{subject} was {best['alpha']:z.1f}% a year on "
        f"{calendar.iso(best['end'])} (90% interval {best['alpha_lower']:z.1f} to {best['alpha_upper']:z.1f}). The "
        f"chance that it was positive is {chance(best['probability_positive'])}, and a year later "
        f"{chance(best['probability_positive_ahead'])}."
    )
    found.append(_best_spell(result))
    if result.spec.options["breaks"]:
        regimes = table["regimes"].sum()
        found.append(
            f"{'It' if single else 'A fund'} went through {regimes / len(table):.1f} regimes on average, of "
            f"{len(data.response) / regimes:.0f} observations each. A break may be a change in the betas or the "
            "volatility, and need not be one in skill."
        )
    if "alpha" in result._processes:
        found.append(_skill_groups(result.clusters().loc["alpha"]))
    if not data.factors:
        found.append("There are no factors, so alpha here is simply the mean return.")
    return found + _exact_fits(result)


def _best_spell(result: "PanelResult") -> str:
    sure = result._group("paths")["probability_positive"].to_numpy() >= _SURE
    if not sure.any():
        return f"At no date was any alpha positive with {_SURE:.0%} probability."
    edges = np.diff(sure.astype(np.int8), axis=1, prepend=0, append=0)
    (funds, starts), ends = np.nonzero(edges == 1), np.nonzero(edges == -1)[1]
    longest, data = np.argmax(ends - starts), result._data
    fund, start, end = funds[longest], starts[longest], ends[longest]
    alpha = float(result._group("paths")["mean"][fund, start:end, 0].mean())
    return (
        f"The longest spell with a positive alpha at {_SURE:.0%} probability was that of {data.funds[fund]}, from "
        f"{calendar.iso(data.dates[start])} to {calendar.iso(data.dates[end - 1])}, at {alpha:.1f}% a year."
    )


def _skill_groups(row: pd.Series) -> str:
    factor = row["bayes_factor_parametric"]
    if row["is_bound"]:
        size = f"below {factor:.2g}: no draw had a single cluster"
    else:
        size = f"{factor:.3g} (Monte Carlo error {row['mcse']:.1g}; it cannot exceed {row['ceiling']:.3g})"
    if factor < 1 / 3:
        verdict = (
            f"Alphas are not one normal population: they form {row['clusters']:.1f} clusters on average."
        )
    elif factor > 3 and not row["is_bound"]:
        verdict = "One normal population describes the alphas well."
    else:
        verdict = "The data cannot tell whether the alphas form one population or several."
    return f"{verdict} The Bayes factor for one population is {size}."


def _exact_fits(result: "PanelResult") -> list[str]:
    data = result._data
    lowest = result._group("paths")["median"].sel(parameter="volatility").min("date").to_numpy()
    exact = data.funds[lowest**2 * data.periods_per_year < 100 * data.noise_floor]
    if exact.empty:
        return []
    return [
        f"Check the data of {', '.join(exact[:10])}{' and others' * (len(exact) > 10)}: some stretch is fitted "
        "exactly, as with stale prices or a copy of a factor, and such regimes distort what is learnt from the panel."
    ]


def sections(result: "PanelResult") -> list[Section]:
    table = result.summary()
    shown = table.reset_index()[list(_HEADERS)].rename(columns=_HEADERS)
    units = "Percent a year, at each fund's last return. alphas.csv has every fund."
    ranking = [Table(shown, f"From the highest alpha to the lowest. {units}", digits={"Regimes": 1})]
    if len(shown) > 40:
        ranking = [
            Table(shown.head(15), f"The highest alphas. {units}", digits={"Regimes": 1}),
            Table(shown.tail(15)[::-1], "The lowest alphas.", digits={"Regimes": 1}),
        ]
    average = table["alpha_average"]
    reasons = {fund: "with its events" for fund in list(result.spec.options["events"])[:6]}
    for fund, reason in [
        (table.index[0], "the highest alpha now"),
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
    checks = [
        Picture(
            result.plot_predictive_check(), "Quantiles of all returns. Lines on the diagonal mean a good fit."
        )
    ]
    if result.spec.options["breaks"]:
        checks.insert(0, Picture(result.plot_regime_counts(), "How many regimes there are."))
    return [
        Section(
            "The funds",
            "Each alpha is shrunk towards what the whole panel shows. The model takes funds' residuals as "
            "independent, so funds that hold the same things count as more evidence than they are.",
            *ranking,
        ),
        Section("Through time", *paths),
        Section("The population", *population),
        Section("Checks", *checks),
    ]
