"""The rivals against `arch`, the exceedance tests, and what the contest may not see."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import zoo
from tests.breaks.test_forecasts import RETURNS, regimes
from zoo.breaks import exceedances, garch
from zoo.core.contest import Fold

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::zoo.ZooWarning")]


@pytest.mark.parametrize(
    ("name", "asymmetry", "errors"),
    [("garch_t", 0, "t"), ("gjr_garch_t", 1, "t"), ("gjr_garch_skew_t", 1, "skewt")],
)
def test_a_rival_forecasts_as_arch_does(name, asymmetry, errors):
    arch = pytest.importorskip("arch")
    values, past = (
        RETURNS["series_1"].to_numpy()[:1100],
        zoo.VolatilityRegimes(RETURNS[:1000]).inputs.series[0],
    )
    track = garch.fitted(name, past).track(past.values, values[1000:], 5)
    model = arch.arch_model(100 * values, o=asymmetry, dist=errors)
    fit = model.fit(last_obs=1000, disp="off")
    variances = fit.forecast(start=999, horizon=5).variance.to_numpy()[:-1]
    shocks, shape = 100 * values[1000:] - fit.params["mu"], fit.params.to_numpy()[4 + asymmetry :]
    theirs = model.distribution.loglikelihood(shape, shocks, variances[:, 0], individual=True) + np.log(100)
    np.testing.assert_allclose(track.log_density, theirs, atol=0.01)
    # Under skewed errors, arch's later variances still take half of the variance to come from falls.
    ahead = 1 if errors == "skewt" else 5
    np.testing.assert_allclose(
        1e4 * track.squares[:, :ahead], (variances + fit.params["mu"] ** 2)[:, :ahead], 0.01
    )


def test_ewma_has_riskmetrics_weights():
    series = zoo.VolatilityRegimes(RETURNS[:500]).inputs.series[0]
    track = garch.fitted("ewma", series).track(series.values, RETURNS["series_1"].to_numpy()[500:520], 3)
    expected = (RETURNS[:519] ** 2).ewm(alpha=0.06, adjust=False).mean()[499:]
    np.testing.assert_allclose(track.squares, np.tile(expected, 3))


def test_the_exceedance_tests_are_likelihood_ratios():
    exceeded = np.isin(np.arange(500), [10, 11, 12, 200, 201, 300, 400, 450, 460, 470])
    found = exceedances.tests(exceeded, 0.01)
    assert found["kupiec_p"] == pytest.approx(stats.power_divergence([10, 490], [5, 495], lambda_=0).pvalue)
    pairs = pd.crosstab(exceeded[:-1], exceeded[1:])
    assert found["independence_p"] == pytest.approx(stats.chi2_contingency(pairs, False, 0).pvalue)
    assert exceedances.tests(np.zeros(50, bool), 0.01)["independence_p"] == 1


def scored(later, past=RETURNS[:300]):
    result = regimes(past)
    return result.spec.contest(horizon=3).scored(result, Fold({"returns": past}, {"returns": later}, 20, 1))


def test_a_run_that_turns_stale_changes_no_earlier_score_and_every_method_skips_it():
    later = RETURNS[300:322].copy()
    later.iloc[5:8] = 0.001
    before = scored(later)
    later.iloc[8:16] = 0.001
    after = scored(later)
    for name, kept in [("log_score", 8), ("probability_below", 8), ("qlike", 8), ("qlike_horizon", 6)]:
        np.testing.assert_allclose(after[name][:, :kept], before[name][:, :kept])
    assert before["qlike_horizon"].notnull().all()
    assert not np.allclose(after["qlike_horizon"][:, 6], before["qlike_horizon"][:, 6])
    assert (after["log_score"].isnull().sum("date") == 5).all()
    assert "left out 5 later returns" in after.attrs["notes"]


def test_a_series_is_scored_until_it_dies_and_a_young_one_is_noted():
    returns = RETURNS[:322].assign(dies=RETURNS["series_1"].to_numpy()[400:722])
    returns.iloc[310:, 1] = np.nan
    counts = scored(returns[300:], returns[:300])["log_score"].count("date")
    assert (counts == [20, 10]).all()
    returns["young"] = returns["series_1"][302:]
    spec = zoo.VolatilityRegimes(returns).contest().specify({"returns": returns[:300]})
    assert "Left out: 'young' has 0 usable returns" in " ".join(spec.notes)


def test_the_levels_and_priors_come_from_the_past_alone():
    wild = pd.concat([RETURNS[:300], 4 * RETURNS[300:400]])
    spec = zoo.VolatilityRegimes(wild, priors={"skew": 0.0}).contest().specify({"returns": wild[:300]})
    assert dict(spec.priors) == dict(zoo.VolatilityRegimes(RETURNS[:300], priors={"skew": 0.0}).priors)


def test_without_arch_the_contest_says_so(monkeypatch):
    monkeypatch.setattr(garch, "find_spec", lambda name: None)
    found = scored(RETURNS[300:322])
    assert list(found["method"]) == ["model", "ewma"]
    assert "returns-zoo[data]" in found.attrs["notes"]
