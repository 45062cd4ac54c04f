"""What the panel's result works out from the model's own conditionals must give way to a view."""

import json

import numpy as np
import pymc as pm
import pytest
from scipy import integrate

import zoo
from zoo.priors import Distribution, Fixed

LAST = 59  # The first fund's last return.


def small(panel, **options):
    return zoo.ChangePointPanel(panel.funds.iloc[:, :2], panel.factors, **options)


def pin(spec, quantity, value, sd):
    pm.Potential("view", -0.5 * (((quantity - value) / sd) ** 2).sum(), model=spec.model)


@pytest.fixture(scope="module")
def viewed(panel, quick_fit):
    """The first fund's alpha on its last date is 8."""
    spec = small(panel, preset="paper", priors={"alpha": Fixed(mean=0, sd=5)})
    now = pm.Deterministic("now", spec.model["alpha"][spec.model["regime"][LAST]], model=spec.model)
    pin(spec, now, 8, 0.2)
    return quick_fit(spec, draws=40, tune=20, chains=1)


def test_the_density_of_a_path_follows_the_view(viewed):
    grid = np.linspace(-20, 20, 2001)
    below = integrate.cumulative_trapezoid(viewed.path_density("fund_1", grid=grid)[-1], grid, initial=0)
    assert np.interp([7, 9], grid, below) == pytest.approx([0, 1], abs=0.01)
    assert any("kernel densities" in finding for finding in viewed.findings())
    assert "no regime uses" not in viewed.diagnostics().verdict


def test_model_draws_hold_the_view_and_what_was_added(viewed):
    draws = viewed.model_draws(5).posterior
    now = draws["alpha"].isel(slot=draws["regime"][..., LAST])
    np.testing.assert_allclose(now, draws["now"], rtol=1e-6)


def test_a_placebo_has_the_fits_edits_or_is_refused(viewed, tmp_path):
    assert viewed.placebo(1, cores=1, progressbar=False).runs["positive"][0] >= 1
    viewed.save(tmp_path / "fit.nc")
    with pytest.raises(zoo.ZooError, match="differs from this fit's in now, view"):
        zoo.load(tmp_path / "fit.nc").placebo(1)


def test_a_view_on_a_concentration_leaves_no_bayes_factor(panel, quick_fit, tmp_path):
    spec = small(panel, preset="paper")
    pin(spec, spec.model["alpha_concentration"], 1, 0.05)
    result = quick_fit(spec, draws=30, tune=10, chains=1)
    assert result.clusters()["bayes_factor_parametric"].isna().to_dict() == {
        name: name == "alpha" for name in result.spec.priors
    }
    assert any("no Bayes factor" in finding for finding in result.findings())
    assert np.trapezoid(result.u_density(grid=np.linspace(0.4, 0.6, 201)), dx=0.001) > 0.99
    result.write(tmp_path)
    assert json.loads((tmp_path / "summary.json").read_text())["bayes_factor_parametric"]["alpha"] is None


def test_a_view_on_a_slot_without_returns_is_named(panel, quick_fit):
    spec = small(panel, preset="paper", priors={"alpha": Fixed(mean=0, sd=5)})
    pin(spec, spec.model["alpha"][-1], 3, 1)
    result = quick_fit(spec, draws=4, chains=1)
    assert "no regime uses" in result.diagnostics().verdict
    with pytest.raises(zoo.ZooError, match="unused slots and clusters are not kept"):
        result.model_draws()


def test_tails_that_a_view_reads_are_not_drawn_again(panel, quick_fit):
    spec = small(panel)
    pin(spec, spec.model["tail_class"][0], 1, 1)
    with pytest.raises(zoo.ZooError, match="tail_class are not kept"):
        quick_fit(spec, draws=4, chains=1).model_draws()


@pytest.mark.parametrize("preset", ["robust", "paper"])
def test_pymc_replicates_returns_of_the_datas_size(panel, quick_fit, preset):
    result = quick_fit(zoo.ChangePointPanel(panel.funds, panel.factors, preset=preset), tune=20, chains=1)
    replicated = pm.sample_posterior_predictive(
        result.model_draws(), model=result.spec.model, random_seed=1, progressbar=False
    ).posterior_predictive["returns"]
    assert replicated.std() == pytest.approx(result.spec.inputs.response.std(), rel=0.1)


def test_a_view_on_what_a_chosen_prior_brings_outlives_new_options(panel):
    spec = small(panel, priors={"skew_spread": Distribution("HalfNormal", sigma=1)})
    pin(spec, spec.model["skew_spread"], 0.3, 0.1)
    assert spec.with_options(hurdle=2).edits.viewed == ("skew_spread",)
    with pytest.raises(zoo.ZooError, match="'view' reads 'skew_spread'"):
        spec.with_options(errors="normal")
