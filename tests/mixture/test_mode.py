"""The optimiser's objective against the PyMC model, and the mode against exact and simulated truths."""

from dataclasses import replace

import numpy as np
import pymc as pm
import pytensor
import pytest
from scipy import stats

import zoo
from zoo.cli import samples
from zoo.mixture.mode import _Chart, _descent, climb
from zoo.mixture.starts import starting_values
from zoo.priors import Distribution

QUICK = {"sampler": "mode", "seed": 1, "progressbar": False}
UNCOMPILED = pytensor.compile.mode.Mode("py", "fast_compile")
VIEWS = {
    "mean": {
        "Asset 1": Distribution("StudentT", nu=4, mu=1, sigma=2),
        "Asset 2": None,
        "Asset 4": Distribution("Normal", mu=9, sigma=1),
    },
    "sd": Distribution("Gamma", alpha=[2, 3, 4, 5, 6, 7], beta=0.3),
}


@pytest.mark.parametrize("priors", [{}, VIEWS, {"mean": None, "sd": None}])
@pytest.mark.slow
def test_the_objective_is_the_models_density(spec, simulated, priors):
    spec = spec.with_priors(**priors)
    point = spec._layout.normalisation.point(simulated.parameters)
    density = spec.model.compile_fn(spec.model.datalogp, mode=UNCOMPILED)(point)
    assert spec._layout.problem.log_kernel(simulated.parameters)[0] == pytest.approx(density, abs=1e-7)


@pytest.mark.slow
def test_the_default_priors_are_equation_11(spec, simulated):
    def ours_and_papers(parameters):
        ours = (
            spec._layout.problem.log_kernel(parameters)[0] - parameters.log_likelihood(spec.inputs.values)[0]
        )
        squares = np.sum((parameters.mean() - 5 / 1200) ** 2) / (4 / 1200) ** 2
        return np.array([ours, -squares / 2 - 25 * np.sqrt(parameters.variance()).sum()])

    truth = simulated.parameters
    ours, papers = ours_and_papers(truth) - ours_and_papers(replace(truth, loadings=2 * truth.loadings))
    assert ours == pytest.approx(papers)


def test_each_asset_gets_its_own_prior(spec):
    values = np.arange(6.0)
    expected = [stats.t.logpdf(0, 4, 1, 2), 0, *stats.norm.logpdf(values[2:], [5, 9, 5, 5], [4, 1, 4, 4])]
    np.testing.assert_allclose(
        spec.with_priors(**VIEWS)._layout.problem.priors[0](values)[0], expected, rtol=1e-6
    )


@pytest.mark.parametrize("priors", [VIEWS, {"mean": Distribution("Uniform", lower=6, upper=7)}])
@pytest.mark.slow
def test_the_whole_gradient_matches_finite_differences(spec, simulated, priors):
    problem = spec.with_priors(**priors)._layout.problem
    chart = _Chart(problem, simulated.parameters)
    point = np.random.default_rng(0).normal(size=chart.size)
    numeric = [
        (_descent(point + step, problem, chart, 3)[0] - _descent(point - step, problem, chart, 3)[0]) / 2e-4
        for step in 1e-4 * np.eye(chart.size)
    ]
    np.testing.assert_allclose(_descent(point, problem, chart, 3)[1], numeric, atol=1e-5)


def test_the_implied_moments_are_those_of_the_draws(simulated):
    truth = simulated.parameters
    x = truth.draw(np.random.default_rng(0), 200_000)
    products = (x - truth.mean())[:, :, None] * (x - truth.mean())[:, None]
    assert np.all(np.abs(x.mean(0) - truth.mean()) < 4 * stats.sem(x))
    assert np.all(np.abs(products.mean(0) - truth.covariance()) < 4 * stats.sem(products))
    np.testing.assert_allclose(truth.variance(), np.diag(truth.covariance()))


@pytest.mark.slow
def test_one_normal_component_without_priors_is_the_monotone_missing_data_estimate(simulated):
    """With one late starter, the maximum likelihood estimate is a regression (Anderson, 1957)."""
    returns = simulated.returns[["Asset 1", "Asset 6"]]
    spec = zoo.FactorMixture(
        returns, factors=2, components=1, degrees_of_freedom=1e6, priors={"mean": None, "sd": None}
    )
    moments, (long, _), (x, y) = (
        spec.fit(**QUICK).moments(),
        returns.to_numpy().T,
        returns.dropna().to_numpy().T,
    )
    slope, intercept = np.polyfit(x, y, 1)
    covariance = long.var() * np.outer([1, slope], [1, slope]) + np.diag([0, np.var(y - slope * x)])
    np.testing.assert_allclose(moments.mean, [long.mean(), intercept + slope * long.mean()], atol=1e-5)
    np.testing.assert_allclose(moments.covariance, covariance, rtol=1e-3)


@pytest.mark.long
def test_a_simulated_models_moments_and_components_are_recovered(tmp_path):
    truth = zoo.simulate_mixture(8, 6000, factors=2, components=2, seed=2)
    result = zoo.FactorMixture(truth.returns, factors=2, components=2).fit(seed=1, progressbar=False)
    result.save(tmp_path / "fit.nc")  # So many months outrun the calendar.
    assert zoo.load(tmp_path / "fit.nc").diagnostics().converged
    for name, draws in result.key_quantities().items():
        errors = (result.summary()[name].to_numpy() - truth.truth[name]) / draws.std(
            ["chain", "draw"]
        ).to_numpy()
        assert np.abs(errors).max() < 3.5
    np.testing.assert_allclose(result.moments().correlation, truth.correlation, atol=4 / 2400**0.5)
    exact = truth.parameters.condition(result.spec.inputs.values).probability.T
    assert np.abs(result.component_probabilities() - exact).to_numpy().mean() < 0.06


@pytest.mark.long
def test_a_tight_prior_holds_and_a_bounded_one_binds(spec, normal):
    tight = spec.with_priors(mean={"Asset 3": Distribution("Normal", mu=-3, sigma=0.05)}).fit(**QUICK)
    assert tight.summary().loc["Asset 3", "mean"] == pytest.approx(-3, abs=0.05)
    cap = normal.summary()["sd"].max() - 3
    priors = {"mean": Distribution("HalfNormal", sigma=5), "sd": Distribution("Uniform", lower=0, upper=cap)}
    bounded = spec.with_priors(**priors).fit(seed=1, draws=100, progressbar=False)
    assert bounded.diagnostics().converged
    assert cap - 0.01 < bounded.summary()["sd"].max() <= cap
    assert any("ignores the bounds" in finding for finding in bounded.findings())


@pytest.mark.slow
def test_the_paper_keeps_the_highest_search_and_the_spread_is_reported(simulated):
    # Too few dates for one mode.
    spare = zoo.FactorMixture(simulated.complete[:60], preset="paper", factors=2, components=3)
    first = spare.fit(**QUICK, searches=1)
    with pytest.warns(zoo.ConvergenceWarning, match="depends on the seed.*4 searches.*--average-modes"):
        best = spare.fit(**QUICK)
    starts = starting_values(spare._layout.problem, np.random.default_rng(1), 25)[:4]
    modes = [climb(spare._layout.problem, start) for start in starts]
    heights = [mode.log_kernel for mode in modes]
    sds = [100 * np.sqrt(12 * mode.parameters.variance()) for mode in modes]
    assert best.idata["mode"]["sd_spread"] == pytest.approx(np.ptp(sds, axis=0).max(), abs=1e-3)
    assert first.idata["mode"]["log_kernel"] == pytest.approx(heights[0], abs=1e-3)
    assert best.idata["mode"]["log_kernel"] == pytest.approx(max(heights), abs=1e-3)
    assert best.idata["mode"]["height_spread"] == pytest.approx(np.ptp(heights), abs=1e-3)
    np.testing.assert_allclose(best.moments().mean, modes[np.argmax(heights)].parameters.mean(), atol=1e-6)


@pytest.mark.slow
def test_a_search_cut_short_says_so(spec):
    with pytest.warns(zoo.ConvergenceWarning, match="did not settle"):
        assert not spec.fit(**QUICK, max_iterations=3).diagnostics().converged


def test_what_a_sampler_cannot_use_is_refused(spec):
    with pytest.raises(zoo.ZooError, match="flat in the prior 'structure'"):
        spec.with_priors(structure=2).fit(**QUICK)
    with pytest.raises(zoo.ZooError, match="no option 'target_accept' for sampler mode"):
        spec.fit(**QUICK, target_accept=0.9)
    with pytest.raises(zoo.ZooError, match="no sampler 'laplace'"):
        spec.fit(sampler="laplace")


@pytest.mark.slow
def test_the_model_draws_and_graphs(spec):
    assert "StudentTFactorMixture" in pm.model_to_graphviz(spec.model).source
    drawn = pm.draw(spec.model["returns"], random_seed=1, mode=UNCOMPILED)
    assert drawn.shape == (400, 6)
    assert np.isfinite(drawn).all()


@pytest.mark.long
def test_held_out_scores_prefer_the_truth(spec):
    table = spec.held_out_scores(
        factors=[1, 2], degrees_of_freedom=[10, 1000], components=[1], folds=3, cores=1, progressbar=False
    )
    assert table.loc[0, ["factors", "degrees_of_freedom", "difference"]].tolist() == [2, 10, 0]
    assert table["converged"].all()
    assert (table["difference"] < -2 * table["difference_se"]).sum() == 3


@pytest.mark.slow
def test_a_climb_settles_where_a_spare_factor_carries_the_means():
    assets = samples.french_monthly().drop(columns=["MktRF", "SMB", "HML", "Mom"]).loc["1970":]
    spec = zoo.FactorMixture(assets, factors=24, components=1)
    result = spec.fit(sampler="mode", max_iterations=3000, seed=1, cores=1, progressbar=False)
    assert result.diagnostics().converged
