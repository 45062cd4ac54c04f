"""What the models call: as_returns, align, join and subtract_risk_free."""

import warnings

import dateutil.tz
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from zoo.core.frames import decode, encode
from zoo.data import align, as_returns, join, read_returns, subtract_risk_free
from zoo.errors import ZooError, ZooWarning

NAMES = ("funds", "factors")
LABELS = [
    lambda days: days,
    lambda days: days.to_period("M"),
    lambda days: days.to_period("M").to_timestamp(),
    lambda days: days.to_period("M").to_timestamp().tz_localize("Asia/Tokyo"),
    lambda days: (days + pd.Timedelta(hours=23)).tz_localize("America/New_York"),
    lambda days: days.map(pd.offsets.BMonthEnd().rollback),
]


@pytest.mark.parametrize("label", [*LABELS, lambda days: pd.RangeIndex(len(days))])
def test_as_returns_keeps_the_index_and_is_idempotent(monthly, label):
    frame = monthly.set_axis(label(monthly.index))
    once = as_returns(frame.iloc[::-1], name="funds")
    assert_frame_equal(once, frame)
    assert_frame_equal(as_returns(once, name="funds"), once)


def test_as_returns_parses_dates_and_names_columns(monthly):
    days = monthly.index
    for index in (days.strftime("%Y-%m"), days.date, days.year * 100 + days.month):
        assert as_returns(monthly.set_axis(index), name="funds").index.equals(days)
    assert list(as_returns(monthly.to_numpy()[:, 0], name="funds")) == ["funds_1"]
    assert list(as_returns(monthly.set_axis([1, 2, 3], axis=1), name="funds")) == ["1", "2", "3"]


def test_as_returns_refuses(monthly):
    for data, message in [
        (monthly * 100, "read_returns.*units="),
        (monthly * [1, 1, 100], "values of C"),
        ((1 + monthly).cumprod(), "prices"),
        (pd.concat([monthly, monthly[:1]]), "2001-01-31 appears more than once"),
        (monthly.set_axis([1, "1", 2], axis=1), "used twice"),
        (monthly.assign(B=np.inf), "'B' is infinite on 2001-01-31"),
        (monthly.assign(B="x"), "not a number"),
        (monthly.assign(B=True), "not a number"),
        (monthly[:0], "no data"),
        (monthly * np.nan, "every value is missing"),
        (np.zeros((2, 2, 2)), "3-dimensional"),
        (None, "not NoneType"),
    ]:
        with pytest.raises(ZooError, match=f"^funds: .*{message}"):
            as_returns(data, name="funds")


@pytest.mark.parametrize("other", LABELS)
@pytest.mark.parametrize("first", LABELS[:4])
def test_labels_of_one_month_agree(monthly, first, other):
    funds, factors = monthly.set_axis(first(monthly.index)), monthly.set_axis(other(monthly.index))
    expected = funds.copy()
    expected.iloc[:5] = np.nan
    assert_frame_equal(align(funds, factors[5:], names=NAMES), expected)
    joined = join([funds[:20], factors[10:]], names=NAMES)
    np.testing.assert_array_equal(joined, monthly)
    assert joined.index.dtype == funds.index.dtype


def test_align_refuses(monthly):
    def dated(code):
        return monthly.set_axis(pd.date_range("2001", periods=36, freq=code))

    for first, other, message in [
        (monthly, dated("B"), "compound factors with FILE::frequency=monthly"),
        (monthly[:5], monthly[10:], "no dates in common"),
        (monthly, monthly.reset_index(drop=True), "period numbers"),
        (dated("YE-JUN"), dated("YE"), "end at different times"),
        (dated("W-WED"), dated("W-FRI"), "end at different times"),
    ]:
        with pytest.raises(ZooError, match=message):
            align(first, other, names=NAMES)
    np.testing.assert_array_equal(align(dated("QS"), dated("QE"), names=NAMES), monthly)


def test_join_refuses_two_versions_of_a_column(monthly):
    with pytest.raises(ZooError, match="'A' is in both funds and factors, and differs on 2001-01-31"):
        join([monthly, monthly + 0.001], names=NAMES)


def test_the_risk_free_rate_comes_off_once(monthly):
    factors = monthly[["C"]].assign(rf=0.002)
    funds, regressors, notes = subtract_risk_free(monthly, factors, excess=False)
    assert_frame_equal(funds, monthly - 0.002)
    assert list(regressors) == ["C"] and "was subtracted" in notes[0]
    for again in (regressors, factors):
        assert_frame_equal(subtract_risk_free(as_returns(funds, name="funds"), again, excess=False)[0], funds)
    untouched, regressors, _ = subtract_risk_free(monthly, factors, excess=True)
    assert_frame_equal(untouched, monthly)
    assert list(regressors) == ["C"]


def test_funds_that_are_excess_returns_by_name(monthly):
    given = monthly.set_axis(["Mkt-RF", "SMB", "Surf"], axis=1).assign(RF=0.002)
    funds, _, notes = subtract_risk_free(given, given[["RF"]], excess=False)
    assert_frame_equal(funds, given.drop(columns="RF") - [0, 0, 0.002])
    assert "Mkt-RF, SMB" in notes[-1]


def test_a_missing_or_annual_rate(monthly):
    factors = pd.DataFrame({"RF": [np.nan] + [0.002] * 35}, monthly.index)
    funds, _, notes = subtract_risk_free(monthly, factors, excess=False)
    assert funds.iloc[0].isna().all() and "2001-01-31" in notes[-1]
    with pytest.raises(ZooError, match="60% a year"):
        subtract_risk_free(monthly, factors.assign(RF=0.05), excess=False)


@pytest.mark.parametrize("code", [-99.99, -999, -0.9999, -99, 9999])
def test_codes_for_missing_in_a_frame(monthly, code):
    expected = monthly.copy()
    monthly.iloc[7, 1], expected.iloc[7, 1] = code, np.nan
    notes = []
    with pytest.warns(ZooWarning, match="codes for missing.*B on 2001-08-31"):
        assert_frame_equal(as_returns(monthly, name="funds", notes=notes), expected)
    assert len(notes) == 1


def test_a_frame_in_percent_is_refused_and_a_close_call_is_named(monthly):
    for quiet in (15 * monthly, monthly.assign(B=30 * monthly["B"]), 0.3 + monthly[["A"]]):
        with pytest.raises(ZooError, match='units="percent"'):
            as_returns(quiet, name="funds")
    coin = pd.Series(np.random.default_rng(0).normal(0, 0.1, 400), pd.date_range("2021", periods=400))
    money = 0.007 + monthly["A"] / 100
    for data in (coin, money):
        for gate in (lambda data: as_returns(data, name="funds"), read_returns):
            with pytest.warns(ZooWarning, match="close call"):
                gate(data)
        with warnings.catch_warnings(action="error"):
            np.testing.assert_array_equal(
                as_returns(read_returns(data, units="decimal"), name="funds").iloc[:, 0], data
            )


@pytest.mark.parametrize("name", [None, ("Date", ""), 7, np.int64(7), (1, ("a", 2.5)), "row"])
@pytest.mark.parametrize(
    "label",
    [
        *LABELS,
        lambda days: pd.RangeIndex(len(days)),
        lambda days: pd.RangeIndex(5, 5 + 2 * len(days), 2),
        lambda days: pd.Index(np.arange(len(days)), dtype="UInt16"),
        lambda days: days.as_unit("s").tz_localize(dateutil.tz.tzoffset("x", 19_800)),
        lambda days: days.tz_localize(dateutil.tz.gettz("Europe/Paris")),
        lambda days: pd.date_range("2001", periods=len(days), freq=pd.DateOffset(months=1)),
        lambda days: pd.bdate_range("2001", periods=len(days), freq="C", holidays=["2001-01-09"]),
        lambda days: pd.period_range("2001", periods=len(days), freq="Q-JAN"),
    ],
)
def test_any_index_that_a_model_takes_can_be_saved(monthly, label, name):
    monthly.index = label(monthly.index).copy()
    monthly.index.name = monthly.columns.name = name
    frame = as_returns(monthly, name="funds")
    again = decode(encode(frame))
    np.testing.assert_array_equal(again, frame)
    assert list(again.index) == list(frame.index)
    assert (again.index.name, again.columns.name) == (name, name)
