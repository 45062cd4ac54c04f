"""Optimal portfolios against closed forms, enumeration and SciPy's own optimisers."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import zoo
from zoo import portfolio
from zoo.portfolio import Moments, NoSuchPortfolio

ASSETS = list("ABCDE")
MEANS = [3.0, 5.0, 8.0, 1.0, 6.5]


def make_moments(means=MEANS, scale=1.0):
    roots = np.random.default_rng(0).normal(size=(5, 7)) * 0.015 + 0.01
    return Moments(pd.Series(means, ASSETS) / 1200 * scale, roots @ roots.T * scale**2)


def best_support(moments, solve):
    """The long-only optimum is the free optimum of some subset of the assets."""
    for size in range(1, 6):
        for held in map(list, itertools.combinations(ASSETS, size)):
            weights = solve(moments.mean[held].to_numpy(), moments.covariance.loc[held, held].to_numpy())
            if weights is not None and (weights >= 0).all():
                yield portfolio.Portfolio(dict(zip(held, weights, strict=True)), moments)


def test_two_uncorrelated_assets_by_hand():
    moments = Moments([0.01, 0.005], np.diag([0.04, 0.01]) / 12)
    held = portfolio.tangency(moments)
    np.testing.assert_allclose(held.weights, [1 / 3, 2 / 3])
    assert (held.mean, held.sharpe) == pytest.approx((8, np.hypot(12 / 20, 6 / 10)))
    np.testing.assert_allclose(portfolio.minimum_variance(moments).weights, [0.2, 0.8])
    np.testing.assert_allclose(portfolio.for_target(moments, 18).weights, [2, -1])


@pytest.mark.parametrize("scale", [1.0, 1e-3])
def test_long_only_tangency_matches_enumeration(scale):
    def solve(mean, covariance):
        direction = np.linalg.solve(covariance, mean)
        return direction / direction.sum()

    moments = make_moments(scale=scale)
    expected = max(best_support(moments, solve), key=lambda held: held.sharpe)
    found = portfolio.tangency(moments, long_only=True)
    np.testing.assert_allclose(found.weights, expected.weights, atol=1e-6)
    assert (found.weights == 0).sum() == (expected.weights == 0).sum() > 0
    assert found.weights.sum() == pytest.approx(1, abs=1e-12)


@pytest.mark.filterwarnings("ignore:A target of 6%")
@pytest.mark.parametrize("target", [6.0, 7.5])
def test_long_only_targets_match_enumeration(target):
    def solve(mean, covariance):
        rows = np.array([np.ones(len(mean)), 1200 * mean])
        solved = np.linalg.solve(covariance, rows.T)
        return solved @ np.linalg.solve(rows @ solved, [1, target]) if len(mean) > 1 else None

    expected = min(best_support(make_moments(), solve), key=lambda held: held.sd)
    found = portfolio.for_target(make_moments(), target, long_only=True)
    np.testing.assert_allclose(found.weights, expected.weights, atol=1e-6)


def test_bounded_tangency_matches_a_direct_search():
    moments = make_moments()
    found = portfolio.tangency(moments, bounds=(-0.1, {"C": 0.3, "E": 0.4}))
    searched = optimize.minimize(
        lambda weights: -portfolio.Portfolio(weights, moments).sharpe,
        np.full(5, 0.2),
        bounds=[(-0.1, {"C": 0.3, "E": 0.4}.get(asset)) for asset in ASSETS],
        constraints={"type": "eq", "fun": lambda weights: weights.sum() - 1},
        tol=1e-13,
    )
    np.testing.assert_allclose(found.weights, searched.x, atol=1e-5)
    loose = portfolio.tangency(moments, bounds=(-100, 100))
    np.testing.assert_allclose(loose.weights, portfolio.tangency(moments).weights, atol=1e-6)


def test_frontiers_run_from_the_safest_portfolio_and_stay_under_the_tangency():
    moments = make_moments()
    free, long = portfolio.frontier(moments), portfolio.frontier(moments, long_only=True)
    assert free["sd"].iloc[0] == pytest.approx(portfolio.minimum_variance(moments).sd)
    assert long.iloc[-1].tolist() == pytest.approx(moments.summary().loc["C"].tolist())
    assert long["sd"].is_monotonic_increasing
    assert long["sharpe"].max() <= portfolio.tangency(moments, long_only=True).sharpe
    assert long["sharpe"].max() < free["sharpe"].max() <= portfolio.tangency(moments).sharpe


@pytest.mark.parametrize(
    ("limits", "reach"),
    [
        ({"long_only": True}, "1.00% to 8.00%"),
        ({"bounds": (0, 0.5)}, "2.00% to 7.25%"),
        ({"bounds": (None, 0.25)}, "3.88% to 5.62%"),
    ],
)
def test_an_unreachable_target_names_the_reach(limits, reach):
    with pytest.raises(NoSuchPortfolio, match=f"out of reach.*{reach}"):
        portfolio.for_target(make_moments(), 9, **limits)


def test_a_target_below_the_safest_portfolio_is_met_with_a_warning():
    with pytest.warns(zoo.ZooWarning, match="inefficient"):
        assert portfolio.for_target(make_moments(), 1.5, long_only=True).mean == pytest.approx(1.5)


def test_equal_means_and_one_asset():
    equal = make_moments([4.0] * 5)
    np.testing.assert_allclose(
        portfolio.for_target(equal, 4).weights, portfolio.minimum_variance(equal).weights
    )
    with pytest.raises(NoSuchPortfolio, match="out of reach"):
        portfolio.for_target(equal, 5)
    one = Moments([0.01], [[0.002]])
    assert portfolio.tangency(one, long_only=True).weights.tolist() == [1]
    assert len(portfolio.frontier(one)) == 1


def test_no_mean_above_the_risk_free_rate():
    losing = make_moments([-mean for mean in MEANS])
    with pytest.raises(NoSuchPortfolio, match="no allowed portfolio has a mean above the risk-free rate"):
        portfolio.tangency(losing, long_only=True)
    with pytest.raises(NoSuchPortfolio, match="does not exist: no asset has a mean above"):
        portfolio.tangency(losing)
    # Shorting a worse asset against a close substitute can still earn a premium.
    hedged = portfolio.tangency(Moments([-0.001, -0.01], [[0.001, 0.0018], [0.0018, 0.004]]))
    assert hedged.mean > 0 > hedged.weights[1]


@pytest.mark.parametrize("bounds", [None, ({0: -5.0}, None)])
def test_a_tangency_on_the_lower_branch_is_refused(bounds):
    moments = Moments([0.002, -0.01], np.diag([0.002, 0.002]))
    with pytest.raises(NoSuchPortfolio, match="does not exist: the best mix is net short"):
        portfolio.tangency(moments, bounds=bounds)
    np.testing.assert_allclose(portfolio.tangency(moments, bounds=(-1, 2)).weights, [2, -1])


@pytest.mark.parametrize(
    ("bounds", "cause"),
    [
        ((0, 0.1), "sum to 1"),
        ((0.5, 0.4), "above the upper"),
        (({"Z": 0}, None), "name Z"),
        (0.3, "lower, upper"),
    ],
)
def test_bad_bounds(bounds, cause):
    with pytest.raises(zoo.ZooError, match=cause):
        portfolio.tangency(make_moments(), bounds=bounds)


def test_intervals_count_the_draws_without_a_portfolio():
    shares = np.linspace(0, 1, 101)
    draws = [Moments([share, 1 - share], np.eye(2)) for share in shares] + [Moments([-1, -2], np.eye(2))]
    table = portfolio.weight_intervals(draws)
    assert table.loc[0].tolist() == pytest.approx([0.5, 0.05, 0.95, 100 / 101, 101 / 102])
