"""The persistence study: no look ahead, no survivorship, and honest standard errors."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import zoo

DATA = zoo.simulate_alpha(40, 60, history=240, span=84, passive=2, seed=1)
DATES = DATA.funds.dropna(how="all").index
QUIET = {"seed": 1, "cores": 1, "progressbar": False}
EVERY_METHOD = {"methods": ["ols", "bayesian", "time_varying", "gls"], "skill": 1, "draws": 3, "tune": 1}


def study(funds=DATA.funds, benchmarks=DATA.benchmarks, passive=DATA.passive, **options):
    return zoo.persistence_study(funds, benchmarks, passive, **QUIET | options)


@pytest.mark.slow
def test_altering_the_future_changes_no_ranking():
    date, rng = DATES[47], np.random.default_rng(2)
    known = pd.DataFrame({"fund": DATA.funds.columns, "date": "2000-01-31", "group": "a"})
    known["expense_ratio"] = rng.uniform(0, 0.02, 40)

    def altered(frame):
        frame = frame.copy()
        frame.loc[frame.index > date] += rng.normal(0.01, 0.03, frame.loc[frame.index > date].shape)
        return frame

    funds = altered(DATA.funds).assign(newborn=DATA.passive["passive_1"].tail(30))
    funds.loc[DATES[48] :, funds.columns[:10]] = np.nan
    later = known.assign(
        date=f"{date + pd.Timedelta(days=1):%Y-%m-%d}", expense_ratio=0.05, group=["a", "b"] * 20
    )
    attributes = pd.concat([known, later, later.head(1).assign(fund="newborn")], ignore_index=True)
    before = study(attributes=known, **EVERY_METHOD).rankings()
    after = study(
        funds, altered(DATA.benchmarks), altered(DATA.passive), attributes=attributes, **EVERY_METHOD
    )
    before, after = (
        table.drop(columns=["next_alpha", "periods_held"]) for table in (before, after.rankings())
    )
    assert set(before["method"]) == set(EVERY_METHOD["methods"])
    assert date in set(before["date"])
    pd.testing.assert_frame_equal(before[before["date"] <= date], after[after["date"] <= date], rtol=1e-9)
    assert before["score"].iloc[-1] != after["score"].iloc[-1]


def test_a_score_is_the_alpha_of_a_fit_on_that_date():
    ranked = study(mispricing=2, skill=1, min_observations=3).rankings()
    date = DATES[47]
    frames = DATA.funds[:date].tail(36), DATA.benchmarks[:date], DATA.passive[:date]
    fit = zoo.BayesianAlpha(*frames, priors={"mispricing": 2, "skill": 1}).closed_form()
    scores = ranked[ranked["date"] == date].pivot(index="fund", columns="method", values="score")
    np.testing.assert_allclose(scores[["bayesian", "ols"]], fit[["alpha", "ols_alpha"]])


def test_the_tables_against_a_plain_calculation():
    data = zoo.simulate_alpha(20, 72, seed=3)
    found = study(data.funds, data.benchmarks, None, methods="ols", quantiles=4)
    design, spreads, correlations = sm.add_constant(data.benchmarks.tail(72)).to_numpy(), [], []
    for stop in (36, 48, 60):
        past, coming = (
            1200 * np.linalg.lstsq(design[rows], data.funds.to_numpy()[rows])[0][0]
            for rows in (slice(stop - 36, stop), slice(stop, stop + 12))
        )
        spreads.append(coming[past.argsort()[-5:]].mean() - coming[past.argsort()[:5]].mean())
        correlations.append(stats.spearmanr(past, coming).statistic)
    expected = [np.mean(spreads), stats.sem(spreads), np.mean(correlations), stats.sem(correlations)]
    columns = ["spread", "spread_se", "rank_correlation", "rank_correlation_se"]
    np.testing.assert_allclose(found.summary().loc[0, columns].astype(float), expected)
    assert "only 3 ranking dates" in found.findings()[-1]
    assert np.diff(found.quantiles()["next_alpha"].iloc[[0, -1]])[0] == pytest.approx(expected[0])


def test_a_fund_that_dies_stays_in_until_it_does():
    data = zoo.simulate_alpha(20, 60, seed=4)
    funds = data.funds.copy()
    funds.iloc[:36, 0] += 0.02
    funds.iloc[36, 0], funds.iloc[37:, 0] = -0.5, np.nan
    found, without = (study(f, data.benchmarks, None, methods="ols") for f in (funds, funds.iloc[:, 1:]))
    own = found.rankings().query("fund == 'fund_01'")
    assert own[["quantile", "periods_held"]].to_numpy().tolist() == [[5, 1]]
    assert found.by_date()["spread"][0] < without.by_date()["spread"][0] - 10


def bayesian_study(data):
    return study(data.funds, data.benchmarks, data.passive, methods="bayesian", mispricing=2, skill=2)


@pytest.mark.slow
def test_the_spread_estimates_that_of_the_true_alphas():
    data = zoo.simulate_alpha(200, 360, skill=3, seed=0)
    found = bayesian_study(data)
    true = found.rankings().merge(data.truth[["fund", "alpha"]]).groupby("quantile")["alpha"].mean()
    row = found.summary().iloc[0]
    assert abs(row["spread"] - (true[5] - true[1])) < 4 * row["spread_se"] < row["spread"]


@pytest.mark.slow
def test_luck_is_not_taken_for_skill():
    panels = (zoo.simulate_alpha(80, 132, skill=0, mispricing=0, seed=seed) for seed in range(30))
    table = pd.concat([bayesian_study(data).summary() for data in panels])
    assert stats.kstest(table["spread"] / table["spread_se"], stats.t(7).cdf).pvalue > 0.001


@pytest.mark.slow
def test_the_same_seed_gives_the_same_study_on_an_executor():
    options = EVERY_METHOD | {"methods": "time_varying"}
    with ThreadPoolExecutor(1) as pool:
        pd.testing.assert_frame_equal(study(**options).rankings(), study(executor=pool, **options).rankings())


def test_a_rule_that_cannot_tell_funds_apart_reports_nothing():
    assert study(methods="bayesian", mispricing=0, skill=0).summary()["dates"].tolist() == [0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 80}, "needs 92"),
        ({"methods": ["best"]}, "must be among"),
        ({"quantiles": 50}, "no ranking date has 50 funds"),
        ({"skill": [-1]}, "prior for skill"),
        ({"priors": {"degrees_of_freedom": 4}}, "cannot run NUTS"),
        ({"priors": {"drift_skill": 1}}, "no prior 'drift_skill'"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(zoo.ZooError, match=message):
        study(**options)


def test_a_rerun_takes_from_the_cache_the_rankings_whose_data_and_priors_are_unchanged(tmp_path, monkeypatch):
    plain = study()
    first, files = study(cache=tmp_path), len(list(tmp_path.glob("*.nc")))
    assert files == plain.rankings()["date"].nunique()
    with monkeypatch.context() as patch:
        patch.setattr("zoo.alpha.classical.persistence.window_scores", None)
        again = study(cache=tmp_path)
    for found in (first, again):
        pd.testing.assert_frame_equal(found.rankings(), plain.rankings())
        assert found.notes == plain.notes
    funds = DATA.funds.copy()
    funds.loc[DATES[5]] += 0.01
    study(funds, cache=tmp_path)
    assert len(list(tmp_path.glob("*.nc"))) == files + 1
    study(cache=tmp_path, priors={"loadings": np.inf})
    assert len(list(tmp_path.glob("*.nc"))) == 2 * files + 1
