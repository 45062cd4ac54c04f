"""Constant cash, leverage and controls; sequential draws; poor fits; the model's checks."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import zoo
from zoo.cli import run
from zoo.core import stack

QUIET = {"seed": 1, "cores": 1, "progressbar": False}
MIX = np.array([0.2, 0.3, 0.5])


def markets(periods=120):
    """Styles whose betas swap halfway, and a sector that then follows another. Real ones drift like this."""
    rng = np.random.default_rng(1)
    betas = np.repeat([[0.6, 1, 1.4, 0], [1.4, 1, 0.6, 0]], periods // 2, axis=0)
    values = betas * rng.normal(0.008, 0.045, (periods, 1)) + rng.normal(0, 0.02, (periods, 4))
    values[:, 3] += np.where(np.arange(periods) < periods // 2, values[:, 0], values[:, 2])
    dates = pd.date_range("2000-01-31", periods=periods, freq="ME")
    table = pd.DataFrame(values, dates, ["Small growth", "Big", "Big-value", "Sector"])
    return table.iloc[:, :3], table["Sector"]


STYLES, SECTOR = markets()


def funds(number, holding, noise=0.005):
    errors = np.random.default_rng(2).normal(0, noise, (len(STYLES), number))
    return pd.DataFrame(errors, STYLES.index).add_prefix("fund_").add(holding, axis=0)


def rejected(returns, **options):
    found = zoo.find_style_breaks(
        returns, STYLES, level=0.1, draws=39, trim=50, sequential=False, **QUIET | options
    )
    return (found.summary()["p_value"] <= 0.1).mean()


NEAR_LEVEL = pytest.approx(0.1, abs=3 * np.sqrt(0.1 * 0.9 / 200))


@pytest.mark.long
@pytest.mark.parametrize("invested", [0.8, 1.3])
def test_constant_cash_or_leverage_is_no_break(invested):
    returns = funds(200, invested * STYLES @ MIX + (1 - invested) * 0.003)
    assert rejected(returns) == NEAR_LEVEL
    assert rejected(returns.iloc[:, :20], constant_cash=False) > 0.8


@pytest.mark.long
def test_a_constant_sector_is_no_break_once_it_is_a_control():
    returns = funds(200, 0.8 * STYLES @ MIX + 0.2 * SECTOR)
    assert rejected(returns, controls=SECTOR) == NEAR_LEVEL
    assert rejected(returns.iloc[:, :20]) > 0.8


def test_a_break_is_found_beside_cash_and_controls_whose_weights_are_reported():
    moved = STYLES @ MIX + (np.arange(120) >= 60) * (STYLES @ [0.3, 0, -0.3])
    fund = funds(1, 0.6 * moved + 0.25 * SECTOR, noise=0.001)
    test = zoo.style_chow_test(fund, STYLES, controls=SECTOR, seed=1)
    assert (test.p_value, test.break_date) == (1 / 1001, STYLES.index[59])
    assert "the mix that best tracks" in test.findings()[0]
    named = zoo.style_chow_test(fund, STYLES.join(SECTOR), controls=["Sector"], seed=1)
    assert named.statistic == test.statistic

    steady = zoo.style_chow_test(
        funds(1, 0.6 * STYLES @ MIX + 0.25 * SECTOR), STYLES, controls=SECTOR, seed=1
    )
    assert ((steady.holdings["weight"] - [0.25, 0.15]).abs() < 3 * steady.holdings["standard_error"]).all()
    fit = zoo.fit_style(0.75 * STYLES @ MIX + 0.25 * SECTOR, STYLES, controls=SECTOR)
    np.testing.assert_allclose([*fit.weights, *fit.controls, fit.r_squared], [*MIX, 0.25, 1], atol=1e-9)


def test_with_cash_among_the_styles_nothing_more_is_held():
    data = funds(1, 0.8 * STYLES @ MIX), STYLES.assign(Bills=np.linspace(0.001, 0.003, 120))
    default, plain = (zoo.style_chow_test(*data, constant_cash=cash, seed=1) for cash in (None, False))
    assert (default.statistic, len(default.holdings)) == (plain.statistic, 0)
    assert "cash" not in zoo.StyleRegression(*data).priors


@pytest.mark.long
def test_certain_breaks_are_discovered_among_many_funds_in_few_draws():
    returns = funds(60, STYLES @ MIX)
    returns.iloc[60:, :2] = returns.iloc[60:, :2].add(STYLES @ [0.5, 0, -0.5], axis=0).dropna()
    options = {"draws": 99, "trim": 55, **QUIET}
    found, fixed = (
        zoo.find_style_breaks(returns, STYLES, sequential=how, **options) for how in (None, False)
    )
    assert (fixed.summary()["p_value_adjusted"] > 0.05).all()
    discovered = found.summary()["p_value_adjusted"] <= 0.05
    assert discovered[:2].all()
    assert discovered[2:].sum() <= stats.poisson.ppf(0.999, 0.05 * 3)
    first = found.tests.drop_duplicates("fund")
    assert first["draws"].median() < 70
    assert first["draws"].max() >= 60 / (0.05 * discovered.sum())
    assert first["significant"].equals(first["statistic"] > first["critical_value"])
    assert stats.binomtest(int((first["p_value"][2:] <= 0.25).sum()), 58, 0.25).pvalue > 0.001


@pytest.mark.slow
def test_a_poor_fit_is_a_warning_in_the_classical_command(tmp_path, capsys):
    funds(1, 0.5 * STYLES @ MIX, noise=0.03).to_csv(tmp_path / "fund.csv", index_label="date")
    STYLES.to_csv(tmp_path / "styles.csv", index_label="date")
    SECTOR.to_csv(tmp_path / "sector.csv", index_label="date")
    files = [str(tmp_path / f"{name}.csv") for name in ("fund", "styles", "sector")]
    command = [
        "style",
        files[0],
        "--styles",
        files[1],
        "--controls",
        files[2],
        "--seed",
        "1",
        "--out",
        str(tmp_path),
    ]
    assert run([*command, "--classical"]) == 0
    assert "Poor fit" in capsys.readouterr().err
    assert pd.read_csv(tmp_path / "holdings.csv")["holding"].tolist() == ["Sector", "(cash)"]
    assert run([*command, "--restrict", "Big = 0.3; Small growth = Big-value"]) == 0
    assert len(pd.read_csv(tmp_path / "restrictions.csv")) == 2


def test_a_bond_fund_that_became_a_small_cap_fund(reference_data):
    table = zoo.read_returns(reference_data / "india/changed_mandate_daily.csv")
    test = zoo.style_chow_test(table.iloc[:, 0], table.iloc[:, 1:], draws=199, seed=1)
    assert (test.p_value, f"{test.break_date:%Y-%m}") == (1 / 200, "2018-10")
    before, after = (fit.weights["nifty50"] for fit in test.regimes)
    assert before < 0.1 < 0.7 < after


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::zoo.ConvergenceWarning")
def test_the_bayesian_model_holds_cash_and_controls_constant(tmp_path):
    fund = funds(1, 0.6 * STYLES @ MIX + 0.2 * SECTOR)
    result = zoo.StyleRegression(fund, STYLES, controls=SECTOR).fit(draws=150, tune=150, chains=1, **QUIET)
    assert result.summary()["change_probability"].iloc[0] < 0.2
    held = result.holdings()
    assert ((held["weight"] - 0.2).abs() < held["weight_upper"] - held["weight_lower"]).all()
    assert result.model_checks()["passed"].all()
    result.add_tests(zoo.find_style_breaks(fund, STYLES, controls=SECTOR, seed=1))
    result.save(tmp_path / "fit.nc")
    loaded = zoo.load(tmp_path / "fit.nc").tables()
    for name, table in result.tables().items():
        pd.testing.assert_frame_equal(loaded[name], table)


def checks_at_the_truth(errors, invested=1.0):
    """Of a posterior with no break and normal errors, which knows the mix."""
    fund = (invested * STYLES @ MIX + errors).rename("fund")
    priors = {"selection": 0.0, "noise_scale": 100 * np.sqrt(12) * errors.std(), "degrees_of_freedom": np.inf}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", zoo.ZooWarning)
        spec = zoo.StyleRegression(fund, STYLES, max_breaks=0, constant_cash=False, priors=priors)
    dims = "chain", "draw", "fund", "regime", "style"
    draws = {
        "regime_ends": (dims[:4], np.full((1, 200, 1, 1), 120)),
        "weights": (dims, np.tile(MIX, (1, 200, 1, 1, 1))),
    }
    idata = stack.make_idata({"posterior": xr.Dataset(draws, {"fund": ["fund"]})})
    table = spec.result_type(spec, idata, {}).model_checks()
    return table.loc[~table["passed"], "advice"]


NOISE = np.random.default_rng(3).normal(0, 0.005, 120)


@pytest.mark.parametrize(
    ("name", "advice", "errors", "invested"),
    [
        ("exposure", "constant_cash=True", NOISE, 0.9),
        ("serial_correlation", "frequency", np.convolve(NOISE, [1, 1, 1], "same"), 1),
        ("steady_noise", "--classical", NOISE * np.repeat([0.2, 2], 60), 1),
        ("tails", "degrees_of_freedom", NOISE + 0.05 * (np.arange(120) == 7), 1),
        ("fit", "controls", 10 * NOISE, 1),
    ],
)
def test_a_check_fails_only_where_its_assumption_does(name, advice, errors, invested):
    assert checks_at_the_truth(NOISE).empty
    assert advice in checks_at_the_truth(errors, invested)[name]
