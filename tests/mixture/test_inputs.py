"""Awkward data get the right answer or a clear message."""

import numpy as np
import pandas as pd
import pytest

import zoo
from zoo.mixture import correlation
from zoo.mixture.parameters import count_parameters

QUICK = {"sampler": "mode", "seed": 1, "progressbar": False}


def test_the_papers_parameter_count():
    assert count_parameters(136, 30, 6) == 7191


def test_the_rule_counts_eigenvalues_up_to_97_and_a_half_percent(simulated):
    values = np.linalg.eigvalsh(simulated.complete.corr())[::-1]
    factors = zoo.FactorMixture(simulated.complete, preset="paper").factors
    assert values[: factors - 1].sum() < 0.975 * 6 <= values[:factors].sum()


def test_inconsistent_pairs_become_the_nearest_valid_correlation():
    # A and B move together, then B and C, then A and C move against each other.
    x, gap = np.random.default_rng(0).normal(size=20), np.full(20, np.nan)
    returns = np.r_[np.c_[x, x, gap], np.c_[gap, x, x], np.c_[x, gap, -x]]
    expected = [[1, 0.5, -0.5], [0.5, 1, 0.5], [-0.5, 0.5, 1]]
    np.testing.assert_allclose(correlation.valid_correlation(returns), expected, atol=1e-3)


def test_few_dates_mean_fewer_components_and_a_note_that_survives_new_priors(simulated):
    short = zoo.FactorMixture(simulated.complete[:130], preset="paper").with_priors(mean=None)
    assert short.components == 2
    assert any("too few for the paper's six" in note for note in short.notes)
    assert zoo.FactorMixture(simulated.complete, preset="paper").components == 6


@pytest.mark.parametrize(
    ("column", "cause"),
    [
        (lambda r: 0.01, "constant return.*Odd"),
        (lambda r: np.nan, "no returns: Odd"),
        (lambda r: r["Asset 1"][:3], "fewer than 6 returns: Odd"),
        (lambda r: r["Asset 2"], r"duplicates.*Odd \(= Asset 2\)"),
        (lambda r: r["Asset 2"][100:], r"duplicates.*Odd \(= Asset 2\)"),
    ],
)
def test_assets_with_nothing_to_learn_are_left_out_by_name(simulated, column, cause):
    with pytest.warns(zoo.ZooWarning, match=cause):
        spec = zoo.FactorMixture(simulated.returns.assign(Odd=column))
    pd.testing.assert_frame_equal(spec.returns, simulated.returns)


@pytest.mark.slow
def test_a_levered_copy_is_kept_and_fitted(simulated):
    with pytest.warns(zoo.ZooWarning, match="Perfectly correlated"):
        spec = zoo.FactorMixture(simulated.returns.assign(Twice=lambda r: 2 * r["Asset 1"]), components=1)
    moments = spec.fit(**QUICK).moments()
    assert moments.correlation.loc["Twice", "Asset 1"] > 0.99


@pytest.mark.slow
def test_assets_that_never_overlap_are_linked_by_others_or_refused(simulated):
    returns = simulated.complete.copy()
    returns.iloc[:200, 0] = returns.iloc[200:, 1] = np.nan
    with pytest.warns(zoo.ZooWarning, match="never overlap.*Asset 1 with Asset 2"):
        found = zoo.FactorMixture(returns, factors=2, components=2).fit(**QUICK).moments().correlation
    truth = simulated.correlation.iloc[0, 1]
    assert found.iloc[0, 1] == pytest.approx(truth, abs=4 * (1 - truth**2) / 200**0.5)
    with pytest.raises(zoo.ZooError, match="Asset 1 and Asset 2 never overlap"):
        zoo.FactorMixture(returns.iloc[:, :2])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"factors": 7}, "7 factors are more than the 6 assets"),
        ({"preset": "best"}, "robust or paper"),
        ({"factors": 1.5}, "whole number"),
        ({"components": 200}, "need at least"),
        ({"degrees_of_freedom": 2}, "above 2"),
        ({"noise_floor": 1.0}, "quietest asset"),
        ({"weight_bounds": (0, 0.1)}, "sum to 1"),
        ({"target_returns": ["high"]}, "must be numbers"),
        ({"asset_classes": {"Z": "bond"}}, "none of the assets"),
        ({"priors": {"tau": 1}}, "its priors are mean, sd, structure"),
        ({"priors": {"mean": 5}}, "give a zoo.priors.Distribution"),
        ({"priors": {"mean": {"Z": None}}}, "names Z"),
        ({"priors": {"sd": zoo.priors.Distribution("Poisson", mu=3)}}, "continuous"),
        ({"priors": {"mean": zoo.priors.Distribution("Normal", mu=[1, 2])}}, "shape"),
    ],
)
def test_bad_options(simulated, options, cause):
    with pytest.raises(zoo.ZooError, match=cause):
        zoo.FactorMixture(simulated.returns, **options)


@pytest.mark.slow
def test_the_risk_free_rate_comes_off_once(simulated, tmp_path):
    rate = pd.Series(np.linspace(0, 0.004, 400), simulated.returns.index, name="Bill")
    total = simulated.returns.add(rate, axis=0)
    marked, _, _ = zoo.data.subtract_risk_free(total, rate.to_frame("RF"), excess=False)
    for arguments in [(total, rate), (total.assign(RF=rate),), (marked, rate)]:
        spec = zoo.FactorMixture(*arguments, factors=2, components=1)
        np.testing.assert_allclose(spec.returns, simulated.returns, atol=1e-15)
    spec.fit(**QUICK).save(tmp_path / "fit.nc")
    np.testing.assert_allclose(zoo.load(tmp_path / "fit.nc").spec.returns, simulated.returns, atol=1e-15)
    np.testing.assert_array_equal(zoo.FactorMixture(total, rate, excess=True).returns, total)


@pytest.mark.slow
def test_a_quiet_asset_is_not_swamped_by_the_noise_floor(simulated):
    returns = simulated.complete.assign(Bill=np.random.default_rng(0).normal(0, 1e-4, 400))
    row = zoo.FactorMixture(returns, components=1).fit(**QUICK).summary().loc["Bill"]
    assert row["sd"] == pytest.approx(row["sample_sd"], rel=0.25)
