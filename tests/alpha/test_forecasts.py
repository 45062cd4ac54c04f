"""The alphas' forecasts against closed forms and simulation, and how later data are read."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import xarray as xr
from scipy import stats

import zoo
from zoo.core import stack

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::zoo.ConvergenceWarning")]
DATA = zoo.simulate_alpha(3, 48, history=120, passive=2, seed=1)
FUNDS = DATA.funds.dropna(how="all")
PAST, LATER, LAST = FUNDS.iloc[:42], FUNDS.iloc[42:], FUNDS.index[41]
MARKET, PASSIVE = DATA.benchmarks, DATA.passive
RATE = pd.DataFrame({"RF": np.linspace(0.001, 0.004, len(MARKET))}, MARKET.index)


def fit(funds=PAST, benchmarks=MARKET[:LAST], passive=PASSIVE[:LAST], draws=100, **options):
    spec = zoo.BayesianAlpha(funds, benchmarks, passive, **options)
    return spec.fit(draws=draws, chains=1, seed=1, progressbar=False)


def hand_made(model, priors=None, **options):
    """A posterior that is one point, the same for every fund."""
    spec = model(PAST, MARKET[:LAST], PASSIVE[:LAST], priors=priors, **options)
    width = len(spec.inputs.histories.regressors)
    values = {
        "skill": (["fund"], [6.0] * 3),
        "alpha": (["fund"], [6.0 + 0.5 * 4 - 0.4 * 8] * 3),
        "residual_variance": (["fund"], [200.0] * 3),
        "loadings": (["fund", "regressor"], [[0.5, -0.4, 1.0, 0.3][:width]] * 3),
        "passive_alpha": (["asset"], [4.0, 8.0]),
        "passive_beta": (["benchmark", "asset"], [[0.9, 0.2], [0.1, -0.1]][: width - 2]),
        "passive_covariance": (["asset", "other_asset"], [[900.0, 300.0], [300.0, 1600.0]]),
    }
    if model is zoo.TimeVaryingAlpha:
        values["drift"] = ["fund", "coefficient"], [[10.0, 0.8, 0.5, 0.4, 0.3][: width + 1]] * 3
    posterior = xr.Dataset(values).expand_dims(chain=1, draw=1)
    return spec.result_type(spec, stack.make_idata({"posterior": posterior}), {"seed": 1})


def test_with_flat_priors_the_forecast_is_least_squares_student_t():
    result = fit(draws=20_000)
    design = sm.add_constant(pd.concat([PASSIVE, MARKET], axis=1))
    scores = result.log_score(LATER, MARKET, PASSIVE, futures=20_000)
    table = result.forecast_returns(MARKET, PASSIVE, futures=20_000)
    for fund in FUNDS:
        ols = sm.OLS(PAST[fund], design.loc[PAST.index]).fit()
        # The flat prior on skill is the limit of conjugate ones, and so takes no degree of freedom.
        degrees, found = ols.df_resid + 1, ols.get_prediction(design.loc[LATER.index])
        exact = stats.t(degrees, found.predicted_mean, found.se_obs * np.sqrt(ols.df_resid / degrees))
        np.testing.assert_allclose(scores[fund], exact.logpdf(LATER[fund]), atol=0.03)
        for column, level in {"lower": 0.05, "mean": 0.5, "upper": 0.95}.items():
            np.testing.assert_allclose(exact.cdf(table.loc[fund, column]), level, atol=0.005)


def test_student_errors_have_their_density_far_into_the_tail():
    result = hand_made(zoo.BayesianAlpha, {"degrees_of_freedom": 4})
    mean = 0.005 + (PASSIVE @ [0.5, -0.4] + MARKET.iloc[:, 0])[LATER.index]
    exact = stats.t(4, mean, np.sqrt(200) / 1200)
    returns = mean + np.array([0, 1, -3, 6, -12, 25]) * np.sqrt(200) / 1200
    scores = result.log_score(returns.to_frame(FUNDS.columns[0]), MARKET, PASSIVE)
    np.testing.assert_allclose(scores.iloc[:, 0], exact.logpdf(returns), atol=0.02)


@pytest.mark.filterwarnings("ignore::zoo.ZooWarning")
def test_drift_lags_and_unknown_passive_returns_are_what_the_model_would_simulate():
    result, rng, size = hand_made(zoo.TimeVaryingAlpha, lags=1), np.random.default_rng(1), 40_000
    histories = result.spec.inputs.histories
    vars(histories)["autocorrelation"] = np.full(3, 0.6)
    table, alphas = result.forecast_returns(MARKET, futures=size).iloc[:6], result.forecast(6).iloc[:6]
    market = 1200 * MARKET.iloc[:, 0]
    state = np.tile([6.0, 0.5, -0.4, 1.0, 0.3], (size, 1))
    for step, row in enumerate(np.column_stack([market, market.shift()])[-6:]):
        state += np.array([10, 0.8, 0.5, 0.4, 0.3]) / np.sqrt(12) * rng.standard_normal(state.shape)
        centre = [4, 8] + row @ [[0.9, 0.2], [0.1, -0.1]]
        passive = rng.multivariate_normal(centre, [[900, 300], [300, 1600]], size)
        design, share = np.column_stack([np.ones(size), passive, np.tile(row, (size, 1))]), 0.6 ** (step + 1)
        carried = share * (histories.returns[-1, 0] - state @ histories.design[-1])
        returns = (
            (design * state).sum(axis=1) + carried + rng.normal(0, np.sqrt(200 * (1 - share**2)), size)
        ) / 1200
        alpha = state[:, :3] @ [1, 4, 8]
        for end, level in {"lower": 0.05, "upper": 0.95}.items():
            assert (returns < table[end].iloc[step]).mean() == pytest.approx(
                level, abs=4 * np.sqrt(0.1 / size)
            )
            assert (alpha < alphas[end].iloc[step]).mean() == pytest.approx(level, abs=0.006)
        assert table["mean"].iloc[step] == pytest.approx(
            returns.mean(), abs=4 * returns.std() / np.sqrt(size)
        )


def test_without_drift_the_forecast_of_alpha_is_the_posterior():
    result = fit()
    ahead, now = result.forecast(3).xs(3, level="horizon"), result.summary()
    np.testing.assert_allclose(ahead["lower"], now["alpha_lower"], atol=0.3)
    np.testing.assert_allclose(ahead["probability_positive"], now["probability_positive"])


@pytest.mark.parametrize("way", ["column", "named", "table", "number", "marked"])
def test_the_rate_comes_off_later_returns_as_it_did_in_the_fit(way):
    rate = RATE["RF"] * 0 + 0.002 if way == "number" else RATE["RF"]
    total, market = FUNDS.add(rate[FUNDS.index], axis=0), MARKET
    options, given, later = {}, {}, total.iloc[42:]
    if way in ("column", "marked"):
        market = MARKET.join(RATE)
    if way == "marked":
        later = LATER.copy()
        later.attrs[zoo.data.marks.EXCESS] = "subtracted"
    if way == "named":
        market, options = MARKET.assign(bills=rate), {"risk_free": "bills"}
    if way == "table":
        options, given = {"risk_free": RATE[:LAST]}, {"risk_free": RATE.iloc[-6:]}
    if way == "number":
        options = {"risk_free": 0.024}
    result = fit(total.iloc[:42], market[:LAST], None, total_returns=False, **options)
    expected = fit(passive=None).log_score(LATER, MARKET)
    np.testing.assert_allclose(result.log_score(later, market.iloc[-6:], **given), expected, atol=1e-6)
    if way == "table":
        with pytest.warns(match="RF is missing"), pytest.raises(zoo.ZooError, match="risk-free rate"):
            result.log_score(later, market)


def test_later_dates_may_be_few_far_off_or_labelled_otherwise():
    result = hand_made(zoo.TimeVaryingAlpha)
    whole = result.log_score(LATER, MARKET)
    one = result.log_score(LATER.iloc[[4]], MARKET.iloc[[-2]])
    np.testing.assert_allclose(one, whole.iloc[[4]])
    months, starts = LATER.to_period("M"), MARKET.to_period("M").to_timestamp()
    np.testing.assert_allclose(result.log_score(months, starts), whole)
    assert list(result.forecast_returns(MARKET.iloc[-2:]).loc[FUNDS.columns[0]].index) == [5, 6]
    crash = LATER.iloc[[0]] * 0 - 0.22
    assert np.isfinite(result.log_score(crash, MARKET.iloc[[-6]] * 0 - 0.22)).all(axis=None)


def test_period_numbers_and_days_count_their_horizons():
    numbered = [frame.reset_index(drop=True) for frame in (FUNDS, MARKET.loc[FUNDS.index])]
    result = fit(numbered[0].iloc[:42], numbered[1].iloc[:42], None)
    dated = fit(benchmarks=MARKET.loc[PAST.index], passive=None).log_score(LATER, MARKET)
    np.testing.assert_allclose(result.log_score(numbered[0].iloc[42:], numbered[1]), dated)
    days = zoo.simulate_alpha(2, 200, history=200, passive=1, frequency="daily", seed=1)
    result = fit(days.funds.iloc[:120], days.benchmarks.iloc[:120], None)
    assert list(result.forecast_returns(days.benchmarks).index.unique("horizon")) == list(range(1, 81))
    assert result.forecast_returns(days.benchmarks.iloc[-10:]).index[0][1] == 71
    assert result.log_score(days.funds.iloc[120:], days.benchmarks).notna().sum().sum() == 160


def test_what_cannot_be_scored_is_refused_or_named():
    result = fit()
    for message, given in {
        "give only later returns": (FUNDS.iloc[41:], MARKET),
        "give their later returns": (LATER,),
        "has market": (LATER, MARKET.set_axis(["other"], axis=1)),
        "too large for decimal|percent": (100 * LATER, MARKET),
        "none of these funds": (LATER.add_prefix("new_"), MARKET),
        "only one has dates": (LATER.reset_index(drop=True), MARKET),
        "mixed frequencies": (LATER.set_axis(pd.bdate_range("2030-01-07", periods=6)), MARKET),
    }.items():
        with pytest.raises(zoo.ZooError, match=message):
            result.log_score(*given)
    with pytest.warns(zoo.ZooWarning, match="1 fund that the fit lacks: new"):
        assert list(result.log_score(LATER.assign(new=LATER.mean(axis=1)), MARKET)) == list(LATER)
    with pytest.warns(zoo.ZooWarning, match="Left out 2 dates without market"):
        assert len(result.log_score(LATER, MARKET.iloc[:-2])) == 4


@pytest.mark.parametrize("name", ["alpha", "time_varying_alpha"])
def test_a_fit_of_the_first_release_forecasts(name):
    result = zoo.load(Path(__file__).parents[1] / "contract" / "saved" / f"{name}.nc")
    later = [result.spec.data[own].tail(3) for own in ("funds", "benchmarks", "passive")]
    later = [frame.set_axis(frame.index + pd.offsets.MonthEnd(3)) for frame in later]
    assert result.log_score(*later).stack().mean() > result.log_score(*later[:2]).stack().mean() > 1
    assert len(result.forecast()) == 24


def test_a_backtest_reads_attributes_as_they_stood_and_its_cache_sees_them_change(tmp_path):
    known = pd.DataFrame({"fund": FUNDS.columns, "date": "2000-01-31", "expense_ratio": 0.01})

    def scores(table):
        spec = zoo.BayesianAlpha(FUNDS, MARKET, PASSIVE, attributes=table, priors={"skill": 0.5})
        options = {"draws": 50, "chains": 1, "seed": 1, "cores": 1, "progressbar": False}
        found = zoo.backtest(spec, LATER.index[0], 3, cache=tmp_path, **options)
        return found.to_dataset()["log_score"].sel({"method": "model"}).to_numpy()

    raised = known.assign(date=f"{LATER.index[0]:%Y-%m-%d}", expense_ratio=0.08)
    before, after = scores(known), scores(pd.concat([known, raised], ignore_index=True))
    np.testing.assert_array_equal(after[:3], before[:3])
    assert np.abs(after[3:] - before[3:]).min() > 1e-4
