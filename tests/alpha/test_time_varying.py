"""Random-walk alphas against the constant model, their own prior, and the dense GLS of appendix B.1."""

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import statsmodels.api as sm
from scipy import stats

import zoo
from zoo.alpha.classical.gls import gls_path
from zoo.alpha.classical.scores import latest_coefficients
from zoo.alpha.drift import quarterly_drift
from zoo.priors import Distribution, Fixed

QUIET = {"seed": 1, "cores": 1, "progressbar": False}
PRIORS = {
    "skill": 2.0,
    "mispricing": 3.0,
    "loadings": Fixed(mean=0.3, sd=0.4),
    "residual_variance": Fixed(volatility=3, degrees=10),
    "drift_skill": Distribution("HalfNormal", sigma=8),
    "drift_loadings": Distribution("Exponential", lam=3),
}


def errors(draws, expected):
    """In Monte Carlo errors of the mean."""
    error = az.mcse(draws.to_dataset(name="x"))["x"]
    return np.abs((draws.mean(["chain", "draw"]) - expected) / error).to_numpy()


@pytest.mark.long
@pytest.mark.parametrize("priors", [{"skill": 1, "mispricing": 2}, {"loadings": np.inf}])
def test_without_drift_it_is_the_constant_model(priors):
    data = zoo.simulate_alpha(12, 20, history=60, span=30, passive=2, seed=1)
    frames = data.funds, data.benchmarks, data.passive
    constant = zoo.BayesianAlpha(*frames, priors=priors)
    spec = zoo.TimeVaryingAlpha(*frames, priors=priors | {"drift_skill": 0, "drift_loadings": 0})
    posterior, exact = spec.fit(draws=1500, chains=1, **QUIET).idata.posterior, constant.closed_form()
    assert errors(posterior["alpha"], exact["alpha"].to_numpy()).max() < 4
    squares = (posterior["alpha"] - exact["alpha"].to_numpy()) ** 2
    assert errors(squares, exact["alpha_sd"].to_numpy() ** 2).max() < 4
    funds = constant._forms.funds
    assert errors(posterior["residual_variance"], funds.sum_of_squares / (funds.degrees - 2)).max() < 4


@pytest.fixture(scope="module")
def calibrated():
    """Funds drawn from the model itself, with a gap in each history, and the fit to them."""
    data = zoo.simulate_alpha(300, 18, history=60, passive=1, seed=2)
    funds = data.funds.copy()
    funds.iloc[5:9] = np.nan
    model = zoo.TimeVaryingAlpha(funds, data.benchmarks, data.passive, priors=PRIORS).model
    names = ["returns", "drift", "residual_variance", "skill", "coefficients"]
    drawn = pm.draw([model[name] for name in names], random_seed=3, mode="FAST_COMPILE")
    truth = dict(zip(names, drawn, strict=True))
    funds.loc[funds.notna().all(axis=1)] = truth["returns"].reshape(300, -1).T / 1200
    spec = zoo.TimeVaryingAlpha(funds, data.benchmarks, data.passive, priors=PRIORS)
    with pytest.warns(zoo.ConvergenceWarning):
        return spec.fit(draws=120, tune=20, chains=1, **QUIET), truth


@pytest.mark.long
def test_the_whole_sampler_is_calibrated(calibrated):
    result, truth = calibrated
    for name in ("drift", "residual_variance", "skill"):
        ranks = (result.idata.posterior[name] < truth[name]).mean(["chain", "draw"]).to_numpy()
        assert stats.kstest(ranks.ravel(), "uniform").pvalue > 0.001
    paths, skill = result.paths(), truth["coefficients"][:, 0]
    inside = ((paths["skill_lower"] < skill) & (skill < paths["skill_upper"])).groupby(paths["fund"]).mean()
    assert abs(inside.mean() - 0.9) < 4 * inside.sem()


@pytest.mark.slow
def test_the_study_ranks_on_the_same_posterior_mean(calibrated):
    result, spec = calibrated[0], calibrated[0].spec
    found = latest_coefficients(np.random.default_rng(4), spec._walks, spec.priors, 15, 100)
    draws = result.idata.posterior["skill"]
    standard = (draws.mean(["chain", "draw"]) - found[:, 0]) / draws.std(["chain", "draw"])
    assert float((standard**2).mean()) < 3 / 120


@pytest.mark.slow
def test_a_gap_counts_as_time(calibrated):
    assert calibrated[0].spec._walks.elapsed[:14].tolist() == [1] * 5 + [5] + [1] * 8


@pytest.mark.slow
def test_the_first_chain_starts_from_quarterly_ols():
    data = zoo.simulate_alpha(1, 252, history=252, frequency="daily", seed=5)
    spec = zoo.TimeVaryingAlpha(data.funds, data.benchmarks)
    design, response = sm.add_constant(25200 * data.benchmarks).to_numpy(), 25200 * data.funds.to_numpy()
    quarters = [
        sm.OLS(y, x).fit().params for y, x in zip(np.split(response, 4), np.split(design, 4), strict=True)
    ]
    a_quarter = (np.diff(quarters, axis=0) ** 2).mean(axis=0) / 3
    np.testing.assert_allclose(spec._walks.starting_drift(spec.priors)[0], np.sqrt(4 * a_quarter))
    bounded = spec.with_priors(drift_skill=Distribution("Uniform", lower=0, upper=0.01))
    assert 0 < bounded._walks.starting_drift(bounded.priors)[0, 0] < 0.01


def dense_gls(response, design, variance, drift):
    """(B3) and (B4) for the last date."""
    rows = len(response)
    a = (np.triu(np.ones((rows, rows - 1)))[:, :, None] * design[:, None]).reshape(rows, -1)
    omega = a @ np.kron(np.eye(rows - 1), drift) @ a.T + variance * np.eye(rows)
    return sm.GLS(response, design, sigma=omega).fit().params


@pytest.mark.slow
def test_iterated_gls_is_the_papers_sequence_of_regressions():
    data = zoo.simulate_alpha(1, 40, passive=1, loading_drift=0.3, seed=6)
    design = sm.add_constant(1200 * data.passive.join(data.benchmarks).tail(40)).to_numpy()
    response = 1200 * data.funds.to_numpy()[:, 0]
    variance, drift = sm.OLS(response, design).fit().scale, quarterly_drift(response, design, 12)
    for iterations in range(2):
        path = np.array([dense_gls(response[:t], design[:t], variance, drift) for t in range(4, 41)])
        found = zoo.iterated_gls(data.funds, data.benchmarks, data.passive, iterations=iterations).paths
        np.testing.assert_allclose(found.iloc[3:, 3:], path, rtol=1e-6)
        changes = np.diff(path[3:], axis=0)
        drift = changes.T @ changes / len(changes)
    assert found["alpha"].isna().tolist() == [True] * 2 + [False] * 38
    still = gls_path(response, design, np.ones(40), variance, np.zeros((3, 3)))
    np.testing.assert_allclose(still[-1], sm.OLS(response, design).fit().params)


@pytest.mark.slow
def test_gls_names_a_fund_that_is_too_short():
    data = zoo.simulate_alpha(1, 40, seed=7)
    funds = pd.concat([data.funds, data.funds.tail(20).add_prefix("young_")], axis=1)
    with pytest.warns(zoo.ZooWarning, match="young_fund_1: iterated GLS needs 24 returns"):
        found = zoo.iterated_gls(funds, data.benchmarks, data.passive)
    assert found.drift["skill"].isna().tolist() == [False, True]
