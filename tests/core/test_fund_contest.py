"""The rivals and scores that the panel and the alphas share."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import xarray as xr
from scipy import optimize, stats

import zoo
from zoo.core.funds import measures, rivals
from zoo.core.funds.predictive import NormalMixture, paired_draws

pytestmark = pytest.mark.filterwarnings("ignore::zoo.ConvergenceWarning", "ignore::zoo.ZooWarning")
QUICK = {"draws": 50, "chains": 1, "seed": 1, "cores": 1, "progressbar": False}


def regression(funds, alpha_sd, rng):
    design = np.column_stack([np.ones(120), rng.normal(6, 50, 120)])
    truth = np.column_stack([rng.normal(1, alpha_sd, funds), rng.normal(1, 0.2, funds)])
    return design @ truth.T + 15 * rng.standard_t(5, (120, funds)), design, truth


def test_quantiles_are_found_beside_wild_and_distant_components():
    weights = np.array([[0.9, 0.07, 0.03], [0.5, 0.5, 0.0], [0.5, 0.2, 0.3]])
    means = np.array([[0, 1e38, -3], [-500, 500, 0], [0, 0, 2.0]])
    sds = np.array([[1, 1, 1e30], [1, 0.01, 1], [1e-3, 1e6, 40.0]])
    mixture = NormalMixture.of(weights, means, sds**2, np.zeros(3))
    exact = [
        optimize.brentq(
            lambda x, row=row: weights[row] @ stats.norm.cdf(x, means[row], sds[row]) - 0.05, -1e8, 1e8
        )
        for row in range(3)
    ]
    np.testing.assert_allclose(mixture.quantile(0.05), exact, rtol=1e-3)


@pytest.mark.parametrize("draws", [1, 7, 999, 1000, 2500])
def test_every_draw_that_is_used_has_as_many_futures(draws):
    times = np.unique(paired_draws(draws, 1000), return_counts=True)[1]
    assert np.ptp(times) == 0
    assert 1000 <= times.sum() < 2000


def test_the_rivals_are_least_squares_with_errors_that_fit_and_a_shrinkage_that_helps():
    returns, design, truth = regression(400, 2.0, np.random.default_rng(1))
    fitted = rivals.fit_rivals(returns[:60], design[:60])
    ols, own = sm.OLS(returns[:60, 0], design[:60]).fit(), fitted["rolling_ols"]
    np.testing.assert_allclose(own.coefficients[0], ols.params)
    assert own.p_values(0)[0] == pytest.approx(stats.t.sf(ols.tvalues[0], ols.df_resid))
    assert 4 < own.degrees < 6
    scores = {name: rival.scores(returns[60:], design[60:]) for name, rival in fitted.items()}
    assert (np.abs(scores["rolling_ols"][1] - 0.5) < 0.45).mean() == pytest.approx(0.9, abs=0.01)
    assert scores["shrunk_ols"][0].mean() > max(
        scores[name][0].mean() for name in ("rolling_ols", "zero_alpha")
    )
    # The regression of the truth on a well-shrunk estimate has a slope of one.
    slope = stats.linregress(fitted["shrunk_ols"].coefficients[:, 0], truth[:, 0])
    assert slope.slope == pytest.approx(1, abs=3 * slope.stderr)
    np.testing.assert_allclose(fitted["zero_alpha"].coefficients[:, 0], 0, atol=1e-12)


def test_groups_count_funds_for_as_long_as_they_lived_and_ties_alike():
    by_fund = ("origin", "method", "series")
    record = xr.Dataset(
        {
            "forecast_alpha": (by_fund, [[np.arange(10.0), np.ones(10)]]),
            "shortlisted": (by_fund, [[np.arange(10) >= 7, np.zeros(10)]]),
            "later_alpha": (("origin", "series"), [[0, 2, 3, 4, 5, 6, 7, 8, 9, -30.0]]),
            "periods_held": (("origin", "series"), [[12] * 9 + [1]]),
        },
        {"method": ["model", "tied"]},
    )
    found = measures.rankings(record).isel(origin=0).to_dataframe()
    assert list(found["top_less_bottom"]) == pytest.approx([(12 * 9 - 30) / 13 - 1, 0])
    assert list(found["shortlist_size"]) == [3, 0]
    assert found["shortlist_alpha"]["model"] == pytest.approx((12 * 17 - 30) / 25)
    assert found["rank_correlation"]["tied"] == 0


@pytest.mark.parametrize("factors", [1, 6])
def test_errors_in_betas_do_not_pass_for_persistence(factors):
    """Factors with a huge premium, and no alphas. Six factors are too many for a year's own betas."""
    rng, dates = np.random.default_rng(1), pd.period_range("2000-01", periods=60, freq="M")
    market = pd.DataFrame(rng.normal(0.03, 0.03, (60, factors)), dates).add_prefix("factor_")
    funds = pd.DataFrame(market.to_numpy() @ rng.normal(0.2, 0.1, (factors, 400)), dates)
    spec = zoo.BayesianAlpha(funds + rng.normal(0, 0.02, funds.shape), market, excess=True)
    contest, stop = spec.contest(), 36
    returns, design = 1200 * contest.frames["funds"].to_numpy(), 1200 * sm.add_constant(market).to_numpy()
    design[:, 0] = 1
    past = rivals.fit_rivals(returns[:stop], design[:stop])["rolling_ols"].coefficients
    for end in (48, 60):
        later, _ = contest._outcomes(returns[:end], design[:end], stop)
        assert abs(stats.spearmanr(past[:, 0], later).statistic) < 3 / np.sqrt(400)
    borrowed = (returns[36:48] - design[36:48, 1:] @ past[:, 1:].T).mean(axis=0)
    assert stats.spearmanr(past[:, 0], borrowed).statistic > 4 / np.sqrt(400)


@pytest.mark.slow
def test_a_backtest_finds_skill_keeps_the_dead_and_names_the_young():
    data = zoo.simulate_alpha(30, 84, history=200, passive=1, skill=6, seed=1)
    funds = data.funds.dropna(how="all").to_period("M")
    dead, young = funds.columns[:2]
    funds.loc[funds.index[51:], dead] = funds.loc[funds.index[:47], young] = np.nan
    found = zoo.backtest(zoo.BayesianAlpha(funds, data.benchmarks, data.passive), funds.index[48], 6, **QUICK)

    scores, tables = found.summary().set_index(["measure", "method"])["value"], found.tables()
    assert (scores["rank_correlation"] > 0.4).all()
    assert (scores["top_less_bottom"] > 8).all()
    assert (scores["shortlist_alpha"] > 3).all()
    assert scores["alpha_error", "zero_alpha"] > scores["alpha_error", "model"]
    assert ((scores["coverage_90"] - 0.9).abs() < 0.04).all()
    assert "zero_alpha" not in scores["rank_correlation"]
    assert {measure.name: measure.overlap for measure in found._measures}["top_less_bottom"] == 2

    logs, alphas = found.log_scores(), tables["alpha_forecasts"]
    assert logs.groupby("series")["date"].nunique()[[dead, young]].tolist() == [3, 30]
    assert logs.groupby("method").size().nunique() == 1
    assert alphas[alphas["series"] == dead]["periods_held"].tolist() == [3] * 4
    assert tables["rankings"]["origin"].nunique() == 5
    assert any(young in note and "too few returns" in note for note in found.notes)
    assert any("Less than a year follows" in note for note in found.notes)
