from itertools import combinations

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import special, stats

import zoo
from custom_steps import BreakRateStep
from zoo.breaks.draws import RegimeDraws
from zoo.core import stack
from zoo.priors import Distribution

QUIET = {"cores": 1, "progressbar": False}
MEAN_UNIT, SD_UNIT = 25200, 100 * 252**0.5
PRIORS = {
    "variance_break_rate": Distribution("Beta", alpha=2, beta=8),
    "mean_break_rate": Distribution("Beta", alpha=2, beta=12),
    "variance_shape": 3.0,
    "variance_scale": Distribution("Gamma", alpha=4, beta=0.01),
    "mean_centre": 5.0,
    "mean_spread": 200.0,
}


@pytest.fixture(scope="module")
def simulated():
    simulated = zoo.simulate_breaks(2, 300, variance_breaks=1, volatility_ratio=4, min_length=100, seed=3)
    simulated.returns.iloc[:40, 1] = np.nan
    return simulated


@pytest.fixture(scope="module")
def result(simulated):
    return zoo.SequentialMixture(simulated.returns).fit(seed=1, draws=300, tune=50, chains=2, **QUIET)


@pytest.mark.slow
def test_the_truth_is_recovered(simulated, result):
    assert result.diagnostics().converged
    paths = result.paths().set_index(["series", "date"])
    assert paths.groupby("series").size().tolist() == [300, 260]
    for change in simulated.truth.itertuples():
        probability = paths.loc[change.series, "variance_break_probability"]
        assert probability[abs(probability.index - change.date).days <= 7].sum() > 0.9
    truth = simulated.volatility.unstack().reindex(paths.index)
    assert np.median(np.abs(paths["volatility"] / truth - 1)) < 0.15
    counts = result.regime_counts().set_index("regimes").groupby(["kind", "series"])["probability"]
    assert counts.idxmax().tolist() == [1, 1, 2, 2]
    np.testing.assert_allclose(counts.sum(), 1)


@pytest.mark.slow
def test_the_tables_agree_with_each_other(result):
    by_series, summary = result.paths().groupby("series"), result.summary()
    np.testing.assert_allclose(by_series["volatility"].last(), summary["current_volatility"])
    np.testing.assert_allclose(by_series["variance_break_probability"].sum() + 1, summary["variance_regimes"])
    assert summary["as_of"].tolist() == by_series["date"].last().tolist()


def test_nearby_breaks_count_once_a_draw():
    draws = RegimeDraws(np.array([[1, 3, 8], [8, 8, 8]]), np.zeros((2, 3)), 8)
    assert draws.break_probability().tolist() == [0.5, 0, 0.5, 0, 0, 0, 0, 0]
    assert draws.break_probability(within=2).tolist() == [0.5] * 5 + [0] * 3


@pytest.mark.long
def test_the_posterior_matches_enumeration():
    """Every pair of partitions of seven returns: means integrated as a dense Gaussian, variances on a net."""
    values = np.array([0.004, -0.002, 0.001, 0.035, -0.012, 0.03, 0.026])
    allowed = [b for n in range(4) for b in combinations(range(1, 7), n) if (np.diff([0, *b]) >= 2).all()]
    regime = [np.searchsorted(breaks, np.arange(7), side="right") for breaks in allowed]
    variances = stats.invgamma.ppf(stats.qmc.Sobol(4, seed=0).random(1024), 3, scale=400) / SD_UNIT**2

    def log_prior(breaks, rate):
        stays = np.maximum(np.diff([0, *breaks, 7]) - 2, 0).sum()
        return special.betaln(rate.parameters["alpha"] + len(breaks), rate.parameters["beta"] + stays)

    def log_evidence(means, spreads):
        covariance = (means[:, None] == means) * (200 / MEAN_UNIT) ** 2 + variances[
            :, spreads, None
        ] * np.eye(7)
        centred = values - 5 / MEAN_UNIT
        return special.logsumexp(
            -(np.linalg.slogdet(covariance)[1] + np.linalg.inv(covariance) @ centred @ centred) / 2
        )

    joint = special.softmax(
        np.array([[log_evidence(means, spreads) for spreads in regime] for means in regime])
        + np.array([log_prior(breaks, PRIORS["mean_break_rate"]) for breaks in allowed])[:, None]
        + [log_prior(breaks, PRIORS["variance_break_rate"]) for breaks in allowed]
    )
    # Twenty copies of the series are twenty independent chains.
    copies = pd.DataFrame(np.tile(values[:, None], 20), pd.bdate_range("2020-01-01", periods=7))
    spec = zoo.SequentialMixture(copies, min_length=2, priors=PRIORS | {"variance_scale": 400.0})
    paths = spec.fit(seed=1, draws=400, tune=20, chains=1, **QUIET).paths()
    for kind, marginal in [("mean", joint.sum(axis=1)), ("variance", joint.sum(axis=0))]:
        exact = marginal @ [[day in breaks for day in range(1, 8)] for breaks in allowed]
        sampled = paths[f"{kind}_break_probability"].to_numpy().reshape(20, 7)
        assert (np.abs(sampled.mean(axis=0) - exact) <= 4 * stats.sem(sampled)).all()


@pytest.fixture(scope="module")
def drawn_from_the_prior():
    template = zoo.simulate_breaks(80, 30, variance_breaks=0, seed=0).returns
    truth = zoo.SequentialMixture(template, min_length=3, priors=PRIORS).sample_prior_predictive(1, seed=1)
    returns = pd.DataFrame(truth.prior_predictive["returns"].to_numpy().reshape(80, -1).T, template.index)
    return zoo.SequentialMixture(returns, min_length=3, priors=PRIORS), truth.prior


def worst_calibration(spec, truth):
    """The smallest p-value of the tests that each true value's rank among its draws is uniform."""
    with pytest.warns(zoo.ConvergenceWarning):
        posterior = spec.fit(seed=2, draws=60, tune=20, chains=1, **QUIET).idata.posterior
    rng, p_values = np.random.default_rng(3), []
    for name in [name for name in posterior.data_vars if posterior[name].ndim == 3]:
        draws, true = posterior[name].to_numpy()[0, ::4], truth[name].to_numpy()[0, 0]
        ranks = rng.uniform((draws < true).sum(axis=0), (draws <= true).sum(axis=0) + 1) / (len(draws) + 1)
        p_values.append(stats.kstest(ranks, "uniform").pvalue)
    assert len(p_values) == 7
    return min(p_values)


@pytest.mark.long
def test_the_sampler_is_calibrated(drawn_from_the_prior):
    assert worst_calibration(*drawn_from_the_prior) > 0.001


@pytest.mark.long
def test_calibration_catches_a_broken_step(drawn_from_the_prior, monkeypatch):
    right = BreakRateStep._draw
    monkeypatch.setattr(BreakRateStep, "_draw", lambda *given: right(*given) / 2)
    assert worst_calibration(*drawn_from_the_prior) < 1e-6


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::zoo.ConvergenceWarning")
def test_swapped_priors_are_obeyed_by_gibbs_and_by_nuts(result):
    spec = zoo.SequentialMixture(result.spec.returns["series_1"]).with_priors(
        mean_break_rate=0, variance_break_rate=Distribution("Uniform", lower=0.2, upper=0.3)
    )
    swapped = spec.fit(seed=1, draws=40, tune=60, chains=1, **QUIET)
    rates = swapped.idata.posterior["variance_break_rate"].to_numpy()
    assert 0.2 < rates.min() < rates.max() < 0.3
    assert swapped.summary()["variance_regimes_lower"].item() > 10
    assert swapped.summary()["mean_regimes"].item() == 1


@pytest.mark.parametrize(
    ("name", "prior", "cause"),
    [
        ("variance_break_rate", 1.0, "from 0 to below 1"),
        ("mean_break_rate", Distribution("Exponential", lam=100), "truncate"),
        ("mean_spread", 0, "above 0"),
        ("mean_centre", [1, 2, 3], "holds 3 values; give one, or 2"),
        ("variance_shape", Distribution("Poisson", mu=3), "continuous"),
        ("variance_scale", zoo.priors.Parametric(), "Distribution or a number"),
    ],
)
def test_an_unusable_prior_is_refused_by_name(simulated, name, prior, cause):
    with pytest.raises(zoo.ZooError, match=f"{name}.*{cause}"):
        zoo.SequentialMixture(simulated.returns).with_priors(**{name: prior})


@pytest.mark.slow
def test_the_variants_all_build(result):
    spec = result.spec
    for changes in spec.default_variants().values():
        options = {name: value for name, value in changes.items() if name in spec.options}
        changed = spec.with_options(**options).with_priors(
            **{n: changes[n] for n in changes.keys() - options}
        )
        assert (dict(changed.priors), changed.options) != (dict(spec.priors), spec.options)
        assert "returns" in changed.model.named_vars


@pytest.mark.filterwarnings("ignore::zoo.ZooWarning")
@pytest.mark.slow
def test_units_change_no_break(result):
    scaled = zoo.SequentialMixture(100 * result.spec.returns).fit(
        seed=1, draws=30, tune=50, chains=1, **QUIET
    )
    ends = result.idata.posterior["variance_ends"].to_numpy()[:1, :30]
    np.testing.assert_array_equal(scaled.idata.posterior["variance_ends"], ends)


@pytest.mark.slow
def test_pymc_and_arviz_work_on_the_fit(result):
    assert "variance_ends" in pm.model_to_graphviz(result.spec.model).source
    assert len(stack.az.summary(result.idata, var_names=["current_volatility", "variance_regimes"])) == 4
    replicated = result.sample_posterior_predictive(100).posterior_predictive["returns"].to_numpy()
    path = result.paths()["volatility"] / SD_UNIT
    assert np.mean(replicated.std(axis=(0, 1)) / path) == pytest.approx(1, abs=0.03)
    pointwise = result.compute_log_likelihood().log_likelihood["returns"].to_numpy()
    last, returns = result.idata.posterior.isel(series=1), result.spec.returns
    mean, sd = last["current_mean"] / MEAN_UNIT, last["current_volatility"] / SD_UNIT
    np.testing.assert_allclose(pointwise[..., -1], stats.norm.logpdf(returns.iloc[-1, 1], mean, sd))


@pytest.mark.slow
def test_a_loaded_result_has_the_same_tables_and_comparison(result, tmp_path):
    result.compare_distributions(models=["sequential_mixture", "student_t"], level=0.05, cores=1)
    result.save(tmp_path / "fit.nc")
    loaded = zoo.load(tmp_path / "fit.nc")
    assert (loaded.findings(), loaded.settings) == (result.findings(), result.settings)
    tables = loaded.tables()
    for name, table in result.tables().items():
        pd.testing.assert_frame_equal(tables[name], table)


@pytest.mark.slow
def test_a_series_shorter_than_the_first_window_still_gets_a_report(simulated, tmp_path):
    short = zoo.SequentialMixture(simulated.returns["series_1"][:20])
    short.fit(seed=1, draws=250, tune=20, chains=1, **QUIET).write(tmp_path)
    assert "too short for the sequential test" in (tmp_path / "report.html").read_text()
