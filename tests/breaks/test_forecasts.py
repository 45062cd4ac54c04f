"""Forecasts, scores and updates of all three models, from hand-made posteriors."""

import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytensor
import pytest
import xarray as xr
from scipy import integrate, special, stats

import zoo
from custom_steps.kernels.volatility import level_filter
from tests.contract.models import SAVED
from tests.custom_steps.chain_checks import LIMIT, errors_from
from zoo.core import stack

pytestmark = pytest.mark.slow

TRUTH = {
    "mean": 8.0,
    "usual_volatility": 15.0,
    "break_rate": 0.1,
    "break_size": 0.15,
    "reversion": 1.0,
    "leverage": 1.2,
    "degrees_of_freedom": 6.0,
    "skew": -0.2,
}
RETURNS = zoo.simulate_volatility(periods=3300, **TRUTH, seed=1).returns
PAST, LATER = RETURNS[:300], RETURNS[300:330]


def made(spec, dims=(), **draws):
    coords = {"series": list(spec.returns)} if "series" in dims else {}
    posterior = xr.Dataset(
        {n: (("chain", "draw", *dims), np.array(own)[None]) for n, own in draws.items()}, coords
    )
    return spec.result_type(spec, stack.make_idata({"posterior": posterior}), {})


def regimes(past=PAST, **changed):
    """Two draws, alike but for what is `changed`."""
    draws = {
        name: np.broadcast_to(own, 2)[:, None] * np.ones(past.shape[1])
        for name, own in (TRUTH | changed).items()
    }
    wide = {"lowest_volatility": 15 * np.exp(-2), "highest_volatility": 15 * np.exp(1.99)}
    return made(zoo.VolatilityRegimes(past, priors=wide), ["series"], **draws)


def mixture():
    return zoo.load(SAVED / "breaks.nc")


def student():
    spec = zoo.ReturnDistribution(PAST)
    return made(spec, mean=[5.0, 20.0], scale=[10.0, 14.0], degrees_of_freedom=[5.0, 9.0])


def following(result, values):
    dates = pd.bdate_range(result.spec.returns.index[-1], periods=len(values) + 1)[1:]
    return pd.DataFrame({"series_1": values}, dates)


every_model = pytest.mark.parametrize("build", [lambda: regimes(skew=[0.1, -0.3]), mixture, student])


def test_the_score_of_later_returns_is_the_ratio_of_evidences_over_the_draws():
    result = regimes(leverage=[0.0, 2.0], usual_volatility=[10.0, 25.0])
    systems = result._systems(result._series[0], result._posterior)
    own = [
        level_filter.log_densities(system, RETURNS[:330].to_numpy()[:, 0])[300:].sum() for system in systems
    ]
    assert result.log_score(LATER)["series_1"].sum() == pytest.approx(special.logsumexp(own) - np.log(2))


def test_the_true_model_is_calibrated_one_and_ten_days_on():
    track = regimes().updated().track(RETURNS[300:], 10)
    assert stats.kstest(track["probability_below"], "uniform").pvalue > 1e-3
    squares = track["return"] ** 2
    ratios = [
        squares / track["expected_square"],
        squares.rolling(10).sum().shift(-9) / track["expected_squares"],
    ]
    assert errors_from([1, 1], np.transpose(ratios)[:-9]).max() < LIMIT


@every_model
def test_the_table_the_density_and_the_score_are_of_one_distribution(build):
    result = build()
    first = result.forecast(1, 0.05, paths=400_000).iloc[0]
    loss = -first["value_at_risk"] / 100
    at_risk = result.updated().track(following(result, [loss])).iloc[0]
    assert at_risk["probability_below"] == pytest.approx(0.05, abs=LIMIT * np.sqrt(0.05 / 400_000))
    density = result.forecast_density(grid := loss - np.sinh(np.linspace(0, 5, 120)) / 200)[
        "series_1"
    ].to_numpy()
    assert np.log(density[0]) == pytest.approx(at_risk["log_score"], abs=0.03)
    shortfall = integrate.simpson(grid * density, x=grid) / integrate.simpson(density, x=grid)
    assert first["expected_shortfall"] == pytest.approx(-100 * shortfall, rel=0.02)


@every_model
def test_exact_moments_agree_with_simulated_futures(build):
    predictor = build().updated()._predictors["series_1"]
    days = predictor.days(np.random.default_rng(1), 100_000)
    returns = np.column_stack([next(days).returns for _ in range(12)])[
        np.random.default_rng(1).permutation(100_000)
    ]
    assert errors_from(predictor.moments(12), np.hstack([returns, returns**2])).max() < LIMIT


@every_model
def test_a_day_at_a_time_is_the_same_as_all_at_once(build):
    result = build()
    later = following(result, LATER["series_1"].to_numpy()[:5])
    forecaster, scores, before = result.updated(), [], result.forecast(1, 0.05, paths=2000)
    for day in range(5):
        scores.append(forecaster.log_score(later[day : day + 1]))
        forecaster = pickle.loads(pickle.dumps(forecaster.updated(later[day : day + 1])))
    np.testing.assert_allclose(pd.concat(scores), result.log_score(later))
    table = forecaster.forecast(3, 0.05, paths=2000)
    pd.testing.assert_frame_equal(table, result.updated(later).forecast(3, 0.05, paths=2000))
    assert (table["as_of"] == later.index[-1]).all()
    pd.testing.assert_frame_equal(result.forecast(1, 0.05, paths=2000), before)


def test_volatility_rises_more_after_a_fall_than_after_a_gain():
    result = regimes(skew=0.0)
    after = [
        result.updated(following(result, [move])).forecast(1)["volatility"].item() for move in (-0.03, 0.03)
    ]
    assert after[0] > 1.1 * after[1]


def test_the_loss_over_several_days_is_compounded():
    result = made(zoo.ReturnDistribution(PAST, "normal"), mean=[-2520.0], volatility=[1e-6])
    np.testing.assert_allclose(result.forecast(3)["value_at_risk"], [10, 19, 27.1], rtol=1e-5)


def test_the_particle_filter_agrees_with_enumeration_through_a_crash():
    held = {"mean_break_rate": 0, "variance_break_rate": 0.2, "variance_shape": 3.0, "variance_scale": 500.0}
    spec = zoo.SequentialMixture(PAST[:20], min_length=2, priors=held)
    draws = {
        "current_mean": [[0.0]],
        "current_volatility": [[12.0]],
        "variance_regimes": [[2]],
        "mean_regimes": [[1]],
    }
    result = made(spec, ["series"], **draws)
    slots = {
        "variance_ends": [19, 20],
        "mean_ends": [20, 20],
        "regime_variance": [1, 144],
        "regime_mean": [0, 0],
    }
    slots = {name: (("chain", "draw", "series", "regime"), [[[own]]]) for name, own in slots.items()}
    stack.set_group(result.idata, "posterior", result._posterior.assign(slots))
    values, unit, found = np.array([0.004, -0.01, -0.2, 0.05, 0.002, -0.003]), 100**2 * 252, []
    for starts in product([False, True], repeat=len(values)):
        age, chance = 1, 1.0
        for start in starts:
            hazard = 0.2 * (age >= 2)
            age, chance = 1 if start else age + 1, chance * (hazard if start else 1 - hazard)
        same, *new = np.split(values, np.flatnonzero(starts))
        later = [stats.multivariate_t.pdf(own, shape=500 / 3 / unit * np.eye(len(own)), df=6) for own in new]
        found.append(chance * stats.norm.pdf(same, 0, np.sqrt(144 / unit)).prod() * np.prod(later))
    scores = result.log_score(following(result, values))
    assert scores["series_1"].sum() == pytest.approx(np.log(sum(found)), abs=0.05)


@pytest.mark.parametrize("family", ["jump_diffusion", "two_normals", "day_of_week"])
@pytensor.config.change_flags(mode="FAST_COMPILE")
def test_a_familys_score_is_its_models_likelihood(family):
    spec, later = zoo.ReturnDistribution(PAST, family), RETURNS[300:330]
    whole = zoo.ReturnDistribution(RETURNS[:330], family)
    draw = stack.groups_of(spec.sample_prior_predictive(1, seed=1))["prior"]
    result, other = (one.result_type(one, stack.make_idata({"posterior": draw}), {}) for one in (spec, whole))
    exact = other.compute_log_likelihood().log_likelihood["returns"][0, 0, 300:]
    np.testing.assert_allclose(result.log_score(later)["series_1"], exact, rtol=1e-3, atol=1e-3)
    track, ahead = (
        result.updated().track(later[:2], 7),
        result.updated()._predictors["series_1"].moments(7)[1],
    )
    assert track["expected_squares"][0] == pytest.approx(ahead.sum())


def test_a_calendar_whose_later_groups_are_unknown_is_refused():
    spec = zoo.ReturnDistribution(PAST, "quarterly")
    for call in (spec.contest, made(spec, mean=[0.0]).forecast):
        with pytest.raises(zoo.ZooError, match="quarterly family knows nothing of its later groups"):
            call()


@pytest.mark.parametrize(
    ("later", "cause"),
    [
        (RETURNS[299:310], "already known"),
        (LATER.rename(columns={"series_1": "other"}), "no series 'other'"),
        (LATER.reset_index(drop=True), "have dates, and so must the later"),
        (300 * LATER, "too large for decimal"),
        (RETURNS[300:].resample("ME").sum()[1:8], "mixed frequencies"),
    ],
)
def test_later_returns_that_do_not_follow_are_refused(later, cause):
    with pytest.raises(zoo.ZooError, match=cause):
        student().log_score(later)


def test_a_stale_run_is_left_out_from_the_day_that_shows_it():
    later = LATER.copy()
    later.iloc[5:15] = 0.001
    with pytest.warns(zoo.ZooWarning, match="left out 4 later returns"):
        scores = student().log_score(later)
    assert list(later.index.difference(scores.index)) == list(later.index[11:15])
    pd.testing.assert_frame_equal(student().log_score(later[:8]), scores[:8], check_freq=False)


def test_a_gap_and_a_volatility_beyond_the_levels_are_noted():
    with pytest.warns(zoo.ZooWarning, match="gap"):
        student().log_score(RETURNS[330:340])
    with pytest.warns(zoo.ZooWarning, match="near an end of the fit's range"):
        regimes().updated(RETURNS[300:500] / 100)


def test_a_series_that_is_not_updated_keeps_its_date():
    result = regimes(PAST.assign(other=PAST["series_1"].to_numpy()[::-1]))
    table = result.updated(LATER).forecast(1).set_index("series")
    assert list(table["as_of"]) == [LATER.index[-1], PAST.index[-1]]


@pytest.mark.parametrize(
    ("priors", "cause"),
    [
        ({"degrees_of_freedom": zoo.priors.Distribution("Gamma", alpha=2, beta=0.1)}, "values above 2"),
        ({"skew": 1.0}, "between -1 and 1"),
        ({"lowest_volatility": 900.0}, "must be below highest_volatility"),
    ],
)
def test_an_impossible_prior_is_refused_by_name(priors, cause):
    with pytest.raises(zoo.ZooError, match=cause):
        zoo.VolatilityRegimes(PAST, priors=priors)


def test_the_checks_pass_the_truth_and_fail_what_it_is_not():
    def failed(**changed):
        result = regimes(RETURNS, **changed)
        stack.set_group(
            result.idata,
            "posterior",
            result._posterior.assign(current_volatility=result._posterior["mean"] + 7),
        )
        table = result.model_checks()
        return set(table.index[~table["passed"]])

    assert not failed()
    assert "symmetry" in failed(skew=0.3)
    assert "tails" in failed(degrees_of_freedom=1e3, break_rate=1e-3, leverage=0.0)
    assert "steady_volatility" in failed(break_rate=1e-5, leverage=0.0)
    assert "range" in failed(usual_volatility=1.0, reversion=50.0, break_rate=0.5)


def test_a_view_on_the_path_starts_the_forecast_from_its_draws():
    result = regimes()
    level = np.full((1, 2, 300), 35)
    stack.set_group(
        result.idata, "posterior", result._posterior.assign(level=(("chain", "draw", "observation"), level))
    )
    assert result.forecast(1)["volatility"].item() == pytest.approx(15 * np.exp(1.5), rel=0.1)
    np.testing.assert_allclose(result.paths()["volatility"], 15 * np.exp(1.5))
