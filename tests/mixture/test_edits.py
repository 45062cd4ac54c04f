"""Edits to `spec.model`: the modes give way to a chain, and every table obeys the view."""

import arviz as az
import numpy as np
import pymc as pm
import pytest

import zoo
from zoo.priors import Distribution

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::zoo.ConvergenceWarning")]

QUIET = {"seed": 1, "cores": 1, "progressbar": False}
OVER_DRAWS = ["chain", "draw"]
RETURNS = zoo.simulate_mixture(assets=3, periods=90, seed=1).returns


def specify(components=1, **priors):
    return zoo.FactorMixture(RETURNS, factors=1, components=components, priors=priors)


def with_view(spec):
    """With the default Normal(5, 4), this makes the first mean's prior Normal(-11, 4 / sqrt(17))."""
    with spec.model as model:
        pm.Potential("view", pm.logp(pm.Normal.dist(-12, 1), model["mean"][0]))
    return spec


@pytest.fixture(scope="module")
def viewed():
    return with_view(specify()).fit(draws=300, tune=100, chains=1, **QUIET)


def errors(ours, theirs):
    """Between two fits' means, in Monte Carlo errors."""
    first, second = (idata.posterior["mean"].to_dataset() for idata in (ours, theirs))
    gap = first.mean(OVER_DRAWS) - second.mean(OVER_DRAWS)
    return float((abs(gap) / np.hypot(az.mcse(first), az.mcse(second)))["mean"].max())


def test_a_view_goes_to_nuts_and_reaches_every_table(viewed, tmp_path):
    assert viewed.settings["sampler"] == "nuts"
    assert viewed.summary()["mean"].iloc[0] < -8
    assert 1200 * viewed.moments().mean.iloc[0] == pytest.approx(viewed.summary()["mean"].iloc[0])
    viewed.save(tmp_path / "fit.nc")
    loaded = zoo.load(tmp_path / "fit.nc")
    assert "modes cannot see the edits" in " ".join(loaded.findings())
    with pytest.raises(zoo.ZooError, match=r"study_sensitivity.*\(view\)"):
        loaded.study_sensitivity()
    with pytest.raises(zoo.ZooError, match=r"add them to spec\.model again"):
        loaded.spec.fit(**QUIET)


def test_the_random_walk_under_a_view_agrees_with_nuts(viewed):
    walked = viewed.spec.fit(sampler="metropolis", draws=600, tune=100, chains=1, **QUIET)
    assert errors(walked.idata, viewed.idata) < 4


@pytest.mark.long
def test_a_view_is_the_prior_that_it_equals_and_pymc_agrees(viewed):
    prior = {"Asset 1": Distribution("Normal", mu=-11, sigma=4 / 17**0.5)}
    stated = specify(mean=prior).fit(sampler="nuts", draws=300, tune=100, chains=1, **QUIET)
    assert errors(stated.idata, viewed.idata) < 4
    options = {"chains": 1, "random_seed": 1, "progressbar": False, "nuts_sampler": "pymc"}
    direct = pm.sample(300, tune=200, model=viewed.spec.model, step=viewed.spec.steps(), **options)
    assert errors(direct, viewed.idata) < 4


def test_what_rests_on_the_modes_refuses_a_view_by_name(viewed):
    for refused in (
        lambda: viewed.spec.fit(sampler="mode"),
        lambda: viewed.spec.fit(sampler="normal"),
        viewed.spec.held_out_scores,
    ):
        with pytest.raises(zoo.ZooError, match=r"cannot see the edits to spec.model \(view\)"):
            refused()


def test_component_probabilities_obey_a_view_on_the_weights():
    spec = specify(components=2)
    with spec.model as model:
        pm.Potential("rare", pm.logp(pm.Normal.dist(0, 0.01), model["weights"].min()))
    result = spec.fit(sampler="metropolis", draws=50, tune=200, chains=1, **QUIET)
    assert result.idata["mode"]["weights"].min() > 0.1
    assert result.component_probabilities().mean().min() < 0.05


def test_an_added_deterministic_keeps_the_approximation():
    spec = specify()
    with spec.model as model:
        pm.Deterministic("ratio", model["mean"] / model["sd"], dims="asset")
    result = spec.fit(draws=20, chains=2, **QUIET)
    posterior = result.idata.posterior
    assert result.settings["sampler"] == "normal"
    np.testing.assert_allclose(posterior["ratio"], posterior["mean"] / posterior["sd"])
