"""Each fund's page, for constant and for time-varying alphas."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from zoo.alpha.histories import Histories
from zoo.annual import mean_scale
from zoo.core.pages import accounts, standing
from zoo.core.pages.accounts import Accounts
from zoo.core.pages.histories import Timeline, ranks_among_living
from zoo.data.gate import Matched
from zoo.report.dossiers import Chart, Column, Dossiers, Line, Topic

_CONSTANT = "This model holds alpha constant, so that is also its forecast, and it has no breaks."


@dataclass(frozen=True, eq=False)
class Estimates:
    """`paths` and `coefficients` are by observation, and `alphas` is draw by fund. Only drift has a `forecast`."""

    summary: pd.DataFrame
    paths: pd.DataFrame
    coefficients: np.ndarray
    passive_betas: np.ndarray  # passive asset by benchmark
    alphas: np.ndarray
    forecast: pd.DataFrame | None


def dossiers(
    histories: Histories, found: Estimates, matched: Matched, excess: bool, groups: np.ndarray
) -> Dossiers:
    fund, date = histories.stacked
    dates, many, drifting = matched.funds.index, len(histories.funds) > 1, found.forecast is not None
    timeline = Timeline(
        histories.funds, dates, fund, dates.get_indexer(histories.dates)[date], histories.year
    )
    books = _accounts(histories, found, timeline, matched, excess)
    ranks = timeline.ranks(found.paths["alpha"].to_numpy())
    table = found.summary.drop(columns=found.summary.columns.intersection(books.table.columns)).join(
        books.table
    )
    table = table.assign(
        **ranks_among_living(found.alphas, timeline.alive),
        **{name: values[timeline.last] for name, values in ranks.items()},
        above_zero=table["alpha_lower"] > 0,
        **({"group": [group or None for group in groups.tolist()]} if any(groups) else {}),
    )
    table = table.sort_values(["alive", "alpha"], ascending=False).rename_axis("fund")
    ahead = None if found.forecast is None else standing.alpha_forecast(found.forecast)
    forecasts = {} if ahead is None else standing.of_forecast(ahead, table["alive"])
    lives, living = books.facts(), int(timeline.alive.sum())
    facts = {
        row.Index: [
            standing.of_alpha(row, dated=drifting),
            forecasts.get(row.Index, _CONSTANT),
            *[
                f"Least squares on all its returns gives {row.ols_alpha:z.1f}% (standard error {row.ols_se:.1f})."
            ]
            * bool(np.isfinite(row.ols_se)),
            *standing.of_rank(row, living),
            *lives[row.Index],
        ]
        for row in table.itertuples()
    }
    columns = [
        *standing.ALPHA_COLUMNS,
        Column("probability_positive", "P(>0)"),
        Column("ols_alpha", "OLS alpha"),
        Column("ols_se", "Its error"),
        *[Column("skill", "Skill")] * bool(histories.passive),
        *standing.RANK_COLUMNS * many,
        *accounts.COLUMNS,
        Column("observations", "Returns", 0),
        standing.END,
    ]
    caption = (
        f"{'Latest alphas' if drifting else 'Alphas'} are in percent a year, with a 90% interval. "
        + "Skill is the part that the passive assets do not explain. " * bool(histories.passive)
        + f"{standing.RANKS} " * many
    )
    return Dossiers(
        "fund",
        table,
        columns,
        caption + standing.RETURNS,
        {"alive": "Alive", "above_zero": "Interval above zero"},
        facts,
        _topics(histories, many, drifting),
        pd.concat([timeline.frame(), found.paths, books.history], axis=1).assign(**ranks),
        ahead,
        split=books.split,
        parts=books.parts("Alpha", "Luck shared with the passive assets"),
    )


def constant_paths(histories: Histories, summary: pd.DataFrame, loadings: pd.DataFrame) -> pd.DataFrame:
    """Each fund's one estimate, on each of its dates."""
    columns = {"alpha" + end: summary["alpha" + end].to_numpy() for end in ("", "_lower", "_upper")}
    for name, own in loadings.groupby("regressor", sort=False):
        columns |= {
            f"loading_{name}{end}": own["loading" + end].to_numpy() for end in ("", "_lower", "_upper")
        }
    return pd.DataFrame(columns).iloc[histories.stacked[0]].reset_index(drop=True)


def _accounts(
    histories: Histories, found: Estimates, timeline: Timeline, matched: Matched, excess: bool
) -> Accounts:
    """Alpha is measured against the benchmarks alone, so a passive asset is split into its own parts."""
    scale, held, named = (
        mean_scale(histories.year),
        histories.passive_columns,
        histories.benchmark_columns[1:],
    )
    design, coefficients = histories.design[histories.stacked[1]] / scale, found.coefficients
    alpha = found.paths["alpha"].to_numpy() / scale
    parts = (coefficients[:, named] + coefficients[:, held] @ found.passive_betas) * design[:, named]
    shared = (coefficients * design).sum(axis=1) - parts.sum(axis=1) - alpha if histories.passive else None
    return Accounts(timeline, matched, excess, accounts.by_factor(parts, histories.unlagged), alpha, shared)


def _topics(histories: Histories, many: bool, drifting: bool) -> list[Topic]:
    mean = f"The posterior mean{', with hindsight' if drifting else ', which this model holds constant'}. "
    alpha = [standing.alpha_chart(mean + standing.BAND), *[standing.forecast_chart()] * drifting]
    loadings = [
        Chart(
            f"loading_{name}",
            f"Loading on {name}",
            [Line(f"loading_{name}", "Loading", band=True)],
            standing.BAND
            + " It is the sum over the lags too." * bool(histories.lags and name in histories.unlagged),
        )
        for name in [*histories.unlagged, *histories.passive]
    ]
    benchmark = (
        f"The benchmark is the fund's betas times the benchmarks{', lags included' * bool(histories.lags)}."
        + " Those count what it holds through the passive assets." * bool(histories.passive)
    )
    return [
        Topic("Alpha", alpha + [standing.rank_chart()] * many),
        accounts.topic(benchmark, factors="Benchmarks"),
        Topic("Exposures", loadings),
    ]
