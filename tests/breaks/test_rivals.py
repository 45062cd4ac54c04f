import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from scipy import optimize, stats
from sklearn.mixture import GaussianMixture

import zoo
from zoo.breaks.classical.densities import JumpDiffusion, NormalMixture, StudentT
from zoo.priors import Distribution

MEAN_UNIT, SD_UNIT = 25200, 100 * 252**0.5


def daily(values):
    return pd.Series(values, pd.bdate_range("2001-01-01", periods=len(values)), name="fund")


@pytest.fixture(scope="module")
def returns():
    rng = np.random.default_rng(0)
    jumps = rng.poisson(0.15, 1500)
    return daily(rng.normal(0.0005 - 0.004 * jumps, np.sqrt(0.006**2 + jumps * 0.02**2)))


@pytest.mark.parametrize(
    "density", [StudentT(-9), JumpDiffusion(-9), NormalMixture(-9, 1), NormalMixture(-9, 3)]
)
def test_gradients_are_exact_and_draws_follow_the_density(density):
    rng = np.random.default_rng(0)
    z, theta = rng.standard_t(4, 50), density.starts()[-1] + rng.uniform(0, 0.1, len(density.bounds))
    numeric = optimize.approx_fprime(theta, lambda point: density.log_density(point, z).sum(), 1e-7)
    np.testing.assert_allclose(density.value_and_gradient(theta, z)[1], numeric, atol=1e-4)
    grid = np.sinh(np.linspace(-9, 9, 6001))
    cdf = np.cumsum(np.exp(density.log_density(theta, grid)) * np.gradient(grid))
    assert stats.kstest(density.draw(theta, (4000,), rng), lambda x: np.interp(x, grid, cdf)).pvalue > 0.001


@pytest.mark.parametrize("family", ["normal", "student_t", "jump_diffusion", "two_normals", "quarterly"])
@pytest.mark.slow
def test_the_estimates_and_errors_are_those_of_the_pymc_model(returns, family):
    spec = zoo.ReturnDistribution(returns, family)
    fit = spec.maximum_likelihood()
    names = fit.estimates.index.str.partition("[").get_level_values(0)
    variables, observed = spec.model.free_RVs, spec.model["returns"]
    density = pytensor.function(variables, pm.logp(observed, returns.to_numpy()).sum(), mode="FAST_COMPILE")

    def log_likelihood(values):
        return density(*(values[names == one.name].reshape([-1] * one.ndim) for one in variables))

    estimate, error = fit.estimates["estimate"].to_numpy(), fit.estimates["standard_error"].to_numpy()
    assert fit.converged
    assert log_likelihood(estimate) == pytest.approx(fit.log_likelihood, abs=1e-6)
    if family == "quarterly":  # Its parameters are independent, so two stand for all.
        moves = np.diag(error)[[0, -1]]
    elif family == "two_normals":  # The weights move together.
        moves = np.delete(np.diag(error), 1, axis=0)
        moves[0, 1] = -error[0]
    else:
        moves = np.diag(error)
    step = 0.01 * moves
    hessian = [
        [
            sum(i * j * log_likelihood(estimate + i * a + j * b) for i in (1, -1) for j in (1, -1))
            for b in step
        ]
        for a in step
    ]
    np.testing.assert_allclose(np.diag(np.linalg.inv(-np.array(hessian) / 4e-4)), 1, rtol=0.01)


def test_the_fits_match_other_libraries(returns):
    degrees, location, scale = stats.t.fit(100 * returns)
    estimates = zoo.ReturnDistribution(returns).maximum_likelihood().estimates["estimate"]
    np.testing.assert_allclose(estimates, [252 * location, 252**0.5 * scale, degrees], rtol=5e-3)
    percent = 100 * returns.to_numpy()[:, None]
    theirs = GaussianMixture(2, tol=1e-9, max_iter=2000, random_state=0).fit(percent).score(percent)
    ours = zoo.ReturnDistribution(returns, "two_normals").maximum_likelihood().log_likelihood
    assert ours == pytest.approx(len(returns) * (theirs + np.log(100)), abs=0.01)


def test_jumps_are_recovered_in_the_stated_units(returns):
    table = zoo.ReturnDistribution(returns, "jump_diffusion").maximum_likelihood().summary()
    truth = [0.0005 * MEAN_UNIT, 0.006 * SD_UNIT, 0.15 * 252, -0.4, 2.0]
    assert ((table["estimate"] - truth).abs() < 3 * table["standard_error"]).all()


@pytest.mark.filterwarnings("ignore:.*exactly zero")
def test_a_component_that_collapses_onto_zeros_is_flagged(tmp_path):
    values = np.random.default_rng(0).normal(0, 0.01, 400)
    values[::3] = 0
    with pytest.warns(zoo.ConvergenceWarning, match="collapsed"):
        fit = zoo.ReturnDistribution(daily(values), "two_normals").maximum_likelihood()
    assert not fit.converged
    assert np.isnan([fit.log_likelihood, *fit.estimates["estimate"]]).all()
    fit.write(tmp_path)
    assert "NOT CONVERGED" in (tmp_path / "report.html").read_text()


def test_an_optimiser_that_stops_early_is_flagged(returns, monkeypatch):
    minimize = optimize.minimize
    monkeypatch.setattr(optimize, "minimize", lambda *a, **k: minimize(*a, **k | {"options": {"maxiter": 1}}))
    with pytest.warns(zoo.ConvergenceWarning, match="stopped short"):
        zoo.ReturnDistribution(returns, "jump_diffusion").maximum_likelihood()


def test_thin_tails_put_the_student_t_at_its_normal_limit():
    thin = daily(np.random.default_rng(0).uniform(-0.02, 0.02, 300))
    fit, normal = (
        zoo.ReturnDistribution(thin, name).maximum_likelihood() for name in ("student_t", "normal")
    )
    assert "at its limit" in fit.remark
    assert fit.estimates["standard_error"].isna().all()
    assert fit.log_likelihood == pytest.approx(normal.log_likelihood, abs=0.02)


def test_a_quarter_with_one_return_joins_its_neighbour(returns):
    spec = zoo.ReturnDistribution(returns[:"2001-07-02"], "quarterly")
    assert spec.model.coords["group"] == ("2001Q1", "2001Q2")
    assert "2001Q3 had no variance" in spec.maximum_likelihood().remark


def test_what_does_not_suit_is_refused_by_name(returns):
    with pytest.raises(zoo.ZooError, match="choose from normal, student_t"):
        zoo.ReturnDistribution(returns, "cauchy")
    with pytest.raises(zoo.ZooError, match="needs daily"):
        zoo.ReturnDistribution(returns.resample("ME").sum(), "day_of_week")
    with pytest.raises(zoo.ZooError, match="one series"):
        zoo.ReturnDistribution(pd.DataFrame({"a": returns, "b": returns}))
    with pytest.raises(zoo.ZooError, match="scale must allow only values above 0"):
        zoo.ReturnDistribution(returns, priors={"scale": Distribution("Normal", mu=10, sigma=1)})


@pytest.mark.long
def test_a_sampled_mixture_agrees_with_its_maximum_and_survives_saving(returns, tmp_path):
    spec = zoo.ReturnDistribution(returns[:600], "two_normals")
    result = spec.fit(seed=1, draws=400, tune=300, chains=1, progressbar=False)
    best = spec.maximum_likelihood().estimates
    assert result.diagnostics().converged
    assert ((result.summary()["mean"] - best["estimate"]).abs() < best["standard_error"]).all(skipna=False)
    result.write(tmp_path)
    pd.testing.assert_frame_equal(zoo.load(tmp_path / "result.nc").summary(), result.summary())
    for changes in spec.default_variants().values():
        assert dict(spec.with_priors(**changes).priors) != dict(spec.priors)
