"""What becomes of an edit to `spec.model`, on the smallest model."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest

import zoo
from tests.core.toy_model import Mean
from zoo.priors import Distribution

RETURNS = pd.DataFrame(np.zeros((4, 2)), pd.date_range("2020-01-31", periods=4, freq="ME"), ["a", "b"])
SHORT = {"draws": 100, "tune": 100, "chains": 2, "seed": 1, "progressbar": False}

pytestmark = pytest.mark.filterwarnings("ignore::zoo.ConvergenceWarning")


def edited():
    spec = Mean(RETURNS)
    with spec.model as model:
        model.add_coord("analyst", ["x", "y"])
        doubt = pm.HalfNormal("doubt", 0.1)
        pm.Normal(
            "forecasts", model["mean"][0], 0.1 + doubt, observed=pm.Data("said", [3.0, 3.1]), dims="analyst"
        )
        pm.Potential("order", -(model["mean"][1] ** 2))
        pm.Deterministic("gap", model["mean"][0] - model["mean"][1])
    return spec


def log_density(spec):
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        return spec.model.compile_logp()({"mean": np.array([0.5, 1.0]), "doubt_log__": np.array(-1.0)})


def test_edits_are_listed_and_follow_a_change_of_priors_or_options():
    spec = edited()
    assert (spec.edits.views, spec.edits.viewed) == (["doubt", "forecasts", "order"], ("mean",))
    assert log_density(spec.with_options(noise=1.0)) == log_density(spec)
    wider = spec.with_priors(mean=Distribution("Normal", mu=0, sigma=2))
    assert log_density(wider) - log_density(spec) == pytest.approx(1.25 * 3 / 8 - 2 * np.log(2))
    assert wider.edits.digest == spec.edits.digest != Mean(RETURNS).edits.digest


def test_a_change_to_what_was_there_is_refused_by_name():
    for change in (pm.do, pm.observe):
        spec = Mean(RETURNS)
        spec.model = change(spec.model, {"mean": np.ones(2)})
        with pytest.raises(zoo.ZooError, match=r"'mean' was changed in spec\.model.*pm\.sample"):
            spec.fit(**SHORT)


@pytest.mark.slow
def test_workers_draw_the_same_from_an_edited_model():
    here, there = (edited().fit(**SHORT, cores=cores).idata.posterior for cores in (1, 2))
    np.testing.assert_array_equal(here["gap"], there["gap"])
    assert here["mean"][..., 0].mean() > 1


@pytest.mark.slow
def test_sensitivity_keeps_the_edits_or_says_that_they_differ(tmp_path):
    result = edited().fit(**SHORT, cores=1)
    found = zoo.sensitivity(result, cores=1, cache=tmp_path, progressbar=False)
    assert found.results["noisier"].idata.posterior["mean"][..., 0].mean() > 2
    plain = zoo.sensitivity(Mean(RETURNS), **SHORT, cores=1, cache=tmp_path)
    assert abs(plain.results["noisier"].idata.posterior["mean"][..., 0].mean()) < 1
    pm.Potential("later", result.spec.model["mean"].sum(), model=result.spec.model)
    with pytest.raises(zoo.ZooError, match=r"edited after this fit \(later\)"):
        zoo.sensitivity(result)
