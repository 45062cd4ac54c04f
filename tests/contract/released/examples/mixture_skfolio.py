"""Fit the factor mixture, then hand its moments and scenarios to skfolio (pip install skfolio)."""

from typing import Any, Self

import pandas as pd
from skfolio import RiskMeasure
from skfolio.optimization import MeanRisk, ObjectiveFunction
from skfolio.prior import BasePrior, ReturnDistribution

import zoo
from zoo import portfolio


class FromMoments(BasePrior):
    """A skfolio prior that answers with the model's distribution, whatever data it is shown."""

    def __init__(self, moments: portfolio.Moments) -> None:
        self.moments = moments

    def fit(self, X: Any, y: Any = None, **fit_params: Any) -> Self:
        self.return_distribution_ = ReturnDistribution(
            mu=self.moments.mean.to_numpy(),
            covariance=self.moments.covariance.to_numpy(),
            returns=self.moments.scenarios.to_numpy(),
        )
        return self


returns = zoo.simulate_mixture(assets=8, seed=1).returns  # Two of them start late.
result = zoo.FactorMixture(returns, components=2).fit(sampler="mode", seed=1, progressbar=False)
moments = result.moments(scenarios=5_000)

held = {"zoo, best Sharpe ratio": portfolio.tangency(moments, long_only=True)}
for name, objective, risk in [
    ("skfolio, best Sharpe ratio", ObjectiveFunction.MAXIMIZE_RATIO, RiskMeasure.VARIANCE),
    ("skfolio, least shortfall", ObjectiveFunction.MINIMIZE_RISK, RiskMeasure.CVAR),
]:
    optimiser = MeanRisk(
        objective_function=objective, risk_measure=risk, prior_estimator=FromMoments(moments)
    )
    held[name] = portfolio.Portfolio(optimiser.fit(moments.scenarios).weights_, moments)

print(pd.DataFrame({name: choice.weights for name, choice in held.items()}).round(3).to_string(), end="\n\n")
for name, choice in held.items():
    print(f"{name}: {choice}, expected shortfall {choice.expected_shortfall():.2%} a month")
