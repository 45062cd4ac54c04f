"""No skill where there is none, and skill where there is."""

import json
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest

import zoo
from benchmarks.panel_placebos import crash_panel
from benchmarks.panel_real import changed_mandate, placebo
from tests.panel.test_parts import correlated
from zoo.panel import luck
from zoo.panel.densities import mass_above
from zoo.panel.narrative import _skill_groups
from zoo.panel.placebo import without_skill

SIZES = {"draws": 150, "tune": 40, "chains": 1}


@pytest.fixture(scope="module")
def planted(quick_fit):
    """The first five funds have an alpha of 8. Two end early, one of them skilled, and one starts late."""
    funds, market = correlated(25, 1)
    funds.iloc[:, :5] += 8 / 1200
    funds.iloc[90:, [4, 5]] = funds.iloc[:100, 6] = np.nan
    return quick_fit(zoo.ChangePointPanel(funds, market), **SIZES | {"draws": 300})


def test_q_values_are_the_running_share_of_false_calls_among_the_living_and_the_dead():
    false = np.array([0.3, 0.0, 0.1, 0.2, 0.0])
    alphas = np.where(np.arange(100)[:, None] < 100 * false, 0.0, 5.0)
    found = luck.q_values(alphas, 1.0, np.array([True, True, True, False, False]))
    np.testing.assert_allclose(found, [0.4 / 3, 0, 0.05, 0.1, 0])


def test_the_shortlist_has_the_planted_funds_and_keeps_the_dead_apart(planted):
    listed = planted.shortlist(0.05)
    assert set(listed.index) == {f"fund_{i}" for i in range(5)}
    assert list(listed.index[~listed["alive"]]) == ["fund_4"]
    assert planted.shortlist(0.05, hurdle=20).empty
    assert planted.findings()[0].startswith("Of 23 living funds, 4 can be called skilled")
    shares = planted.skill_shares().loc["all"]
    assert shares["skilled_lower"] <= 0.2 <= shares["skilled_upper"]
    assert (
        planted.probability_better("fund_0", "fund_9") > 0.95 > planted.probability_better("fund_8", "fund_9")
    )
    assert planted.probability_better("fund_9", "fund_0", over="life") < 0.05
    assert (listed["rank_lower"] <= 5).all()
    assert planted.summary().loc["fund_9", "rank_lower"] > 5
    with pytest.raises(zoo.ZooError, match="between 0 and 1"):
        planted.shortlist(10)


@pytest.mark.parametrize("fund", ["fund_0", "fund_4"])
def test_relative_alpha_is_against_the_funds_alive_then(planted, fund):
    row, paths = planted.summary().loc[fund], planted.paths()
    peers = paths.loc[paths["date"] == row["end"], "alpha"]
    assert len(peers) == (23 if row["alive"] else 24)
    assert row["alpha_relative"] == pytest.approx(row["alpha"] - peers.mean(), abs=1e-4)


@pytest.mark.long
def test_shared_luck_is_not_skill_and_the_papers_model_warns_of_it(quick_fit, tmp_path):
    funds, market = correlated(30, 0)
    # One standard error and a half of the date effect's mean.
    funds += 1.5 * 0.01 / 120**0.5 - (funds - market.to_numpy()).mean(axis=None)
    robust = quick_fit(zoo.ChangePointPanel(funds, market), **SIZES)
    paper = quick_fit(robust.spec.with_options(preset="paper"), **SIZES)
    assert (paper.summary()["probability_positive"] >= 0.95).mean() > 0.9
    assert paper.findings()[0].startswith(
        "Warning: against this model's assumptions, the residuals are correlated"
    )
    assert "--preset robust" in paper.model_checks().loc["residual_correlation", "advice"]
    assert (robust.summary()["probability_positive"] < 0.95).all()
    assert robust.shortlist(0.1).empty
    assert robust.model_checks()["passed"].all()


@pytest.mark.long
def test_rare_crashes_are_priced_into_alpha_unless_errors_are_symmetric(quick_fit):
    funds, market = crash_panel("own", seed=1)
    realised = 1200 * (funds - market.to_numpy()).mean(axis=None)
    skewed = quick_fit(zoo.ChangePointPanel(funds, market), **SIZES)
    assert skewed.summary()["alpha_average"].mean() == pytest.approx(realised, abs=0.5)
    assert skewed.summary()["regimes"].mean() < 1.15
    assert skewed.model_checks()["passed"].all()
    student = quick_fit(skewed.spec.with_options(errors="student"), **SIZES | {"draws": 40})
    assert student.summary()["alpha_average"].mean() > realised + 1
    assert not student.model_checks().loc[["skewness", "residual_mean"], "passed"].any()


@pytest.mark.long
def test_short_regimes_do_not_hide_fat_tails_from_the_checks(quick_fit):
    funds, market = correlated(10)
    funds[:] = market.to_numpy() + 0.01 * np.random.default_rng(1).standard_t(3, funds.shape)
    result = quick_fit(zoo.ChangePointPanel(funds, market, preset="paper"), **SIZES | {"draws": 60})
    assert "--errors skewed" in result.model_checks().loc["tails", "advice"]
    assert "fat-tailed" in result.findings()[0]


@pytest.mark.long
def test_the_checks_see_smoothed_residuals_and_a_missing_factor(quick_fit):
    funds, market = correlated(15, 2)
    residuals = (funds - market.to_numpy()).rolling(2, min_periods=1).mean()
    spec = zoo.ChangePointPanel(
        residuals + market.to_numpy(), market, residual_factors=0, date_effect=True, breaks=False
    )
    checks = quick_fit(spec, draws=40, tune=20, chains=1).model_checks()
    assert list(checks.index[~checks["passed"]]) == ["residual_factors", "autocorrelation"]
    assert "--residual-factors 2" in checks.loc["residual_factors", "advice"]


def test_a_placebo_keeps_betas_tails_and_correlation_and_has_no_alpha():
    funds, market = correlated(4)
    data, rng = zoo.ChangePointPanel(funds + 0.01, market).inputs, np.random.default_rng(0)
    fakes = [without_skill(data, rng) for _ in range(200)]
    fitted = np.array([fake.least_squares for fake in fakes])
    assert (
        np.abs(fitted.mean(axis=0) - data.least_squares * [0, 1]) < 4.5 * fitted.std(axis=0) / 200**0.5
    ).all()
    residuals = fakes[0].response - fakes[0].design[:, 1] * data.least_squares[data.fund, 1]
    real, fake = data.residuals.reshape(4, -1), residuals.reshape(4, -1)
    np.testing.assert_allclose(fake @ fake.T, real @ real.T)
    assert not np.array_equal(fakes[0].design, data.design)


@pytest.mark.long
def test_a_lone_star_keeps_its_alpha(quick_fit):
    funds, market = correlated(6, 0, periods=60)
    funds["fund_0"] += 0.02
    result = quick_fit(zoo.ChangePointPanel(funds, market), draws=100, tune=30, chains=4)
    assert result.summary().loc["fund_0", "alpha_lower"] > 15
    assert result.model_checks().loc["unseen_crashes", "passed"]


def test_a_high_mean_that_is_put_down_to_unseen_crashes_fails_a_check(quick_fit):
    funds, market = correlated(6, 0, periods=60)
    funds["fund_0"] += 0.02
    spec = zoo.ChangePointPanel(funds, market, breaks=False, priors={"alpha": zoo.priors.Fixed(sd=30)})
    assert quick_fit(spec, tune=20).model_checks().loc["unseen_crashes", "passed"]
    sceptical = quick_fit(spec.with_priors(alpha=zoo.priors.Fixed(sd=0.1)), tune=20)
    assert "alpha of fund_0 is offset" in sceptical.model_checks().loc["unseen_crashes", "advice"]


def test_placebos_run_on_an_executor_and_join_the_saved_result(quick_fit, tmp_path):
    funds, market = correlated(6, 0, periods=60)
    funds["fund_0"] += 0.02
    result = quick_fit(zoo.ChangePointPanel(funds, market), draws=40, tune=20, chains=1)
    here = result.placebo(2, cores=1, progressbar=False)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        pd.testing.assert_frame_equal(result.placebo(2, executor=pool, progressbar=False).runs, here.runs)
    assert here.summary().loc["shortlisted", ["real", "share_as_large"]].tolist() == [1, 0]
    result.write(tmp_path)
    assert here.findings()[0] in zoo.load(tmp_path / "result.nc").findings()
    assert json.loads((tmp_path / "summary.json").read_text())["placebo"]["shortlisted"]["real"] == 1
    assert zoo.load(tmp_path / "result.nc").analyses["placebo"].summary().equals(here.summary())
    here.write(tmp_path / "alone")
    assert {path.name for path in (tmp_path / "alone").iterdir()} == {
        "placebo.csv",
        "report.html",
        "summary.json",
    }
    with pytest.raises(zoo.ZooError, match="another fit"):
        quick_fit(result.spec).attach(here)


def test_a_bayes_factor_near_its_ceiling_does_not_vouch_for_one_population():
    row = pd.Series({"bayes_factor_parametric": 7.0, "is_bound": False, "mcse": 0.1, "ceiling": 7.5})
    assert "but they may exist" in _skill_groups(row, 2.5)


def test_a_region_of_highest_density_can_have_two_pieces(planted):
    grid = np.linspace(-10, 10, 2001)
    inside = mass_above(np.exp(-0.5 * (np.abs(grid) - 5) ** 2)[None])[0] < 0.9
    np.testing.assert_allclose(grid[1:][np.diff(inside)], [-6.645, -3.355, 3.355, 6.645], atol=0.02)
    axes = planted.plot_paths("fund_0", bands="highest-density").axes[0]
    assert axes.get_ylim()[1] > planted.summary().loc["fund_0", "alpha"] > axes.get_ylim()[0]


@pytest.mark.long
def test_a_placebo_of_real_funds_has_no_skill_and_no_breaks(reference_data, quick_fit):
    result = quick_fit(zoo.ChangePointPanel(*placebo("India", seed=1)), **SIZES)
    assert result.shortlist(0.1).empty
    assert result.summary()["regimes"].mean() < 1.15
    assert (result.summary()["probability_positive"].between(0.05, 0.95)).mean() >= 0.9


@pytest.mark.long
def test_the_bond_fund_that_turned_to_small_caps_breaks_in_the_autumn_of_2018(reference_data, quick_fit):
    paths = quick_fit(zoo.ChangePointPanel(*changed_mandate()), draws=60, tune=60, chains=1, sweeps=4).paths()
    by_date = paths.set_index("date")
    assert by_date.loc["2018-09":"2018-11", "break_probability"].sum() > 0.9
    assert (
        by_date.loc["2018-06", "beta_nifty50"].max()
        < 0.1
        < 0.5
        < by_date.loc["2020-06", "beta_nifty50"].min()
    )
