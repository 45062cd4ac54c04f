"""The default size, the average of modes, and the portfolio that the findings lead with."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import zoo
from benchmarks.mixture_data import PAPER_END, us_portfolios
from tests.contract.models import SAVED
from zoo import portfolio
from zoo.core import stack
from zoo.mixture.predictive import mean_and_covariance
from zoo.mixture.searches import agreement

pytestmark = pytest.mark.slow

QUICK = {"sampler": "mode", "progressbar": False}


@pytest.fixture(scope="module")
def spare(simulated):
    """Too few dates for one mode."""
    return zoo.FactorMixture(simulated.complete[:60], factors=2, components=3)


@pytest.fixture(scope="module")
def averaged(spare):
    return spare.fit(seed=1, draws=100, progressbar=False)


def test_the_default_size_is_the_true_one_and_is_saved(tmp_path):
    returns = zoo.simulate_mixture(factors=3, components=2, seed=1).returns
    result = zoo.FactorMixture(returns).with_priors(sd=None).fit(seed=1, **QUICK)
    assert (result.spec.factors, result.spec.components) == (3, 2)
    result.save(tmp_path / "fit.nc")
    loaded = zoo.load(tmp_path / "fit.nc")
    assert loaded.spec.options == result.spec.options
    assert loaded.tables()["sizes"].query("chosen")[["factors", "components"]].to_numpy().tolist() == [[3, 2]]
    assert result.spec.with_options(components=1).factors == 3
    paper = result.spec.with_options(preset="paper")
    assert (paper.components, paper.options["average_modes"]) == (6, False)


def test_one_student_t_gets_one_component_and_a_short_table_is_not_scored():
    returns = zoo.simulate_mixture(4, 300, factors=1, components=1, seed=1).returns
    assert zoo.FactorMixture(returns, factors=1).components == 1
    short = zoo.FactorMixture(returns.iloc[:20, :3])
    assert short.components == 1
    assert any("too few to score" in note for note in short.notes)


def test_the_estimate_averages_the_modes_and_intervals_span_them(averaged, tmp_path):
    modes = averaged.idata["modes"]
    means = 1200 * np.einsum("kjf,kc,kcf->kj", modes["loadings"], modes["weights"], modes["factor_mean"])
    assert np.ptp(means, axis=0).max() > 0.1
    table = averaged.summary()
    np.testing.assert_allclose(table["mean"], np.average(means, axis=0, weights=modes["searches"]))
    assert ((table["mean_lower"].to_numpy() < means) & (means < table["mean_upper"].to_numpy())).all()
    averaged.save(tmp_path / "fit.nc")
    assert zoo.load(tmp_path / "fit.nc").findings() == averaged.findings()


def test_each_mode_gets_its_share_of_the_draws(spare, monkeypatch):
    monkeypatch.setattr("zoo.mixture.approximation.normal_draws", lambda _, mode, count, *__: [mode] * count)
    result = spare.fit(seed=1, searches=8, draws=100, progressbar=False)
    _, shares = np.unique(result._posterior["mean"][..., 0].round(6), return_counts=True)
    assert len(shares) > 1
    assert sorted(shares) == sorted(50 * result.idata["modes"]["searches"].to_numpy())


@pytest.mark.long
def test_the_jackknife_predicts_the_correlation_between_seeds(simulated):
    truth, rng = simulated.parameters, np.random.default_rng(0)

    def climbs():
        return [replace(truth, factor_mean=truth.factor_mean + rng.normal(0, 0.05, 2)) for _ in range(8)]

    def direction(ends):
        mean, covariance = mean_and_covariance(ends)
        return np.linalg.solve(covariance, mean) / np.linalg.norm(np.linalg.solve(covariance, mean))

    pairs = [(climbs(), climbs()) for _ in range(100)]
    found = np.array([direction(first) @ direction(second) for first, second in pairs])
    expected = np.array([agreement(first) for first, _ in pairs])
    assert found.mean() < 1 - 5 * stats.sem(found)
    assert expected.mean() == pytest.approx(found.mean(), abs=4 * stats.sem(expected - found))


def test_an_unsteady_average_has_not_converged(averaged):
    assert averaged.diagnostics().converged
    groups = stack.groups_of(averaged.idata)
    groups["modes"] = groups["modes"].assign(agreement=0.97)
    unsteady = type(averaged)(averaged.spec, stack.make_idata(groups), averaged.settings).diagnostics()
    assert not unsteady.converged
    assert "raise searches (--searches" in unsteady.verdict


def test_the_findings_lead_with_a_long_only_portfolio_from_the_predictive_distribution(averaged):
    held, moments = averaged.holding()["weight"], averaged.moments()
    assert held.min() >= 0
    assert held.sum() == pytest.approx(1)
    pd.testing.assert_series_equal(held, portfolio.tangency(moments, long_only=True).weights, atol=1e-6)
    assert (
        f"without leverage, the best Sharpe ratio comes from {held.max():.0%} {held.idxmax()}"
        in averaged.findings()[0]
    )
    draws = averaged.moment_draws(400)
    within, between = (
        np.mean([held @ d.covariance @ held for d in draws]),
        np.var([held @ d.mean for d in draws]),
    )
    assert held @ moments.covariance @ held == pytest.approx(within + between)


@pytest.mark.long
def test_default_weights_on_real_portfolios_do_not_depend_on_the_seed(reference_data):
    spec = zoo.FactorMixture(us_portfolios().loc[:PAPER_END].iloc[:, ::4], excess=True)
    fits = [spec.fit(seed=seed, draws=100, progressbar=False) for seed in (1, 9)]
    first, second = (portfolio.tangency(fit.moments()).weights for fit in fits)
    assert first.corr(second) > 0.98
    assert all(fit.diagnostics().converged for fit in fits)


def test_a_released_result_opens_as_the_papers_model():
    options = zoo.load(SAVED / "mixture.nc").spec.options
    assert (options["preset"], options["average_modes"]) == ("paper", False)


def test_a_second_component_that_gains_within_chance_is_taken_where_it_is_cheap():
    """Without it, this data set's sds are a tenth too low, and one interval in ten holds the truth."""
    simulated = zoo.simulate_mixture(seed=10)
    result = zoo.FactorMixture(simulated.returns).fit(seed=1, draws=100, cores=1, progressbar=False)
    alone = result.tables()["sizes"].query("factors == 3 and components == 1").iloc[0]
    assert 0 < -alone["difference"] < 2 * alone["difference_se"]
    assert result.spec.components == 2
