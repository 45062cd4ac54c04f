"""Simulated short-lived funds beside long passive histories, with the truth behind them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from zoo.core.sampling import whole_number
from zoo.errors import ZooError

_CALENDARS = {"monthly": ("ME", 12), "daily": ("B", 252)}


@dataclass(frozen=True, eq=False)
class SimulatedAlpha:
    """What `simulate_alpha` returns: returns to fit, and the truth behind them.

    `funds`, `benchmarks` and `passive` are decimal excess returns.

    `truth` (a fund's last date) and `alpha_paths` are in percent a year.
    """

    funds: pd.DataFrame
    benchmarks: pd.DataFrame
    passive: pd.DataFrame
    truth: pd.DataFrame
    alpha_paths: pd.DataFrame


def simulate_alpha(
    funds: int = 100,
    periods: int = 60,
    *,
    history: int = 720,
    span: int | None = None,
    benchmarks: int = 1,
    passive: int = 4,
    mispricing: float = 2.0,
    skill: float = 1.5,
    volatility: float = 4.0,
    skill_drift: float = 0.0,
    loading_drift: float = 0.0,
    frequency: Literal["monthly", "daily"] = "monthly",
    seed: int | None = None,
) -> SimulatedAlpha:
    """`funds` that each live `periods` within the last `span` of a passive `history`, at that `frequency`.

    By default all live the same last periods. `mispricing` and `skill` are the sds of the passive alphas and of
    the funds' skill, and `volatility` is the median residual one, all in percent a year. `skill_drift` and
    `loading_drift` are sds of a year's change. Beside the `benchmarks` are `passive` assets with 10% a year of
    their own risk, and loadings on them are 0.1 +/- 0.25. `seed` repeats it all.
    """
    funds, periods = whole_number("funds", funds, 1), whole_number("periods", periods, 2)
    span = whole_number("span", periods if span is None else span, periods)
    history = whole_number("history", history, span)
    benchmarks, passive = whole_number("benchmarks", benchmarks, 1), whole_number("passive", passive, 1)
    if frequency not in _CALENDARS:
        raise ZooError(f"frequency must be monthly or daily; got {frequency!r}")
    if not all(0 <= sd < np.inf for sd in (mispricing, skill, volatility, skill_drift, loading_drift)):
        raise ZooError("mispricing, skill, volatility and the drifts must be finite, and 0 or more")
    rng, (rule, year) = np.random.default_rng(seed), _CALENDARS[frequency]

    factors = rng.normal(5, 15 * year**0.5, (history, benchmarks))
    passive_alpha = rng.normal(0, mispricing, passive)
    own_risk = rng.normal(0, 10 * year**0.5, (history, passive))
    assets = passive_alpha + factors @ rng.normal(0.2, 0.3, (benchmarks, passive)) + own_risk
    design = np.column_stack([np.ones(history), assets, factors])[-span:]

    centre = np.r_[0, [0.1] * passive, 0.9, [0] * (benchmarks - 1)]
    spread = np.r_[skill, [0.25] * passive, [0.2] * benchmarks]
    drift = np.r_[skill_drift, [loading_drift] * (passive + benchmarks)] / year**0.5
    steps = rng.normal(0, drift, (periods, funds, len(drift))) if drift.any() else np.zeros((periods, 1, 1))
    paths = rng.normal(centre, spread, (funds, len(drift))) + steps.cumsum(axis=0)
    rows = np.arange(periods)[:, None] + rng.integers(span - periods + 1, size=funds)
    risk = volatility * rng.lognormal(0, 0.25, funds)
    alpha = paths[..., 0] + paths[..., 1 : 1 + passive] @ passive_alpha
    returns, alphas = np.full((2, span, funds), np.nan)
    returns[rows, np.arange(funds)] = rng.normal((paths * design[rows]).sum(axis=2), risk * year**0.5)
    alphas[rows, np.arange(funds)] = alpha

    dates = pd.date_range(end="2020-12-31", periods=history, freq=rule, name="date", unit="s")
    names = [f"fund_{i + 1:0{len(str(funds))}}" for i in range(funds)]
    truth = {
        "alpha": alpha[-1],
        "alpha_average": alpha.mean(axis=0),
        "skill": paths[-1, :, 0],
        "volatility": risk,
    }
    return SimulatedAlpha(
        pd.DataFrame(returns / 100 / year, dates[-span:], names),
        pd.DataFrame(
            factors / 100 / year, dates, ["market", *(f"factor_{j + 1}" for j in range(1, benchmarks))]
        ),
        pd.DataFrame(assets / 100 / year, dates, [f"passive_{j + 1}" for j in range(passive)]),
        pd.DataFrame({"fund": names, **truth}),
        pd.DataFrame(alphas, dates[-span:], names),
    )
