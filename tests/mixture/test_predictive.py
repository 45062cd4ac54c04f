"""Percentiles, missing returns and scenarios, against the density itself."""

import numpy as np
import pytest
from scipy import integrate, stats

import zoo
from tests.arviz_plots import predictive_overlay
from zoo.core import stack

pytestmark = pytest.mark.slow


def test_percentiles_are_those_of_the_scenarios(normal):
    scenarios, table = normal.scenarios(100_000).returns, normal.percentiles([0.01, 0.2, 0.95])
    for (asset, level), value in table["model"].items():
        assert (scenarios[asset] < value).mean() == pytest.approx(
            level, abs=4 * (level * (1 - level) / 1e5) ** 0.5
        )


def test_scenarios_report_the_mass_cut_off(normal):
    everything = normal.scenarios(50_000, limits=(-np.inf, np.inf), seed=1)
    cut = normal.scenarios(50_000, limits=(-0.1, 0.15), seed=2)
    outside = ((everything.returns < -0.1) | (everything.returns > 0.15)).any(axis=1).mean()
    assert everything.mass_cut_off == 0
    assert cut.mass_cut_off == pytest.approx(outside, abs=4 * (2 * outside / 50_000) ** 0.5)
    assert len(cut.returns) == 50_000
    assert -0.1 < cut.returns.min().min() < cut.returns.max().max() < 0.15
    with pytest.raises(zoo.ZooError, match="over 99%"):
        normal.scenarios(limits=(1, 2))


@pytest.mark.parametrize("position", [0, 1, -1])
def test_a_missing_return_has_the_joint_density_over_the_marginal(spec, position):
    point = spec.fit(sampler="mode", seed=1, searches=1, progressbar=False)
    table, returns = point.missing_returns(), point.spec.returns
    (date, asset), row = table.index[position], table.iloc[position]
    grid = np.linspace(-1, 1, 20_001)
    rows = np.tile(returns.loc[date].to_numpy(), (len(grid), 1))
    rows[:, returns.columns.get_loc(asset)] = grid
    density = np.exp(point._estimate.mode.condition(rows).log_density - point.log_score(returns)[date])
    below = integrate.cumulative_trapezoid(density, grid, initial=0)
    mean = integrate.trapezoid(grid * density, grid)
    sd = integrate.trapezoid((grid - mean) ** 2 * density, grid) ** 0.5
    np.testing.assert_allclose(row, [mean, sd, *np.interp([0.05, 0.95], below, grid)], atol=1e-6)


def test_imputations_follow_the_conditional_distribution(normal):
    table, returns = normal.missing_returns(), normal.spec.returns
    filled = np.array([normal.impute(seed=seed) for seed in range(100)])
    np.testing.assert_array_equal(filled[0][returns.notna()], returns.to_numpy()[returns.notna()])
    standard = (filled[:, returns.isna()] - table["mean"].to_numpy()) / table["sd"].to_numpy()
    for power, expected in [(1, 0), (2, 1)]:
        by_seed = (standard**power).mean(axis=1)
        assert by_seed.mean() == pytest.approx(expected, abs=4 * stats.sem(by_seed))


def test_the_log_score_matches_assets_by_name(normal, simulated):
    returns = simulated.complete
    np.testing.assert_allclose(normal.log_score(returns.iloc[:, ::-1]), normal.log_score(returns))
    without = normal.log_score(returns.drop(columns="Asset 2"))
    np.testing.assert_allclose(without, normal.log_score(returns.assign(**{"Asset 2": np.nan})))
    with pytest.raises(zoo.ZooError, match="does not hold Z"):
        normal.log_score(returns.assign(Z=0.01))


def test_replicated_data_have_the_real_gaps(normal):
    replicated = stack.groups_of(normal.sample_posterior_predictive(8))["posterior_predictive"]["returns"]
    assert (np.isnan(replicated.to_numpy()) == normal.spec.returns.isna().to_numpy()).all()
    assert predictive_overlay(normal.idata, "returns").axes
    with pytest.raises(zoo.ZooError, match="held_out_scores"):
        normal.compute_log_likelihood()
