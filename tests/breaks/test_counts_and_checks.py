"""Changes that matter, Student-t errors, and the checks of both models."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import special, stats

import zoo
from zoo.breaks.draws import RegimeDraws
from zoo.core import stack

pytestmark = pytest.mark.filterwarnings("ignore::zoo.ZooWarning")
SHORT = {"draws": 100, "tune": 50, "chains": 1, "seed": 1, "cores": 1, "progressbar": False}
SD_UNIT = 100 * 252**0.5


def dated(values):
    return pd.DataFrame(values, pd.bdate_range("2000", periods=len(values))).add_prefix("series_")


def test_slight_and_brief_changes_are_joined_and_a_doubling_in_two_steps_counts_once():
    ends = np.array([[2000, 4000, 4007, 4200, 4208, 4400, 4407, 4600, 4600]])
    draws = RegimeDraws(ends, np.array([[10, 11, 15, 10, 14, 20, 100, 20, 0.0]]), 4600)
    assert draws.material_breaks(1.25)[0].tolist() == [4200, 4400, 4407]
    assert draws.material_breaks(1.05)[0].tolist() == [2000, 4200, 4400, 4407]
    assert draws.material_breaks(3)[0].tolist() == [4400, 4407]


@pytest.mark.long
def test_thirty_breaks_are_counted_as_about_thirty():
    returns = zoo.simulate_breaks(2, 4000, variance_breaks=30, seed=1).returns
    result = zoo.SequentialMixture(returns).fit(**SHORT)
    table = result.summary()
    assert (table["variance_regimes_lower"] > 35).all()
    assert ((table["variance_changes_lower"] <= 30) & (table["variance_changes_upper"] >= 30)).all()
    assert (table["mean_changes"] == 0).all()
    assert f"The variance changed {table['variance_changes'].iloc[0]} times" in result.findings()[0]
    assert result.model_checks()["passed"].all()
    assert (result.changes(volatility_ratio=5)["variance_changes"] == 0).all()


@pytest.mark.long
def test_changes_in_mean_are_counted():
    returns = zoo.simulate_breaks(2, 4000, variance_breaks=0, mean_breaks=2, min_length=800, seed=1).returns
    assert zoo.SequentialMixture(returns).fit(**SHORT).summary()["mean_changes"].tolist() == [2, 2]


def failed(result):
    table = result.model_checks()
    return table.loc[~table["passed"], "advice"]


@pytest.mark.long
def test_fat_tails_fail_a_check_and_student_errors_mend_it_and_the_count():
    spec = zoo.SequentialMixture(
        zoo.simulate_breaks(2, 4000, variance_breaks=2, degrees_of_freedom=4, min_length=500, seed=1).returns
    )
    normal, student = spec.fit(**SHORT), spec.with_priors(degrees_of_freedom=4).fit(**SHORT)
    assert "degrees_of_freedom=5" in failed(normal)["tails"]
    assert (normal.summary()["variance_changes_lower"] > 10).all()
    assert failed(student).empty
    assert student.summary()["variance_changes"].tolist() == [2, 2]
    pointwise, last = (
        student.compute_log_likelihood().log_likelihood["returns"],
        student.idata.posterior.isel(series=1),
    )
    mean, sd = last["current_mean"] / 25200, last["current_volatility"] / SD_UNIT
    np.testing.assert_allclose(
        pointwise[..., -1], stats.t.logpdf(spec.returns.iloc[-1, 1], 4, mean, sd / 2**0.5)
    )
    with pytest.raises(zoo.ZooError, match="degrees_of_freedom must be one number above 2"):
        spec.with_priors(degrees_of_freedom=2)


@pytest.mark.long
def test_student_errors_match_numerical_integration():
    values, grid = (
        np.array([0.004, -0.002, 0.001, 0.05, -0.012, 0.003, 0.006, -0.004]),
        np.linspace(1, 150, 3000),
    )
    log_prior = stats.invgamma.logpdf(grid**2, 3, scale=400) + np.log(grid)
    likelihood = stats.t.logpdf(values[:, None], 4, 0, grid / SD_UNIT / 2**0.5).sum(axis=0)
    rates = {"variance_break_rate": 0, "mean_break_rate": 0, "mean_centre": 0, "mean_spread": 1e-3}
    priors = rates | {"variance_shape": 3, "variance_scale": 400, "degrees_of_freedom": 4}
    copies = zoo.SequentialMixture(dated(np.tile(values[:, None], 20)), priors=priors).fit(**SHORT)
    found = copies.summary()["current_volatility"]
    assert found.mean() == pytest.approx(special.softmax(log_prior + likelihood) @ grid, abs=4 * found.sem())


NOISE = np.random.default_rng(1).normal(0, 0.01, (4000, 2))
SWINGING = NOISE * np.exp(np.sin(np.arange(4000) / 30))[:, None]
SMOOTHED = NOISE + 0.6 * np.roll(NOISE, 1, axis=0)


@pytest.mark.long
def test_autocorrelation_and_unseen_moves_in_volatility_fail_their_checks():
    assert "frequency" in failed(zoo.SequentialMixture(dated(SMOOTHED)).fit(**SHORT))["serial_correlation"]
    spec = zoo.SequentialMixture(dated(SWINGING))
    assert "min_length" in failed(spec.with_options(min_length=300).fit(**SHORT))["steady_volatility"]
    assert "steady_volatility" not in failed(spec.fit(**SHORT))


def rival_at_its_estimates(values):
    spec = zoo.ReturnDistribution(dated(values[:, None]), "normal")
    draws = {"mean": 25200 * values.mean(), "volatility": SD_UNIT * values.std()}
    posterior = xr.Dataset(
        {name: (("chain", "draw"), np.full((1, 200), value)) for name, value in draws.items()},
        {"chain": [0], "draw": np.arange(200)},
    )
    return spec.result_type(spec, stack.make_idata({"posterior": posterior}), {})


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "advice", "values"),
    [
        (None, None, NOISE[:, 0]),
        ("tails", "student_t", NOISE[:, 0] * np.exp(50 * NOISE[:, 1])),
        ("symmetry", "jump_diffusion", NOISE[:, 0] - 30 * NOISE[:, 1] ** 2 * 2),
        ("serial_correlation", "frequency", SMOOTHED[:, 0]),
        ("steady_volatility", "SequentialMixture", SWINGING[:, 0]),
    ],
)
def test_a_rivals_check_fails_only_where_its_assumption_does(name, advice, values):
    found = failed(rival_at_its_estimates(values))
    assert found.empty if name is None else advice in found[name]
