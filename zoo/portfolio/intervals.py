"""How far optimal weights move over draws of the moments."""

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from zoo.errors import ZooError
from zoo.portfolio.holdings import Portfolio
from zoo.portfolio.moments import Moments
from zoo.portfolio.optimal import NoSuchPortfolio, tangency


def weight_intervals(
    draws: Iterable[Moments], rule: Callable[[Moments], Portfolio] = tangency
) -> pd.DataFrame:
    """Each asset's `median` weight under `rule`, its 90% interval, and the probability that it is long.

    These are over the `draws` of the moments in which the portfolio exists; `exists` is their share.
    """
    weights, tried = [], 0
    for moments in draws:
        tried += 1
        try:
            weights.append(rule(moments).weights)
        except NoSuchPortfolio:
            continue
    if tried < 2:
        raise ZooError(f"intervals need many draws of the moments, and got {tried}")
    if not weights:
        raise NoSuchPortfolio(f"the portfolio exists in none of the {tried} draws; bound the weights")
    table = pd.concat(weights, axis=1)
    median, lower, upper = np.quantile(table, [0.5, 0.05, 0.95], axis=1)
    columns = {"median": median, "lower": lower, "upper": upper, "probability_long": (table > 0).mean(axis=1)}
    return pd.DataFrame(columns, table.index).assign(exists=len(weights) / tried)
