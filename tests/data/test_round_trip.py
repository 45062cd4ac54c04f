"""Random tables, written as people write them, must come back the same."""

import csv
import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from zoo.data import inspect_returns

pytestmark = pytest.mark.slow

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=120)
NAMES = ["Fund A", "Société Générale", "B, Inc; C", 'The "Q" fund', "007", "=1+1", "[red]$x$", "NA", "10Y"]
DATES = {
    "iso": lambda day: f"{day:%Y-%m-%d}",
    "time": lambda day: f"{day:%Y-%m-%d} 00:00:00+01:00",
    "yyyymm": lambda day: f"{day:%Y%m}",
    "yyyymmdd": lambda day: f"{day:%Y%m%d}",
    "dotted": lambda day: str(float(f"{day:%Y.%m}")),
    "mon-yy": lambda day: f"{day:%b-%y}",
    "day-first": lambda day: f"{day:%d/%m/%Y}",
    "german": lambda day: f"{day:%d.%m.%y}",
    "month-first": lambda day: f"{day.month}/{day.day}/{day.year}",
    "words": lambda day: f"{day:%B %d, %Y}",
    "serial": lambda day: str((day - pd.Timestamp("1899-12-30")).days),
}


@st.composite
def panels(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    names = draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=4, unique=True))
    index = pd.date_range(
        f"{draw(st.integers(1950, 2018))}-{draw(st.integers(1, 12))}", periods=40, freq="ME"
    )
    values = rng.normal(0.005, draw(st.sampled_from([0.015, 0.04, 0.08])), (40, len(names))).round(4)
    values[1:-1][rng.random((38, len(names))) < 0.1] = np.nan
    return pd.DataFrame(values, pd.DatetimeIndex(index, freq=None, name="date"), names)


@st.composite
def number_styles(draw, comma):
    units = draw(st.sampled_from(["decimal", "percent", "sign"]))
    negative = draw(st.sampled_from(["-{}", "({})", "\u2212{}"]))
    missing = draw(st.sampled_from(["", "NA", "#N/A", "-", ".", "C", "-99.99", "-999"]))

    def write(value):
        if np.isnan(value):
            return missing.replace("9.9", "9,9") if comma else missing
        text = (
            f"{abs(value):.4f}" if units == "decimal" else f"{abs(value) * 100:.2f}" + "%" * (units == "sign")
        )
        text = text.replace(".", ",") if comma else text
        return negative.format(text) if value < 0 else text

    return write


def save(draw, folder, rows, delimiter):
    if draw(st.booleans()):
        rows = [["Monthly performance report"], ["As of 31 March, final"], [], *rows]
    if draw(st.booleans()):
        rows = [*rows, [], ["Source: a vendor"], ["Past performance is no guide."]]
    if draw(st.booleans()):
        rows.insert(len(rows) // 2, [""] * len(rows[len(rows) // 2]))
    if draw(st.booleans()):
        rows = [["", *row, ""] for row in rows]
    text = io.StringIO()
    csv.writer(
        text, delimiter=delimiter, lineterminator=draw(st.sampled_from(["\n", "\r\n", "\r"]))
    ).writerows(rows)
    encodings = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"] + ["cp1252"] * ("\u2212" not in text.getvalue())
    content = text.getvalue().encode(draw(st.sampled_from(encodings)))
    path = folder / "table"
    packing = draw(st.sampled_from(["none", "gzip", "zip"]))
    path.write_bytes(gzip.compress(content) if packing == "gzip" else content)
    if packing == "zip":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("table.csv", content)
    return path


def dialect(draw):
    delimiter = draw(st.sampled_from(",;\t|"))
    comma = delimiter in ";\t" and draw(st.booleans())
    return delimiter, draw(number_styles(comma)), DATES[draw(st.sampled_from(list(DATES)))]


@seeded
@given(panels(), st.data())
def test_wide_text(tmp_path_factory, frame, data):
    delimiter, number, date = dialect(data.draw)
    rows = [
        [date(day), *map(number, values)] for day, values in zip(frame.index, frame.to_numpy(), strict=True)
    ]
    header = [data.draw(st.sampled_from(["date", " DATE ", "Month", ""])), *(f" {name} " for name in frame)]
    rows = [header, *rows[:: data.draw(st.sampled_from([1, -1]))]]
    path = save(data.draw, tmp_path_factory.getbasetemp(), rows, delimiter)
    pd.testing.assert_frame_equal(inspect_returns(path).frame, frame, atol=1e-12)


@seeded
@given(panels(), st.permutations(range(4)), st.randoms(use_true_random=False), st.data())
def test_long_text(tmp_path_factory, frame, order, random, data):
    delimiter, number, date = dialect(data.draw)
    frame.columns = ["00042", "01001", "10107", "93436"][: frame.shape[1]]
    rows = [[fund, date(day), number(value), "11"] for fund in frame for day, value in frame[fund].items()]
    np.random.default_rng(random.getrandbits(16)).shuffle(rows)
    rows = [[row[place] for place in order] for row in [["PERMNO", "Date", " ret", "SHRCD"], *rows]]
    path = save(data.draw, tmp_path_factory.getbasetemp(), rows, delimiter)
    pd.testing.assert_frame_equal(inspect_returns(path).frame, frame, atol=1e-12)


@settings(seeded, max_examples=30)
@given(panels(), st.data())
def test_levels_with_thousands_separators(tmp_path_factory, frame, data):
    frame = frame.fillna(0.01)
    marks = str.maketrans(",.", data.draw(st.sampled_from([",.", ".,", " ,", "'.", "\u00a0,"])))
    levels = 5000 * (1 + frame).cumprod()
    rows = [
        [f"{day:%Y-%m-%d}", *(f"{x:,.8f}".translate(marks) for x in row)] for day, row in levels.iterrows()
    ]
    path = save(data.draw, tmp_path_factory.getbasetemp(), [["Date", *frame], *rows], ";")
    pd.testing.assert_frame_equal(inspect_returns(path).frame, frame.iloc[1:], atol=1e-9)


@settings(seeded, max_examples=20)
@given(panels(), st.sampled_from([1, 100]), st.integers(0, 3))
def test_workbooks_and_parquet(tmp_path_factory, frame, scale, margin):
    frame = frame.rename(columns={"=1+1": "X"})  # openpyxl would store it as a formula
    folder = tmp_path_factory.getbasetemp()
    (frame * scale).to_excel(folder / "book.xlsx", startrow=margin, startcol=margin)
    (frame * scale).to_parquet(folder / "table.parquet")
    for name in ("book.xlsx", "table.parquet"):
        pd.testing.assert_frame_equal(inspect_returns(folder / name).frame, frame, atol=1e-12)
