"""The whole sampler: its joint distribution, a closed form, and repeatability."""

from dataclasses import replace

import cloudpickle
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import custom_steps as cs
import zoo
from benchmarks.panel_geweke import MODERATE_PRIORS, geweke, short_chains, tiny_panel, tiny_robust_panel
from custom_steps.factors.prior import FactorPrior
from custom_steps.regimes.episodes import EpisodeStep
from tests.custom_steps.chain_checks import LIMIT, errors_from
from zoo.core.stack import groups_of
from zoo.panel.sampler import sweep_steps
from zoo.priors import DirichletProcess, Distribution, Fixed, Parametric

OTHER_PRIORS = {
    "alpha": Parametric(mean=1, shrinkage=0.5, degrees=8, variance=1),
    "beta": Fixed(mean=0.5, sd=0.5),
    "variance": Parametric(shape=4, rate=1, degrees=8),
    "break_probability": Fixed(a=2, b=5),
}


@pytest.mark.long
@pytest.mark.parametrize(
    ("sampler", "priors"),
    [("collapsed", MODERATE_PRIORS), ("paper", MODERATE_PRIORS), ("collapsed", OTHER_PRIORS)],
    ids=["collapsed", "paper", "parametric and fixed"],
)
def test_sweeps_and_new_data_leave_the_prior_unchanged(sampler, priors):
    assert geweke(tiny_panel([7, 4, 5], priors), sampler, 1500, seed=1).abs().max() < LIMIT


@pytest.mark.long
def test_that_check_catches_a_step_with_the_wrong_odds_of_a_break():
    def alter(steps):
        step = next(step for step in steps if isinstance(step, cs.SplitMergeStep))
        right = step._moves_and_break_priors
        step._moves_and_break_priors = lambda point: (right(point)[0], right(point)[1] * [0.5, 1, 1])

    assert geweke(tiny_panel([7, 4, 5], OTHER_PRIORS), "collapsed", 1500, 1, alter).abs().max() > LIMIT


@pytest.mark.long
@pytest.mark.parametrize(
    ("errors", "sampler", "priors"),
    [("skewed", "collapsed", MODERATE_PRIORS), ("student", "paper", OTHER_PRIORS)],
)
def test_so_do_sweeps_with_fat_tails_and_shared_parts(errors, sampler, priors):
    """The factors' size has so heavy a tail that a chain of this length would misjudge its own error."""
    assert short_chains(tiny_robust_panel(errors, priors), sampler, 200, 6, seed=1).abs().max() < LIMIT


@pytest.mark.long
def test_that_check_catches_a_wrong_covariance_of_the_factors(monkeypatch):
    right = FactorPrior.draw
    monkeypatch.setattr(
        FactorPrior, "draw", lambda *given: replace(rows := right(*given), precision=2 * rows.precision)
    )
    assert (
        short_chains(tiny_robust_panel("skewed", OTHER_PRIORS), "collapsed", 100, 6, seed=1).abs().max()
        > LIMIT
    )


@pytest.mark.long
@pytest.mark.parametrize(("odds", "is_right"), [(1, True), (2, False)])
def test_episodes_alone_leave_the_prior_unchanged_unless_their_odds_are_wrong(odds, is_right):
    def alter(steps):
        steps[:] = [step] = [step for step in steps if isinstance(step, EpisodeStep)]
        right = step._moves_and_break_priors
        step._moves_and_break_priors = lambda point: (0 * step.moves, right(point)[1] * [odds, 1, 1])

    scores = short_chains(tiny_robust_panel("skewed", OTHER_PRIORS), "collapsed", 600, 15, 1, alter)
    assert scores[["regimes", "tail class", "skew"]].notna().all()
    assert (scores.abs().max() < LIMIT) == is_right


@pytest.mark.long
def test_so_do_a_funds_further_passes():
    def alter(steps):
        steps[:] = [step] = [step for step in steps if isinstance(step, EpisodeStep)]
        step.revisits[:] = 8

    scores = short_chains(tiny_robust_panel("skewed", MODERATE_PRIORS), "collapsed", 400, 5, 1, alter)
    assert scores[["regimes", "log variance", "calm share", "alpha atom 0"]].notna().all()
    assert scores.abs().max() < LIMIT


@pytest.mark.long
def test_without_breaks_or_factors_alpha_matches_quadrature(panel, quick_fit):
    """This also holds the units: priors and results in percent a year, returns in decimals a month."""
    fund, variance = panel.funds.iloc[:, :1], Fixed(scale=3000, degrees=4)
    spec = zoo.ChangePointPanel(
        fund, preset="paper", breaks=False, priors={"alpha": Fixed(mean=1, sd=4), "variance": variance}
    )
    draws = quick_fit(spec, draws=2000, chains=1).idata.posterior["alpha_latest"].values.ravel()
    grid, returns = np.linspace(-30, 30, 2001), 1200 * fund.to_numpy()
    squares = ((returns - grid) ** 2).sum(axis=0)
    log_density = stats.norm.logpdf(grid, 1, 4) - (4 + len(returns)) / 2 * np.log(4 * 3000 + squares)
    weights = np.exp(log_density - log_density.max())
    expected = [np.average(grid**power, weights=weights) for power in (1, 2)]
    assert errors_from(expected, np.column_stack([draws, draws**2])).max() < LIMIT


def test_a_clear_break_is_dated_by_the_last_return_of_the_old_regime(panel, quick_fit):
    noise = np.random.default_rng(0).normal(0, 0.002, 60)
    fund = (panel.factors["market"] + noise + np.where(np.arange(60) < 25, 0.02, -0.02)).to_frame("turn")
    paths = quick_fit(zoo.ChangePointPanel(fund, panel.factors), draws=60, tune=30, sweeps=5).paths()
    assert paths["date"][paths["break_probability"].idxmax()] == fund.index[24]
    assert paths["break_probability"].max() > 0.9
    np.testing.assert_allclose(paths["alpha"][[24, 25]], [24, -24], atol=2)


def assert_same_draws(first, second):
    for name in ("posterior", "regimes", "clusters", "paths"):
        xr.testing.assert_equal(groups_of(first.idata)[name], groups_of(second.idata)[name])


def test_a_seed_repeats_on_one_core_or_two_and_chains_differ(panel, quick_fit):
    spec = zoo.ChangePointPanel(panel.funds, panel.factors)
    result = quick_fit(spec)
    assert_same_draws(result, quick_fit(spec, cores=2))
    first, second = result.idata.posterior["alpha_latest"].values
    assert not np.isin(first, second).any()


def test_threads_across_funds_do_not_change_the_draws(quick_fit, monkeypatch):
    monkeypatch.setattr("custom_steps.regimes.blocks._OBSERVATIONS_IN_A_BLOCK", 100)
    simulated = zoo.simulate_panel(funds=20, periods=60, factors=1, seed=2)
    spec = zoo.ChangePointPanel(simulated.funds, simulated.factors)
    assert_same_draws(quick_fit(spec, chains=1, cores=1), quick_fit(spec, chains=1, cores=3))


@pytest.mark.slow
def test_a_pickled_step_goes_on_as_the_original_does():
    spec = tiny_robust_panel("skewed", MODERATE_PRIORS)
    steps = sweep_steps(spec.model, spec.inputs, list(spec.priors), "collapsed", threads=1)
    sweeps = cs.Sweeps(steps, 3, model=spec.model, rng=1)
    point, _ = sweeps.step(spec.model.initial_point())
    copy = cloudpickle.loads(cloudpickle.dumps(sweeps))
    np.testing.assert_equal(copy.step(point), sweeps.step(point))


@pytest.mark.slow
@pytest.mark.parametrize("context", ["spawn", "forkserver"])
def test_plain_pm_sample_sends_the_steps_to_new_processes(context):
    spec = tiny_panel([7, 4, 5], OTHER_PRIORS, preset="robust" if context == "spawn" else "paper")

    def sample(**where):
        steps = sweep_steps(spec.model, spec.inputs, list(spec.priors), "collapsed", threads=1)
        quiet = {"progressbar": False, "compute_convergence_checks": False}
        step = cs.Sweeps(steps, model=spec.model)
        return pm.sample(5, tune=0, chains=2, step=step, model=spec.model, random_seed=1, **quiet, **where)

    np.testing.assert_array_equal(
        sample(cores=2, mp_ctx=context).posterior["alpha"], sample(cores=1).posterior["alpha"]
    )


def test_swapped_priors_reach_the_sampler(panel, quick_fit):
    priors = {
        "alpha": Fixed(mean=7, sd=0.001),
        "beta": DirichletProcess(Distribution("Uniform", lower=2, upper=3)),
        "variance": DirichletProcess(0.25),
        "break_probability": 0.5,
    }
    result = quick_fit(zoo.ChangePointPanel(panel.funds, panel.factors, priors=priors))
    concentration = result.idata.posterior["concentration"]
    np.testing.assert_allclose(result.summary()["alpha"], 7, atol=0.01)
    np.testing.assert_allclose(concentration.sel(process="beta_market"), 2.5, atol=0.5)
    assert (concentration.sel(process="variance") == 0.25).all()
    assert (result.summary()["break_probability"] == 0.5).all()


def test_reaching_a_cap_is_never_silent(panel, quick_fit, monkeypatch):
    restless = zoo.ChangePointPanel(panel.funds, panel.factors, priors={"break_probability": 0.9})
    assert "cap on regimes" in quick_fit(restless, sampler="paper", tune=40).diagnostics().verdict
    assert quick_fit(restless, tune=60).idata.posterior["regime_count"].max() > 25
    monkeypatch.setattr("zoo.panel.graph.MOST_CLUSTERS", 2)
    crowded = zoo.ChangePointPanel(panel.funds, panel.factors, priors={"variance": DirichletProcess(50)})
    assert "reached its cap" in quick_fit(crowded).diagnostics().verdict
