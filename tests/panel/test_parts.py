"""The presets, their parts, and awkward panels."""

import numpy as np
import pandas as pd
import pytest

import zoo
from tests.contract.models import SAVED
from zoo.core import stack
from zoo.core.mixing import mixing_table
from zoo.panel.factor_analysis import likeliest_factors
from zoo.panel.parts import PART_NAMES
from zoo.priors import Distribution, Fixed

OFF = {"errors": "normal", "common_volatility": False, "date_effect": False, "residual_factors": 0}


def correlated(funds=40, factors=2, periods=120, seed=0):
    """No alpha, a date effect, and latent factors with loadings of either sign."""
    rng, dates = np.random.default_rng(seed), pd.period_range("2001-01", periods=periods, freq="M")
    market = pd.DataFrame({"market": rng.normal(0.005, 0.045, periods)}, dates)
    shared = rng.normal(size=(periods, 1)) + rng.normal(size=(periods, factors)) @ rng.normal(
        size=(factors, funds)
    )
    returns = market.to_numpy() + 0.01 * (shared + rng.normal(size=(periods, funds)))
    return pd.DataFrame(returns, dates).add_prefix("fund_"), market


def parts(spec):
    return {name: spec.options[name] for name in PART_NAMES}


@pytest.mark.parametrize(
    ("funds", "expected"),
    [
        (1, (False, False, 0)),
        (2, (False, True, 0)),
        (4, (False, True, 0)),
        (10, (True, True, 2)),
        (40, (True, True, 2)),
    ],
)
def test_the_default_falls_back_as_funds_get_few(funds, expected):
    returns, market = correlated()
    assert tuple(parts(zoo.ChangePointPanel(returns.iloc[:, :funds], market)).values()) == (
        "skewed",
        *expected,
    )


def test_the_data_choose_the_number_of_factors_and_breaks_are_not_taken_for_any():
    assert zoo.ChangePointPanel(*correlated(60, 4)).options["residual_factors"] == 4
    assert zoo.ChangePointPanel(*correlated(60, 0)).options["residual_factors"] == 0
    simulated = zoo.simulate_panel(300, 240, seed=1)
    assert zoo.ChangePointPanel(simulated.funds, simulated.factors).options["residual_factors"] == 0


def test_each_part_has_its_own_switch_and_all_off_is_the_paper():
    spec = zoo.ChangePointPanel(*correlated(), priors={"skew_spread": 0.1, "alpha": Fixed()})
    paper = spec.with_options(preset="paper")
    assert parts(paper) == OFF
    assert list(paper.priors) == ["alpha", "beta_market", "variance", "break_probability"]
    assert isinstance(paper.priors["alpha"], Fixed)
    assert parts(paper.with_options(preset="robust")) == parts(spec)
    plain = spec.with_options(errors="normal", common_volatility=False, residual_factors=0, lags=0)
    assert list(plain.model.named_vars) == list(paper.model.named_vars)
    for option, added in [
        ({"errors": "student"}, {"excess_degrees", "student_weights"}),
        ({"errors": "skewed"}, {"tail_weights", "tail_class", "skew_mean", "skew"}),
        ({"common_volatility": True}, {"log_volatility", "volatility_persistence", "volatility_spread"}),
        ({"date_effect": True}, {"common_factors"}),
        ({"residual_factors": 1}, {"common_factors", "loadings"}),
    ]:
        assert paper.with_options(**option).model.named_vars.keys() - paper.model.named_vars.keys() == added


@pytest.mark.parametrize(
    "options",
    [{"errors": "student"}, {"errors": "normal", "date_effect": False}, {"breaks": False, "lags": 1}],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:Left out")
def test_other_parts_fit_and_open_again(options, quick_fit, tmp_path):
    result = quick_fit(
        zoo.ChangePointPanel(*correlated(10, periods=48), **options), sampler="paper", chains=1
    )
    result.save(tmp_path / "fit.nc")
    loaded = zoo.load(tmp_path / "fit.nc")
    assert (loaded.spec.options, loaded.findings()) == (result.spec.options, result.findings())
    assert np.isfinite(loaded.path_density("fund_1", "volatility")).all()
    assert set(loaded.model_draws(1).posterior.data_vars) == {
        variable.name for variable in result.spec.model.free_RVs
    }


def test_a_result_of_the_first_release_is_the_papers_model():
    spec = zoo.load(SAVED / "panel.nc").spec
    assert (spec.options["preset"], parts(spec)) == ("paper", OFF)


@pytest.mark.parametrize(
    ("funds", "options", "cause"),
    [
        (6, {"residual_factors": 3}, "3 residual factors cannot be learnt from 6 funds a date.*at most 2"),
        (1, {"date_effect": True}, "needs two funds"),
        (6, {"preset": "best"}, "choose from robust, paper"),
        (6, {"errors": "t"}, "choose from skewed, student, normal"),
        (6, {"common_volatility": "no"}, "must be True, False"),
        (6, {"lags": -1}, "lags must be a whole number"),
        (6, {"hurdle": 0}, "hurdle must be an alpha above 0"),
        (10, {"priors": {"volatility_persistence": Distribution("HalfNormal", sigma=1)}}, "between 0 and 1"),
        (6, {"priors": {"tail_weights": Distribution("Dirichlet", a=[1, 1])}}, "four positive numbers"),
        (6, {"priors": {"common_factors": Fixed()}}, "it takes Parametric"),
    ],
)
def test_what_cannot_be_fitted_is_refused(funds, options, cause):
    with pytest.raises(zoo.ZooError, match=cause):
        zoo.ChangePointPanel(*correlated(funds), **options)


def test_the_errors_priors_reach_the_sampler(quick_fit):
    priors = {
        "skew_mean": 0.7,
        "skew_spread": 1e-3,
        "volatility_spread": Distribution("Uniform", lower=0.9, upper=1),
    }
    idata = quick_fit(zoo.ChangePointPanel(*correlated(10, periods=36), priors=priors), chains=1).idata
    np.testing.assert_allclose(idata.errors["skew"], 0.7, atol=0.01)
    np.testing.assert_allclose(idata.posterior["volatility_spread"], 0.95, atol=0.05)


def test_a_duplicate_is_counted_once_and_listed_twice(quick_fit):
    funds, market = correlated(5, periods=36)
    with pytest.warns(zoo.ZooWarning, match="1 duplicate fund.*again of fund_2"):
        spec = zoo.ChangePointPanel(funds.assign(again=funds["fund_2"]), market)
    result, without = quick_fit(spec), quick_fit(zoo.ChangePointPanel(funds, market))
    pd.testing.assert_frame_equal(result.summary().drop(index="again"), without.summary())
    pd.testing.assert_frame_equal(
        result.paths("again").assign(fund="fund_2"), without.paths("fund_2"), check_dtype=False
    )
    assert {*result.paths()["fund"]} == {*result.forecast(1).index.unique("fund")} == {*funds, "again"}
    assert result.probability_better("again", "fund_2") == 0.5
    cheaper = quick_fit(zoo.ChangePointPanel(funds.assign(cheaper=funds["fund_2"] + 0.001), market))
    assert any("share classes do: fund_2 and cheaper" in finding for finding in cheaper.findings())


def test_a_copy_of_a_factor_and_dates_with_one_fund_leave_the_others_alone(quick_fit):
    funds, market = correlated(12, 0)
    funds.iloc[:6, 1:] = np.nan
    tracker = market["market"].where(funds["fund_1"].notna())
    sizes = {"draws": 100, "tune": 30, "chains": 1}
    result = quick_fit(zoo.ChangePointPanel(funds.assign(tracker=tracker), market), **sizes)
    np.testing.assert_allclose(
        result.summary().loc["tracker", ["alpha_lower", "alpha_upper"]].astype(float), 0, atol=0.01
    )
    assert any(finding.startswith("Check the data of tracker") for finding in result.findings())
    assert result.model_checks().loc["residual_correlation", "passed"]
    # Each fund's residual is 1% a month of its own, and 1% shared.
    volatility = result.paths().query("fund != 'tracker'").groupby("date")["volatility"].mean()
    np.testing.assert_allclose(volatility, 24**0.5, rtol=0.2)


def test_lags_give_the_summed_beta_and_the_checks_ask_for_them(quick_fit):
    funds, market = correlated(6, 0)
    stale = (funds + 0.4 * (market.shift(1) - market).to_numpy()).iloc[1:]
    plain = quick_fit(zoo.ChangePointPanel(stale, market), draws=60, tune=20, chains=1)
    assert "lags=1 (--lags 1)" in plain.model_checks().loc["lagged_factors", "advice"]
    lagged = quick_fit(plain.spec.with_options(lags=1), draws=60, tune=20, chains=1)
    assert lagged.model_checks()["passed"].all()
    # The date effect leaves a beta that all funds share a standard error of 0.03.
    np.testing.assert_allclose(lagged.paths()[["beta_market", "beta_market_lag1"]].mean(), [1, 0.4], atol=0.1)
    assert plain.paths()["beta_market"].mean() < 0.7


def test_residual_factors_do_not_take_over_betas_that_go_with_their_loadings(quick_fit):
    rng, (funds, market) = np.random.default_rng(1), correlated(60, 0)
    loadings = rng.normal(size=60)
    funds += np.outer(0.3 * market["market"] + rng.normal(0, 0.015, 120), loadings)
    spec = zoo.ChangePointPanel(funds, market, breaks=False)
    result, fitted = quick_fit(spec, draws=150, tune=50, chains=1), spec.inputs.least_squares[:, 1]
    assert spec.options["residual_factors"] == 1
    betas = np.array([result.path_draws(fund).sel(parameter="beta_market")[0, :, 0] for fund in funds])
    assert np.polyfit(fitted, betas.mean(axis=1), 1)[0] == pytest.approx(1, abs=0.05)
    # Their doubt is that of least squares, shared residuals and all.
    errors = spec.inputs.residual_sd / (1200 * market["market"].std() * 120**0.5)
    assert np.mean(betas.std(axis=1) / errors) == pytest.approx(1, abs=0.2)


@pytest.mark.slow
def test_volatility_that_funds_do_not_share_stays_at_one_and_leaves_its_persistence_free(quick_fit):
    """Without a date effect in the data, a path far below zero would pay: it shrinks the one in the model."""
    data = zoo.simulate_panel(300, 120, 1, break_probability=0, mean_history=120, seed=1)
    spec = zoo.ChangePointPanel(data.funds, data.factors, breaks=False, errors="normal")
    groups = stack.groups_of(quick_fit(spec, draws=200, tune=20, chains=1, sweeps=2).idata)
    assert np.abs(groups["errors"]["log_volatility"]).max() < 0.4
    table = mixing_table(groups["posterior"][["volatility_persistence", "volatility_spread"]])
    assert table["ess"].min() > 40


def test_the_likeliest_factors_are_found_where_principal_components_miss_them():
    """A few funds that share nearly all their variance outweigh many that share a little, though not in eigenvalues."""
    rng = np.random.default_rng(0)
    broad, narrow = rng.standard_normal((2, 300))
    shares, shared = np.repeat([0.2, 0.9], [30, 5])[:, None], np.repeat([broad, narrow], [30, 5], axis=0)
    residuals = np.sqrt(shares) * shared + np.sqrt(1 - shares) * rng.standard_normal(shared.shape)
    residuals[rng.random(shared.shape) < 0.1] = 0
    assert abs(np.corrcoef(np.linalg.svd(residuals)[2][0], broad)[0, 1]) > 0.85
    assert abs(np.corrcoef(likeliest_factors(residuals, 1)[:, 0], narrow)[0, 1]) > 0.95
