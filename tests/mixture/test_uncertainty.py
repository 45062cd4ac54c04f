"""The three descriptions of uncertainty, against closed forms and each other."""

import arviz as az
import numpy as np
import pytest

import zoo
from zoo.core import stack
from zoo.mixture.information import Tangent, scores
from zoo.priors import Distribution

pytestmark = pytest.mark.slow

OVER_DRAWS = ["chain", "draw"]


@pytest.fixture(scope="module")
def nuts(spec):
    return spec.fit(sampler="nuts", seed=1, draws=350, tune=150, chains=2, cores=1, progressbar=False)


@pytest.fixture(scope="module")
def brief(spec):
    with pytest.warns(zoo.ConvergenceWarning):
        return spec.fit(sampler="nuts", seed=1, draws=40, tune=20, chains=1, cores=1, progressbar=False)


@pytest.fixture(scope="module")
def metropolis(spec):
    options = {"draws": 500, "tune": 100, "chains": 2, "cores": 1, "progressbar": False}
    return spec.fit(sampler="metropolis", seed=1, proposals=40, **options)


def test_the_dates_scores_sum_to_the_gradient_and_are_slopes_in_the_tangent(spec, simulated):
    truth = simulated.parameters
    each = scores(truth, spec.inputs.values)
    for by_date, total in zip(each, truth.log_likelihood(spec.inputs.values)[1], strict=True):
        np.testing.assert_allclose(by_date.sum(axis=0), total, rtol=1e-8)
    tangent = Tangent(truth, spec.inputs.noise_floor)
    step = 1e-6 * np.random.default_rng(0).normal(size=tangent.size)
    up, down = (
        tangent.parameters(point).condition(spec.inputs.values).log_density for point in (step, -step)
    )
    np.testing.assert_allclose(tangent.slopes(each) @ step, (up - down) / 2, atol=1e-11)


@pytest.mark.parametrize("prior_curvature", [True, False])
def test_one_student_t_has_its_textbook_information(simulated, prior_curvature):
    """As many factors as assets, so the split between factors and noise is wholly unidentified."""
    returns, nu, dates = simulated.complete[["Asset 1"]], 10, 400
    spec = zoo.FactorMixture(returns, components=1, priors={"mean": Distribution("Normal", mu=5, sigma=2)})
    result = spec.fit(seed=1, draws=1000, prior_curvature=prior_curvature, progressbar=False)
    sd, spread = result.summary()["sd"].item(), result.key_quantities().std(OVER_DRAWS)
    precision = dates / 12 * (nu + 1) / (nu + 3) / (sd**2 * (nu - 2) / nu) + prior_curvature / 2**2
    # 4,000 draws and 20,000 simulated dates each leave an error of about 1%.
    assert spread["mean"].item() == pytest.approx(precision**-0.5, rel=0.05)
    assert spread["sd"].item() == pytest.approx(sd * np.sqrt((nu + 3) / (2 * nu * dates)), rel=0.05)


@pytest.mark.long
def test_nuts_and_metropolis_agree_within_monte_carlo_error(nuts, metropolis):
    assert nuts.diagnostics().converged
    first, second = nuts._monitored(), metropolis._monitored()
    error = np.sqrt(az.mcse(first) ** 2 + az.mcse(second) ** 2)
    assert (abs(first.mean(OVER_DRAWS) - second.mean(OVER_DRAWS)) / error).to_dataarray().max() < 4


@pytest.mark.long
def test_the_normal_approximation_is_close_to_nuts(normal, nuts):
    approximate, exact = normal._monitored(), nuts._monitored()
    shift = (approximate.mean(OVER_DRAWS) - exact.mean(OVER_DRAWS)) / exact.std(OVER_DRAWS)
    assert abs(shift).to_dataarray().max() < 0.6
    np.testing.assert_allclose(
        (approximate.std(OVER_DRAWS) / exact.std(OVER_DRAWS)).to_dataarray(), 1, atol=0.25
    )


def test_every_sampler_records_the_same_variables(normal, brief):
    ours, theirs = (result._posterior.isel(chain=0, draw=0, drop=True) for result in (normal, brief))
    assert {name: value.dims for name, value in ours.items()} == {
        name: value.dims for name, value in theirs.items()
    }
    assert len(az.summary(normal.idata, var_names=["mean", "sd"])) == 12


def test_a_sampled_fit_averages_over_draws_and_opens_again(brief, tmp_path):
    np.testing.assert_allclose(brief.summary()["mean"], brief._posterior["mean"].mean(OVER_DRAWS))
    assert az.loo(brief.compute_log_likelihood(), pointwise=True).pareto_k.shape == (400,)
    brief.save(tmp_path / "fit.nc")
    loaded = zoo.load(tmp_path / "fit.nc")
    np.testing.assert_array_equal(loaded.missing_returns(), brief.missing_returns())
    assert loaded.findings() == brief.findings()


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:divide by zero", "ignore:overflow")
def test_the_prior_predictive_obeys_the_moment_priors(simulated):
    priors = {"mean": Distribution("Normal", mu=20, sigma=2)}
    spec = zoo.FactorMixture(simulated.returns.iloc[:, [0]], components=1, priors=priors)
    groups = stack.groups_of(spec.sample_prior_predictive(300, seed=1))
    # The structural priors alone put a mean within about 60% a year of zero, so this one decides.
    assert groups["prior"]["mean"].mean().item() == pytest.approx(20, abs=1)
    assert 1200 * groups["prior_predictive"]["returns"].mean().item() == pytest.approx(20, abs=1.5)
