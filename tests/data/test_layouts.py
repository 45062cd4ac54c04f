import io

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from zoo.data import inspect_returns, read_returns
from zoo.data.files import delimited
from zoo.errors import ZooError, ZooWarning


def long_form(frame):
    return frame.melt(ignore_index=False, var_name="fund", value_name="ret").reset_index()


def test_vendor_export(read, monthly):
    body = monthly.iloc[::-1].to_csv(header=False)
    text = f"Fund report\nRun on:,2004-01-05\n\nDate,X,X,Y\n{body}Average,0.1,0.2,0.3\n\n(c) A vendor\n"
    reading = read(text)
    assert_frame_equal(reading.frame, monthly.set_axis(["X", "X (2)", "Y"], axis=1))
    assert reading.decisions["order"] == "newest first, reversed"
    assert "Average" in reading.decisions["left out"]
    assert "repeated column names" in reading.warnings[-1]


@pytest.mark.parametrize(
    "header",
    [
        "date,A,B,C\n,%,%,%",
        "date,A,B,C\nCurrency,USD,EUR,CHF",
        ",Equity,,Bonds\ndate,A,B,C",
        "A,B,C",
        "sep=,\n,A,B,C",
    ],
)
def test_headers(read, monthly, header):
    assert_frame_equal(read(f"{header}\n{monthly.to_csv(header=False)}", units="decimal").frame, monthly)


def test_header_repeated_on_each_page(read, monthly):
    assert_frame_equal(read(monthly[:20].to_csv() + "\n" + monthly[20:].to_csv()).frame, monthly)


def test_header_by_line_number(read, monthly):
    text = "date,A,B,C\n,x,y,z\n" + monthly.to_csv(header=False)
    assert list(read(text).frame) == ["x", "y", "z"]
    assert list(read(text, header=1).frame) == ["A", "B", "C"]
    assert list(read(text, header="none").frame) == ["series_1", "series_2", "series_3"]


def test_dates_anywhere(read, monthly):
    flat = monthly.reset_index()
    split = monthly.assign(Year=monthly.index.year, Month=monthly.index.month)
    for text in (
        flat[["A", "B", "C", "date"]].to_csv(index=False),
        split.to_csv(index=False),
        monthly.T.to_csv(),
        flat.to_csv(),  # with row numbers
    ):
        assert_frame_equal(read(text).frame, monthly)


def test_spaces(read, monthly):
    assert_frame_equal(read(monthly.to_csv(sep=" ")).frame, monthly)
    assert_frame_equal(read(monthly.rename_axis(None).to_string()).frame, monthly)
    monthly.iloc[5, 0] = np.nan
    with pytest.raises(ZooError, match="line 7 has 3 cells"):
        read(monthly.to_csv(sep=" "))


def test_grid(read, monthly):
    grid = pd.DataFrame(
        monthly["A"].to_numpy().reshape(3, 12), [2001, 2002, 2003], monthly.index[:12].strftime("%b")
    )
    reading = read(grid.assign(YTD=0.1).to_csv(), name="A.csv")
    assert_frame_equal(reading.frame, monthly[["A"]])
    assert "YTD" in reading.decisions["left out"]
    assert read(grid.to_csv(), layout="wide").frame.shape == (3, 12)


def test_many_tickers_use_the_adjusted_close(read, monthly):
    prices = 50 * (1 + monthly).cumprod()
    quotes = pd.concat({"Adj Close": prices, "Close": prices + 9, "Volume": prices * 0 + 100}, axis=1)
    stacked = quotes.stack(future_stack=True).rename_axis(["Date", "Ticker"])
    for source in (quotes, quotes.swaplevel(axis=1).sort_index(axis=1), stacked):
        assert_frame_equal(read(source.to_csv()).frame, monthly[1:])
        assert_frame_equal(inspect_returns(source).frame, monthly[1:])
    assert_frame_equal(read(quotes.to_csv(), value_column="close").frame, (prices + 9).pct_change()[1:])


@pytest.mark.parametrize("units", [",-,-,-", ",USD,USD,shares", "Currency,(EUR),(EUR),", "Unit,USD,USD,"])
def test_a_row_of_units_is_no_ticker(read, monthly, units):
    prices = 50 * (1 + monthly["B"]).cumprod()
    rows = pd.DataFrame({"adjusted": prices, "close": prices + 9, "volume": 100}).to_csv(header=False)
    header = "Date,Adj Close,Close,Volume\n"
    assert_frame_equal(read(f"{header}{units}\n{rows}").frame, read(header + rows).frame)
    assert list(read(f"{header}Ticker,USD,USD,USD\n{rows}").frame) == ["USD"]


@pytest.mark.parametrize("tickers", [["USD"], ["USD", "PCT"]])
@pytest.mark.parametrize("labels", [[None, None], ["Price", "Ticker"]])
def test_tickers_that_look_like_units_keep_their_names(read, monthly, tickers, labels):
    prices = 50 * (1 + monthly.iloc[:, : len(tickers)].set_axis(tickers, axis=1)).cumprod()
    quotes = pd.concat({"Adj Close": prices, "Close": prices + 9}, axis=1, names=labels)
    assert list(inspect_returns(quotes).frame) == list(read(quotes.to_csv()).frame) == tickers


def test_long_funds_that_date_a_month_differently(read, monthly):
    table = long_form(monthly)
    table.loc[table["fund"] == "B", "date"] -= pd.Timedelta(days=2)
    assert_frame_equal(read(table.to_csv(index=False)).frame, monthly)


def test_long_repeats(read, monthly):
    table = long_form(monthly)
    reading = read(pd.concat([table, table[:1]]).to_csv(index=False))
    assert_frame_equal(reading.frame, monthly)
    assert "1 row" in reading.warnings[0]
    with pytest.raises(ZooError, match="'A' has different values for 2001-01-31"):
        read(pd.concat([table, table[:1].assign(ret=0.2)]).to_csv(index=False))


def test_long_with_unknown_columns_asks(read, monthly):
    table = long_form(monthly).set_axis(["date", "who", "gross"], axis=1).assign(net=0.01, desk="x")
    with pytest.raises(ZooError, match="id_column"):
        read(table.to_csv(index=False))
    with pytest.raises(ZooError, match="value_column"):
        read(table.to_csv(index=False), id_column="who")
    assert_frame_equal(read(table.to_csv(index=False), id_column="who", value_column="gross").frame, monthly)


def test_crsp_number_codes_are_missing(read, monthly):
    table = long_form(monthly)
    table.loc[3:5, "ret"] = [-66, -88, -99]
    assert read(table.to_csv(index=False)).frame["A"].isna().sum() == 3


def test_a_bad_cell_is_named_and_can_be_declared_missing(read, monthly):
    text = monthly.to_csv().replace(str(monthly.iloc[4, 1]), "closed")
    with pytest.raises(ZooError, match=r"'closed' \(line 6, column 'B'\).*missing=\"closed\""):
        read(text)
    assert np.isnan(read(text, missing="closed").frame.iloc[4, 1])
    assert list(read(text, columns="C,a").frame) == ["C", "A"]


@pytest.mark.parametrize(
    ("cell", "message"),
    [("0,5", "line 6 .* has 5 cells"), ("inf", "infinite"), ('"0.1', "line 6 opens a quot")],
)
def test_broken_rows(read, monthly, cell, message):
    with pytest.raises(ZooError, match=message):
        read(monthly.to_csv().replace(str(monthly.iloc[4, 1]), cell))


def test_a_mark_that_could_be_either_asks(read):
    text = "date;A\n2020-01-31;1,234\n2020-02-29;1,250\n2020-03-31;1,199\n"
    with pytest.raises(ZooError, match='decimal="point" or decimal="comma"'):
        read(text)
    assert read(text, decimal="comma", units="percent").frame.iloc[0, 0] == pytest.approx(0.01234)


def test_pandas_objects_give_what_files_give(monthly):
    days = monthly.index
    indexes = [days.to_period("M"), days.tz_localize("Asia/Tokyo"), days.date, days.strftime("%d/%m/%Y")]
    sources = [monthly.set_axis(index) for index in [*indexes, days.year * 100 + days.month]]
    table = long_form(monthly)
    sources += [
        monthly.reset_index(),
        monthly.T,
        monthly * 100,
        monthly.astype("Float64"),
        monthly.astype(str),
    ]
    sources += [table, table.sample(frac=1, random_state=0), table.set_index(["fund", "date"])["ret"]]
    for source in sources:
        assert_frame_equal(read_returns(source), monthly)
    assert_frame_equal(read_returns(monthly["A"]), monthly[["A"]])


def test_arrays_give_what_files_without_dates_give(read, monthly):
    text = io.StringIO()
    np.savetxt(text, monthly.to_numpy())
    with pytest.warns(ZooWarning, match="rows are numbered"):
        frame = read_returns(monthly.to_numpy())
    np.testing.assert_array_equal(frame, monthly)
    assert_frame_equal(read(text.getvalue()).frame, frame)


@pytest.mark.parametrize("form", ["long", "semicolons", "wide", "percent", "spaces", "interrupted"])
def test_the_fast_path_agrees_with_the_general_one(read, monkeypatch, form):
    values = np.random.default_rng(1).normal(0, 0.01, (900, 3)).round(5)
    values[400:410, 1] = np.nan
    frame = pd.DataFrame(values, pd.bdate_range("2001-01-01", periods=900, name="date"), ["001", "02", "3"])
    text = {
        "long": long_form(frame).to_csv(index=False, na_rep="C"),
        "semicolons": long_form(frame).to_csv(index=False, sep=";", decimal=","),
        "wide": f"Title\n\n{frame.to_csv()}\nSource: somewhere\n",
        "percent": frame.to_csv(float_format=lambda value: f"{value:.3%}"),
        "spaces": frame.to_csv(sep=" ", na_rep="NA"),
        "interrupted": f"{frame[:450].to_csv()}a note\n{frame[450:].to_csv(header=False)}",
    }[form]
    general = read(text)
    np.testing.assert_allclose(general.frame, frame)
    taken, fast_path = [], delimited._large_table
    monkeypatch.setattr(delimited, "LARGE_BYTES", 0)
    monkeypatch.setattr(delimited, "_large_table", lambda *given: taken.append(fast_path(*given)) or taken[0])
    fast = read(text)
    assert (taken[0] is None) == (form == "interrupted")
    assert_frame_equal(fast.frame, general.frame)
    assert fast.decisions.get("left out") == general.decisions.get("left out")


@pytest.mark.parametrize(
    "stem", ["1234567", "12345678", "Société Gén", "fifteen letters", "a name of far more letters"]
)
@pytest.mark.parametrize("separator", [",", ", "])
def test_long_ids_in_the_middle_of_a_large_file_stay_whole_and_apart(read, monkeypatch, stem, separator):
    names = ["a", f"{stem}1", f"{stem}2", "z"]
    values = np.random.default_rng(0).normal(0, 0.01, (400, 4)).round(5)
    frame = pd.DataFrame(values, pd.bdate_range("2001-01-01", periods=400, name="date"), names)
    rows = [(name, f"{date:%F}", str(value)) for name in names for date, value in frame[name].items()]
    monkeypatch.setattr(delimited, "LARGE_BYTES", 0)
    found = read("\n".join(map(separator.join, [("fund", "date", "ret"), *rows]))).frame
    assert sorted(found.columns) == sorted(names)
    np.testing.assert_allclose(found[names], frame)
