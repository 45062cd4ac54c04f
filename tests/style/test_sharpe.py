"""Sharpe's regression."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import zoo


@pytest.fixture(scope="module")
def data():
    simulated = zoo.simulate_style(weights=[-0.2, 0.3, 0.3, 0.5], periods=120, seed=1)
    return simulated.funds.iloc[:, 0] + 0.002, simulated.styles


@pytest.mark.parametrize("styles", [2, 7, 20])
@pytest.mark.parametrize("form", ["strong", "semi-strong", "weak"])
@pytest.mark.parametrize("intercept", [False, True])
def test_weights_solve_the_cvxpy_problem(styles, form, intercept):
    simulated = zoo.simulate_style(styles=styles, periods=40, tracking_error=10, seed=styles)
    fit = zoo.fit_style(simulated.funds, simulated.styles, form=form, intercept=intercept)
    problem = fit.problem()
    problem.solve(solver="CLARABEL", tol_gap_abs=1e-13, tol_gap_rel=1e-13)
    np.testing.assert_allclose(fit.weights, problem.var_dict["weights"].value, atol=1e-6, rtol=0)


def test_the_weak_form_is_least_squares_with_robust_errors(data):
    fund, styles = data
    expected = sm.OLS(fund, styles).fit(cov_type="HC3")
    table = zoo.fit_style(fund, styles, form="weak").summary()
    np.testing.assert_allclose(table["weight"], expected.params)
    np.testing.assert_allclose(table["standard_error"], expected.bse, rtol=0.005)
    np.testing.assert_allclose(table[["lower", "upper"]], expected.conf_int(0.1), atol=0.002)

    fit, expected = (
        zoo.fit_style(*data, form="weak", intercept=True),
        sm.OLS(fund, sm.add_constant(styles)).fit(),
    )
    assert fit.r_squared == pytest.approx(expected.rsquared)
    assert fit.selection_return == pytest.approx(1200 * expected.params["const"])
    assert fit.tracking_error == pytest.approx(100 * np.sqrt(12) * expected.resid.std())


@pytest.mark.long
def test_intervals_stay_within_the_bounds_and_cover():
    truth = np.array([0, 0.05, 0.35, 0.6])
    simulated = zoo.simulate_style(200, 120, weights=truth, errors="student_t", seed=2)
    table = pd.concat(zoo.fit_style(fund, simulated.styles).summary() for _, fund in simulated.funds.items())
    lower, upper = (table[side].to_numpy().reshape(200, 4) for side in ("lower", "upper"))
    assert lower.min() == 0
    assert upper.max() <= 1
    coverage, error = ((lower <= truth) & (truth <= upper)).mean(axis=0), np.sqrt(0.9 * 0.1 / 200)
    assert (coverage > 0.9 - 3 * error).all()
    assert (coverage[2:] < 0.9 + 3 * error).all()


def test_rolling_weights_are_fits_on_the_returns_up_to_each_date(data):
    fund, styles = data
    rolling = zoo.fit_style(fund, styles).rolling_weights()
    assert rolling.index.equals(fund.index[35:])
    np.testing.assert_allclose(rolling.iloc[10], zoo.fit_style(fund.iloc[10:46], styles).weights)
    with pytest.raises(zoo.ZooError, match="longer than the 120"):
        zoo.fit_style(fund, styles).rolling_weights(121)


def test_magellan_against_the_corner_portfolios(reference_data):
    styles = zoo.read_returns(reference_data / "french/6_Portfolios_2x3.CSV").iloc[:, [0, 2, 3, 5]]
    fit = zoo.fit_style(reference_data / "funds/Cleaned_FMAGX.csv", styles)
    np.testing.assert_allclose(fit.weights, [0.0618, 0.1110, 0.6767, 0.1505], atol=5e-5)
