"""Only returns over equal spans are matched, and a year is as long as the dates say."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import zoo
from zoo.data import align, as_returns, inspect_returns, join, periods_per_year
from zoo.data.gate import match_returns
from zoo.errors import ZooError, ZooWarning

pytestmark = pytest.mark.filterwarnings("error::zoo.errors.ZooWarning")
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=25)
NAMES = ("funds", "factors")


def walk(index, seed=0, sd=0.01):
    """The log levels of a market, and of a fund that follows it closely."""
    steps = np.random.default_rng(seed).normal(0, sd, (len(index), 2)) @ [[1, 1], [0, 0.05]]
    return pd.DataFrame(steps.cumsum(axis=0), index, ["Mkt", "fund"])


def returns(levels):
    return np.expm1(levels.diff()).iloc[1:]


def matched(funds, factors=None):
    factors = None if factors is None else as_returns(factors, name="factors")
    return match_returns(as_returns(funds, name="funds"), factors, notes=[])


def assert_matched(found, expected):
    table = found.regressors.join(found.funds).dropna()
    assert len(table) >= len(expected) - 2
    assert_frame_equal(table, expected.loc[table.index, table.columns], check_freq=False, check_names=False)


@seeded
@given(st.integers(0, 2**32), st.sampled_from(["B", "D"]), st.sampled_from(["rows", "blanks", "prices"]))
def test_any_two_calendars_meet_on_their_shared_days(seed, week, form):
    rng = np.random.default_rng(seed)
    levels = walk(pd.date_range("2015-01-01", periods=500, freq=week), seed)
    open_days = rng.random((500, 2)) > 0.05
    open_days[levels.index.day_of_week > 4, rng.integers(2)] = False
    open_days[:2] = True
    tables = []
    for name, own in zip(levels, open_days.T, strict=True):
        if form == "prices":
            tables.append(inspect_returns(100 * np.exp(levels[name]).where(own)).frame)
        else:
            series = returns(levels[name][own])
            tables.append(series if form == "rows" else series.reindex(levels.index[1:]))
    assert_matched(matched(tables[1], tables[0]), returns(levels[open_days.all(axis=1)]))


@pytest.mark.filterwarnings("ignore::zoo.errors.ZooWarning")
@pytest.mark.parametrize("dropped", [False, True])
@pytest.mark.parametrize("name", ["fund", "Mkt"])
def test_a_return_that_is_only_missing_is_no_holiday(name, dropped):
    table = returns(walk(pd.bdate_range("2015-01-01", periods=400)))
    series = dict(table.items())
    series[name] = table[name].mask(np.arange(399) % 17 == 5)
    series[name] = series[name].dropna() if dropped else series[name]
    assert_matched(matched(series["fund"], series["Mkt"]), table[np.arange(399) % 17 != 5])


def test_a_holiday_of_one_fund_among_many_costs_only_its_next_return():
    levels = walk(pd.bdate_range("2015-01-01", periods=300))
    funds = pd.concat({f"f{n}": returns(levels["fund"]) * (1 + n / 100) for n in range(6)}, axis=1)
    funds["f0"] = returns(levels["fund"].drop(levels.index[10::20]))
    with pytest.warns(ZooWarning, match="Left out 15 returns of f0"):
        found = matched(funds, returns(levels["Mkt"]))
    assert found.funds.count().tolist() == [269, *[299] * 5]
    assert (found.funds["f0"] - found.regressors["Mkt"]).abs().max() < 0.003


def test_a_monthly_return_that_covers_a_skipped_month_is_left_out():
    levels = walk(pd.date_range("2000-01-31", periods=120, freq="ME"), sd=0.04)
    with pytest.warns(ZooWarning, match="Left out 3 returns of fund.*cover the gap"):
        found = matched(returns(levels["fund"].drop(levels.index[[20, 50, 90]])), returns(levels["Mkt"]))
    assert found.funds["fund"].count() == 113


@pytest.mark.parametrize("filler", [np.nan, 0.0])
@pytest.mark.parametrize(("step", "first", "year"), [(3, 0, 4), (3, 1, 4), (6, 0, 2), (12, 0, 1)])
def test_slow_funds_meet_regressors_compounded_over_their_spans(step, first, year, filler):
    levels = walk(pd.date_range("1999-12-31", periods=241, freq="ME"), sd=0.04)
    slow = returns(levels.iloc[first::step])
    found = matched(slow["fund"].reindex(levels.index[1:], fill_value=filler), returns(levels["Mkt"]))
    assert_matched(found, slow)
    assert found.periods_per_year == year


def test_weekly_funds_in_a_daily_table():
    levels = walk(pd.bdate_range("2015-01-01", periods=500))
    slow = returns(levels[levels.index.day_of_week == 2])
    found = matched(slow["fund"].reindex(levels.index[1:]), returns(levels["Mkt"]))
    assert_matched(found, slow)
    assert found.periods_per_year == 52
    fridays = returns(levels["fund"][levels.index.day_of_week == 4]).rename("other")
    with pytest.raises(ZooError, match=r"different spans|fall in one period"):
        matched(pd.concat([slow["fund"], fridays], axis=1, sort=True), returns(levels["Mkt"]))


def test_a_slow_series_beside_fast_ones():
    levels = walk(pd.date_range("1999-12-31", periods=121, freq="ME"), sd=0.04)
    table, quarters = returns(levels), returns(levels.iloc[::3])
    mixed = table.assign(fund=quarters["fund"])
    for data in ([mixed], [mixed["Mkt"], mixed["fund"]]):
        with pytest.raises(ZooError, match=r"fund has quarterly returns.*frequency=quarterly"):
            matched(*data)
    for source in (mixed, 100 * np.exp(levels.assign(fund=levels["fund"].iloc[::3]))):
        found = inspect_returns(source, frequency="quarterly").frame
        assert_frame_equal(found, quarters, check_freq=False, check_names=False)
    changed = pd.concat([quarters["fund"][:20], table["fund"][60:]]).reindex(table.index)
    with pytest.warns(ZooWarning, match="Left out the quarterly returns of fund"):
        assert_matched(matched(changed, table["Mkt"]), table[60:])
    volatility = zoo.find_best_partition(mixed["fund"], 1, min_length=3).regimes["volatility"].item()
    assert volatility == pytest.approx(200 * quarters["fund"].std(ddof=0))


@pytest.mark.parametrize("code", ["MS", "B", "W-MON", "QS"])
@pytest.mark.parametrize("zones", [("Europe/Paris", "UTC"), ("Asia/Tokyo", "America/New_York")])
def test_the_same_instants_in_two_zones_match(code, zones):
    table = returns(walk(pd.date_range("2010-01-01", periods=80, freq=code, tz=zones[0])))
    moved = table.tz_convert(zones[1])
    for first, other in ((table, moved), (moved, table)):
        np.testing.assert_array_equal(align(first, other, names=NAMES), table)
        np.testing.assert_array_equal(join([first[["Mkt"]], other[["fund"]]], names=NAMES), table)


@pytest.mark.parametrize(
    ("code", "label"),
    [
        ("MS", lambda index: index.tz_localize("Europe/Paris").tz_convert("UTC")),
        ("B", lambda index: index.tz_localize("Asia/Tokyo").tz_convert("UTC")),
        ("ME", lambda index: index + pd.Timedelta(days=1)),
        ("W-FRI", lambda index: index - pd.Timedelta(days=5)),
    ],
)
def test_labels_that_name_the_next_or_last_period_are_found_out(code, label):
    table = returns(walk(pd.date_range("2010-01-01", periods=80, freq=code)))
    moved = table.set_axis(label(table.index))
    for first, other in ((table, moved), (moved, table)):
        with pytest.warns(ZooWarning, match="date the same period differently"):
            np.testing.assert_array_equal(align(first[["fund"]], other[["Mkt"]], names=NAMES), table[["Mkt"]])


@pytest.mark.parametrize(
    "ends", [("W-MON", "W-FRI"), ("W-FRI", "W-MON"), ("W-SUN", "W-FRI"), ("W-THU", "W-FRI")]
)
def test_weeks_that_end_on_different_days_are_refused(ends):
    levels = walk(pd.date_range("2015-01-01", periods=1500))
    fund, market = (
        returns(levels[name].asfreq(end)) for name, end in zip(["fund", "Mkt"], ends, strict=True)
    )
    with pytest.raises(ZooError, match="end at different times"):
        matched(fund, market)


def test_months_that_end_on_the_15th_are_refused_and_mere_labels_are_not():
    levels = walk(pd.date_range("2005-01-01", periods=4000))
    months = returns(levels.asfreq("ME"))
    with pytest.raises(ZooError, match="end at different times"):
        matched(returns(levels["fund"][levels.index.day == 15]), months["Mkt"])
    weeks = returns(levels.asfreq("W-FRI"))
    for table, days in ((months, 15), (weeks, 4), (weeks, -2)):
        found = matched(table["fund"].set_axis(table.index - pd.Timedelta(days=days)), table["Mkt"])
        np.testing.assert_array_equal(found.regressors["Mkt"], table["Mkt"])


def test_arrays_of_unequal_length():
    market, fund = returns(walk(range(181))).to_numpy().T
    np.testing.assert_array_equal(matched(fund[:60], market).regressors.iloc[:, 0], market[:60])
    with pytest.warns(ZooWarning, match="matched from the end"):
        np.testing.assert_array_equal(
            matched(pd.Series(fund[-60:]), market).regressors.iloc[:, 0], market[-60:]
        )
    with pytest.raises(ZooError, match="give both dates, or cut them to one length"):
        matched(fund[50:110], market)


@pytest.mark.parametrize(
    ("week", "year"),
    [("1111100", 252), ("1111001", 252), ("1111111", 365), ("1111110", 313)],
)
def test_a_year_comes_from_the_dates(week, year):
    days = pd.bdate_range("2015-01-01", "2018-12-31", freq="C", weekmask=week)
    table = returns(walk(days))
    assert periods_per_year(days) == year
    spec = zoo.BayesianAlpha(table["fund"], table["Mkt"])
    assert spec.closed_form()["alpha"].item() == pytest.approx(100 * year * np.polyfit(*table.T.values, 1)[1])
    assert any(f"A year has {year} " in note for note in spec.notes)


@pytest.mark.parametrize("weekend", [np.nan, 0.0])
def test_a_stock_beside_a_coin(weekend):
    levels = walk(pd.date_range("2021-01-01", periods=800))
    weekdays = returns(levels[levels.index.day_of_week < 5])
    table = returns(levels).assign(fund=weekdays["fund"]).fillna(weekend)
    spec = zoo.FactorMixture(table, factors=1, components=1)
    assert_frame_equal(spec.returns, weekdays, check_freq=False)
    assert spec.periods_per_year == 252
    stock, coin = zoo.SequentialMixture(table[["fund", "Mkt"]]).inputs.series
    assert (stock.periods_per_year, len(stock), coin.periods_per_year) == (252, len(weekdays), 365)


@seeded
@given(st.integers(0, 2**32), st.sampled_from(["fund", "Mkt"]))
def test_a_price_carried_over_holidays_is_matched_over_its_true_spans(seed, closed):
    levels = walk(pd.bdate_range("2015-01-01", periods=500), seed)
    open_days = np.random.default_rng(seed).random(500) > 0.05
    open_days[[0, -1]] = True
    given = returns(levels.assign(**{closed: levels[closed].where(open_days).ffill()}))
    assert_matched(matched(given["fund"], given["Mkt"]), returns(levels[open_days]))


def test_true_zeros_are_kept():
    given = returns(walk(pd.bdate_range("2015-01-01", periods=500))).round(3)
    assert (given == 0).sum().min() > 10
    assert_frame_equal(matched(given["fund"], given["Mkt"]).funds, given[["fund"]], check_freq=False)


@pytest.mark.parametrize(
    ("table", "step", "per_year"), [("ME", 2, 6), ("ME", 4, 3), ("ME", 6, 2), ("W-FRI", 2, 26)]
)
def test_any_regular_slower_return_meets_factors_over_its_span(table, step, per_year):
    levels = walk(pd.date_range("2000-01-01", periods=241, freq=table))
    slow = returns(levels.iloc[::step])
    found = matched(slow["fund"].reindex(levels.index[1:]), returns(levels)["Mkt"])
    assert_matched(found, slow)
    assert found.periods_per_year == per_year


def test_a_quarterly_return_copied_into_each_month_is_refused():
    levels = walk(pd.date_range("1999-12-31", periods=121, freq="ME"))
    copied = returns(levels.iloc[::3])["fund"].reindex(levels.index[1:]).bfill()
    with pytest.raises(ZooError, match="repeats each quarterly return"):
        matched(copied, returns(levels)["Mkt"])


@pytest.mark.parametrize("frequency", ["B", "ME"])
@pytest.mark.parametrize("late", [1, -1])
def test_returns_dated_a_row_off_are_matched_where_they_show_it(frequency, late):
    true = returns(walk(pd.date_range("2000-01-01", periods=200, freq=frequency)))
    with pytest.warns(ZooWarning, match="do not follow the factors of the same date"):
        found = matched(true["fund"].shift(late).dropna(), true["Mkt"])
    assert_matched(found, true.shift(late).dropna())


def test_a_smoothed_fund_keeps_its_dates():
    true = returns(walk(pd.date_range("2000-01-01", periods=200, freq="ME")))
    smoothed = true.assign(fund=0.4 * true["fund"] + 0.6 * true["fund"].shift()).dropna()
    assert_matched(matched(smoothed["fund"], true["Mkt"]), smoothed)
