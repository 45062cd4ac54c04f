"""Fit the 45 US portfolios up to 2015-11, then score each model and hold its tangency portfolio after that.

Usage: ZOO_REFERENCE_DATA=... python -m benchmarks.mixture_forecast
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.covariance import LedoitWolf
from sklearn.mixture import GaussianMixture

from benchmarks.mixture_data import CASES, PAPER_END, us_fit, us_portfolios
from zoo import portfolio
from zoo.portfolio import Moments

NU = 10.0
# A model's name, its moments, and its log density in each later month.
Forecast = tuple[str, Moments, np.ndarray]


def mixtures(past: pd.DataFrame, later: pd.DataFrame) -> Iterator[Forecast]:
    for case in CASES:
        result = us_fit(case)
        label = f"{case} (m {result.spec.factors}, g {result.spec.components})"
        yield label, result.moments(), result.log_score(later).to_numpy()


def rivals(past: pd.DataFrame, later: pd.DataFrame) -> Iterator[Forecast]:
    x, y, mean = past.to_numpy(), later.to_numpy(), past.mean()
    for name, covariance in [
        ("Sample moments", np.cov(x.T)),
        ("Ledoit-Wolf", LedoitWolf().fit(x).covariance_),
    ]:
        yield name, Moments(mean, covariance), stats.multivariate_normal(mean, covariance).logpdf(y)

    location, scale = student_t(x)
    moments = Moments(pd.Series(location, past.columns), scale * NU / (NU - 2))
    yield "Single Student-t", moments, stats.multivariate_t(location, scale, NU).logpdf(y)

    # In percent, where scikit-learn's ridge of 1e-6 is negligible.
    for components in (2, 6):
        fit = GaussianMixture(components, n_init=25, random_state=1).fit(100 * x)
        centre = fit.weights_ @ fit.means_
        gaps = fit.means_ - centre
        covariance = np.tensordot(fit.weights_, fit.covariances_, 1) + gaps.T * fit.weights_ @ gaps
        moments = Moments(pd.Series(centre / 100, past.columns), covariance / 100**2)
        yield (
            f"Gaussian mixture of {components}",
            moments,
            fit.score_samples(100 * y) + x.shape[1] * np.log(100),
        )


def student_t(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The maximum likelihood location and full scale matrix, by EM."""
    location, scale = x.mean(axis=0), np.cov(x.T)
    for _ in range(200):
        distance = np.sum((x - location) @ np.linalg.inv(scale) * (x - location), axis=1)
        precision = (NU + x.shape[1]) / (NU + distance)
        location = precision @ x / precision.sum()
        scale = (x - location).T * precision @ (x - location) / len(x)
    return location, scale


def sharpe(returns: pd.Series) -> float:
    return 12**0.5 * returns.mean() / returns.std()


if __name__ == "__main__":
    returns = us_portfolios()
    past = returns.loc[:PAPER_END]
    later = returns.iloc[len(past) :]
    print(f"{len(past)} months to fit, and {len(later)} to test, until {later.index[-1]:%Y-%m}.")
    print(f"Equal weights have a Sharpe ratio of {sharpe(later.mean(axis=1)):.2f}.")
    print(f"A Sharpe ratio's standard error is at least {(12 / len(later)) ** 0.5:.2f}.")
    baseline = None
    for source in (mixtures, rivals):
        for name, moments, score in source(past, later):
            baseline = score if baseline is None else baseline
            free, long = (portfolio.tangency(moments, long_only=choice) for choice in (False, True))
            print(
                f"{name}: log score {score.mean():.2f}, against the first {np.mean(score - baseline):+.2f} "
                f"(se {stats.sem(score - baseline):.2f}); Sharpe ratio promised {free.sharpe:.2f}, realised "
                f"{sharpe(later @ free.weights):.2f}, long only {sharpe(later @ long.weights):.2f}; "
                f"gross {free.weights.abs().sum():.0f}",
                flush=True,
            )
