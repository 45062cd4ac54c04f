"""Units, prices, compounding and the warnings about values."""

import holidays
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from zoo.data import inspect_returns
from zoo.errors import ZooError


def rates(monthly, name):
    return pd.DataFrame({name: np.linspace(4.0, 6.0, len(monthly))}, monthly.index)


def daily(start, end):
    index = pd.bdate_range(start, end)
    return pd.DataFrame({"A": np.random.default_rng(2).normal(0, 0.01, len(index))}, index)


def test_cash_follows_the_rest_of_its_file(monthly):
    frame = monthly.assign(RF=0.0001)
    for scale in (1, 100):
        assert_frame_equal(inspect_returns(frame * scale).frame, frame)
        assert_frame_equal(inspect_returns(frame * scale, columns="RF").frame, frame[["RF"]])


def test_percent_signs_are_applied_once(read, monthly):
    text = monthly.to_csv(float_format=lambda value: f"{value:.2%}")
    for units in (None, "percent", "decimal"):
        assert_frame_equal(read(text, units=units).frame, monthly)


def test_doubtful_units_stop(read, monthly):
    for frame, message in [
        (monthly * 7, "large decimal return or a small percent one"),
        (monthly * [1, 1, 100], "some series look like percent"),
        (monthly * 10_000, "bps"),
        (monthly.add_suffix(" (%)"), "header says percent"),
        (rates(monthly, "cash"), "prices, a yield"),
        (1 + monthly, "positive and move slowly"),
        (0 * monthly + 0.5, "positive and constant"),
        (monthly.assign(NAV=100 * (1 + monthly["A"]).cumprod()), "NAV cannot be returns"),
        ((monthly * 100).join(rates(monthly, "RF")), "RF cannot be returns"),
    ]:
        with pytest.raises(ZooError, match=message):
            read(frame.to_csv())


def test_each_unit_can_be_given(monthly):
    written = {"percent": monthly * 100, "bps": monthly * 1e4, "log": np.log1p(monthly), "gross": 1 + monthly}
    for units, frame in written.items():
        assert_frame_equal(inspect_returns(frame, units=units).frame, monthly)
    with pytest.raises(ZooError, match="is not known"):
        inspect_returns(monthly, units="pct")


def test_a_yield_is_not_a_monthly_return(monthly):
    reading = inspect_returns(monthly.join(rates(monthly, "TB3MS")))
    assert_frame_equal(reading.frame[["A", "B", "C"]], monthly)
    assert reading.frame["TB3MS"].iloc[-1] == pytest.approx(0.005)
    assert "yield" in reading.warnings[0]
    assert inspect_returns(rates(monthly, "cash"), units="yield").frame.iloc[-1, 0] == pytest.approx(0.005)
    assert inspect_returns(monthly.rename(columns={"A": "High Yield"})).units == "decimal"


@pytest.mark.parametrize("fault", ["blank", "zero", "no row"])
def test_a_missing_price_costs_both_returns(monthly, fault):
    prices = 100 * (1 + monthly[["A"]]).cumprod()
    prices.iloc[10] = 0 if fault == "zero" else np.nan
    reading = inspect_returns(prices.dropna() if fault == "no row" else prices)
    assert_frame_equal(reading.frame.dropna(), monthly[["A"]].drop(monthly.index[[0, 10, 11]]))
    assert any("A on 2001-12-31" in warning for warning in reading.warnings)


def test_start_keeps_the_first_return_of_prices(monthly):
    assert_frame_equal(inspect_returns(100 * (1 + monthly).cumprod(), start="2002").frame, monthly[12:])


def test_compounding_drops_part_months():
    returns = daily("2021-01-15", "2021-06-10")
    expected = (1 + returns).resample("ME").prod()[1:-1] - 1
    for source in (returns, 100 * (1 + returns).cumprod()):
        reading = inspect_returns(source, frequency="monthly")
        assert_frame_equal(reading.frame, expected, check_freq=False, check_names=False)
        assert "2021-06" in reading.decisions["left out"]


def test_holidays_do_not_make_part_months():
    # New Year's Day, and Memorial Day on 31 May.
    assert len(inspect_returns(daily("2021-01-04", "2021-05-28"), frequency="monthly").frame) == 5


def test_a_month_with_missing_days_is_missing():
    returns = daily("2021-01-01", "2021-05-31")
    returns.loc["2021-02-10"] = np.nan
    returns = returns.drop(pd.bdate_range("2021-04-12", "2021-04-23"))
    assert inspect_returns(returns, frequency="monthly").frame["A"].isna().tolist() == [0, 1, 0, 1, 0]


def test_months_compound_to_whole_years_and_never_split(monthly):
    annual = inspect_returns(monthly[1:], frequency="annual").frame
    np.testing.assert_allclose(annual, (1 + monthly[12:]).resample("YE").prod() - 1)
    with pytest.raises(ZooError, match="cannot be split"):
        inspect_returns(monthly, frequency="daily")


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([-1.2], "below -100%: B on 2001-11-30 (-120.0%)"),
        ([0] * 7, "B (7 from 2001-11-30)"),
        ([0.9], "wild values, worth checking: B on 2001-11-30 (+90.0%)"),
        ([-0.3, 0.42], "B -30.0% on 2001-11-30 then +42.0% on 2001-12-31"),
    ],
)
def test_warnings_name_the_series_and_date(monthly, values, message):
    assert inspect_returns(monthly).warnings == ()
    monthly.iloc[10 : 10 + len(values), 1] = values
    reading = inspect_returns(monthly)
    assert len(reading.warnings) == 1 and message in reading.warnings[0]
    assert_frame_equal(reading.frame, monthly)


def test_duplicates_and_gaps_are_named(monthly):
    gap, duplicate = inspect_returns(monthly.assign(D=monthly["A"]).drop(monthly.index[5])).warnings
    assert "2001-05-31 and 2001-07-31" in gap
    assert "D = A" in duplicate


@pytest.mark.parametrize(
    ("first", "last"),
    [
        ("2019-04-29", "2019-05-06"),
        ("2008-09-29", "2008-10-03"),
        ("2001-09-11", "2001-09-14"),
        ("2020-01-24", "2020-01-31"),
    ],
)
@pytest.mark.parametrize("blank_rows", [False, True])
def test_a_closed_market_loses_no_return(first, last, blank_rows):
    start = pd.Timestamp(first) - pd.offsets.MonthBegin(3)
    returns = daily(start, start + pd.offsets.MonthEnd(7))
    days, returns = returns.index, returns.drop(pd.bdate_range(first, last))
    prices = 100 * (1 + returns).cumprod()
    prices = prices.reindex(days) if blank_rows else prices
    np.testing.assert_allclose(inspect_returns(prices).frame.dropna(), returns[1:])
    for frequency, code in (("monthly", "ME"), ("weekly", "W")):
        expected = ((1 + returns).resample(code).prod(min_count=1) - 1).dropna()
        for source in (prices, *[returns] * (not blank_rows)):
            found = inspect_returns(source, frequency=frequency).frame.dropna()["A"].round(12)
            assert set(expected["A"][1:-1].round(12)) <= set(found) <= set(expected["A"].round(12))


def test_a_long_closure_can_be_declared():
    returns = daily("2015-05-01", "2015-09-30").drop(pd.bdate_range("2015-06-29", "2015-07-24"))
    prices = 100 * (1 + returns).cumprod()
    assert any("longest_closure" in warning for warning in inspect_returns(prices).warnings)
    np.testing.assert_allclose(inspect_returns(prices, longest_closure=20).frame, returns[1:])
    found = inspect_returns(returns, frequency="monthly", longest_closure=20).frame
    np.testing.assert_allclose(found, (1 + returns).resample("ME").prod() - 1)


def test_a_week_that_no_market_took_off_is_missing_from_returns():
    returns = daily("2021-01-01", "2021-05-31").drop(pd.bdate_range("2021-03-08", "2021-03-12"))
    assert inspect_returns(returns, frequency="monthly").frame["A"].isna().tolist() == [0, 0, 1, 0, 0]


def test_blanks_on_a_markets_holidays_are_closures():
    returns = daily("2019-01-01", "2019-12-31")
    returns[returns.index.isin(pd.to_datetime(list(holidays.financial_holidays("XJPX", years=2019))))] = (
        np.nan
    )
    found = inspect_returns(returns, frequency="monthly").frame
    np.testing.assert_allclose(found[1:-1], (1 + returns["2019-02":"2019-11"]).resample("ME").prod() - 1)
    assert found.notna().sum().item() == 12


def test_dates_can_be_moved(monthly):
    assert_frame_equal(inspect_returns(monthly.shift(1, freq="D"), shift=-1).frame, monthly, check_freq=False)
