import warnings

import numpy as np
import pandas as pd
import pytest

import zoo
from tests.report.funds import COPY, DEAD, EVENT, GAPPED, GROUPS, NAMES, SHIFTED


@pytest.fixture(scope="session")
def market():
    """Total returns of funds that share a residual and follow the market late, and their factors."""
    rng, dates = np.random.default_rng(1), pd.date_range("2010-01-31", periods=96, freq="ME")
    factors = pd.DataFrame(rng.normal(0.006, 0.04, (96, 2)), dates, ["Mkt-RF", "<i>HML"])
    factors["RF"] = np.linspace(0.001, 0.004, 96)
    betas = np.ones((96, len(NAMES) - 1))
    betas[48:, NAMES.index(SHIFTED)] = 0.2
    common = 0.3 * factors["Mkt-RF"].shift(fill_value=0) + factors["RF"] + rng.normal(0, 0.004, 96)
    returns = betas * factors[["Mkt-RF"]].to_numpy() + rng.normal(0, 0.004, betas.shape)
    funds = pd.DataFrame(returns + np.linspace(0.006, -0.003, len(NAMES) - 1), dates, NAMES[:-1]).add(
        common, axis=0
    )
    funds.loc[dates[30:33], GAPPED] = funds.loc[dates[60:], DEAD] = funds.loc[dates[:20], NAMES[5]] = np.nan
    funds[COPY] = funds[NAMES[0]]
    return funds, factors


@pytest.fixture(scope="session")
def panel(market):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", zoo.ZooWarning)
        events = {SHIFTED: {"2014-01-31": EVENT}}
        spec = zoo.ChangePointPanel(*market, lags=1, residual_factors=1, events=events)
        result = spec.fit(draws=30, tune=30, chains=1, sweeps=2, seed=1, cores=1, progressbar=False)
        result.set_groups(pd.DataFrame(GROUPS.items(), columns=["fund", "group"]))
    return result
