"""What holding each method's weights came to, as the measures of a backtest."""

import numpy as np
import xarray as xr

from zoo.annual import mean_scale, sd_scale
from zoo.core.scores import Measure

PORTFOLIOS = {"min_variance": "the minimum-variance portfolio", "holding": "the portfolio to hold"}


def traded(weights: xr.DataArray, returns: xr.DataArray, cost: float) -> xr.Dataset:
    """Each date's `turnover`, bought plus sold to get back from drifted weights, and its excess return `net` of that.

    `cost` is in percent. The first purchase is free, and a missing return counts as that of cash.
    """
    weights, returns = weights.fillna(0), returns.fillna(0)
    gross = (weights * returns).sum("asset")
    drifted = (weights * (1 + returns) / (1 + gross).where(gross > -1)).fillna(0)
    turnover = abs(weights - drifted.shift(date=1)).sum("asset")
    return xr.Dataset({"turnover": turnover, "net": (1 - cost / 100 * turnover) * (1 + gross) - 1})


def measures(trades: xr.Dataset, periods_per_year: float) -> list[Measure]:
    def risk(mean: float, square: float) -> float:
        return sd_scale(periods_per_year) * np.sqrt(np.maximum(square - mean**2, 0))

    def sharpe(mean: float, square: float) -> float:
        return mean_scale(periods_per_year) * mean / risk(mean, square)

    found = []
    for name, words in PORTFOLIOS.items():
        own = trades.sel(portfolio=name, drop=True)
        net, wealth = own["net"], (1 + own["net"]).clip(min=0).cumprod("date")
        peak = wealth.copy(data=np.maximum.accumulate(wealth.to_numpy(), axis=wealth.get_axis_num("date")))
        drawdown = 100 * (1 - wealth / peak.clip(min=1)).max("date")
        # The portfolio to hold does not aim at low risk.
        safer = "lower" if name == "min_variance" else None
        found += [
            Measure(f"{name}_risk", f"the risk of {words}, in percent a year,", [net, net**2], safer, risk),  # type: ignore[arg-type]
            Measure(f"{name}_sharpe", f"the Sharpe ratio of {words}", [net, net**2], "higher", sharpe),
            Measure(f"{name}_drawdown", f"the drawdown of {words}", [drawdown], None),
            Measure(
                f"{name}_turnover", f"the turnover of {words}", [periods_per_year * own["turnover"]], None
            ),
        ]
    return found
