"""The Style Chow tests: their statistics by hand, their draws against known laws, and their level."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import linalg, stats

import zoo
from zoo.style.classical import null

pytestmark = pytest.mark.filterwarnings("ignore:The paper's method")


@pytest.fixture(scope="module")
def data():
    simulated = zoo.simulate_style(
        periods=150, weights=[[0, 0.5, 0.5, 0], [0, 0, 0.5, 0.5]], breaks=[60], seed=1
    )
    return simulated.funds.iloc[:, 0], simulated.styles


def by_hand(fund, styles, breaks, method, weighting):
    """The statistic from the paper's stacked regression, with dense matrices."""
    parts = np.split(np.arange(len(fund)), breaks)
    fits = [zoo.fit_style(fund.iloc[rows], styles) for rows in parts]
    weights = np.array([fit.weights for fit in fits])
    if weighting == "identity":
        return len(fund) * (np.diff(weights, axis=0) ** 2).sum()
    if method == "paper":
        design, residuals = styles.to_numpy(), np.concatenate([fit.residuals for fit in fits])
    else:
        design, weights = styles.to_numpy()[:, :-1] - styles.to_numpy()[:, -1:], weights[:, :-1]
        residuals = sm.OLS(fund - styles.iloc[:, -1], design).fit().resid.to_numpy()
    influence = np.linalg.pinv(linalg.block_diag(*(design[rows] for rows in parts))) * residuals
    contrast = np.kron(np.diff(np.eye(len(parts)), axis=0), np.eye(design.shape[1]))
    change = contrast @ weights.ravel()
    return change @ np.linalg.solve(contrast @ influence @ influence.T @ contrast.T, change)


@pytest.mark.parametrize("breaks", [[60], [40, 70, 110]])
@pytest.mark.parametrize("method", ["conditional", "paper"])
@pytest.mark.parametrize("weighting", ["sandwich", "identity"])
def test_the_statistic_at_known_dates(data, breaks, method, weighting):
    fund, styles = data
    dates = fund.index[np.array(breaks) - 1]
    test = zoo.style_chow_test(
        fund, styles, dates, method=method, weighting=weighting, constant_cash=False, seed=1
    )
    assert test.statistic == pytest.approx(by_hand(fund, styles, breaks, method, weighting))
    assert test.break_dates == list(dates) == [fit.end for fit in test.regimes[:-1]]


@pytest.mark.parametrize("method", ["conditional", "paper"])
def test_the_maximum_runs_over_the_known_date_statistics(data, method):
    fund, styles = data
    test = zoo.style_chow_test(fund, styles, method=method, constant_cash=False, seed=1)
    assert test.path.index.equals(fund.index[29:120])
    assert test.path.iloc[20] == pytest.approx(by_hand(fund, styles, [50], method, "sandwich"))
    assert (test.statistic, test.break_date) == (test.path.max(), test.path.idxmax())
    assert abs(fund.index.get_loc(test.break_date) - 59) <= 5
    assert test.p_value == 1 / 1001
    assert test.p_value_error == pytest.approx(0.001, rel=0.01)
    assert all("Style 1" in zeros and "Style 3" not in zeros for zeros in test.zero_weights)


def test_a_window_includes_both_its_dates(data):
    path = zoo.style_chow_test(*data, window=("2016-01", "2016-06"), seed=1).path
    assert path.index.equals(pd.date_range("2016-01-31", "2016-06-30", freq="ME"))


@pytest.mark.parametrize("method", ["conditional", "paper"])
@pytest.mark.parametrize(
    ("form", "breaks", "freedom"), [("weak", [999], 4), ("semi-strong", [600, 1400], 6), ("strong", [700], 3)]
)
def test_far_from_the_bounds_the_draws_are_chi_squared(method, form, breaks, freedom):
    simulated = zoo.simulate_style(periods=2000, weights=[0.25] * 4, seed=2)
    dates = simulated.funds.index[breaks]
    test = zoo.style_chow_test(simulated.funds, simulated.styles, dates, form=form, method=method, seed=1)
    levels = test.critical_values.index.to_numpy()
    errors = (stats.chi2.sf(test.critical_values, freedom) - levels) / np.sqrt(levels * (1 - levels) / 1000)
    assert np.abs(errors).max() < 3.5


def test_the_papers_draws_on_a_boundary_follow_their_closed_form():
    """With one of two weights at zero, each regime's deviation is the positive part of a normal."""
    simulated = zoo.simulate_style(periods=2000, styles=2, weights=[0, 1], seed=2)
    data = simulated.funds, simulated.styles, simulated.funds.index[999]
    test = zoo.style_chow_test(*data, method="paper", draws=4000, seed=1)
    deviations = np.maximum(np.random.default_rng(0).normal(size=(2, 400_000)), 0)
    beyond = (np.diff(deviations, axis=0) ** 2 / 2 > test.critical_values[0.05]).mean()
    assert test.zero_weights == [["Style 1"], ["Style 1"]]
    assert beyond == pytest.approx(0.05, abs=3.5 * np.sqrt(0.05 * 0.95 / 4000))


@pytest.mark.parametrize("method", ["conditional", "paper"])
def test_the_maximums_draws_share_their_multipliers_across_dates(method):
    """Without constraints a draw is linear in the multipliers, and dense matrices give it directly."""
    simulated = zoo.simulate_style(periods=200, styles=2, breaks=0, seed=3)
    fund, design, rng = (
        simulated.funds.to_numpy()[:, 0],
        simulated.styles.to_numpy(),
        np.random.default_rng(0),
    )
    multipliers = rng.normal(size=(200, 4000)) if method == "paper" else rng.choice([-1, 1], (200, 4000))
    maxima = 0
    for date in range(30, 171):
        stacked = linalg.block_diag(design[:date], design[date:])
        residuals = sm.OLS(fund, stacked if method == "paper" else design).fit().resid
        change = np.kron([1, -1], np.eye(2)) @ np.linalg.pinv(stacked) * residuals
        maxima = np.maximum(maxima, ((np.linalg.qr(change.T)[0].T @ multipliers) ** 2).sum(axis=0))
    test = zoo.style_chow_test(
        simulated.funds, simulated.styles, form="weak", method=method, draws=4000, seed=1
    )
    error = np.sqrt(0.1 * 0.9 * 2 / 4000)
    assert (maxima > test.critical_values[0.1]).mean() == pytest.approx(0.1, abs=3.5 * error)


def level_score(weights, errors, funds=400):
    """How far rejections of true nulls at 10% are from 10%, in standard errors."""
    simulated = zoo.simulate_style(funds, 80, weights=weights, errors=errors, seed=4)
    search = zoo.find_style_breaks(
        simulated.funds, simulated.styles, draws=39, sequential=False, seed=1, cores=1, progressbar=False
    )
    return ((search.summary()["p_value"] <= 0.1).mean() - 0.1) / np.sqrt(0.1 * 0.9 / funds)


@pytest.mark.long
@pytest.mark.parametrize(
    ("weights", "errors"),
    [([0, 0, 0.5, 0.5], "garch"), ([0.06, 0.11, 0.68, 0.15], "student_t"), ([-0.2, 0.1, 0.6, 0.5], "normal")],
)
def test_the_default_holds_its_level_on_near_and_beyond_the_bounds(weights, errors):
    assert abs(level_score(weights, errors)) < 3


@pytest.mark.long
def test_the_level_check_catches_draws_centred_on_the_wrong_weights(monkeypatch):
    right = null.Splits.bound
    vertex = np.array([[-1], [-1], [0], [2]])
    monkeypatch.setattr(
        null.Splits,
        "bound",
        lambda self, points, *rest: right(self, points + vertex if points.shape[-1] == 39 else points, *rest),
    )
    assert level_score([0.25] * 4, "normal", funds=100) > 6


def test_the_critical_value_and_the_p_value_agree():
    simulated = zoo.simulate_style(40, 70, seed=5, tracking_error=10)
    tests = zoo.find_style_breaks(simulated.funds, simulated.styles, draws=50, cores=1, seed=1).tests
    assert tests["significant"].nunique() == 2
    assert tests["significant"].equals(tests["statistic"] > tests["critical_value"])


@pytest.mark.parametrize("method", ["conditional", "paper"])
def test_units_names_and_the_order_of_styles_change_nothing(method, tmp_path):
    simulated = zoo.simulate_style(periods=90, weights=[0, 0.1, 0.4, 0.5], seed=6)
    fund, styles = simulated.funds, simulated.styles
    (100 * fund).to_csv(tmp_path / "fund.csv")
    (100 * styles).to_csv(tmp_path / "styles.csv")
    variants = [
        (tmp_path / "fund.csv", tmp_path / "styles.csv"),
        (fund / 1e4, styles / 1e4),
        (fund.add_suffix("x"), styles.iloc[:, ::-1]),
    ]
    expected = zoo.style_chow_test(fund, styles, method=method, seed=1)
    assert 0.01 < expected.p_value < 1
    for variant in variants:
        test = zoo.style_chow_test(*variant, method=method, seed=1)
        assert (test.p_value, test.statistic) == (expected.p_value, pytest.approx(expected.statistic))


def test_an_intercept_absorbs_a_constant_return(data):
    fund, styles = data
    one, other = (zoo.style_chow_test(fund + shift, styles, intercept=True, seed=1) for shift in (0, 0.01))
    np.testing.assert_allclose(one.path, other.path)
