"""Answers that allow for luck. `alphas` is draw by fund, at each fund's last return."""

import numpy as np
import pandas as pd
from scipy import stats

from zoo.core.result import INTERVAL
from zoo.core.supports import is_number
from zoo.errors import ZooError
from zoo.panel.inputs import Observations
from zoo.panel.paths import StoredRegimes

HURDLE = 1.0
RATE = 0.1
SURE = 0.95


def checked_hurdle(hurdle: float) -> float:
    if not (is_number(hurdle) and 0 < hurdle < np.inf):
        raise ZooError(
            f"hurdle must be an alpha above 0, in percent a year, so that an alpha of 0 is no skill; got {hurdle!r}"
        )
    return float(hurdle)


def shortlist(summary: pd.DataFrame, rate: float = RATE) -> pd.DataFrame:
    if not (is_number(rate) and 0 < rate < 1):
        raise ZooError(f"rate must be a share between 0 and 1, such as 0.1; got {rate!r}")
    return summary[summary["q_value"] <= rate].sort_values("q_value", kind="stable")


def probability_better(alphas: np.ndarray, fund: int, other: int) -> float:
    return float((1 + np.sign(alphas[:, fund] - alphas[:, other]).mean(dtype=float)) / 2)


def alive(data: Observations) -> np.ndarray:
    """Whether each fund has a return in the panel's last month, or on its last date."""
    last = data.date[data.first[1:] - 1]
    return last >= data.periods - max(1, round(data.periods_per_year / 12))


def q_values(alphas: np.ndarray, hurdle: float, living: np.ndarray) -> np.ndarray:
    """The expected share of funds not above `hurdle`, in the shortest list that has each fund.

    Living and dead funds have a list each, so that the dead cannot pay for doubtful living ones.
    """
    false, found = (alphas <= hurdle).mean(axis=0), np.empty(alphas.shape[1])
    order = np.lexsort([-alphas.mean(axis=0), false])
    for group in (order[living[order]], order[~living[order]]):
        found[group] = np.cumsum(false[group]) / np.arange(1, len(group) + 1)
    return found


def skill_shares(alphas: np.ndarray, hurdle: float, living: np.ndarray) -> pd.DataFrame:
    rows = {}
    for name, group in {"living": living, "dead": ~living, "all": np.ones_like(living)}.items():
        if group.any():
            rows[name] = {"funds": int(group.sum())}
            for kind, sign in [("skilled", 1), ("unskilled", -1)]:
                rows[name] |= with_interval(kind, (sign * alphas[:, group] > hurdle).mean(axis=1))
            rows[name] |= with_interval("alpha", alphas[:, group].mean(axis=1, dtype=float))
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("group")


def with_interval(name: str, draws: np.ndarray) -> dict:
    lower, upper = np.quantile(draws, INTERVAL, axis=0)
    return {name: draws.mean(axis=0, dtype=float), f"{name}_lower": lower, f"{name}_upper": upper}


def rank_intervals(alphas: np.ndarray) -> np.ndarray:
    """The highest alpha has rank 1."""
    ranks = stats.rankdata(-alphas, "ordinal", axis=1)
    return np.quantile(ranks, INTERVAL, axis=0, method="inverted_cdf").astype(int)


def peer_alphas(stored: StoredRegimes) -> np.ndarray:
    """Draw by fund: the average alpha, on that fund's last date, of the funds then between their first and last."""
    data = stored.data
    born, last = data.date[data.first[:-1]], data.date[data.first[1:] - 1]

    def running(starts: np.ndarray, ends: np.ndarray, values: np.ndarray | None) -> np.ndarray:
        size = data.periods + 1
        return np.cumsum(np.bincount(starts, values, size) - np.bincount(ends, values, size))[last]

    peers, found = running(born, last + 1, None), np.empty(stored.counts.shape)
    for draw, counts in enumerate(stored.counts):
        rows = stored.of_draw(draw)
        starts = data.date[stored.start[rows] + np.repeat(data.first[:-1], counts)]
        ends = np.roll(starts, -1)
        ends[np.cumsum(counts) - 1] = last + 1
        found[draw] = running(starts, ends, stored.value[rows, 0].astype(float)) / peers
    return found
