"""Edits to `spec.model`: exact draws and closed forms give way, and the paths obey the view."""

import arviz as az
import numpy as np
import pymc as pm
import pytest

import zoo

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::zoo.ConvergenceWarning")]

QUIET = {"seed": 1, "chains": 1, "cores": 1, "progressbar": False}
DATA = zoo.simulate_alpha(funds=2, periods=36, history=90, passive=1, seed=1)
FRAMES = DATA.funds, DATA.benchmarks, DATA.passive


def with_view(spec, name, centre, sd):
    with spec.model as model:
        pm.Potential("view", pm.logp(pm.Normal.dist(centre, sd), model[name][0]))
    return spec


@pytest.mark.parametrize(
    ("model", "name"), [(zoo.BayesianAlpha, "alpha"), (zoo.TimeVaryingAlpha, "passive_alpha")]
)
def test_a_view_gives_the_reweighted_exact_draws(model, name, tmp_path):
    exact = zoo.BayesianAlpha(*FRAMES).fit(draws=100_000, **QUIET).idata.posterior[name].to_numpy()[0, :, 0]
    centre, sd = exact.mean() + 2 * exact.std(), exact.std() / 2
    expected = np.average(exact, weights=np.exp(-(((exact - centre) / sd) ** 2) / 2))
    result = with_view(model(*FRAMES), name, centre, sd).fit(draws=400, tune=200, **QUIET)
    table = result.summary() if name == "alpha" else result.passive_alphas()
    error = float(az.mcse(result.idata, var_names=[name])[name][0])
    assert abs(table["alpha"].iloc[0] - expected) < 4 * error < exact.std()

    result.save(tmp_path / "fit.nc")
    loaded = zoo.load(tmp_path / "fit.nc")
    assert "ranks" not in loaded.tables()
    assert "cannot see the edits" in " ".join(loaded.findings())
    with pytest.raises(zoo.ZooError, match=r"cannot see the edits \(view\)"):
        loaded.ranks()


def test_the_closed_form_refuses_a_view_by_name():
    spec = with_view(zoo.BayesianAlpha(*FRAMES), "alpha", 0, 1)
    for refused in (spec.closed_form, lambda: spec.fit(sampler="exact")):
        with pytest.raises(zoo.ZooError, match=r"cannot see the edits to spec.model \(view\)"):
            refused()


def test_an_added_deterministic_keeps_the_exact_draws():
    spec = zoo.BayesianAlpha(*FRAMES)
    with spec.model as model:
        pm.Deterministic("lead", model["alpha"][0] - model["alpha"][1])
    result = spec.fit(draws=20, **QUIET)
    alpha = result.idata.posterior["alpha"].to_numpy()
    assert result.settings["sampler"] == "exact"
    np.testing.assert_allclose(result.idata.posterior["lead"], alpha[..., 0] - alpha[..., 1])


def test_paths_obey_a_view_on_the_latest_skill():
    plain = zoo.TimeVaryingAlpha(*FRAMES).fit(draws=300, **QUIET).summary().iloc[0]
    centre, sd = plain["skill"] + 2 * plain["skill_sd"], plain["skill_sd"] / 2
    result = with_view(zoo.TimeVaryingAlpha(*FRAMES), "skill", centre, sd).fit(draws=300, tune=100, **QUIET)
    latest = result.summary().iloc[0]
    assert latest["skill"] > plain["skill"] + plain["skill_sd"]
    path = result.paths("fund_1")[["alpha", "skill"]].iloc[-1]
    np.testing.assert_allclose(path, latest[["alpha", "skill"]].astype(float))
    drawn = result.path_draws("fund_1").isel(date=-1).sel(quantity="skill")
    np.testing.assert_allclose(drawn, result.idata.posterior["skill"][..., 0])
