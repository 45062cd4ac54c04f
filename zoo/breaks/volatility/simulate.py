"""Daily returns from `VolatilityRegimes`, with their true volatility."""

import numpy as np
import pandas as pd

from custom_steps.kernels.volatility import level_paths
from custom_steps.kernels.volatility.level_filter import Dynamics, system_of
from zoo.annual import mean_scale, sd_scale
from zoo.breaks.simulate import DAYS_A_YEAR, SimulatedBreaks
from zoo.breaks.volatility.priors import PARAMETERS, checked
from zoo.core.sampling import whole_number

_LADDER = np.exp(0.1 * np.arange(-20, 21))


def simulate_volatility(
    series: int = 1,
    periods: int = 1500,
    *,
    mean: float = 8.0,
    usual_volatility: float = 15.0,
    break_rate: float = 0.04,
    break_size: float = 0.1,
    reversion: float = 1.0,
    leverage: float = 1.2,
    degrees_of_freedom: float = 8.0,
    skew: float = -0.05,
    seed: int | None = None,
) -> SimulatedBreaks:
    """That many `series` of `periods` returns, whose volatility moves as a stock index's does. `seed` repeats them.

    `mean`, `usual_volatility`, `break_rate`, `break_size`, `reversion`, `leverage`, `degrees_of_freedom` and `skew`
    are the parameters of `VolatilityRegimes`, in its units.
    """
    names = [f"series_{number + 1}" for number in range(whole_number("series", series, 1))]
    dates = pd.bdate_range("1980-01-01", periods=whole_number("periods", periods, 2), name="date")
    dynamics = Dynamics(
        usual_volatility, break_rate, break_size, reversion, leverage, degrees_of_freedom, skew
    )
    for name, value in zip(PARAMETERS, [mean, *dynamics], strict=True):
        checked(name, value, 1)
    rng, system = np.random.default_rng(seed), system_of(usual_volatility * _LADDER, mean, dynamics)
    paths, errors = map(
        np.column_stack, zip(*(level_paths.simulate(rng, system, periods) for _ in names), strict=True)
    )
    volatility = pd.DataFrame(system.levels[paths], dates, names)
    returns = mean / mean_scale(DAYS_A_YEAR) + volatility / sd_scale(DAYS_A_YEAR) * errors
    changes = [(names[one], "variance", dates[day]) for one, day in np.argwhere(np.diff(paths.T))]
    truth = pd.DataFrame(changes, columns=["series", "kind", "date"])
    return SimulatedBreaks(returns, truth, pd.DataFrame(float(mean), dates, names), volatility)
