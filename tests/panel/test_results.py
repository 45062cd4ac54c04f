import io
import json

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import integrate

import zoo
from tests.custom_steps.chain_checks import LIMIT, errors_from
from zoo.core.stack import groups_of, make_idata
from zoo.panel.concentration import bayes_factor, u_density
from zoo.panel.graph import build_model
from zoo.panel.parts import Parts
from zoo.priors import Fixed, Parametric


@pytest.fixture(scope="module")
def result(panel, quick_fit):
    funds = panel.funds.copy()
    funds.iloc[20:23, 0] = np.nan
    spec = zoo.ChangePointPanel(funds, panel.factors, events={"fund_1": {"2018-06": "New manager"}})
    return quick_fit(spec, draws=250, tune=30, sweeps=4)


def test_paths_summarise_the_draws_and_skip_gaps(result):
    draws, paths = result.path_draws("fund_1"), result.paths("fund_1")
    alpha = draws.sel(parameter="alpha").values.reshape(500, -1)
    assert len(paths) == alpha.shape[1] == 57
    expected = {
        "alpha": alpha.mean(axis=0),
        "alpha_lower": np.quantile(alpha, 0.05, axis=0),
        "alpha_upper": np.quantile(alpha, 0.95, axis=0),
        "probability_positive": (alpha > 0).mean(axis=0),
        "break_probability": np.append((np.diff(alpha) != 0).mean(axis=0), 0),
        "volatility": draws.sel(parameter="volatility").median(["chain", "draw"]),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(paths[name], values, atol=1e-4, err_msg=name)
    row = result.summary().loc["fund_1"]
    np.testing.assert_allclose(
        row[["alpha", "alpha_average"]].astype(float), [alpha[:, -1].mean(), alpha.mean()], 1e-4
    )
    assert row["regimes"] == pytest.approx(1 + paths["break_probability"].sum(), abs=1e-3)


@pytest.mark.parametrize(("parameter", "grid"), [("beta_market", (-3, 5)), ("volatility", (0.01, 60))])
def test_smoothed_densities_agree_with_the_draws(result, parameter, grid):
    grid = np.linspace(*grid, 4001)
    density = result.path_density("fund_1", parameter, grid).values[30]
    draws = result.path_draws("fund_1").sel(parameter=parameter).values[..., 30].ravel()
    below = integrate.cumulative_trapezoid(density, grid, initial=0)
    assert below[-1] == pytest.approx(1, abs=0.02)
    quartiles = np.interp([0.25, 0.5, 0.75], below, grid)
    assert errors_from([0.25, 0.5, 0.75], draws[:, None] < quartiles, batches=20).max() < LIMIT


@pytest.mark.parametrize("parameter", ["alpha", "beta_market", "variance", "break_probability"])
def test_a_population_has_one_density_distribution_and_sampler(result, parameter):
    population = result._fit.population(parameter)
    low, high = population.quantiles([0.3, 0.7])
    grid = np.linspace(low, high, 2001)
    between = np.diff(population.cdf(np.array([low, high])).mean(axis=0))[0]
    assert between == pytest.approx(0.4, abs=LIMIT * (0.24 / 20_000) ** 0.5)
    density = result.population_density(parameter, grid).mean(["chain", "draw"])
    assert np.trapezoid(density, grid) == pytest.approx(between, abs=2e-3)


def test_the_savage_dickey_ratio_has_the_papers_ceiling_and_is_the_density_at_zero():
    one, units = np.ones((2, 50)), np.full((2, 50), 5136)
    assert bayes_factor(None, one, units).value == pytest.approx(10.82, abs=0.005)
    mixed = np.random.default_rng(0).integers(1, 4, one.shape)
    found = bayes_factor(None, mixed, units)
    assert found.value == pytest.approx(10.82 * (mixed == 1).mean(), rel=1e-3)
    assert u_density(None, mixed.ravel(), units.ravel(), np.zeros(1))[0] == pytest.approx(found.value)
    assert bayes_factor(None, 2 * one, units).is_bound


def test_forecasts_decay_from_the_fund_to_the_population(panel, quick_fit):
    priors = {"alpha": Fixed(mean=-5, sd=5), "break_probability": 0.1}
    result = quick_fit(zoo.ChangePointPanel(panel.funds, panel.factors, priors=priors))
    forecast, now = result.forecast(30).loc["fund_1"], result.summary()["probability_positive"]["fund_1"]
    lasts = 0.9 ** forecast.index.to_numpy()
    np.testing.assert_allclose(forecast["probability_same_regime"], lasts, rtol=1e-5)
    np.testing.assert_allclose(
        forecast["probability_positive"], lasts * now + (1 - lasts) * 0.158655, atol=1e-5
    )


def test_replicated_returns_agree_with_pymcs_own(result):
    ours = result.sample_posterior_predictive(20).posterior_predictive["returns"].values.reshape(20, -1)
    # Left out of the draws, the tail classes are drawn anew, as in our replicates.
    draws = make_idata({"posterior": groups_of(result.model_draws(20))["posterior"].drop_vars("tail_class")})
    unguarded = build_model(result.spec.inputs, result.spec.priors, Parts.of(result.spec.options))
    theirs = pm.sample_posterior_predictive(
        draws, unguarded, random_seed=1, progressbar=False
    ).posterior_predictive["returns"]
    observed = result.idata.observed_data["returns"].values
    misses = [np.log(np.abs(part - observed)).ravel() for part in (ours, theirs.values.reshape(20, -1))]
    assert errors_from(0, misses[0] - misses[1], batches=20).max() < LIMIT


def test_every_plot_draws(result, panel, quick_fit):
    other = quick_fit(result.spec.with_priors(alpha=Parametric()))
    path = result.plot_paths("fund_1", compare=other)
    assert [text.get_text() for text in path.axes[0].texts] == ["New manager"]
    for figure in [
        path,
        result.plot_path_densities("fund_2", "volatility"),
        result.plot_population(compare=other),
        result.plot_population("alpha", limits=(5, 15)),
        result.plot_concentrations(),
        result.plot_regime_counts(compare=other),
        result.plot_predictive_check(),
    ]:
        assert figure.axes[0].has_data()
        figure.savefig(io.BytesIO(), format="png", dpi=30)
    plt.close("all")


@pytest.mark.parametrize(
    "index",
    [
        pd.period_range("2001-01", periods=60, freq="M"),
        pd.date_range("2001-01-31", periods=60, freq="ME", tz="America/New_York"),
        pd.RangeIndex(1, 61),
    ],
    ids=["periods", "time zone", "integers"],
)
def test_a_saved_fit_keeps_its_index_and_names(panel, quick_fit, index, tmp_path):
    funds = panel.funds.iloc[:, :3].set_axis(index).set_axis(["基金", "Фонд/1", "007"], axis=1)
    factors = panel.factors.set_axis(index).set_axis(["Mkt-RF $"], axis=1)
    result = quick_fit(zoo.ChangePointPanel(funds, factors, periods_per_year=12))
    result.save(tmp_path / "fit.nc")
    loaded = zoo.load(tmp_path / "fit.nc")
    for name, table in result.tables().items():
        pd.testing.assert_frame_equal(loaded.tables()[name], table)
    dates = pd.Index(loaded.paths("基金")["date"])
    assert (dates.dtype, list(dates)) == (index.dtype, list(index))
    assert loaded.plot_paths("007").axes[0].get_title("left") == "007"
    plt.close("all")


def test_the_plainest_model_writes_a_whole_report(panel, quick_fit, tmp_path):
    priors = {"alpha": Fixed(), "variance": Fixed()}
    quick_fit(zoo.ChangePointPanel(panel.funds.iloc[:, 0], breaks=False, priors=priors)).write(tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["mean_regimes"], summary["bayes_factor_parametric"]) == (1, {})
    assert (pd.read_csv(tmp_path / "paths.csv")["break_probability"] == 0).all()


def test_with_few_regimes_the_population_is_still_shown_where_its_mass_is(panel, quick_fit):
    result = quick_fit(zoo.ChangePointPanel(panel.funds.iloc[:, 0], panel.factors), draws=40, tune=20)
    for parameter in ("alpha", "beta_market"):
        assert result.population_density(parameter).mean(["chain", "draw"]).integrate("value") > 0.3


def test_loading_does_not_take_the_risk_free_rate_off_again(panel, quick_fit, tmp_path):
    factors = panel.factors.assign(RF=0.003)
    excess, _, _ = zoo.data.subtract_risk_free(panel.funds + 0.003, factors, excess=False)
    quick_fit(zoo.ChangePointPanel(excess, factors)).save(tmp_path / "fit.nc")
    expected = zoo.ChangePointPanel(panel.funds, panel.factors).inputs.response
    np.testing.assert_allclose(zoo.load(tmp_path / "fit.nc").spec.inputs.response, expected)
