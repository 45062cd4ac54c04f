"""Simulated excess returns with fat tails and histories of different lengths, and the truth behind them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from zoo.annual import mean_scale, sd_scale
from zoo.core.sampling import resolve_seed, whole_number
from zoo.errors import ZooError
from zoo.mixture.parameters import Parameters

# A result's dates end in 2262, so a longer simulation has period numbers.
_MOST_DATED = 3500


@dataclass(frozen=True, eq=False)
class SimulatedMixture:
    """What `simulate_mixture` returns: returns to fit, and the truth behind them.

    `complete` is `returns` without the gaps, and `component` says which of the `parameters`' drew each date.

    `truth` has each asset's annualised percent mean and sd, and `correlation` is the true one.
    """

    returns: pd.DataFrame
    truth: pd.DataFrame
    correlation: pd.DataFrame
    complete: pd.DataFrame
    component: pd.Series
    parameters: Parameters


def simulate_mixture(
    assets: int = 10,
    periods: int = 360,
    *,
    factors: int | None = None,
    components: int = 2,
    degrees_of_freedom: float = 10.0,
    late_starts: int | None = None,
    seed: int | None = None,
) -> SimulatedMixture:
    """`periods` monthly excess returns of `assets`, from `factors`, `components` and `degrees_of_freedom`.

    Later components are rarer and more volatile. The last `late_starts` assets (by default a third) begin on dates
    spread over the first 60% of the sample. `seed` repeats it all.
    """
    assets, periods = whole_number("assets", assets, 1), whole_number("periods", periods, 2)
    factors = whole_number("factors", min(3, -(-assets // 3)) if factors is None else factors, 1)
    late_starts = whole_number("late_starts", assets // 3 if late_starts is None else late_starts, 0)
    if factors > assets or late_starts >= assets:
        raise ZooError(f"{assets} assets allow at most {assets} factors and {assets - 1} late starts")
    if not 2 < degrees_of_freedom < np.inf:
        raise ZooError(f"degrees_of_freedom must be a number above 2; got {degrees_of_freedom}")
    rng = np.random.default_rng(resolve_seed(seed))
    parameters = _draw_parameters(
        rng, assets, factors, whole_number("components", components, 1), degrees_of_freedom
    )
    values, component = parameters.draw_with_components(rng, periods)

    dates = pd.RangeIndex(1, periods + 1, name="date")
    if periods <= _MOST_DATED:
        dates = pd.date_range("1970-01-31", periods=periods, freq="ME", name="date", unit="s")
    names = pd.Index([f"Asset {number + 1}" for number in range(assets)])
    complete = pd.DataFrame(values, dates, names)
    starts = np.r_[np.zeros(assets - late_starts), np.linspace(0, 0.6 * periods, late_starts + 1)[1:]]
    sd = np.sqrt(parameters.variance())
    return SimulatedMixture(
        complete.mask(np.arange(periods)[:, None] < starts),
        pd.DataFrame({"asset": names, "mean": mean_scale(12) * parameters.mean(), "sd": sd_scale(12) * sd}),
        pd.DataFrame(parameters.covariance() / np.outer(sd, sd), names, names),
        complete,
        pd.Series(component + 1, dates, name="component"),
        parameters,
    )


def _draw_parameters(
    rng: np.random.Generator, assets: int, factors: int, components: int, degrees_of_freedom: float
) -> Parameters:
    """A market factor and weaker ones, with volatilities of 8% to 22% and a market Sharpe ratio of 0.45."""
    weights = np.linspace(2, 1, components) / np.linspace(2, 1, components).sum()
    roots = rng.normal(size=(components, factors, 3 * factors)) / np.sqrt(3 * factors)
    scales = (roots @ roots.mT + 0.5 * np.eye(factors)) * np.geomspace(1, 4, components)[:, None, None]
    means = rng.normal(0, 0.5, (components, factors))
    unit = Parameters(
        weights, means - weights @ means, scales, np.eye(factors), np.ones(factors), degrees_of_freedom
    )
    unit = unit.with_factors(np.linalg.inv(np.linalg.cholesky(unit.factor_covariance())))

    loadings = np.c_[rng.uniform(0.6, 1.2, assets), rng.normal(0, 0.7 / factors**0.5, (assets, factors - 1))]
    own_share, sd = rng.uniform(0.02, 0.08, assets), rng.uniform(0.08, 0.22, assets) / 12**0.5
    premia = np.r_[0.45, rng.normal(0, 0.1, factors - 1)] / 12**0.5
    return replace(
        unit,
        factor_mean=unit.factor_mean + premia,
        loadings=loadings * (sd * np.sqrt(1 - own_share) / np.linalg.norm(loadings, axis=1))[:, None],
        noise=own_share * sd**2 / unit.inflation,
    )
