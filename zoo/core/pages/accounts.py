"""Where a fund's return came from: its growth beside a benchmark, its drawdowns, and the split of its return."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from zoo.annual import mean_scale
from zoo.core.calendar import coordinate, iso
from zoo.core.funds.later import matched_quietly
from zoo.core.pages.histories import Timeline
from zoo.data import marks
from zoo.data.gate import Matched
from zoo.report.dossiers import Chart, Column, Line, Topic

TOTAL, EXCESS, AS_GIVEN = "total return", "excess return", "return as given"
_BASES = {
    TOTAL: "These are total returns, and the benchmark earns the risk-free rate too.",
    EXCESS: "These are returns in excess of the risk-free rate, so they are not what an investor's money did.",
    AS_GIVEN: "These are its returns as given: no risk-free rate was taken off them, or added to the benchmark.",
}
COLUMNS = [Column("annual_return", "Return", 1), Column("deepest_drawdown", "Deepest fall", 1)]


def matched_again(match: Callable[..., Matched], frames: Mapping[str, Any]) -> Matched:
    """A model keeps only its excess returns, and growth needs the rate that came off."""
    # Its warnings were given at the fit, and are in the notes.
    return matched_quietly(match, dict(frames))[0]


@dataclass(frozen=True, eq=False)
class Accounts:
    """`timeline` is on the dates of `matched`. `factors`, `alpha` and `shared` are parts of each decimal return.

    They are posterior means, and what they leave is the residual. `shared` is luck that the fund has in common
    with other series, and is no part of the benchmark.
    """

    timeline: Timeline
    matched: Matched
    excess: bool
    factors: Mapping[str, np.ndarray]
    alpha: np.ndarray
    shared: np.ndarray | None = None

    @cached_property
    def history(self) -> pd.DataFrame:
        """Returns are decimals, growth is of 1, and the rest are percent."""
        parts, fund = self._parts, self.timeline.fund
        factors = sum(self.factors.values(), np.zeros(len(fund)))
        columns = {"return": parts["return"], "benchmark_return": parts["risk_free"] + factors}
        for whose in ("", "benchmark_"):
            growth = (1 + columns[f"{whose}return"]).clip(lower=0).groupby(fund).cumprod()
            peak = growth.groupby(fund).cummax().clip(lower=1)
            columns |= {f"{whose}growth": growth, f"{whose}drawdown": 100 * (growth / peak - 1)}
        luck = parts["residual"] + parts.get("shared", 0)
        sums = (
            100 * pd.DataFrame({"alpha": self.alpha, "factors": factors, "luck": luck}).groupby(fund).cumsum()
        )
        return pd.DataFrame(columns).join(sums.add_prefix("cumulative_"))

    @cached_property
    def split(self) -> pd.DataFrame:
        """By fund, in percent a year: the mean `return`, then the parts that add up to it."""
        means = self._parts.groupby(self.timeline.fund).mean().set_axis(self.timeline.names)
        means = means if self._parts["risk_free"].any() else means.drop(columns="risk_free")
        return mean_scale(self.timeline.periods_per_year) * means

    @cached_property
    def table(self) -> pd.DataFrame:
        """By fund. `annual_return` is compounded, over the periods that it has."""
        timeline, history = self.timeline, self.history
        years = (timeline.last - timeline.first + 1) / timeline.periods_per_year
        columns: dict[str, Any] = {}
        for whose in ("", "benchmark_"):
            growth = history[f"{whose}growth"].to_numpy()[timeline.last]
            columns[f"{whose}annual_return"] = 100 * (growth ** (1 / years) - 1)
            columns[f"{whose}deepest_drawdown"] = history[f"{whose}drawdown"].groupby(timeline.fund).min()
        columns["deepest_date"] = timeline.date[history["drawdown"].groupby(timeline.fund).idxmin()]
        had_rate = (self._parts["risk_free"] != 0).groupby(timeline.fund).any()
        excess = self.excess or marks.EXCESS in self.matched.given.attrs
        columns["basis"] = np.where(had_rate, TOTAL, EXCESS if excess else AS_GIVEN)
        return timeline.extents().join(pd.DataFrame(columns).set_axis(timeline.names))

    def parts(self, alpha: str, shared: str = "") -> dict[str, str]:
        """The split's columns in words, given the model's for `alpha` and what is `shared`."""
        words = {"return": "Return", "risk_free": "Risk-free rate", "alpha": alpha, "shared": shared}
        words |= {f"from_{name}": f"From {name}" for name in self.factors}
        words["residual"] = "The rest: its own luck"
        return {name: words[name] for name in self.split}

    def facts(self, copies: Mapping[str, str] | None = None) -> dict[str, list[str]]:
        """By fund. One of the `copies` has its original's, and its own account of what was left out."""
        skipped = ", and growth, drawdown and the split leave those periods out, for the benchmark too"
        gaps, found = self.timeline.gaps_in_words(skipped), {}
        for row in self.table.itertuples():
            fall = "It never fell below an earlier peak."
            if row.deepest_drawdown < 0:
                fall = f"Its deepest fall from a peak was {-row.deepest_drawdown:.1f}%, to {iso(row.deepest_date)}."
            found[row.Index] = [
                f"Its {row.observations:,} returns, from {iso(row.start)} to {iso(row.end)}, compound to "
                f"{row.annual_return:z.1f}% a year, and its benchmark's to {row.benchmark_annual_return:z.1f}%. "
                f"{fall} {_BASES[row.basis]}",
                *filter(None, [gaps.get(row.Index)]),
            ]
        fitted_as = {name: name for name in found} | dict(copies or {})
        left_out = self._left_out(fitted_as)
        return {name: found[original] + left_out.get(name, []) for name, original in fitted_as.items()}

    def _left_out(self, fitted_as: Mapping[str, str]) -> dict[str, list[str]]:
        """A fund that is older than its factors may have had its deepest fall before them."""
        timeline, given = self.timeline, self.matched.given
        used = np.zeros((len(timeline.names), len(given)), bool)
        used[timeline.fund, timeline.row] = True
        had = given.notna().to_numpy().T[given.columns.get_indexer(list(fitted_as))]
        unused = had & ~used[timeline.names.get_indexer(list(fitted_as.values()))]
        dates, found = coordinate(timeline.dates), {}
        for name, own in zip(fitted_as, unused, strict=True):
            if len(rows := np.flatnonzero(own)):
                first, last = iso(dates[rows[0]]), iso(dates[rows[-1]])
                when = f"on {first}" if len(rows) == 1 else f"between {first} and {last}"
                found[name] = [
                    f"The fit left out {len(rows):,} more of its returns, {when}, and so does every figure here."
                ]
        return found

    @cached_property
    def _parts(self) -> pd.DataFrame:
        timeline, matched = self.timeline, self.matched
        given, net = (
            frame.to_numpy(float)[timeline.row, frame.columns.get_indexer(timeline.names)[timeline.fund]]
            for frame in (matched.given, matched.funds)
        )
        explained = {f"from_{name}": part for name, part in self.factors.items()} | {"alpha": self.alpha}
        explained |= {} if self.shared is None else {"shared": self.shared}
        residual = net - sum(explained.values())
        return pd.DataFrame({"return": given, "risk_free": given - net, **explained, "residual": residual})


def by_factor(parts: np.ndarray, names: list[str]) -> dict[str, np.ndarray]:
    """From observation by regressor, where the factors `names` come first and then each lag of them all."""
    return {name: parts[:, place :: len(names)].sum(axis=1) for place, name in enumerate(names)}


def topic(benchmark: str, alpha: str = "Alpha", factors: str = "Factors") -> Topic:
    """`benchmark` says what that is."""

    def both(column: str) -> list[Line]:
        return [Line(column, "Fund"), Line(f"benchmark_{column}", "Benchmark", muted=True)]

    hindsight = f"{benchmark} It is fitted with hindsight, and bears no costs."
    sums = [
        Line("cumulative_alpha", alpha),
        Line("cumulative_factors", factors),
        Line("cumulative_luck", "Luck"),
    ]
    added = "Running sums, which add up to that of its returns less any risk-free rate."
    charts = [
        Chart("growth", "Growth of 1: {basis}", both("growth"), hindsight, "growth", digits=3),
        Chart(
            "drawdown",
            "Drawdown, %: {basis}",
            both("drawdown"),
            "The fall from the highest point so far.",
            digits=1,
        ),
        Chart("split", "Where the return came from, %", sums, added, digits=1),
    ]
    return Topic("Performance", charts, "split")
