"""Each fund's page, from the panel's posterior."""

from typing import Any

import numpy as np
import pandas as pd

from zoo.annual import mean_scale
from zoo.core.pages import accounts, breaks, standing
from zoo.core.pages.accounts import Accounts
from zoo.core.pages.breaks import Breaks, Quantity
from zoo.core.pages.histories import Timeline, ranks_among_living
from zoo.data.gate import Matched
from zoo.panel.luck import RATE
from zoo.panel.paths import path_parameters
from zoo.panel.posterior import Posterior
from zoo.report.dossiers import Chart, Column, Dossiers, Heatmap, Line, Topic
from zoo.words import chance

_FUNDS_AT_ONCE = 256


def dossiers(fit: Posterior, matched: Matched, summary: pd.DataFrame, forecast: pd.DataFrame) -> Dossiers:
    data, many = fit.data, len(fit.data.funds) > 1
    timeline = Timeline(data.funds, data.dates, data.fund, data.rows, data.periods_per_year)
    paths = {
        name: part.to_numpy()[data.fund, data.rows] for name, part in fit.groups["paths"].data_vars.items()
    }
    books, reach = _accounts(fit, timeline, matched, paths["mean"]), breaks.half_a_year(data.periods_per_year)
    history = timeline.frame().assign(**_paths(fit, paths), **timeline.ranks(paths["mean"][:, 0]))
    likely = _likely_breaks(fit, timeline, paths["break_probability"], reach)

    own = books.table.assign(
        **ranks_among_living(fit.pooled("alpha_latest"), timeline.alive),
        **{name: history[name].to_numpy()[timeline.last] for name in ("rank", "peers")},
        likely_breaks=breaks.counted(likely, data.funds),
    )
    own = own.loc[[data.copies.get(name, name) for name in summary.index]].set_axis(summary.index)
    # The summary's ranks count dead funds too.
    table = summary.drop(columns=["rank_lower", "rank_upper", *summary.columns.intersection(own.columns)])
    table = table.join(own).assign(shortlisted=summary["q_value"] <= RATE)
    table = table.sort_values("alive", ascending=False, kind="stable")
    ahead = standing.alpha_forecast(forecast)
    forecasts, lives = standing.of_forecast(ahead, table["alive"]), books.facts(data.copies)
    living = int(timeline.alive.sum())
    facts = {
        row.Index: [
            *_standing(fit, row, living),
            forecasts[row.Index],
            *lives[row.Index],
        ]
        for row in table.itertuples()
    }
    return Dossiers(
        "fund",
        table,
        _columns(many),
        "Alphas are in percent a year at each fund's last return, with a 90% interval. "
        + f"{standing.RANKS} " * many
        + standing.RETURNS,
        {"alive": "Alive", "shortlisted": "Shortlisted"},
        facts,
        _topics(fit, many),
        history.join(books.history),
        ahead,
        likely,
        breaks.caption(reach),
        books.split,
        books.parts("Alpha", "Luck shared with other funds"),
        fit.options["events"],
        data.copies,
        overview(fit, summary) if many else None,
    )


def overview(fit: Posterior, table: pd.DataFrame) -> Heatmap:
    table = table.drop(index=list(fit.data.copies))
    ended = table["end"].mask(table["alive"], table["end"].max())
    order = table.assign(ended=ended).sort_values(["ended", "probability_positive"], ascending=False).index
    chances = fit.groups["paths"]["probability_positive"].isel(
        date=slice(fit.data.rows.min(), fit.data.rows.max() + 1)
    )
    caption = (
        "With hindsight. A row is a fund: the living by that chance now, then the dead by their last date. "
        "White is no return. Click a row for its page."
    )
    return Heatmap(chances.to_pandas().loc[order], "Chance of a positive alpha", caption)


def _paths(fit: Posterior, paths: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """As in paths.csv: alpha is a mean, and the others are medians."""
    columns = {}
    for j, name in enumerate(path_parameters(fit.data)):
        columns[name] = paths["median" if j else "mean"][:, j]
        columns |= {f"{name}_{end}": paths[end][:, j] for end in ("lower", "upper")}
    return columns | {name: paths[name] for name in ("probability_positive", "break_probability")}


def _accounts(fit: Posterior, timeline: Timeline, matched: Matched, means: np.ndarray) -> Accounts:
    data, scale = fit.data, mean_scale(fit.data.periods_per_year)
    parts = means[:, :-1] * data.design / scale
    factors = accounts.by_factor(parts[:, 1:], data.unlagged(fit.options["lags"]))
    shared = _shared(fit) / scale if fit.parts.factors else None
    return Accounts(timeline, matched, fit.options["excess"], factors, parts[:, 0], shared)


def _shared(fit: Posterior) -> np.ndarray:
    """The posterior mean of what the date effect and the residual factors add to each return."""
    data, errors = fit.data, fit.stored.errors
    factors = errors.values["common_factors"]
    # The model takes their fit to the observed factors off them, and the betas that it shows give that back.
    factors = factors + (data.factor_means @ errors.slopes)[:, None].astype(factors.dtype)
    by_date = factors.transpose(1, 0, 2).reshape(data.periods, -1)
    found = np.empty((len(data.funds), data.periods))
    for first in range(0, len(found), _FUNDS_AT_ONCE):
        funds = range(first, min(first + _FUNDS_AT_ONCE, len(found)))
        found[funds] = np.array([errors.loadings(fund).ravel() for fund in funds], by_date.dtype) @ by_date.T
    return found[data.fund, data.date] / errors.size


def _likely_breaks(fit: Posterior, timeline: Timeline, chances: np.ndarray, reach: int) -> pd.DataFrame:
    data, stored, rows = fit.data, fit.stored, {}
    quantities = [
        Quantity("alpha", "{:z.1f}%", " a year", watched=True),
        *(Quantity(f"the beta on {name}") for name in data.factors),
        Quantity("residual volatility", "{:.1f}%", " a year"),
    ]
    for fund, span in enumerate(data.spans):
        if breaks.nearby_sums(chances[span], reach).max() > breaks.LIKELY:
            regimes, draw, _ = stored.of_fund(fund)
            starts, values = stored.start[regimes].astype(int), stored.shown(fund)
            new = np.flatnonzero(starts)
            drawn = Breaks(len(stored.counts), draw[new], starts[new] - 1, values[new - 1], values[new])
            rows[data.funds[fund]] = breaks.likely(drawn, timeline.date[span], quantities, reach)
    return breaks.as_table(rows)


def _standing(fit: Posterior, row: Any, living: int) -> list[str]:
    found = [standing.of_alpha(row)]
    if original := fit.data.copies.get(row.Index):
        found.append(f"Its returns repeat those of {original}, and were counted once.")
    listed = f"It is {'on' if row.shortlisted else 'not on'} the shortlist of {'living' if row.alive else 'dead'} funds"
    found.append(
        f"{listed}: the chance of an alpha above {fit.options['hurdle']:g}% a year is "
        f"{chance(row.probability_skilled)}, and its q-value is {row.q_value:.2f}. "
        f"Over its life, alpha averaged {standing.between(row, 'alpha_average')}."
    )
    found += standing.of_rank(row, living)
    if row.peers > 1:
        found[-1] += f" Its alpha less its peers' was {standing.between(row, 'alpha_relative', ' points')}."
    return found


def _columns(many: bool) -> list[Column]:
    return [
        *standing.ALPHA_COLUMNS,
        Column("probability_positive", "P(>0)"),
        *[Column("q_value", "q-value"), Column("alpha_relative", "Less peers"), *standing.RANK_COLUMNS]
        * many,
        Column("alpha_average", "Life's alpha"),
        Column("likely_breaks", "Likely breaks", 0),
        *accounts.COLUMNS,
        standing.END,
    ]


def _topics(fit: Posterior, many: bool) -> list[Topic]:
    data, lags = fit.data, fit.options["lags"]
    positive = Chart(
        "positive", "Chance of a positive alpha", [Line("probability_positive", "Chance")], kind="chance"
    )
    alpha = [
        standing.alpha_chart(),
        standing.rank_chart() if many else positive,
        standing.forecast_chart(),
    ]
    median = f"The median. {standing.BAND}"
    summed = " It is the sum over the factor and its lags." * bool(lags)
    exposures = [
        Chart(
            f"beta_{name}",
            f"Beta on {name}",
            [Line(f"beta_{name}", "Beta", band=True)],
            median + summed,
            digits=3,
            marked=True,
        )
        for name in data.unlagged(lags)
    ]
    volatility = [Line("volatility", "Volatility", band=True)]
    exposures.append(
        Chart("volatility", "Residual volatility, % a year", volatility, median, "level", 1, marked=True)
    )
    benchmark = (
        f"The benchmark is its mean betas on each date times the factors{', lags included' * bool(lags)}."
    )
    performance = accounts.topic(benchmark if data.factors else "With no factors, the benchmark is cash.")
    return [
        Topic("Alpha", alpha),
        Topic("Breaks and events", [standing.break_chart()] * fit.options["breaks"], "breaks"),
        performance,
        Topic("Exposures and risk", exposures),
    ]
