"""Where the paper's assumptions fail: risk premia, bad returns, smoothing. And the checks that say so."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import zoo
from zoo.alpha import checks
from zoo.alpha.serial import Whitened
from zoo.core.funds.regressions import inverse_or_nan

QUIET = {"seed": 1, "cores": 1, "progressbar": False}
DATA = zoo.simulate_alpha(40, 120, history=240, passive=2, seed=1)
DATES = pd.date_range("2000-01-31", periods=240, freq="ME")


def without_alpha(rng, funds):
    """Six factors with high premia, which is what carries an error in betas into alphas."""
    factors = pd.DataFrame(rng.normal(0.01, 0.03, (240, 6)), DATES).add_prefix("factor_")
    returns = factors @ rng.normal(0.3, 0.3, (6, funds)) + rng.normal(0, 0.015, (240, funds))
    return returns.add_prefix("fund_"), factors


@pytest.mark.long
@pytest.mark.parametrize(("horizon", "life"), [(12, 240), (3, 240), (6, 44)])
def test_short_horizons_and_short_lives_invent_no_persistence(horizon, life):
    rng = np.random.default_rng(1)
    funds, factors = without_alpha(rng, 1500)
    age = np.arange(240)[:, None] - rng.integers(0, 241 - life, 1500)
    found = zoo.persistence_study(
        funds.where((age >= 0) & (age < life)), factors, horizon=horizon, methods="ols", **QUIET
    )
    row = found.summary().iloc[0]
    assert abs(row["spread"]) < 3.5 * row["spread_se"]
    assert abs(row["rank_correlation"]) < 3.5 * row["rank_correlation_se"]


@pytest.mark.long
def test_a_short_horizon_still_measures_true_alphas():
    rng = np.random.default_rng(2)
    funds, factors = without_alpha(rng, 200)
    alphas = pd.Series(rng.normal(0, 4, 200), funds.columns)
    found = zoo.persistence_study(funds + alphas / 1200, factors, horizon=3, methods="ols", **QUIET)
    ranked, row = found.rankings(), found.summary().iloc[0]
    true = ranked["fund"].map(alphas).groupby(ranked["quantile"]).mean()
    assert abs(row["spread"] - (true[5] - true[1])) < 4 * row["spread_se"] < row["spread"]


@pytest.mark.slow
def test_a_study_saved_with_the_windows_betas_says_so():
    result = zoo.BayesianAlpha(DATA.funds, DATA.benchmarks).fit(**QUIET)
    study = zoo.persistence_study(DATA.funds, DATA.benchmarks, horizon=3, methods="ols", **QUIET)
    result.add_study(study)
    assert "Run this persistence study again" not in " ".join(result.findings())
    del study._record.attrs["betas"]
    result.add_study(study)
    assert "Run this persistence study again" in " ".join(result.findings())


@pytest.mark.filterwarnings("ignore::zoo.ZooWarning")
@pytest.mark.parametrize("spoilt", [1, 4])
def test_bad_returns_leave_other_funds_alone_unless_the_recipe_is_the_papers(spoilt):
    funds = DATA.funds.copy()
    funds.iloc[30, :spoilt] = 3.0

    def shift(**options):
        specs = [
            zoo.BayesianAlpha(own, DATA.benchmarks, DATA.passive, priors={"skill": 1}, **options)
            for own in (DATA.funds, funds)
        ]
        before, after = (spec.closed_form()["alpha"].iloc[spoilt:] for spec in specs)
        return (after - before).abs().max(), " ".join(specs[1].notes)

    moved, notes = shift()
    assert moved < 0.15
    assert "residual variance of fund_01" in notes
    assert shift(empirical_priors="paper")[0] > 1


def test_on_ordinary_funds_the_robust_priors_are_the_papers():
    spec = zoo.BayesianAlpha(DATA.funds, DATA.benchmarks, DATA.passive, priors={"skill": 1})
    np.testing.assert_allclose(
        spec.closed_form()["alpha"],
        spec.with_options(empirical_priors="paper").closed_form()["alpha"],
        atol=0.03,
    )
    with pytest.raises(zoo.ZooError, match="empirical_priors must be"):
        spec.with_options(empirical_priors="median")


def smoothed(funds, seed=1):
    rng = np.random.default_rng(seed)
    market = pd.Series(rng.normal(0.008, 0.04, 240), DATES, name="market")
    true = pd.DataFrame(rng.normal(0, 0.005, (240, funds)), DATES).add_prefix("fund_").add(market, axis=0)
    return (0.5 * true + 0.3 * true.shift(1) + 0.2 * true.shift(2)).dropna(), market


@pytest.mark.slow
def test_smoothing_is_detected_and_lags_mend_alphas_betas_and_intervals():
    funds, market = smoothed(400)
    with pytest.warns(zoo.ZooWarning, match="smoothed or stale.*lags=2"):
        spec = zoo.BayesianAlpha(funds, market)
    assert spec.closed_form()["alpha"].min() > 1
    result = zoo.BayesianAlpha(funds, market, lags=2).fit(**QUIET)
    assert "smoothed" not in " ".join(result.spec.notes)
    table, betas = result.summary(), result.loadings().groupby("regressor")["loading"].mean()
    assert abs(table["alpha"].mean()) < 4 * table["alpha"].sem()
    assert ((table["alpha_lower"] < 0) & (table["alpha_upper"] > 0)).mean() > 0.9 - 3 * 0.015
    np.testing.assert_allclose(betas[["market", "market_lag1", "market_lag2"]], [1, 0.3, 0.2], atol=0.005)
    assert result.model_checks().loc["smoothing", "passed"]
    plain = result.spec.with_options(autocorrelated=False).closed_form()
    assert (plain["alpha"].abs() < 1.645 * plain["alpha_sd"]).mean() < 0.8


def test_whitening_gives_the_density_of_autocorrelated_errors_across_gaps():
    rng, periods = np.random.default_rng(1), np.array([3, 4, 7, 8, 1, 2, 4])
    fund, rho = np.array([0, 0, 0, 0, 1, 1, 1]), np.array([0.6, 0.3])
    returns, design, beta = rng.normal(size=7), rng.normal(size=(7, 2)), np.array([0.5, -1])
    found = Whitened.of(returns, design, fund, periods, rho)
    covariance = (fund[:, None] == fund) * rho[fund] ** np.abs(periods[:, None] - periods)
    own = stats.norm.logpdf(returns, found.carried + found.scale * (found.design @ beta), found.scale)
    assert own.sum() == pytest.approx(stats.multivariate_normal(design @ beta, covariance).logpdf(returns))


@pytest.mark.slow
def test_with_lags_the_model_has_the_closed_forms_posterior():
    spec = zoo.BayesianAlpha(*smoothed(1), lags=2)
    posterior, model = spec._forms.funds, spec.model
    density = model.compile_fn(model.logp(), inputs=model.value_vars, mode="FAST_COMPILE")
    point = model.initial_point() | {"loadings_whitened__": np.zeros((1, 3))}
    variance = np.exp(point["residual_variance_log__"][0])
    gain = np.diff([density(point | {"skill": posterior.mean[:, 0] + step}) for step in (1.0, 0.0)])[0]
    assert gain == pytest.approx(np.linalg.inv(posterior.inverse[0])[0, 0] / variance / 2)


@pytest.mark.filterwarnings("ignore::zoo.ConvergenceWarning")
@pytest.mark.slow
def test_paths_report_the_summed_beta_and_call_gls_the_papers_recipe(tmp_path):
    spec = zoo.TimeVaryingAlpha(*smoothed(1), lags=2, priors={"drift_loadings": 0.0})
    result = spec.fit(draws=60, tune=10, chains=1, **QUIET)
    np.testing.assert_allclose(
        result.paths()[["loading_market", "loading_market_lag1"]].mean(), [1, 0.3], atol=0.03
    )
    assert "the paper's iterated GLS" in " ".join(result.findings())
    assert result.model_checks().loc[["smoothing", "tails"], "passed"].all()
    result.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(zoo.load(tmp_path / "fit.nc").model_checks(), result.model_checks())


@pytest.mark.slow
def test_iterated_gls_says_whose_recipe_it_is():
    with pytest.warns(zoo.ZooWarning, match="the paper's recipe"):
        zoo.iterated_gls(DATA.funds["fund_01"], DATA.benchmarks)
    study = zoo.persistence_study(DATA.funds.iloc[:, :6], DATA.benchmarks, methods="gls", horizon=36, **QUIET)
    assert "the paper's recipe" in " ".join(study.findings())


def failed(funds, model=zoo.BayesianAlpha, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", zoo.ZooWarning)
        spec = model(funds, DATA.benchmarks, DATA.passive, **options)
        table = spec.fit(draws=100, tune=100, chains=1, **QUIET).model_checks()
    return table.loc[~table["passed"], "advice"]


def noise(seed=1):
    return pd.DataFrame(np.random.default_rng(seed).normal(0, 0.03, DATA.funds.shape), *DATA.funds.axes)


@pytest.mark.long
def test_data_from_the_model_pass_every_check():
    assert failed(DATA.funds, priors={"skill": 1.5}).empty
    assert failed(DATA.funds["fund_01"]).empty
    moving = zoo.simulate_alpha(2, 120, history=240, passive=2, loading_drift=0.1, skill_drift=1, seed=1)
    assert failed(moving.funds, zoo.TimeVaryingAlpha).empty


MARKET = DATA.benchmarks["market"].tail(120)
SWING = pd.Series(np.repeat([-0.5, 0.5], 60), MARKET.index) * MARKET
FAULTS = {
    "smoothing": (0.6 * DATA.funds + 0.4 * DATA.funds.shift(1), "lags=2", {"lags": 2}),
    "serial_correlation": (
        DATA.funds + noise().ewm(alpha=0.5).mean(),
        "autocorrelated",
        {"autocorrelated": True},
    ),
    "tails": (DATA.funds + noise() ** 3 * 1000, "degrees_of_freedom", None),
    "independent_funds": (DATA.funds.add(noise().iloc[:, 0], axis=0), "passive", None),
    "constant_loadings": (DATA.funds.add(SWING, axis=0), "TimeVaryingAlpha", None),
    "prior_on_loadings": (
        DATA.funds.assign(odd=5 * MARKET + noise().iloc[:, 0] / 3),
        "odd",
        {"priors": {"loadings": np.inf}},
    ),
    "prior_on_skill": (DATA.funds.assign(star=DATA.funds["fund_01"] + 0.02), "star", {}),
}


@pytest.mark.parametrize("name", FAULTS)
@pytest.mark.slow
def test_a_check_fails_where_its_assumption_does_and_its_advice_mends_it(name):
    funds, advice, mend = FAULTS[name]
    assert advice in failed(funds, priors={"skill": 1.5})[name]
    assert mend is None or name not in failed(funds, **mend)


@pytest.mark.slow
def test_student_errors_mend_tails_and_are_caught_missing_the_mean_of_skewed_returns():
    rng, histories = np.random.default_rng(1), zoo.BayesianAlpha(DATA.funds, DATA.benchmarks).inputs.histories

    def passed(errors, degrees):
        centres, scales = np.transpose([stats.t.fit(column, fdf=3)[1:] for column in errors.T])
        residuals = (errors - centres) / scales
        found = checks.tails(histories, residuals, degrees, "") + checks.symmetry(histories, residuals)
        return [check.passed for check in found]

    heavy = rng.standard_t(3, (120, 40))
    assert passed(heavy, np.inf) == [False, True]
    assert passed(heavy, 3) == [True, True]
    assert not passed(rng.normal(size=heavy.shape) - 6 * (rng.random(heavy.shape) < 0.04), 3)[1]


@pytest.mark.parametrize(
    "sums", [[[-1e-18, 1e-18], [1e-18, -1e-18]], [[1, 1 + 1e-14], [1 + 1e-14, 1]], [[0, 0], [0, 0]]]
)
def test_a_fund_with_too_few_returns_outside_the_window_does_not_stop_the_others(sums):
    """Its sums, less the window's, are singular but for rounding."""
    inverses = inverse_or_nan(np.array([sums, np.diag([2.0, 4.0])]))
    assert np.isnan(inverses[0]).all()
    np.testing.assert_allclose(inverses[1], np.diag([0.5, 0.25]))
