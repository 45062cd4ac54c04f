"""The rate is found under any usual name, and comes off each series that holds it."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import zoo
from zoo.cli import run
from zoo.data import as_returns
from zoo.data.gate import match_returns, rate_table
from zoo.errors import ZooError, ZooWarning

pytestmark = pytest.mark.filterwarnings("error::zoo.errors.ZooWarning")
RNG = np.random.default_rng(0)
MONTHS = pd.date_range("2000-01-31", periods=120, freq="ME")
RATE = pd.Series(np.linspace(0.002, 0.004, 120), MONTHS)
MARKET, SPREAD, NOISE = (
    pd.Series(RNG.normal(m, s, 120), MONTHS) for m, s in [(0.006, 0.04), (0, 0.03), (0, 1)]
)
FUND = (RATE + MARKET + 0.003 * NOISE).to_frame("fund")


def matched(columns, funds=FUND, risk_free=None, **options):
    tables = (
        as_returns(funds, name="funds"),
        as_returns(pd.DataFrame(columns) if isinstance(columns, dict) else columns, name="factors"),
    )
    notes = []
    return match_returns(*tables, risk_free=rate_table(risk_free, *tables), notes=notes, **options), notes


def assert_excess(found, *regressors):
    np.testing.assert_allclose(found.funds["fund"], FUND["fund"] - RATE, atol=1e-12)
    np.testing.assert_allclose(found.regressors, np.column_stack(regressors), atol=1e-12)


@pytest.mark.parametrize("name", ["SPY", "S&P 500 TR", "MSCI World", "nifty50", "Russell-2000"])
def test_an_index_loses_the_rate_and_a_factor_does_not(name):
    found, notes = matched({name: MARKET + RATE, "SMB": SPREAD, "RF": RATE})
    assert_excess(found, MARKET, SPREAD)
    assert any("was subtracted" in note and name in note for note in notes)
    assert any("was not subtracted" in note and "SMB" in note for note in notes)


@pytest.mark.parametrize(
    "names", [("market", "size"), ("MKT", "VAL"), ("f1", "f2"), ("Mkt-RF", "Mid-Mkt"), ("Mkt-RF", "Alder")]
)
def test_ready_made_factors_keep_their_answers(names):
    assert_excess(matched({names[0]: MARKET, names[1]: SPREAD, "RF": RATE})[0], MARKET, SPREAD)


@pytest.mark.parametrize("name", ["Alder", "XYZ", "Mkt"])
def test_a_close_tracker_shows_what_an_unknown_regressor_is(name):
    assert_excess(matched({name: MARKET, "RF": RATE})[0], MARKET)
    with pytest.warns(ZooWarning, match="taken as total returns"):
        assert_excess(matched({name: MARKET + RATE, "RF": RATE})[0], MARKET)


def test_an_unknown_ticker_that_the_returns_do_not_settle_is_asked_about():
    loose = FUND.add(0.04 * (NOISE - NOISE.mean()), axis=0)
    table = {"XYZ": MARKET + RATE, "RF": RATE}
    with pytest.raises(ZooError, match="total_returns=True or False"):
        matched(table, loose)
    for choice, expected in [
        (True, MARKET),
        (["xyz"], MARKET),
        (False, MARKET + RATE),
        ({"XYZ": 0}, MARKET + RATE),
    ]:
        np.testing.assert_allclose(matched(table, loose, total_returns=choice)[0].regressors["XYZ"], expected)
    priced = zoo.read_returns(100 * (1 + table["XYZ"].rename("XYZ")).cumprod())
    found = matched(priced, loose[1:], risk_free=RATE.rename("RF"))[0]
    np.testing.assert_allclose(found.regressors["XYZ"], MARKET[1:])


@pytest.mark.parametrize(
    "name",
    [
        "rf",
        "Risk-free rate",
        "RiskFree",
        "Cash",
        "T-Bill",
        "3M T-bill",
        "US 3m TR",
        "BIL",
        "TB3MS",
        "Geldmarkt",
    ],
)
def test_cash_is_the_rate_under_any_usual_name(name):
    assert_excess(matched({"Mkt-RF": MARKET, name: RATE})[0], MARKET)


@pytest.mark.parametrize("name", ["TB3MS", "DGS3MO", "T-bill yield", "Euribor 3M"])
def test_a_bill_yield_in_a_frame_is_the_rate(name):
    with pytest.warns(ZooWarning, match="yield in percent a year"):
        assert_excess(matched({"Mkt-RF": MARKET, name: 1200 * RATE})[0], MARKET)


def test_the_rate_can_be_named_or_given(tmp_path):
    pd.DataFrame({"Mkt-RF": SPREAD, "RF": RATE}).to_csv(tmp_path / "rates.csv")
    assert_excess(matched({"Mkt-RF": MARKET, "liquid": RATE}, risk_free="liquid")[0], MARKET)
    assert_excess(matched({"Mkt-RF": MARKET}, FUND.assign(liquid=RATE), risk_free="liquid")[0], MARKET)
    assert_excess(matched({"Mkt-RF": MARKET}, FUND.assign(RF=RATE))[0], MARKET)
    for rate in (RATE, RATE.to_period("M"), tmp_path / "rates.csv", str(tmp_path / "rates.csv")):
        assert_excess(matched({"SPY": MARKET + RATE, "cash": RATE / 2}, risk_free=rate)[0], MARKET)
    assert_frame_equal(matched({"Mkt-RF": MARKET}, risk_free=0.024)[0].funds, FUND - 0.002)
    assert_frame_equal(matched({"Mkt-RF": MARKET, "RF": RATE}, risk_free=False)[0].funds, FUND)
    with pytest.raises(ZooError, match="'gilt' is no file, and none of Mkt-RF"):
        matched({"Mkt-RF": MARKET}, risk_free="gilt")
    with pytest.raises(ZooError, match="cash, T-Bill are different risk-free rates"):
        matched({"Mkt-RF": MARKET, "cash": RATE, "T-Bill": RATE / 2})


def test_a_rate_of_another_frequency_accrues_over_the_same_days():
    days = pd.bdate_range("2000-01-03", "2009-12-31")
    daily = pd.Series(
        np.expm1(1e-4 * np.diff(days, prepend=days[:1] - pd.Timedelta(days=1)).astype("m8[D]").astype(int)),
        days,
    )
    monthly = pd.Series(np.expm1(1e-4 * MONTHS.day), MONTHS)
    assert_frame_equal(matched({"Mkt-RF": MARKET}, risk_free=daily)[0].funds, FUND.sub(monthly, axis=0))
    fund = pd.DataFrame(RNG.normal(0, 0.01, (len(days), 2)), days, ["fund", "Mkt-RF"])
    found = matched(fund[["Mkt-RF"]], fund[["fund"]], risk_free=monthly)[0]
    np.testing.assert_allclose(found.funds["fund"], fund["fund"] - daily, atol=1e-12)


@pytest.mark.parametrize("ticker", ["CMA", "MOM", "RF", "CASH"])
def test_a_fund_with_the_name_of_a_factor_is_a_fund(ticker):
    found = matched({"Mkt-RF": MARKET, "RF": RATE}, FUND.set_axis([ticker], axis=1))[0]
    np.testing.assert_allclose(found.funds[ticker], FUND["fund"] - RATE)


def test_a_factor_in_the_place_of_a_fund_is_a_factor():
    with pytest.warns(ZooWarning, match="CMA is taken for the long-short factor"):
        found = matched({"Mkt-RF": MARKET, "RF": RATE}, SPREAD.to_frame("CMA"))[0]
    np.testing.assert_array_equal(found.funds["CMA"], SPREAD)
    found = matched({"Mkt-RF": MARKET, "RF": RATE}, SPREAD.to_frame("CMA"), total_returns=["CMA"])[0]
    np.testing.assert_allclose(found.funds["CMA"], SPREAD - RATE)


@pytest.mark.parametrize(
    ("multiple", "units"), [(12, "annual"), (5, None), (100, "percent"), (1200, "yield")]
)
def test_a_rate_in_other_units_is_refused_with_an_option_that_works(multiple, units):
    table = {"Mkt-RF": MARKET, "RF": multiple * RATE}
    with pytest.raises(ZooError, match=r"RF comes to .* a year.*units=annual"):
        matched(table)
    if units:
        rate = zoo.data.inspect_returns(table["RF"].rename("RF"), units=units).frame
        assert_excess(matched(table, risk_free=rate)[0], MARKET)


def test_a_high_rate_that_the_funds_earn_is_accepted():
    found = matched({"Mkt-RF": MARKET, "RF": 10 * RATE}, FUND.add(9 * RATE, axis=0))[0]
    assert_excess(found, MARKET)


def test_every_model_takes_the_rate_by_name():
    table = pd.DataFrame({"SPY": MARKET + RATE, "AGG": SPREAD / 3 + RATE, "liquid": RATE})
    net, fund = table[["SPY", "AGG"]].sub(RATE, axis=0), FUND.sub(RATE, axis=0)
    for numbers in (
        lambda *data, **rate: zoo.ChangePointPanel(*data, **rate).inputs.design,
        lambda *data, **rate: zoo.BayesianAlpha(*data, **rate).with_priors(skill=2).closed_form()["alpha"],
        lambda *data, **rate: zoo.fit_style(*data, form="weak", **rate).weights,
        lambda *data, **rate: zoo.FactorMixture(data[0].join(data[1]), **rate).returns,
    ):
        np.testing.assert_allclose(numbers(FUND, table, risk_free="liquid"), numbers(fund, net), atol=1e-9)


@pytest.mark.filterwarnings("ignore::zoo.errors.ZooWarning")
def test_the_flags_reach_the_fit_and_are_saved(tmp_path):
    FUND.to_csv(tmp_path / "fund.csv")
    pd.DataFrame({"market": MARKET + RATE, "liquid": 12 * RATE}).to_csv(tmp_path / "index.csv")
    index = tmp_path / "index.csv"
    flags = ["--risk-free", f"{index}::columns=liquid::units=annual", "--total-returns", "market"]
    command = ["alpha", tmp_path / "fund.csv", "--benchmarks", f"{index}::units=decimal", *flags]
    assert run([*map(str, command), "--out", str(tmp_path), "--cores", "1", "--quiet"]) == 0
    expected = 1200 * np.polyfit(MARKET, FUND["fund"] - RATE, 1)[1]
    assert zoo.load(tmp_path / "result.nc").spec.closed_form()["alpha"].item() == pytest.approx(expected)


def test_cash_under_an_unknown_name_is_not_taken_for_a_factor():
    columns = {"SPY": MARKET + RATE, "kassa": RATE}
    with pytest.raises(ZooError, match=r"kassa earns a steady 3\.6% a year.*risk_free='kassa'"):
        matched(columns)
    assert_excess(matched(columns, risk_free="kassa")[0], MARKET)
    assert list(matched(columns, risk_free=False)[0].regressors) == ["SPY", "kassa"]
