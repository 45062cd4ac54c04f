"""Quote tables: one price among the columns that describe it, with its distributions and without its splits."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from zoo.data import inspect_returns
from zoo.errors import ZooError

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)


def security(seed=0, rows=60, sd=0.01):
    """`total` is the return with the two distributions, which the other columns leave out."""
    rng = np.random.default_rng(seed)
    total, share = rng.normal(0.0005, sd, rows), np.zeros(rows)
    share[[rows // 4, 3 * rows // 4]] = 5 * sd
    close = 50 * np.cumprod(1 + total - share)
    earlier = np.r_[50, close[:-1]]
    start = earlier * (1 + rng.normal(0, sd / 4, rows))
    shares = 1e6 * np.cumsum(rng.choice([0, 0, 0, 0.05], rows)) + 8e6
    columns = {
        "open": start,
        "high": np.maximum(start, close) * (1 + rng.exponential(sd / 2, rows)),
        "low": np.minimum(start, close) * (1 - rng.exponential(sd / 2, rows)),
        "close": close,
        "volume": rng.lognormal(13, 0.4, rows).round(),
        "shares": shares.round(),
        "cap": close * shares,
        "paid": share * earlier,
        "adjusted": 40 * np.cumprod(1 + total),
        "change": close - earlier,
        "percent": 100 * (close / earlier - 1),
        "total": total,
    }
    return pd.DataFrame(columns, pd.bdate_range("2021-03-01", periods=rows, name="Date"))


QUOTES = security()
PRICE, TOTAL = QUOTES["percent"][1:] / 100, QUOTES["total"][1:]


def table(quotes=QUOTES, **names):
    return quotes[list(names)].rename(columns=names)


def assert_series(reading, *expected):
    np.testing.assert_allclose(reading.frame, np.column_stack(expected), atol=1e-7)


@seeded
@given(
    st.integers(0, 2**32),
    st.sampled_from([0.004, 0.01, 0.04]),
    st.sampled_from([[], ["high", "low"], ["open", "high", "low"]]),
    st.lists(st.sampled_from(["volume", "shares", "cap", "change", "percent", "paid"]), unique=True),
    st.randoms(use_true_random=False),
)
def test_a_quote_table_is_known_by_its_numbers_alone(seed, sd, sides, extras, random):
    quotes = security(seed, sd=sd)
    columns = ["close", *sides, *extras]
    random.shuffle(columns)
    reading = inspect_returns(quotes[columns].set_axis([f"k{n}" for n in range(len(columns))], axis=1))
    assert_series(reading, quotes["total"][1:] if "paid" in extras else quotes["percent"][1:] / 100)


@seeded
@given(
    st.integers(0, 2**32),
    st.integers(2, 8),
    st.sampled_from([0, 1e-5, 1e-4, 0.002, 0.02]),
    st.integers(20, 200),
)
def test_share_classes_and_other_funds_are_not_quotes(seed, funds, apart, rows):
    rng = np.random.default_rng(seed)
    returns = rng.normal(0, 0.01, (rows, 1)) + rng.normal(0, apart, (rows, funds)) - 4e-5 * np.arange(funds)
    starts = 100 * (rng.lognormal(0, 1.5, funds) + 0.3 if rng.random() < 0.5 else 1)
    prices = pd.DataFrame(
        starts * np.cumprod(1 + returns, axis=0), pd.bdate_range("2021-01-01", periods=rows)
    )
    assert_series(inspect_returns(prices.add_prefix("fund ")), returns[1:])


@pytest.mark.parametrize(
    "names",
    [
        {"close": "Schlusskurs", "open": "Eröffnung", "high": "Hoch", "low": "Tief", "volume": "Umsatz"},
        {"open": "始値", "high": "高値", "low": "安値", "close": "終値", "volume": "出来高"},
        {"open": "Άνοιγμα", "high": "Υψηλό", "low": "Χαμηλό", "close": "Κλείσιμο", "volume": "Όγκος"},
        {"close": "Close", "volume": "Volume"},
        {"close": "Valeur liquidative", "cap": "Actif net"},
        {"close": "Alder", "cap": "Alder AUM"},
        {"open": "SPY.Open", "high": "SPY.High", "low": "SPY.Low", "close": "SPY.Close"},
    ],
)
def test_quotes_in_any_language(read, names):
    assert_series(read(table(**names).to_csv()), PRICE)


def test_unfamiliar_fields_under_several_names(read):
    other, names = security(1), {"open": "a", "high": "b", "low": "c", "close": "d", "volume": "e"}
    both = pd.concat({"A": table(**names), "B": table(other, **names)}, axis=1)
    for source in (both, both.swaplevel(axis=1).sort_index(axis=1)):
        assert_series(read(source.to_csv()), PRICE, other["percent"][1:] / 100)


def test_net_assets_in_millions():
    assert_series(
        inspect_returns(table(close="NAV").assign(**{"Formue (mio. kr)": QUOTES["cap"] / 1e6})), PRICE
    )
    assert (
        "if it is net assets"
        in inspect_returns(table(close="NAV").assign(Formue=QUOTES["cap"] / 1e6)).warnings[0]
    )


def test_a_dividend_that_cannot_be_read_is_not_passed_over(read):
    text = (
        table(close="NAV").assign(Dividend=["0.25 net" if paid else "--" for paid in QUOTES["paid"]]).to_csv()
    )
    with pytest.raises(ZooError, match="column 'Dividend'"):
        read(text)
    reading = read(text.replace("2021-03-01", "latest"), distributions="none")
    assert list(reading.frame) == ["NAV"]
    assert "no date" in reading.warnings[0]


def test_a_dividend_in_pence():
    assert_series(inspect_returns(table(close="Price").assign(Dividend=100 * QUOTES["paid"])), TOTAL)


def test_tickers_and_funds_that_sound_like_fields_are_kept():
    others = {
        name: 30 * np.cumprod(1 + security(seed)["total"])
        for seed, name in enumerate(["LOW", "OPEN", "DIV"], 1)
    }
    prices = pd.DataFrame({"SPY": 8 * QUOTES["close"], **others, "Value Dividend": QUOTES["adjusted"] / 4})
    assert list(inspect_returns(prices).frame) == list(prices)
    returns = prices.pct_change()[1:].set_axis(["Low", "High", "Close", "Vol", "Return"], axis=1)
    assert_series(inspect_returns(returns), returns)


@pytest.mark.parametrize(
    "names",
    [
        {"close": "NAV", "paid": "Distribution"},
        {"close": "Kurs", "paid": "Ausschüttung", "volume": "Volumen"},
        {"close": "单位净值", "paid": "每份分红"},
        {"close": "Alder", "paid": "Alder dividend"},
        {"close": "NAV", "total": "Total return"},
        {"close": "Close", "adjusted": "Adj Close", "paid": "Dividends"},
        {"open": "a", "high": "b", "low": "c", "close": "d", "adjusted": "e"},
        {"adjusted": "Close", "paid": "Dividends"},
    ],
)
@pytest.mark.parametrize("blank", [0.0, np.nan])
def test_distributions_are_reinvested_once(read, names, blank):
    assert_series(read(table(QUOTES.replace({"paid": {0: blank}}), **names)[::-1].to_csv()), TOTAL)


def test_distributions_in_other_layouts(read):
    other = security(1)
    pair = {"A": table(close="NAV", paid="Dividend"), "B": table(other, close="NAV", paid="Dividend")}
    stacked = pd.concat(pair, names=["fund"])
    flat = pd.concat([own.set_axis([name, "Dividend"], axis=1) for name, own in pair.items()], axis=1)
    for source in (pd.concat(pair, axis=1), stacked, flat):
        reading = read(source.to_csv())
        assert list(reading.frame) == ["A", "B"]
        assert_series(reading, TOTAL, other["total"][1:])
    assert_series(read(stacked.to_csv(), distributions="none"), PRICE, other["percent"][1:] / 100)
    monthly = read(pair["A"].to_csv(), frequency="monthly").frame
    assert monthly.iloc[0, 0] == pytest.approx((1 + TOTAL["2021-04"]).prod() - 1)


def test_a_running_total_and_a_yearly_figure():
    assert_series(
        inspect_returns(table(close="单位净值").assign(累计净值=QUOTES["close"] + QUOTES["paid"].cumsum())),
        TOTAL,
    )
    yearly = table(close="Price").assign(Dividend=1.5).set_axis(pd.date_range("2001", periods=60, freq="ME"))
    with pytest.raises(ZooError, match=r'yearly figure.*distributions="none"'):
        inspect_returns(yearly)
    assert_series(inspect_returns(yearly, distributions="none"), PRICE)


def test_the_adjusted_close_of_yfinance_is_not_adjusted_again():
    history = table(adjusted="Close", volume="Volume").assign(
        Dividends=QUOTES["paid"] / 20, **{"Stock Splits": 0.0}
    )
    history.iloc[30, -1] = 2
    assert_series(inspect_returns(history), TOTAL)


@pytest.mark.parametrize("factor", [0.5, 0.1, 0.01, 10, 1 / 3])
def test_a_split_in_a_nav_is_undone(factor):
    nav = table(close="NAV").mul(np.where(np.arange(60) >= 30, factor, 1), axis=0)
    reading = inspect_returns(nav)
    assert_series(reading, PRICE)
    assert "NAV on 2021-04-12" in reading.warnings[0]
    assert inspect_returns(nav, splits="keep").frame["NAV"].iloc[29] == pytest.approx(
        (1 + PRICE.iloc[29]) * factor - 1
    )
    assert_series(inspect_returns(nav.assign(Split=np.where(np.arange(60) == 30, 1 / factor, 1))), PRICE)


def test_a_share_that_halves_is_asked_about_and_a_crash_is_kept():
    def fallen(name, factor):
        return table(close=name).mul(np.where(np.arange(60) >= 30, factor, 1), axis=0)

    with pytest.raises(ZooError, match='splits="adjust" or splits="keep"'):
        inspect_returns(fallen("Alder", 0.5))
    assert_series(inspect_returns(fallen("Alder", 0.5), splits="adjust"), PRICE)
    with pytest.raises(ZooError, match="splits="):
        inspect_returns(fallen("NAV", 1 / 3.5))
    for name, factor in (("Alder", 0.58), ("Adj Close", 0.5)):
        assert inspect_returns(fallen(name, factor)).frame.min().item() == pytest.approx(factor - 1, abs=0.02)


@pytest.mark.parametrize(
    ("title", "name"),
    [("Index Level :,Price\n\n", "World"), ("", "^GSPC"), ("", "MSCI World PR"), ("DAX Kursindex\n", "x")],
)
def test_a_price_index_is_said_to_leave_out_dividends(read, title, name):
    assert "leave out dividends" in read(title + table(close=name).to_csv()).warnings[0]
    assert not read("Index Level :,Gross\n\n" + table(close="World").to_csv()).warnings


@pytest.mark.parametrize("workbook", [False, True])
def test_bloombergs_history(read, tmp_path, workbook):
    body = QUOTES[["close", "change", "percent", "volume"]].assign(
        a=QUOTES["volume"].diff(), b=100 * QUOTES["volume"].pct_change()
    )[::-1]
    first, last = QUOTES.index[[0, -1]].to_pydatetime()
    rows = [
        ["Security", "ALDER US Equity"],
        ["Start Date", first],
        ["End Date", last],
        ["Period", "D"],
        ["Currency", "USD"],
        [],
    ]
    rows += [["Date", "PX_LAST", "Change", "% Change", "PX_VOLUME", "Change", "% Change"]]
    sheet = pd.DataFrame(rows + body.reset_index().to_numpy().tolist())
    path = tmp_path / ("grid.xlsx" if workbook else "grid.csv")
    (sheet.to_excel if workbook else sheet.to_csv)(path, header=False, index=False)
    reading = inspect_returns(path)
    assert list(reading.frame) == ["ALDER US Equity"]
    assert_series(reading, PRICE)
    assert_series(inspect_returns(path, columns="PX_LAST"), PRICE)


@pytest.mark.parametrize(
    "names", [",Macro,,,Equity,,", ",Macro,Macro,Macro,Equity,Equity,Equity", ",,Macro,,,Equity,"]
)
@pytest.mark.parametrize("style", ["{:.2%}", "{:.6f}"])
def test_index_families(read, names, style):
    other = security(1)
    parts = [
        pd.DataFrame({"CCY": "USD", "NAV": 20 * own["adjusted"], "ROR": own["total"].map(style.format)})
        for own in (QUOTES, other)
    ]
    reading = read(f"{names}\n{pd.concat(parts, axis=1).to_csv()}")
    assert list(reading.frame) == ["Macro", "Equity"]
    assert_series(reading, TOTAL, other["total"][1:])


def test_histories_side_by_side_need_the_same_dates(read):
    first = table(close="A").reset_index()
    assert_series(
        read(pd.concat([first, first.rename(columns={"A": "B"})], axis=1).to_csv(index=False)), PRICE, PRICE
    )
    text = pd.concat([first[:-1], table(adjusted="B")[1:].reset_index()], axis=1).to_csv(index=False)
    with pytest.raises(ZooError, match="hold different dates on line 2"):
        read(text)
    assert_series(read(text, date_column=3, columns="B"), TOTAL[1:])


def test_a_sheet_of_weights_is_passed_over(tmp_path):
    weights = pd.DataFrame({"Aktien": 60 + QUOTES["change"], "Renten": 40 - QUOTES["change"]})
    with pd.ExcelWriter(tmp_path / "fund.xlsx") as book:
        weights.to_excel(book, sheet_name="Struktur")
        table(close="NAV").to_excel(book, sheet_name="Preise")
    assert_series(inspect_returns(tmp_path / "fund.xlsx"), PRICE)
    with pytest.raises(ZooError, match="weights"):
        inspect_returns(weights)


@pytest.mark.parametrize(
    "columns", [["assets", "investors"], ["units", "investors", "assets"], ["units", "assets"]]
)
def test_an_open_ended_funds_sizes_are_known_by_their_numbers(columns):
    units = 1e6 * np.cumprod(1 + np.random.default_rng(1).normal(0.001, 0.003, len(QUOTES)))
    sizes = QUOTES.assign(units=units, investors=(units / 300).round(), assets=units * QUOTES["close"])
    reading = inspect_returns(sizes[["close", *columns]].set_axis(list("abcd")[: len(columns) + 1], axis=1))
    assert_series(reading, PRICE)
