"""What works on any model: refits under other priors, and backtests."""

from zoo.compare.backtests.results import Backtest
from zoo.compare.backtests.run import backtest
from zoo.compare.refits import sensitivity
from zoo.compare.results import Sensitivity

__all__ = ["Backtest", "Sensitivity", "backtest", "sensitivity"]
