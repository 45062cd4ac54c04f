"""Each fund's page, from the posterior of its style."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from zoo.core.pages import accounts, breaks, standing
from zoo.core.pages.accounts import Accounts
from zoo.core.pages.breaks import Breaks, Quantity
from zoo.core.pages.histories import Timeline, ranks_among_living
from zoo.report.dossiers import Chart, Column, Dossiers, Line, Topic
from zoo.style import narrative
from zoo.style.inputs import Inputs
from zoo.style.posterior import FundDraws
from zoo.words import chance

CHANGED = 0.9
_ENDS = ("", "_lower", "_upper")


def dossiers(
    inputs: Inputs,
    draws: Sequence[FundDraws],
    ranked: pd.DataFrame,
    paths: pd.DataFrame,
    changing: Mapping[str, np.ndarray],
    excess: bool,
) -> Dossiers:
    """`ranked` is the summary, and `changing` each fund's chance of a new break, by periods after its last return."""
    dates, names, styles = inputs.matched.funds.index, pd.Index(list(inputs.samples)), inputs.styles
    rows = np.concatenate([dates.get_indexer(one.sample.dates) for one in draws])
    timeline = Timeline(names, dates, inputs.fund_of, rows, inputs.periods_per_year)
    selection = np.column_stack([one.selection for one in draws])
    held = np.concatenate([_earned(one) for one in draws])
    earned = dict(zip([*styles, *inputs.controls], held.T, strict=True))
    books = Accounts(timeline, inputs.matched, excess, earned, selection.mean(axis=0)[timeline.fund])
    weights = {
        f"weight_{style}{end}": paths["weight" + end].to_numpy()[place :: len(styles)]
        for place, style in enumerate(styles)
        for end in _ENDS
    }
    ranks, chances = timeline.ranks(books.alpha), np.concatenate([one.break_probability() for one in draws])
    history = timeline.frame().assign(**weights, **ranks, break_probability=chances)
    reach = breaks.half_a_year(inputs.periods_per_year)
    likely = _likely_breaks(draws, timeline, styles, reach)
    own = books.table.assign(
        **ranks_among_living(selection, timeline.alive),
        **{name: values[timeline.last] for name, values in ranks.items()},
        likely_breaks=breaks.counted(likely, names),
    )
    table = ranked.join(own).assign(changed=ranked["change_probability"] > CHANGED)
    latest = history[[f"weight_{style}" for style in styles]].iloc[timeline.last].set_axis(styles, axis=1)
    latest, lives, living = latest.set_axis(names), books.facts(), int(timeline.alive.sum())
    constant = {one.sample.fund: _constant_holdings(one) for one in draws}
    facts = {
        row.Index: [
            *_style(row, latest.loc[row.Index], constant[row.Index], changing[row.Index]),
            *standing.of_rank(row, living, "selection return"),
            *lives[row.Index],
        ]
        for row in table.itertuples()
    }
    ahead = [
        pd.DataFrame({"fund": name, "horizon": 1 + np.arange(len(own)), "change_probability": own})
        for name, own in changing.items()
    ]
    return Dossiers(
        "fund",
        table,
        _columns(len(names) > 1),
        "The most probable change first. Selection, the return beyond the mix, is in percent a year with a 90% "
        f"interval. {f'{standing.RANKS} ' * (len(names) > 1)}{standing.RETURNS}",
        {"alive": "Alive", "changed": f"Changed, at over {CHANGED:.0%}"},
        facts,
        _topics(styles, len(names) > 1),
        history.join(books.history),
        pd.concat(ahead, ignore_index=True),
        likely,
        breaks.caption(reach),
        books.split,
        books.parts("Selection"),
    )


def _earned(draws: FundDraws) -> np.ndarray:
    """Date by style, then control: the mean of what the fund's holding of each returned."""
    sample, invested = draws.sample, 1 - draws.cash - draws.controls.sum(axis=1)
    weights = invested[:, None, None] * draws.weights
    steps, drawn = np.zeros(sample.design.shape), Breaks.of_ends(draws.ends, weights, len(sample))
    steps[0] = weights[:, 0].sum(axis=0)
    np.add.at(steps, drawn.place + 1, drawn.after - drawn.before)
    means = steps.cumsum(axis=0) / len(weights)
    return np.column_stack([means * sample.design, draws.controls.mean(axis=0) * sample.held])


def _likely_breaks(
    draws: Sequence[FundDraws], timeline: Timeline, styles: list[str], reach: int
) -> pd.DataFrame:
    quantities, rows = [Quantity(f"the weight on {style}", "{:.0%}") for style in styles], {}
    for one, first, last in zip(draws, timeline.first, timeline.last, strict=True):
        drawn = Breaks.of_ends(one.ends, one.weights, len(one.sample))
        rows[one.sample.fund] = breaks.likely(drawn, timeline.date[first : last + 1], quantities, reach)
    return breaks.as_table(rows)


def _constant_holdings(draws: FundDraws) -> list[str]:
    held = pd.Series(
        [*draws.controls.mean(axis=0), draws.cash.mean()], [*draws.sample.controls, narrative.CASH]
    )
    held = held[held.abs() >= 0.005]
    return (
        [f"That mix is of the part in the styles. {narrative.constant_holdings(held)}"] if len(held) else []
    )


def _style(row: Any, latest: pd.Series, constant: list[str], changing: np.ndarray) -> list[str]:
    return [
        f"The chance that the mix that best tracks it has changed is {chance(row.change_probability)}, and the most "
        f"probable number of breaks is {row.breaks}.",
        f"At the end, its mean mix is {narrative.mix(latest)}.",
        *constant,
        f"The chance of a new break within a year of its last return is {chance(changing[-1])}.",
        f"Its selection return is {row.selection_return:z.1f}% a year (90% interval {row.selection_lower:z.1f} to "
        f"{row.selection_upper:z.1f}).",
    ]


def _columns(many: bool) -> list[Column]:
    return [
        Column("change_probability", "P(changed)"),
        Column("breaks", "Breaks", 0),
        Column("break_date", "Likeliest date", None),
        Column("selection_return", "Selection"),
        Column("selection_lower", "5%"),
        Column("selection_upper", "95%"),
        *standing.RANK_COLUMNS * many,
        *accounts.COLUMNS,
        standing.END,
    ]


def _topics(styles: list[str], many: bool) -> list[Topic]:
    mixed = "The posterior mean, averaged over the number and dates of breaks."
    mix = Chart(
        "mix", "The mix", [Line(f"weight_{s}", s) for s in styles], mixed, "stack", 3, wide=True, marked=True
    )
    weights = [
        Chart(
            f"weight_{s}",
            f"Weight on {s}",
            [Line(f"weight_{s}", "Weight", band=True)],
            standing.BAND,
            digits=3,
            marked=True,
        )
        for s in styles
    ]
    lines, prior = (
        [Line("change_probability", "Chance")],
        "It comes from the prior on breaks, given those so far.",
    )
    ahead = Chart(
        "forecast", "Forecast: the chance of a new break", lines, prior, "chance", 3, source="forecast"
    )
    benchmark = "The benchmark is the fund's mean mix on each date, with its constant holdings."
    return [
        Topic("Style and breaks", [mix, standing.break_chart()], "breaks"),
        Topic("Each weight", weights),
        accounts.topic(benchmark, "Selection", "Styles"),
        Topic(
            "Peers and forecast" if many else "Forecast",
            [*[standing.rank_chart("selection return")] * many, ahead],
        ),
    ]
