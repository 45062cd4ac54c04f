"""Appendix A against dense algebra, OLS, the model's own log-density, NUTS and the truth."""

import dataclasses

import arviz as az
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import xarray as xr
from scipy import stats

import zoo
from zoo.alpha.conjugate import fund_posterior, passive_posterior
from zoo.alpha.sampler import exact_draws
from zoo.priors import Distribution, Fixed

QUIET = {"seed": 1, "cores": 1, "progressbar": False}
FIXED = {"loadings": Fixed(mean=0.2, sd=0.5), "residual_variance": Fixed(volatility=4, degrees=8)}


def specify(simulated, **priors):
    return zoo.BayesianAlpha(simulated.funds, simulated.benchmarks, simulated.passive, priors=priors)


@pytest.fixture(scope="module")
def small():
    return zoo.simulate_alpha(3, 20, history=40, span=30, passive=2, seed=1)


def test_the_appendix_written_out_for_one_fund():
    data = zoo.simulate_alpha(25, 40, history=200, span=60, benchmarks=2, passive=3, seed=2)
    table = pd.DataFrame({"fund": data.funds.columns, "expense_ratio": 0.012, "turnover": 0.6})
    priors = {"mispricing": 1.5, "skill": 2.0}
    spec = zoo.BayesianAlpha(data.funds, data.benchmarks, data.passive, attributes=table, priors=priors)

    z, r_n = sm.add_constant(data.benchmarks).to_numpy(), data.passive.to_numpy()
    g_hat = np.linalg.solve(z.T @ z, z.T @ r_n)
    s2 = np.mean([sm.OLS(column, z).fit().scale for column in r_n.T])
    f = np.diag([s2 / (1.5 / 1200) ** 2, 0, 0]) + z.T @ z
    g = np.linalg.solve(f, z.T @ z @ g_hat)
    scatter = 2 * s2 * np.eye(3) + (r_n - z @ g).T @ (r_n - z @ g) + g.T @ (f - z.T @ z) @ g
    v_d = np.zeros((6, 6))
    v_d[1:4, 1:4] = np.linalg.inv(f)[0, 0] * scatter / (6 + 200 - 2 - 3 - 1)

    regressors = sm.add_constant(data.passive.join(data.benchmarks)).loc[data.funds.index]
    fits = [sm.OLS(data.funds[name], regressors, missing="drop").fit() for name in data.funds]
    slopes, variances = np.array([fit.params.iloc[1:] for fit in fits]), np.array([fit.scale for fit in fits])
    k, nu = variances.mean(), 4 + 2 * variances.mean() ** 2 / variances.var(ddof=1)
    prior = np.zeros((6, 6))
    prior[0, 0], prior[1:, 1:] = (2 / 1200) ** 2, np.cov(slopes.T)
    lambda_0, phi_0 = k * np.linalg.inv(prior), np.append(-(0.012 + 0.006) / 12, slopes.mean(axis=0))
    z_a, r_a = fits[4].model.exog, fits[4].model.endog
    phi = np.linalg.solve(lambda_0 + z_a.T @ z_a, lambda_0 @ phi_0 + z_a.T @ r_a)
    squares = k * (nu - 2) + ((r_a - z_a @ phi) ** 2).sum() + (phi - phi_0) @ lambda_0 @ (phi - phi_0)
    v_phi, d = squares / (nu + 40 - 2) * np.linalg.inv(lambda_0 + z_a.T @ z_a), np.r_[1, g[0], 0, 0]
    variance = np.trace(v_phi @ v_d) + d @ v_phi @ d + phi @ v_d @ phi

    found = spec.closed_form().iloc[4]
    assert (found["alpha"], found["alpha_sd"]) == pytest.approx((1200 * phi @ d, 1200 * variance**0.5))


@pytest.mark.parametrize(("frequency", "year"), [("monthly", 12), ("daily", 252)])
def test_diffuse_priors_and_equal_histories_give_ols(frequency, year):
    data = zoo.simulate_alpha(30, 80, history=80, benchmarks=2, frequency=frequency, seed=3)
    found = specify(data, loadings=np.inf).closed_form()
    fits = [
        sm.OLS(100 * year * data.funds[name], sm.add_constant(data.benchmarks)).fit() for name in data.funds
    ]
    np.testing.assert_allclose(found["alpha"], [fit.params["const"] for fit in fits], atol=1e-8)
    np.testing.assert_allclose(found["ols_alpha"], found["alpha"], atol=1e-8)
    np.testing.assert_allclose(found["ols_se"], [fit.bse["const"] for fit in fits])


@pytest.mark.parametrize("belief", ["mispricing", "skill"])
@pytest.mark.parametrize(("end", "near"), [(0, 1e-7), (0, 1e-200), (np.inf, 1e7), (np.inf, 1e200)])
def test_each_end_is_the_limit_of_its_neighbours(small, belief, end, near):
    exact, close = (specify(small, **{belief: sd}).closed_form() for sd in (end, near))
    pd.testing.assert_frame_equal(exact, close, rtol=1e-7)


def test_two_dogmas_leave_minus_the_costs(small):
    table = pd.DataFrame({"expense_ratio": [0.01, 0.02, 0], "turnover": [0.5, 0, 0]}, small.funds.columns)
    priors = {"mispricing": 0, "skill": 0}
    spec = zoo.BayesianAlpha(small.funds, small.benchmarks, small.passive, attributes=table, priors=priors)
    found = spec.fit(draws=20, **QUIET).summary()
    np.testing.assert_allclose(found[["alpha", "alpha_lower", "alpha_upper"]].T, [[-1.5, -2, 0]] * 3)
    assert (found["alpha_sd"] == 0).all()


def spread_of_density_gaps(spec, funds, passive):
    """The model's log-density less the closed form's is a constant if, and only if, the two agree."""
    model, rng, gaps = spec.model, np.random.default_rng(4), []
    values = [model.rvs_to_values[variable] for variable in model.free_RVs]
    logp = model.compile_fn(model.logp(jacobian=False), inputs=values, mode="FAST_COMPILE")
    skill, alpha = int(spec.priors["skill"] == 0), int(spec.priors["mispricing"] == 0)
    for _ in range(5):
        drawn = {name: value[0] for name, value in exact_draws(spec._forms, rng, 1).items()}
        point = {}
        for variable, value in zip(model.free_RVs, values, strict=True):
            transform, own = model.rvs_to_transforms[variable], drawn[variable.name]
            own = transform.forward(own) if transform else own
            point[value.name] = own.eval(mode="FAST_COMPILE") if hasattr(own, "eval") else own
        variance, covariance = drawn["residual_variance"], drawn["passive_covariance"]
        total = stats.invgamma.logpdf(variance, funds.degrees / 2, scale=funds.sum_of_squares / 2).sum()
        for fund, row in enumerate(np.column_stack([drawn["skill"], drawn["loadings"]])):
            spread = variance[fund] * funds.inverse[fund, skill:, skill:]
            total += stats.multivariate_normal.logpdf(row[skill:], funds.mean[fund, skill:], spread)
        coefficients = np.vstack([drawn["passive_alpha"], drawn["passive_beta"]])[alpha:]
        total += stats.matrix_normal.logpdf(
            coefficients, passive.mean[alpha:], passive.inverse[alpha:, alpha:], covariance
        )
        total += stats.wishart.logpdf(
            np.linalg.inv(covariance), passive.degrees, np.linalg.inv(passive.scatter)
        )
        total += np.log(drawn["bartlett_diagonal"][0]) / 2  # The Jacobian of a 2 x 2 Bartlett factor.
        gaps.append(logp(point) - total)
    return np.ptp(gaps)


@pytest.mark.parametrize(
    "priors", [{}, {"mispricing": 0, "skill": 0, **FIXED}, {"mispricing": 2, "skill": 1, **FIXED}]
)
@pytest.mark.slow
def test_the_closed_form_is_the_models_posterior(small, priors):
    spec = specify(small, **priors)
    assert spread_of_density_gaps(spec, spec._forms.funds, spec._forms.passive) < 1e-6
    off_by_one = dataclasses.replace(spec._forms.funds, degrees=spec._forms.funds.degrees + 1)
    assert spread_of_density_gaps(spec, off_by_one, spec._forms.passive) > 0.01


def errors_from_closed_form(result):
    """The largest miss of a mean or variance of alpha, in Monte Carlo errors."""
    exact = result.spec.closed_form()
    gaps = result.idata.posterior["alpha"] - exact["alpha"].to_numpy()
    misses = xr.Dataset({"first": gaps, "second": gaps**2 - exact["alpha_sd"].to_numpy() ** 2})
    errors = az.mcse(misses)
    return max(float(abs(misses[name].mean(["chain", "draw"]) / errors[name]).max()) for name in misses)


@pytest.mark.slow
def test_exact_draws_have_the_closed_form_moments(small):
    assert errors_from_closed_form(specify(small, mispricing=5, skill=4).fit(draws=25_000, **QUIET)) < 4


@pytest.mark.long
def test_nuts_agrees_with_the_closed_form(small):
    spec = specify(small, mispricing=5, skill=4, **FIXED)
    result = spec.fit(sampler="nuts", draws=1500, tune=400, chains=1, **QUIET)
    assert result.diagnostics().converged
    assert errors_from_closed_form(result) < 4


@pytest.mark.slow
def test_other_priors_go_to_nuts_and_agree_with_quadrature():
    data = zoo.simulate_alpha(1, 36, skill=0, volatility=2, seed=5)
    funds = data.funds.copy()
    funds.iloc[30] += 0.1
    skewed = Distribution("SkewNormal", mu=-1, sigma=2, alpha=3)
    spec = zoo.BayesianAlpha(funds, data.benchmarks, priors={"degrees_of_freedom": 4, "skill": skewed})
    result = spec.fit(draws=1000, tune=300, chains=1, **QUIET)
    assert result.settings["sampler"] == "nuts"

    y, x = 1200 * funds.to_numpy()[:, 0], 1200 * data.benchmarks.to_numpy()[-36:, 0]
    slope = float(result.idata.posterior["loadings"].mean())
    axes = np.linspace(-4, 7, 45), slope + np.linspace(-0.2, 0.2, 41), np.geomspace(1.5, 25, 35)
    skill, beta, sd = np.meshgrid(*axes, indexing="ij")
    density = stats.t.logpdf(y, 4, skill[..., None] + beta[..., None] * x, sd[..., None]).sum(axis=3)
    expected = np.average(
        skill, weights=np.exp(density - density.max()) * stats.skewnorm.pdf(skill, 3, -1, 2)
    )
    error = float(az.mcse(result.idata, var_names=["alpha"])["alpha"].max())
    assert result.summary()["alpha"].iloc[0] == pytest.approx(expected, abs=4 * error)
    for refused in (spec.closed_form, lambda: spec.fit(sampler="exact")):
        with pytest.raises(zoo.ZooError, match="prior for skill has no closed form"):
            refused()


@pytest.mark.slow
def test_short_lived_funds_get_honest_intervals_and_smaller_errors():
    rng, rows = np.random.default_rng(6), []
    for seed in range(100):
        data = zoo.simulate_alpha(30, 36, span=120, seed=seed)
        spec, truth = specify(data), data.truth["alpha"].to_numpy()
        lower, upper = np.quantile(exact_draws(spec._forms, rng, 500)["alpha"], [0.05, 0.95], axis=0)
        errors = spec.closed_form()[["alpha", "ols_alpha"]].to_numpy() - truth[:, None]
        rows.append([np.mean((lower < truth) & (truth < upper)), *(errors**2).mean(axis=0)])
    covered, bayesian, ols = np.transpose(rows)
    assert abs(covered.mean() - 0.9) < 4 * stats.sem(covered)
    assert (ols - bayesian).mean() > 4 * stats.sem(ols - bayesian)


@pytest.mark.slow
def test_calibration_on_the_models_own_forward_draws(small):
    priors = {"mispricing": 8, "skill": 3, "passive_volatility": 10, **FIXED}
    spec = specify(small, **priors)
    forward = spec.sample_prior_predictive(400, seed=7)
    rng, histories, ranks = np.random.default_rng(8), spec.inputs.histories, []
    fund, date = histories.stacked
    for draw in range(400):
        made, truth = (group.isel(chain=0, draw=draw) for group in (forward.prior_predictive, forward.prior))
        returns, history = histories.returns.copy(), histories.history.copy()
        returns[date, fund], history[:, 1:3] = made["returns"], made["passive_returns"]
        funds = fund_posterior(
            dataclasses.replace(histories, returns=returns).regressions, spec.inputs.prior, 3
        )
        passive = passive_posterior(dataclasses.replace(histories, history=history), spec.priors, 8)
        drawn = funds.draw(rng, 200) | passive.draw(rng, 200)
        names = ["skill", "residual_variance", "passive_alpha", "passive_covariance"]
        ranks.append(
            np.hstack([(drawn[name] < truth[name].to_numpy()).mean(axis=0).ravel() for name in names])
        )
    assert min(stats.kstest(column, "uniform").pvalue for column in np.transpose(ranks)) > 0.001
