import pandas as pd
import pytest

from zoo.data import periods_per_year
from zoo.errors import ZooError


def table(dates):
    return "date;A\n" + "".join(
        f"{date};{0.01 * (-1) ** row * (row % 5 + 1):.2f}\n" for row, date in enumerate(dates)
    )


@pytest.mark.parametrize(
    ("written", "first", "last"),
    [
        ("1998.09|1998.1|1998.11", "1998-09-30", "1998-11-30"),
        ("1998.1|1998.11|1998.12|1999.01", "1998-10-31", "1999-01-31"),
        ("|".join(f"1998.{month}" for month in range(1, 13)), "1998-01-31", "1998-12-31"),
        ("Dec-99|Jan-00|Feb-00", "1999-12-31", "2000-02-29"),
        ("Nov-68|Dec-68|Jan-69", "1968-11-30", "1969-01-31"),
        ("1998Q4|1999Q1|1999Q2", "1998-12-31", "1999-06-30"),
        ("1998M11|1998M12|1999M01", "1998-11-30", "1999-01-31"),
        ("11/1998|12/1998|1/1999", "1998-11-30", "1999-01-31"),
        ("31JAN1998|28FEB1998|31MAR1998", "1998-01-31", "1998-03-31"),
        ("Okt 1998|Nov 1998|Dez 1998", "1998-10-31", "1998-12-31"),
        ("01/11/1998|01/12/1998|01/01/1999", "1998-11-01", "1999-01-01"),
        ("11/01/1998|12/01/1998|01/01/1999", "1998-11-01", "1999-01-01"),
        ("35826|35854|35885", "1998-01-31", "1998-03-31"),
        ("1998-01-31|35854|1998-03-31", "1998-01-31", "1998-03-31"),
        ("1998|1999|2000", "1998-12-31", "2000-12-31"),
    ],
)
def test_forms(read, written, first, last):
    index = read(table(written.split("|"))).frame.index
    assert (index[0], index[-1]) == (pd.Timestamp(first), pd.Timestamp(last))


def test_two_digit_years_stay_in_one_stretch(read):
    months = pd.date_range("1926-07-31", "2020-12-31", freq="ME")
    assert read(table(months.strftime("%b-%y"))).frame.index.equals(months)


def test_period_numbers(read):
    index = read(table([1, 2, 3, 4]), start=2).frame.index
    assert index.tolist() == [2, 3, 4]
    assert periods_per_year(index) is None
    assert read(table([1998, 1999, 2000]), date_format="periods").frame.index.tolist() == [1998, 1999, 2000]


def test_ambiguous_order_stops_and_the_option_settles_it(read):
    text = table(["01/02/2020", "01/03/2020", "01/04/2020"])
    with pytest.raises(ZooError, match='date_order="day-first" or date_order="month-first"'):
        read(text)
    assert read(text, date_order="day-first").frequency == "monthly"
    assert read(text, date_order="month-first").frequency == "daily"


def test_a_given_format(read):
    text = table(["1998~01", "1998~02", "1998~03"])
    with pytest.raises(ZooError, match="date_format"):
        read(text)
    assert read(text, date_format="%Y~%m").frame.index[1] == pd.Timestamp("1998-02-28")


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ("2020-01-31|2020-02-30|2020-03-31", "'2020-02-30' is not a date on the calendar"),
        ("2020-01-31|2020-02-29|soon|2020-04-30", "line 4 .* has no date"),
        ("2020-01-31|2020-02-29||2020-04-30", "line 4 .* has no date"),
        ("2020-01-31|2020-02-29|2020-02-29", r"2020-02-29 appears more than once \(lines 3, 4\)"),
        ("2020-01-01|2020-02-01|2020-03-01|2020-03-17", "fall in one period"),
        ("31/01/2020|02/29/2020|31/03/2020", "fit no one order"),
        ("1998.1|1998.2|1998.3|1998.4|1999.1", "quarters or months"),
        ("2020-01-01|2020-01-15|2020-01-29", "14 days apart"),
    ],
)
def test_bad_dates(read, written, message):
    with pytest.raises(ZooError, match=message):
        read(table(written.split("|")))


def test_mixed_frequencies_stop_unless_one_stretch_is_chosen(read):
    dates = pd.date_range("2019-01-31", periods=12, freq="ME").append(
        pd.bdate_range("2020-01-02", periods=40)
    )
    with pytest.raises(ZooError, match="mixed frequencies"):
        read(table(dates.date))
    assert read(table(dates.date), end="2019").frequency == "monthly"


@pytest.mark.parametrize("labels", ["ME", "MS", "BME"])
@pytest.mark.parametrize(
    ("start", "end", "months"),
    [
        ("2001", "2001", 12),
        ("2001-03", "200105", 3),
        ("2001-03-01", "2001-05-31", 3),
        ("2001Q2", "2001Q3", 6),
    ],
)
def test_start_and_end_take_whole_months(read, labels, start, end, months):
    dates = pd.date_range("2000-06", periods=30, freq=labels).date
    assert len(read(table(dates), start=start, end=end).frame) == months


@pytest.mark.parametrize(("code", "expected"), [("B", 252), ("W-FRI", 52), ("BME", 12), ("QS", 4), ("YE", 1)])
def test_periods_per_year(code, expected):
    index = pd.date_range("2000", periods=9, freq=code).delete(4)
    assert periods_per_year(index) == periods_per_year(index.tz_localize("Asia/Tokyo")) == expected
