"""Both models with additions, the variable that `idata` leaves out, and the comparison that a fit keeps."""

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import zoo
from zoo.core import stack

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::zoo.ZooWarning")]
RETURNS = zoo.simulate_breaks(periods=60, variance_breaks=0, seed=1).returns
RETURNS.iloc[30] = 0.06
SHORT = {"draws": 300, "tune": 20, "chains": 1, "seed": 1, "progressbar": False}


def student():
    return zoo.SequentialMixture(RETURNS, priors={"degrees_of_freedom": 5})


@pytest.fixture(scope="module")
def result():
    return student().fit(**SHORT)


def test_restored_inflations_follow_the_models_own_density(result):
    assert "inflation" not in result.idata.posterior
    with pytest.raises(zoo.ZooError, match="model_draws"):
        pm.sample_posterior_predictive(result.idata, model=result.spec.model)
    draws, (series,) = result.model_draws(300).posterior, result.spec.inputs.series
    # On the last day the regimes' values are the current ones. Bayes' rule on a grid gives each draw's rank.
    mean, sd = (
        draws["current_mean"][0] / series.mean_unit,
        draws["current_volatility"][0] / series.volatility_unit,
    )
    grid = np.geomspace(0.01, 1000, 4000)
    mass = (
        grid
        * stats.invgamma.pdf(grid, 2.5, scale=1.5)
        * stats.norm.pdf(series.values[-1], mean, sd.values * grid**0.5)
    )
    ranks = (mass * (grid < draws["inflation"].values[0, :, -1:])).sum(axis=1) / mass.sum(axis=1)
    assert stats.kstest(ranks, "uniform").pvalue > 0.001
    assert draws["inflation"].median("draw").values.argmax() == 30


def test_an_inflation_under_a_view_is_kept_and_not_drawn_again():
    spec = student()
    with spec.model as model:
        pm.Normal("view", model["inflation"][5], 0.1, observed=3)
    fit = spec.fit(**SHORT | {"draws": 60})
    for draws in (fit.idata.posterior, fit.model_draws().posterior):
        assert float(draws["inflation"][..., 5].median()) == pytest.approx(3, abs=0.15)


def test_the_default_comparison_waits_for_the_tables_and_adds_no_findings(result, monkeypatch):
    fresh = type(result)(result.spec, result.idata, dict(result.settings))
    with monkeypatch.context() as patched:
        patched.delattr("zoo.breaks.results.compare_distributions")
        findings = fresh.findings()
    assert {"bayesian_sequential_mixture", "student_t"} < set(fresh.tables()["tail_checks"]["model"])
    assert fresh.findings() == findings
    fresh.attach(zoo.compare_distributions(RETURNS, models="normal"))
    assert len(fresh.findings()) > len(findings)
    with pytest.raises(zoo.ZooError, match="of other data"):
        fresh.attach(zoo.compare_distributions(-RETURNS, models="normal"))


def test_maximum_likelihood_refuses_a_view():
    spec = zoo.ReturnDistribution(RETURNS, "normal")
    pm.Potential("calm", -spec.model["volatility"], model=spec.model)
    with pytest.raises(zoo.ZooError, match=r"cannot honour.*calm"):
        spec.maximum_likelihood()


def test_components_are_ordered_beside_added_variables():
    own = {"weight": [0.3, 0.7], "mean": [1.0, 2.0], "volatility": [30.0, 10.0]}
    draws = {name: (("chain", "draw", "component"), np.tile(pair, (1, 4, 1))) for name, pair in own.items()}
    posterior = xr.Dataset(draws | {"scale": (("chain", "draw"), np.ones((1, 4)))}, {"component": [1, 2]})
    spec = zoo.ReturnDistribution(RETURNS, "two_normals")
    fit = spec.result_type(spec, stack.make_idata({"posterior": posterior}), {"edits": ["scale"]})
    np.testing.assert_allclose(fit.summary()["mean"], [0.7, 0.3, 2, 1, 10, 30])
