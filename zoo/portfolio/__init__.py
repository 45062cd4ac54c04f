"""From moments and scenarios of excess returns to portfolios, on cvxpy.

Weights are fractions that sum to one. Means, standard deviations and targets are annualised percent, and the
risk-free rate is zero.
"""

from zoo.portfolio.holdings import Portfolio
from zoo.portfolio.intervals import weight_intervals
from zoo.portfolio.moments import Moments
from zoo.portfolio.optimal import NoSuchPortfolio, for_target, frontier, minimum_variance, tangency

__all__ = [
    "Moments",
    "NoSuchPortfolio",
    "Portfolio",
    "for_target",
    "frontier",
    "minimum_variance",
    "tangency",
    "weight_intervals",
]
