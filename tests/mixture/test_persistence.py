"""Scales that persist: found where planted and nowhere else, and honoured by every method and table."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import integrate, stats

import zoo
from benchmarks.mixture_data import us_portfolios
from tests.contract.models import SAVED
from zoo.mixture.approximation import slow_steps
from zoo.mixture.parameters import DYNAMICS, bounded, unbounded
from zoo.priors import Distribution

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::zoo.ConvergenceWarning")]

QUIET = {"seed": 1, "cores": 1, "progressbar": False}
SIZE = {"factors": 2, "components": 1}
TRUTH = np.array([0.93, 0.5, 0.6, 0.55])


@pytest.fixture(scope="module")
def returns():
    simulated = zoo.simulate_mixture(6, 512, seed=1, **SIZE)
    market = 1 / np.sqrt(simulated.parameters.variance())
    truth = replace(simulated.parameters, dynamics=unbounded(TRUTH), market=market)
    drawn = truth.replicate(np.random.default_rng(1), simulated.returns.to_numpy())
    return pd.DataFrame(drawn, simulated.returns.index, simulated.returns.columns)


@pytest.fixture(scope="module")
def fitted(returns):
    return zoo.FactorMixture(returns[:500], **SIZE).fit(draws=40, chains=1, **QUIET)


@pytest.fixture(scope="module")
def point(returns):
    """It ends in a storm."""
    stormy = pd.concat([returns[:194], 2.5 * returns[194:200]])
    return zoo.FactorMixture(stormy.iloc[:, :5], **SIZE, persistent=True).fit(sampler="mode", **QUIET)


def test_planted_persistence_is_chosen_and_recovered(fitted):
    table = fitted.dynamics()
    assert ((table["estimate"] - TRUTH).abs() < table["upper"] - table["lower"]).all()
    assert table["lower"]["persistence"] > 0.8


def test_shuffled_months_have_none(returns):
    complete, rng = returns.dropna(axis=1), np.random.default_rng(0)
    shuffled = [complete.set_axis(rng.permutation(complete.index)) for _ in range(5)]
    assert not any(zoo.FactorMixture(own).persistent for own in shuffled)
    forced = zoo.FactorMixture(shuffled[0], **SIZE, persistent=True).fit(sampler="mode", **QUIET)
    assert forced.dynamics()["estimate"]["persistence"] < 0.4


@pytest.mark.long
def test_real_months_have_it_until_they_are_shuffled(reference_data):
    real, rng = us_portfolios(), np.random.default_rng(0)
    assert zoo.FactorMixture(real, excess=True).persistent
    assert not zoo.FactorMixture(real.set_axis(rng.permutation(real.index)), excess=True).persistent


def test_the_paper_and_the_first_release_have_independent_dates(returns):
    assert not zoo.FactorMixture(returns, preset="paper").persistent
    released = zoo.load(SAVED / "mixture.nc")
    table = released.forecast(2)
    np.testing.assert_allclose(table.loc[2, "sd"], released.moments().summary()["sd"])
    np.testing.assert_allclose(table.loc[1, "lower"], released.percentiles([0.05])["model"])
    with pytest.raises(zoo.ZooError, match="persistent=True"):
        released.scales()


def test_the_mode_climbs_the_models_own_density(point):
    spec, layout = point.spec, point.spec._layout
    terms = [spec.model[name] for name in ("returns", "mean_prior", "sd_prior", *DYNAMICS)]
    density = spec.model.compile_fn(
        spec.model.logp(terms), inputs=spec.model.value_vars, mode="FAST_COMPILE", on_unused_input="ignore"
    )
    mode = point._estimate.mode
    assert point.diagnostics().converged
    assert density(layout.normalisation.point(mode)) == pytest.approx(layout.problem.log_kernel(mode)[0])


def test_where_the_returns_say_nothing_the_dynamics_have_their_skewed_priors(point, monkeypatch):
    problem = point.spec._layout.problem

    def log_kernel(self, parameters, stiffness):
        return (problem.dynamics_prior(parameters.dynamics)[0],)

    monkeypatch.setattr(type(problem), "log_kernel", log_kernel)
    mode = replace(point._estimate.mode, dynamics=unbounded(np.full(4, 0.5)))
    steps = slow_steps(problem, mode, 2000, np.random.default_rng(1))
    values = np.array([bounded(mode.dynamics + step[2:])[0] for step in steps])
    priors = [stats.beta(2, 2)] * 2 + [stats.weibull_min(4, scale=0.5)] * 2
    assert (
        min(stats.kstest(own, prior.cdf).pvalue for own, prior in zip(values.T, priors, strict=True)) > 1e-3
    )


def test_priors_are_swapped_or_refused_by_name(point):
    tight = point.spec.with_priors(persistence=Distribution("Beta", alpha=3000, beta=7000))
    assert tight.fit(draws=20, chains=1, **QUIET).dynamics().loc["persistence"].between(0.28, 0.32).all()
    for name, prior in [("coupling", 0.5), ("spread", Distribution("Uniform", lower=0, upper=1))]:
        with pytest.raises(zoo.ZooError, match=f"'{name}' must be a Distribution over all"):
            point.spec.with_priors(**{name: prior})


def test_every_table_is_for_the_next_period(point):
    summary, scenarios = point.summary(), point.scenarios(100_000).returns
    assert (summary["next_sd"] > 1.2 * summary["sd"]).all()
    np.testing.assert_allclose(scenarios.cov(), point.moments().covariance, rtol=0.05, atol=1e-4)
    np.testing.assert_allclose(point.forecast().loc[1, "sd"], summary["next_sd"])
    tails = point.percentiles([0.05]).droplevel("level")
    np.testing.assert_allclose((scenarios < tails["model"]).mean(), 0.05, atol=4 * (0.05 / 1e5) ** 0.5)
    assert (tails["model"] < tails["long_run"]).all()


def test_the_forecast_is_that_of_the_scored_density(point, returns):
    """Three periods on, so that the two between are gaps."""
    grid, date = np.linspace(-1.5, 1.5, 151), returns.index[[202]]
    mode, history = point._estimate.mode, np.vstack([point.spec.inputs.values, np.full((3, 5), np.nan)])
    density = []
    for value in grid:
        history[-1, 0] = value
        density.append(np.exp(mode.log_densities(history)[-1]))
    assert point.log_score(pd.DataFrame({"Asset 1": grid[80]}, date)).item() == pytest.approx(
        np.log(density[80])
    )
    row = point.forecast(3).loc[3, "Asset 1"]
    variance = integrate.trapezoid((grid - row["mean"] / 1200) ** 2 * density, grid)
    assert row["sd"] == pytest.approx(100 * np.sqrt(12 * variance), rel=1e-3)


def test_later_returns_move_the_scales_and_may_hold_the_rate(point, returns, tmp_path):
    calm = 0.2 * returns.iloc[200:203, :5]
    point.save(tmp_path / "fit.nc")
    loaded, later = zoo.load(tmp_path / "fit.nc"), returns.iloc[200:203, :5]
    pd.testing.assert_series_equal(loaded.log_score((later + 0.002).assign(RF=0.002)), point.log_score(later))
    first, _, third = loaded.moment_path(calm)
    np.testing.assert_allclose(first.covariance, point.moments().covariance)
    np.testing.assert_allclose(third.summary()["sd"], point.forecast(after=calm[:2]).loc[1, "sd"])
    assert (third.summary()["sd"] < first.summary()["sd"]).all()


def test_a_gap_has_the_joint_density_over_the_marginal(point):
    mode, values = point._estimate.mode, point.spec.inputs.values.copy()
    table, grid, heights = point.missing_returns(), np.linspace(-0.3, 0.3, 121), []
    date, asset = np.argwhere(np.isnan(values))[-1]
    for values[date, asset] in grid:
        heights.append(mode.log_densities(values).sum())
    weights = np.exp(heights - np.max(heights))
    mean = np.average(grid, weights=weights)
    sd = np.sqrt(np.average((grid - mean) ** 2, weights=weights))
    np.testing.assert_allclose(table.iloc[-1][["mean", "sd"]], [mean, sd], atol=0.04 * sd)  # From 50 states.
    filled = np.array(
        [point.impute(seed=seed).to_numpy()[np.isnan(point.spec.inputs.values)] for seed in range(20)]
    )
    squares = (((filled - table["mean"].to_numpy()) / table["sd"].to_numpy()) ** 2).mean(axis=1)
    assert squares.mean() == pytest.approx(1, abs=4 * stats.sem(squares))


def test_the_model_draws_forwards(point):
    drawn = pm.draw(point.spec.model["returns"], random_seed=1, mode="FAST_COMPILE")
    assert drawn.shape == point.spec.returns.shape
    assert np.isfinite(drawn).all()
    assert "next period" in " ".join(point.findings())


@pytest.mark.long
def test_nuts_agrees_with_the_approximation(returns):
    spec = zoo.FactorMixture(returns.iloc[:150, :3], factors=1, components=1, persistent=True)
    chain = spec.fit(
        sampler="nuts", draws=100, tune=60, chains=1, nuts={"max_treedepth": 4}, **QUIET
    ).idata.posterior
    normal = spec.fit(draws=100, **QUIET).idata.posterior
    for name in ("mean", "sd", *DYNAMICS):
        exact, near = (draws[name].stack(sample=["chain", "draw"]) for draws in (chain, normal))
        assert (abs(exact.median("sample") - near.median("sample")) < exact.std("sample")).all()
        assert (abs(np.log(near.std("sample") / exact.std("sample"))) < np.log(2)).all()
