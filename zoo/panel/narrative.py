"""The panel's findings, in words."""

import numpy as np
import pandas as pd

from zoo.core import calendar
from zoo.panel.luck import RATE, SURE, probability_better, shortlist
from zoo.panel.parts import FEWEST_FOR_VOLATILITY, Parts, funds_a_date
from zoo.panel.posterior import Posterior
from zoo.panel.twins import near_twins
from zoo.words import chance, count, listing, several

_CORRELATED, _FAT_TAILED = ("residual_correlation", "residual_factors"), ("tails", "skewness")


def title(fit: Posterior, called: dict[str, str]) -> str:
    first, *others = fit.data.funds
    return (
        "Which funds were skilled, and when?"
        if others
        else f"Was {called.get(first, first)} skilled, and when?"
    )


def findings(
    fit: Posterior, summary: pd.DataFrame, shares: pd.DataFrame, checks: pd.DataFrame, called: dict[str, str]
) -> list[str]:
    data, table = fit.data, summary.drop(index=list(fit.data.copies))
    single, names = len(table) == 1, data.funds.map(lambda name: called.get(name, name))
    table = table.rename(index=called) if single else table
    found = _broken_assumptions(checks, fit.parts)
    found += [*([_one_fund(table)] if single else _among_funds(fit, table, shares)), _best_spell(fit, names)]
    if fit.options["breaks"]:
        regimes = table["regimes"].sum()
        found.append(
            f"{'It' if single else 'A fund'} went through {regimes / len(table):.1f} regimes on average, of "
            f"{len(data.response) / regimes:.0f} observations each. A break may be a change in the betas or the "
            "volatility, and need not be one in skill."
        )
    if "alpha" in fit.concentrations:
        found.append(_skill_groups(fit.cluster_table.loc["alpha"], _alpha_error(fit)))
    found.append(_model(fit))
    if not data.factors:
        found.append("There are no factors, so alpha here is simply the mean return.")
    if twins := near_twins(data):
        found.append(
            f"Some funds have all but the same residuals, as share classes do: {several(twins, 3)}. "
            "They count as more evidence than they are, so keep one of each."
        )
    return found + _exact_fits(fit, names)


def _broken_assumptions(checks: pd.DataFrame, parts: Parts) -> list[str]:
    """These come first, since they undo what follows."""
    failed, faults = checks.index[~checks["passed"]], []
    if failed.isin(_CORRELATED).any() and not parts.factors:
        faults.append("correlated across funds, so luck can pass for skill")
    if failed.isin(_FAT_TAILED).any() and parts.errors != "skewed":
        faults.append("fat-tailed or skewed, so outliers can pass for breaks and crashes go unpriced")
    if not faults:
        return []
    return [
        f"Warning: against this model's assumptions, the residuals are {'; and '.join(faults)}. "
        'Before you act on what follows, fit preset="robust" (--preset robust) with its own parts.'
    ]


def _one_fund(table: pd.DataFrame) -> str:
    row = table.iloc[0]
    return (
        f"The alpha of {table.index[0]} was {row['alpha']:z.1f}% a year on {calendar.iso(row['end'])} "
        f"(90% interval {_between(row, 'alpha')}). The chance that it was positive is "
        f"{chance(row['probability_positive'])}, and a year later {chance(row['probability_positive_ahead'])}."
    )


def _among_funds(fit: Posterior, table: pd.DataFrame, shares: pd.DataFrame) -> list[str]:
    hurdle = fit.options["hurdle"]
    living, dead = table[table["alive"]], table[~table["alive"]]
    listed, own = shortlist(living), shares.loc["living"]
    meaning = f"an alpha above {hurdle:g}% a year, with {RATE:.0%} of such calls expected to be false"
    found = [
        f"Of {count(len(living), 'living fund')}, {len(listed) or 'none'} can be called skilled ({meaning})"
        + (f": {several(listed.index)}." if len(listed) else "."),
        f"Taken together, an estimated {_share(own, 'skilled')} of "
        f"them are skilled, and {_share(own, 'unskilled')} have an alpha below -{hurdle:g}%. Their average alpha is "
        f"{own['alpha']:z.1f}% a year ({_between(own, 'alpha')}). All intervals hold 90%.",
    ]
    if len(living) > 1:
        (name, second), best = living.index[:2], living.iloc[0]
        beats = probability_better(fit.pooled("alpha_latest"), *map(fit.data.number_of, (name, second)))
        found.append(
            f"The highest alpha among them, that of {name}, is {best['alpha']:z.1f}% a year "
            f"({_between(best, 'alpha')}), or {best['alpha_relative']:z.1f} above its peers' "
            f"({_between(best, 'alpha_relative')}). It ranks between {best['rank_lower']} and {best['rank_upper']} of "
            f"{len(table):,}{' living and dead' * bool(len(dead))}, and the chance that it beats the next, "
            f"{second}, is {chance(beats)}."
        )
    positive = living["probability_positive"]
    found.append(
        f"Taken one by one, {(positive >= SURE).sum():,} of the living had a positive alpha at their last return and "
        f"{(1 - positive >= SURE).sum():,} a negative one, with at least {SURE:.0%} probability."
    )
    if len(dead):
        own = shares.loc["dead"]
        found.append(
            f"Of {count(len(dead), 'fund')} whose returns end earlier, {(dead['q_value'] <= RATE).sum() or 'none'} can "
            f"be called skilled at the end. Their average alpha then was {own['alpha']:z.1f}% a year "
            f"({_between(own, 'alpha')})."
        )
    return found


def _between(row: pd.Series, name: str) -> str:
    return f"{row[f'{name}_lower']:z.1f} to {row[f'{name}_upper']:z.1f}"


def _share(row: pd.Series, name: str) -> str:
    return f"{row[name]:.0%} ({row[f'{name}_lower']:.0%} to {row[f'{name}_upper']:.0%})"


def _model(fit: Posterior) -> str:
    options, parts = fit.options, fit.parts
    errors = {"skewed": "fat-tailed, skewed errors", "student": "Student-t errors", "normal": "normal errors"}
    has = [errors[parts.errors]]
    has += ["a volatility for each date"] * parts.common_volatility + ["a date effect"] * parts.date_effect
    if parts.factors:
        factors = parts.residual_factors
        has.append(count(factors, "residual factor") if factors else "no residual factor")
    said = f"The model has {listing(has)}."
    if parts == Parts():
        said = "The model is the paper's: errors are normal, and independent across funds."
    if options["preset"] == "robust" and (funds := funds_a_date(fit.data)) < FEWEST_FOR_VOLATILITY:
        said += f" With {count(funds, 'fund')} a date, the parts that need a larger panel are off by default."
    if options["lags"]:
        said += f" Each beta is the sum over its factor and {count(options['lags'], 'lag')}."
    if fit.viewed:
        said += f" With a view on {several(fit.viewed)}, densities are kernel densities of the draws."
    return said


def _alpha_error(fit: Posterior) -> float:
    """How closely a regime of the usual length measures its alpha, in percent a year."""
    data, regimes = fit.data, fit.pooled("regime_count").mean(axis=0)
    return float(np.median(data.residual_sd / np.sqrt(data.lengths / regimes)))


def _best_spell(fit: Posterior, names: pd.Index) -> str:
    sure = fit.groups["paths"]["probability_positive"].to_numpy() >= SURE
    if not sure.any():
        return f"At no date was any alpha positive with {SURE:.0%} probability."
    edges = np.diff(sure.astype(np.int8), axis=1, prepend=0, append=0)
    (funds, starts), ends = np.nonzero(edges == 1), np.nonzero(edges == -1)[1]
    longest, data = np.argmax(ends - starts), fit.data
    fund, start, end = funds[longest], starts[longest], ends[longest]
    alpha = float(fit.groups["paths"]["mean"][fund, start:end, 0].mean())
    return (
        f"The longest spell with a positive alpha at {SURE:.0%} probability was that of {names[fund]}, from "
        f"{calendar.iso(data.dates[start])} to {calendar.iso(data.dates[end - 1])}, at {alpha:.1f}% a year."
    )


def _skill_groups(row: pd.Series, error: float) -> str:
    """One cluster can win only by a little, and groups that overlap after noise look like one."""
    factor = row["bayes_factor_parametric"]
    if np.isnan(factor):
        return "There is no Bayes factor for one population of alphas, as a view changes that population's prior."
    if row["is_bound"]:
        size = f"below {factor:.2g}: no draw had a single cluster"
    else:
        size = f"{factor:.3g} (Monte Carlo error {row['mcse']:.1g}; it cannot exceed {row['ceiling']:.3g})"
    if factor < 1 / 3:
        verdict = (
            f"Alphas are not one normal population: they form {row['clusters']:.1f} clusters on average."
        )
    elif factor > 3 and not row["is_bound"]:
        verdict = (
            "No separate groups of alphas were found, but they may exist: a regime measures its alpha only to about "
            f"{error:.1f} points, and it takes thousands of regimes to part groups that are about as close."
        )
    else:
        verdict = "The data cannot tell whether the alphas form one population or several."
    return f"{verdict} The Bayes factor for one population is {size}."


def _exact_fits(fit: Posterior, names: pd.Index) -> list[str]:
    data = fit.data
    lowest = fit.groups["paths"]["median"].sel(parameter="volatility").min("date").to_numpy()
    exact = names[lowest**2 * data.periods_per_year < 100 * data.noise_floor]
    if exact.empty:
        return []
    return [
        f"Check the data of {', '.join(exact[:10])}{' and others' * (len(exact) > 10)}: some stretch is fitted "
        "exactly, as with stale prices or a copy of a factor, and such regimes distort what is learnt from the panel."
    ]
