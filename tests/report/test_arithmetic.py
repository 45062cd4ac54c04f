"""The numbers on a page, from inputs small enough to work out by hand."""

import numpy as np
import pandas as pd
import pytest

import zoo
from zoo.core.pages import breaks
from zoo.core.pages.accounts import Accounts
from zoo.core.pages.breaks import Breaks, Quantity
from zoo.core.pages.groups import read_groups
from zoo.core.pages.histories import Timeline, ranks_among_living
from zoo.data.gate import Matched

MONTHS = pd.date_range("2020-01-31", periods=6, freq="ME")
GIVEN = pd.DataFrame(
    {"A": [-0.2, 0.5, np.nan, np.nan, -0.5, 0.1], "B": [0.1, 0.1, 0.1, *[np.nan] * 3]}, MONTHS
)


def timeline_of(frame, periods_per_year=12):
    return Timeline(frame.columns, frame.index, *np.nonzero(frame.notna().to_numpy().T), periods_per_year)


def accounts(rate, excess=False):
    matched = Matched(GIVEN - rate, GIVEN, GIVEN[[]], np.arange(6), 12)
    return Accounts(timeline_of(GIVEN), matched, excess, {"M": np.full(7, 0.02)}, np.full(7, 0.005))


def test_growth_and_drawdown_start_from_one_for_each_fund_and_skip_its_gaps():
    books = accounts(0.01)
    np.testing.assert_allclose(books.history["growth"], [0.8, 1.2, 0.6, 0.66, 1.1, 1.21, 1.331])
    np.testing.assert_allclose(books.history["drawdown"], [-20, 0, -50, -45, 0, 0, 0])
    np.testing.assert_allclose(books.history["benchmark_growth"], 1.03 ** np.array([1, 2, 3, 4, 1, 2, 3]))
    assert books.table.loc["A", "annual_return"] == pytest.approx(100 * (0.66**3 - 1))
    lives, gap = books.facts()["A"]
    assert "50.0%, to 2020-05-31" in lives
    assert "no return for 2 periods, after 2020-02-29" in gap
    assert len(books.facts()["B"]) == 1


def test_returns_that_the_fit_left_out_are_named():
    used = GIVEN.mask(GIVEN.index.to_series() == MONTHS[0], axis=0)
    matched = Matched(used, GIVEN, GIVEN[[]], np.arange(6), 12)
    facts = Accounts(timeline_of(used), matched, False, {}, np.zeros(5)).facts()
    assert all("left out 1 more of its returns, on 2020-01-31" in facts[name][-1] for name in GIVEN)


def test_the_split_is_of_the_mean_return():
    expected = {"return": 120, "risk_free": 12, "from_M": 24, "alpha": 6, "residual": 78}
    assert accounts(0.01).split.loc["B"].to_dict() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("rate", "excess", "basis"),
    [(0.01, False, "total return"), (0, True, "excess return"), (0, False, "return as given")],
)
def test_the_kind_of_return_is_named(rate, excess, basis):
    assert set(accounts(rate, excess).table["basis"]) == {basis}


def test_a_month_that_no_fund_has_is_a_gap_and_a_weekend_is_not():
    assert timeline_of(GIVEN[["A"]].dropna().reindex(MONTHS.delete(3))).missed.tolist() == [0, 0, 2, 0]
    days = pd.DataFrame({"A": 0.0}, pd.bdate_range("2020-01-01", periods=120))
    assert not timeline_of(days, 261).missed.any()
    assert timeline_of(days.drop(days.index[40:80]), 261).missed.sum() == pytest.approx(40, abs=2)


def test_ranks_are_among_the_funds_of_that_date():
    timeline = timeline_of(GIVEN)
    ranks = timeline.ranks(np.array([0, 9, 0, 0, 5, 5, 5]))
    assert (ranks["rank"].tolist(), ranks["peers"].tolist()) == ([2, 1, 1, 1, 1, 2, 1], [2, 2, 1, 1, 2, 2, 1])
    assert timeline.alive.tolist() == [True, False]
    found = ranks_among_living(np.array([[1.0, 9, 2]] * 5), np.array([True, False, True]))
    np.testing.assert_array_equal(found["living_rank_upper"], [2, np.nan, 1])


def likely(ends, values, reach=6):
    drawn = Breaks.of_ends(np.array(ends), np.array(values, float)[..., None], 100)
    return breaks.likely(drawn, np.arange(100), [Quantity("risk", "{:.0f}", watched=True)], reach)


def test_two_close_breaks_stay_two():
    assert likely([[40, 42, 100]] * 10, [[1, 5, 1]] * 10) == [
        [39, 39, 39, 1.0, "Risk rose from 1 to 5."],
        [41, 41, 41, 1.0, "Risk fell from 5 to 1."],
    ]


def test_a_break_of_unsure_date_is_gathered_and_a_draw_counts_once():
    ends = [[end, 100, 100] for end in (38, 40, 40, 41, 43, 44, 80, 100, 100, 100)]
    assert likely(ends, [[1, 2, 2], [1, 0, 0]] * 5) == [
        [39, 37, 43, 0.6, "Risk did not clearly change: the chance that it rose is 50%."]
    ]
    assert likely([[40, 42, 100]] * 4 + [[100] * 3] * 6, [[1, 5, 1]] * 10) == []


def test_groups_come_from_any_table_that_names_the_funds(tmp_path):
    (file := tmp_path / "a.csv").write_text(
        "Ticker;Category;Date\nA;New;2020-01\nA;Old;2010-01\nZ;Other;2010-01\n"
    )
    with pytest.warns(zoo.ZooWarning, match="no group for 1 fund: B"):
        assert read_groups(file, ["A", "B"]) == {"A": "New"}
    for text, fault in [
        ("fund,cost\nA,1", "no column group"),
        ("fund,group\nZ,x", "none of A"),
        ("fund,group\nA,x\nA,y", "two groups"),
    ]:
        file.write_text(text)
        with pytest.raises(zoo.ZooError, match=rf"a\.csv.*{fault}"):
            read_groups(file, ["A"])
