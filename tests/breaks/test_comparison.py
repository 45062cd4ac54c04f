import numpy as np
import pandas as pd
import pytest
from scipy import stats

import zoo
from zoo.breaks.classical import forecasts


@pytest.fixture(scope="module")
def panel():
    shifting = zoo.simulate_breaks(periods=1000, variance_breaks=9, volatility_ratio=3, min_length=80, seed=1)
    fat = zoo.simulate_breaks(periods=1000, variance_breaks=0, degrees_of_freedom=3, seed=2)
    return pd.DataFrame({"shifting": shifting.returns["series_1"], "fat": fat.returns["series_1"]})


@pytest.fixture(scope="module")
def result(panel):
    models = ["sequential_mixture", "student_t", "two_normals", "quarterly", "yearly", "day_of_week"]
    return zoo.compare_distributions(panel, models=models, cores=1)


def test_the_scores_follow_their_definitions(panel, result):
    rows, values = result.summary().loc["shifting"], panel["shifting"]
    quarters = values.groupby(values.index.to_period("Q"))
    ratio = len(values) * np.log(values.std(ddof=0)) - (quarters.size() * np.log(quarters.std(ddof=0))).sum()
    changes, penalty = len(result.change_points.change_points.query("series == 'shifting'")), np.log(1000) / 2
    assert rows.loc["quarterly", "log_likelihood_ratio"] == pytest.approx(ratio)
    paper = rows["log_likelihood_ratio"] - rows["schwarz"]
    np.testing.assert_allclose(paper / penalty, [changes, 0, 1, 3, 30, 6, 8])
    np.testing.assert_allclose((rows["schwarz"] - rows["schwarz_with_dates"]) / penalty, [changes, *[0] * 6])
    trained = stats.t.fit(100 * values[:800]), stats.norm.fit(100 * values[:800])
    held = stats.t.logpdf(100 * values[800:], *trained[0]) - stats.norm.logpdf(
        100 * values[800:], *trained[1]
    )
    assert rows.loc["student_t", "predictive_score"] == pytest.approx(held.sum(), abs=0.01)


def test_the_true_model_wins(result):
    assert result.by_model("schwarz_with_dates").idxmax(axis=1).tolist() == [
        "sequential_mixture",
        "student_t",
    ]
    scores = result.by_model("predictive_score")
    assert scores.loc["fat", "student_t"] > scores.loc["fat", "sequential_mixture"]
    checks = result.tail_checks.set_index(["series", "model", "statistic"])["p_value"]
    assert checks["fat", "normal", "excess_kurtosis"] < 0.01 < checks["fat", "student_t", "excess_kurtosis"]


def test_a_model_that_reduces_to_the_normal_does_not_beat_it():
    calm = zoo.simulate_breaks(periods=30, variance_breaks=0, seed=2).returns
    result = zoo.compare_distributions(calm, models=["sequential_mixture", "quarterly", "yearly"])
    assert (result.comparison["parameters"] == 2).all()
    assert "the normal has the best Schwarz value" in result.findings()[-1]
    assert "too close to call" in result.findings()[-1]


def test_each_pair_of_calendars_has_one_winner_a_series(result):
    wins = result.partition_wins()
    np.testing.assert_array_equal(wins + wins.T.to_numpy(), 2 - 2 * np.eye(4))
    assert wins.loc["normal", "quarterly"] == 2


def test_a_sequential_forecast_uses_only_what_was_known(panel):
    values = panel["shifting"][:330].round(3)
    division = zoo.detect_change_points(values, level=0.1)._divisions["shifting"]
    scores = forecasts.sequential_log_density(division, 250)
    for day in range(250, 330):
        known = zoo.detect_change_points(values[:day], level=0.1)._divisions["shifting"].breaks
        means, variances = (values[max(known[kind], default=0) : day] for kind in ("mean", "variance"))
        scale = variances.std() * np.sqrt(1 + 1 / len(means))
        expected = stats.t.logpdf(values.iloc[day], len(variances) - 1, means.mean(), scale)
        assert scores[day - 250] == pytest.approx(expected)


def test_a_calendar_forecast_uses_the_group_so_far_or_the_latest_returns(panel, result):
    values, series = panel["shifting"], result.inputs.series[0]
    scores = pd.Series(forecasts.calendar_log_density(series, "quarterly", 800), values.index[800:])
    histories = {"1983-10-04": values[:"1983-10-03"][-65:], "1983-05-02": values["1983-04":"1983-04"]}
    for day, past in histories.items():
        scale = past.std() * np.sqrt(1 + 1 / len(past))
        assert scores[day] == pytest.approx(stats.t.logpdf(values[day], len(past) - 1, past.mean(), scale))


def test_models_that_do_not_suit_or_fail_are_named(panel):
    monthly = panel["fat"].resample("ME").sum()
    with pytest.warns(zoo.ZooWarning) as caught:
        result = zoo.compare_distributions(monthly)
    said = " ".join(str(warning.message) for warning in caught)
    assert "day_of_week partition needs daily returns" in said
    assert "No maximum was found" in result.findings()[-1]
    failed = result.comparison.set_index("model").loc["five_normals"]
    assert (failed["converged"], failed["remark"]) == (False, "it needs 70 returns")
    assert np.isnan(failed["schwarz"])


def test_a_fit_that_fails_only_before_the_held_out_dates_says_so(panel):
    result = zoo.compare_distributions(panel["fat"][:28], models="student_t", holdout=0.5, first_window=20)
    row = result.comparison.set_index("model").loc["student_t"]
    assert row["converged"]
    assert np.isnan(row["predictive_score"])
    assert row["remark"].endswith("no maximum on the earlier dates, so no forecast")


def test_the_sp500_agrees_with_the_paper(reference_data):
    returns = zoo.read_returns(reference_data / "daily" / "d-ibmvwewsp6203.txt").loc[:"1990", "series_4"]
    result = zoo.compare_distributions(returns, models=["sequential_mixture", "student_t"], holdout=0)
    ratios = result.by_model("log_likelihood_ratio").iloc[0]
    # The paper has 740.26 and 1591.5, with 10 and 73 changes, on slightly different data.
    assert ratios[["student_t", "sequential_mixture"]].tolist() == pytest.approx([740.56, 1634.68], abs=0.01)
    assert result.change_points.change_points["kind"].value_counts().tolist() == [77, 12]
