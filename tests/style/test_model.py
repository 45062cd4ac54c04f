"""`StyleRegression`: against numerical integration, by calibration, and as a user meets it."""

from itertools import combinations, pairwise

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import special, stats

import zoo
from zoo.priors import Distribution

PERIODS, SHORTEST = 24, 5
QUIET = {"seed": 1, "cores": 1, "progressbar": False}
SIMULATED = zoo.simulate_style(
    periods=PERIODS, styles=2, weights=[[0.8, 0.2], [0.3, 0.7]], tracking_error=5, seed=3
)
FUND, STYLES = SIMULATED.funds, SIMULATED.styles


@pytest.fixture(scope="module")
def result():
    priors = {"weights": {"Style 2": 1, "Style 1": 2}, "degrees_of_freedom": 5}
    spec = zoo.StyleRegression(
        FUND, STYLES, max_breaks=2, min_length=SHORTEST, constant_cash=False, priors=priors
    )
    return spec.fit(draws=4000, chains=1, sweeps=1, **QUIET)


def integrate():
    """Every partition, with grids over each regime's weight, the selection return and the noise scale."""
    share, mass = special.roots_sh_legendre(40)
    selection, log_scale = np.linspace(-20, 20, 41), np.linspace(0.3, 3, 41)
    mean = (STYLES.to_numpy() @ np.stack([share, 1 - share]))[:, None, None] + selection[:, None, None] / 1200
    scale = np.exp(log_scale)[:, None] / 100 / np.sqrt(12)
    density = stats.t.pdf(FUND.to_numpy()[:, :, None, None], 5, mean, scale)
    shared = np.outer(stats.norm.pdf(selection, 0, 5), stats.norm.pdf(log_scale, 1.25, 1.5))

    counts, dates, path, grid = np.zeros(3), np.zeros(PERIODS), np.zeros(PERIODS), 0
    for count in range(3):
        splits = [(0, *inner, PERIODS) for inner in combinations(range(1, PERIODS), count)]
        splits = [edges for edges in splits if np.diff(edges).min() >= SHORTEST]
        for edges in splits:
            regimes = [
                density[a:b].prod(axis=0) * mass * stats.beta.pdf(share, 2, 1) for a, b in pairwise(edges)
            ]
            joint = shared * 0.5**count / len(splits) * np.prod([r.sum(axis=-1) for r in regimes], axis=0)
            grid, counts[count] = grid + joint, counts[count] + joint.sum()
            dates[np.array(edges[1:-1], int) - 1] += joint.sum()
            means = [(joint * (r @ share) / r.sum(axis=-1)).sum() for r in regimes]
            path += np.repeat(means, np.diff(edges))
    others = [grid.sum(axis=1) @ selection, grid.sum(axis=0) @ np.exp(log_scale)]
    return [np.array(total) / grid.sum() for total in (counts, dates, path, others)]


@pytest.mark.slow
def test_the_posterior_matches_numerical_integration(result):
    counts, dates, path, (selection, scale) = integrate()
    assert counts.min() > 0.1
    errors = 4 / np.sqrt(result.diagnostics().min_ess)
    for found, exact in [
        (result.break_counts()["probability"], counts),
        (result.break_probabilities()["break_probability"], dates),
    ]:
        assert (abs(found - exact) <= errors * np.sqrt(exact * (1 - exact))).all()
    paths = result.paths().query("style == 'Style 1'")
    sd = (paths["weight_upper"] - paths["weight_lower"]) / 3.29
    assert (abs(paths["weight"] - path) < errors * sd).all()
    row, posterior = result.summary().iloc[0], result.idata.posterior
    assert row["selection_return"] == pytest.approx(
        selection, abs=errors * float(posterior["selection"].std())
    )
    assert row["noise_scale"] == pytest.approx(scale, abs=errors * float(posterior["noise_scale"].std()))


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::zoo.ConvergenceWarning", "ignore:Numba will use object mode")
def test_funds_drawn_from_the_prior_have_uniform_ranks():
    """Simulation-based calibration in one fit, since funds are independent. Their histories differ."""
    template = zoo.simulate_style(60, 36, 3, seed=1)
    funds = template.funds.mask(np.arange(36)[:, None] < np.arange(60) % 20)
    options = {"min_length": 6, "max_breaks": 3}
    options["priors"] = {
        "noise_scale": Distribution("LogNormal", mu=1, sigma=0.3),
        "degrees_of_freedom": Distribution("Gamma", alpha=8, beta=1),
    }
    truth = zoo.StyleRegression(funds, template.styles, **options).sample_prior_predictive(1, seed=1)
    values = funds.to_numpy().T.copy()
    values[~np.isnan(values)] = truth.prior_predictive["returns"].values.ravel()
    spec = zoo.StyleRegression(pd.DataFrame(values.T, funds.index), template.styles, **options)
    fitted = spec.fit(draws=100, tune=100, chains=1, sweeps=1, **QUIET)

    rng = np.random.default_rng(0)
    for name in [
        "break_count",
        "regime_ends",
        "weights",
        "selection",
        "cash",
        "noise_scale",
        "degrees_of_freedom",
    ]:
        draws = fitted.idata.posterior[name].values.reshape(100, 60, -1)[..., 0]
        true = truth.prior[name].values.reshape(60, -1)[:, 0]
        ranks = (draws < true).sum(axis=0) + rng.random(60) * ((draws == true).sum(axis=0) + 1)
        assert stats.kstest(ranks / 101, "uniform").pvalue > 0.001, name
    checks = fitted.predictive_checks()["p_value"]
    assert (~checks.between(0.05, 0.95)).mean() < 0.1 + 3 * np.sqrt(0.1 * 0.9 / len(checks))
    counts = fitted.break_counts("19")
    assert counts["probability"][2:].sum() == counts["prior_probability"][2:].sum() == 0
    assert fitted.break_probabilities("19")["date"].iloc[0] == funds.index[19]
    assert fitted.model_checks()["passed"].drop("fit").all()
    assert "60 funds" in fitted.findings()[0]


@pytest.mark.slow
def test_a_saved_result_opens_with_its_tables(result, tmp_path):
    result.add_tests(zoo.find_style_breaks(FUND, STYLES, trim=8))
    result.save(tmp_path / "fit.nc")
    loaded = zoo.load(tmp_path / "fit.nc")
    assert {"tests", "regimes", "paths"} <= set(loaded.tables())
    for name, table in result.tables().items():
        pd.testing.assert_frame_equal(loaded.tables()[name], table)
    assert loaded.findings() == result.findings()
    assert any("raise max_breaks" in finding for finding in loaded.findings())
    with pytest.raises(zoo.ZooError, match="other data"):
        result.add_tests(zoo.find_style_breaks(2 * FUND, STYLES, trim=8))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.slow
def test_arviz_and_pymc_work_on_the_result(result):
    assert "noise_scale[Fund 1]" in az.summary(result.idata).index
    assert "regime_ends -> returns" in pm.model_to_graphviz(result.spec.model).source
    replicated = result.sample_posterior_predictive(200).posterior_predictive["returns"]
    assert np.corrcoef(replicated.mean(["chain", "draw"]), FUND.iloc[:, 0])[0, 1] > 0.9

    first = result.idata.posterior.isel(chain=0, draw=0, fund=0)
    weights = np.repeat(first["weights"].values, np.diff(first["regime_ends"], prepend=0), axis=0)
    mean = (STYLES * weights).sum(axis=1) + float(first["selection"]) / 1200
    expected = stats.t.logpdf(FUND.iloc[:, 0], 5, mean, float(first["noise_scale"]) / 100 / np.sqrt(12))
    np.testing.assert_allclose(result.compute_log_likelihood().log_likelihood["returns"][0, 0], expected)


@pytest.mark.long
def test_predictive_checks_catch_smoothed_returns(result):
    wave = FUND.add(0.05 * np.sin(np.arange(PERIODS) / 3), axis=0)
    misfit = type(result)(
        zoo.StyleRegression(wave, STYLES, constant_cash=False, priors=dict(result.spec.priors)),
        result.idata,
        {},
    )
    assert misfit.predictive_checks().set_index("check").loc["autocorrelation", "p_value"] < 0.01


@pytest.mark.slow
def test_every_default_variant_changes_the_model():
    spec = zoo.StyleRegression(FUND, STYLES, min_length=SHORTEST)

    def log_density(spec):
        point = {
            "regime_ends": np.array([[10, 24, 24, 24]]),
            "weights": np.full((1, 4, 2), [0.3, 0.7]),
            "selection": np.zeros(1),
            "cash": np.zeros(1),
            "noise_scale_log__": np.ones(1),
            "degrees_of_freedom_log__": np.ones(1),
        }
        inputs = {value: point[value.name] for value in spec.model.value_vars}
        return float(spec.model.logp().eval(inputs, mode="FAST_COMPILE"))

    values = [log_density(spec.with_priors(**priors)) for priors in [{}, *spec.default_variants().values()]]
    assert np.isfinite(values).all()
    assert len(set(values)) == 6


@pytest.mark.parametrize(
    ("priors", "cause"),
    [
        ({"wieghts": 1}, "its priors are weights, breaks"),
        ({"weights": Distribution("Normal")}, "'weights' must be a Dirichlet"),
        ({"weights": [1, 2, 3]}, "each of the 2 styles"),
        ({"weights": {"Style 1": 1}}, "exactly the styles"),
        ({"weights": 0}, "0.1 or more"),
        ({"breaks": Distribution("Normal")}, "distribution of counts"),
        ({"breaks": 5}, "more breaks than 'Fund 1' can have"),
        ({"noise_scale": Distribution("Normal")}, "'noise_scale' must be a positive"),
        ({"degrees_of_freedom": 0}, "'degrees_of_freedom' must be a positive"),
        ({"selection": zoo.priors.Parametric()}, "'selection' must be a number"),
    ],
)
def test_a_prior_that_cannot_be_used_is_refused_by_name(priors, cause):
    with pytest.raises(zoo.ZooError, match=cause):
        zoo.StyleRegression(FUND, STYLES, priors=priors)
