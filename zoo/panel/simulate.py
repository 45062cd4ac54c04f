"""Simulated panels, with the truth behind them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from zoo.annual import mean_scale
from zoo.core.sampling import whole_number
from zoo.errors import ZooError

_SHORTEST_HISTORY = 12
# Monthly mean and standard deviation of a factor, then the mean and standard deviation of funds' betas on it.
_MARKET, _STYLE = (0.005, 0.045, 1.0, 0.2), (0.003, 0.032, 0.1, 0.3)
_FACTOR_NAMES = ["market", "size", "value", "momentum"]


@dataclass(frozen=True, eq=False)
class SimulatedPanel:
    """What `simulate_panel` returns: returns to fit, and the truth behind them.

    `funds` and `factors` are monthly decimal excess returns. `truth` is by fund and date, in annualised percent.
    """

    funds: pd.DataFrame
    factors: pd.DataFrame
    truth: pd.DataFrame


def simulate_panel(
    funds: int = 100,
    periods: int = 240,
    factors: int = 4,
    *,
    skill_groups: Sequence[float] = (-1.75, 1.5, 6.0),
    skill_shares: Sequence[float] | None = None,
    skill_sd: float = 0.5,
    break_probability: float = 0.018,
    volatility: float = 4.5,
    mean_history: float | None = None,
    seed: int | None = None,
) -> SimulatedPanel:
    """An unbalanced panel of `funds` funds, over `periods` months, on `factors` factors. `seed` repeats it.

    A regime ends with `break_probability` each month. Its alpha lies around one of `skill_groups`, with standard
    deviation `skill_sd`; those and the median residual `volatility` are in percent a year. Groups are equally likely
    unless `skill_shares` says otherwise. Histories run from 12 months to `periods`, and average half of `periods`
    unless `mean_history` is given.
    """
    funds, periods = whole_number("funds", funds, 1), whole_number("periods", periods, 2)
    shares = np.ones(len(skill_groups)) if skill_shares is None else np.asarray(skill_shares, dtype=float)
    if len(shares) != len(skill_groups) or (shares < 0).any() or not shares.sum() > 0:
        raise ZooError("skill_shares needs one share, 0 or more, for each of skill_groups")
    if not (0 <= break_probability <= 1 and volatility > 0 and skill_sd >= 0):
        raise ZooError("break_probability must lie in [0, 1], volatility above 0, and skill_sd at 0 or more")
    rng = np.random.default_rng(seed)
    factors = whole_number("factors", factors, 0)
    names = [*_FACTOR_NAMES, *(f"factor_{j + 1}" for j in range(4, factors))][:factors]
    mean, sd, beta_mean, beta_sd = np.array([_MARKET, *[_STYLE] * factors])[:factors].T
    factor_returns = rng.normal(mean, sd, size=(periods, factors))

    lengths = _histories(rng, funds, periods, mean_history)
    first = np.cumsum(lengths) - lengths
    # As in life, most funds are still alive at the end.
    births = np.where(rng.random(funds) < 0.75, periods - lengths, rng.integers(periods - lengths + 1))
    fund = np.repeat(np.arange(funds), lengths)
    row = np.arange(lengths.sum()) - (first - births)[fund]
    begins = rng.random(len(row)) < break_probability
    begins[first] = True
    regime, count = np.cumsum(begins) - 1, begins.sum()

    group = rng.choice(len(shares), size=count, p=shares / shares.sum())
    alpha = rng.normal(np.asarray(skill_groups, dtype=float)[group], skill_sd)[regime]
    betas = rng.normal(beta_mean, beta_sd, size=(count, factors))[regime]
    risk = (volatility * rng.lognormal(0, 0.45, size=count))[regime]
    returns = np.full((periods, funds), np.nan)
    returns[row, fund] = rng.normal(
        alpha / mean_scale(12) + (betas * factor_returns[row]).sum(axis=1), risk / 100 / 12**0.5
    )

    dates = pd.date_range(end="2020-12-31", periods=periods, freq="ME", name="date", unit="s")
    labels = pd.Index([f"fund_{i + 1:0{len(str(funds))}}" for i in range(funds)])
    truth = {
        "fund": labels[fund],
        "date": dates[row],
        "regime": regime - regime[first][fund],
        "group": group[regime],
        "alpha": alpha,
        **{f"beta_{name}": betas[:, j] for j, name in enumerate(names)},
        "volatility": risk,
    }
    return SimulatedPanel(
        pd.DataFrame(returns, dates, labels), pd.DataFrame(factor_returns, dates, names), pd.DataFrame(truth)
    )


def _histories(rng: np.random.Generator, funds: int, periods: int, mean: float | None) -> np.ndarray:
    """Right-skewed lengths with exactly this mean, as near as whole numbers allow. The first is the longest."""
    shortest = min(_SHORTEST_HISTORY, periods)
    if mean is not None and not shortest <= mean <= periods:
        raise ZooError(f"mean_history must lie between {shortest} and periods ({periods}); got {mean}")
    lengths = np.full(funds, shortest)
    lengths[0] = periods
    total = round(funds * (periods / 2 if mean is None else mean))
    appetite = rng.gamma(0.8, size=funds) + 1e-6
    while (left := total - lengths.sum()) > 0:
        chances = appetite * (lengths < periods)
        lengths = np.minimum(lengths + rng.multinomial(left, chances / chances.sum()), periods)
    return lengths
