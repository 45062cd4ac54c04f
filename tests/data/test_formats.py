"""Comments, sections, month names, and the formats other than text and .xlsx."""

import datetime as dt
import io
import struct
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xlwt
from babel.dates import format_date
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from zoo.cli.inputs import read_classes, read_events
from zoo.data import as_returns, inspect_returns
from zoo.errors import ZooError

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)
VALUES = np.random.default_rng(0).normal(0.007, 0.04, (36, 3)).round(4)
MONTHLY = pd.DataFrame(
    VALUES, pd.DatetimeIndex(pd.date_range("2001", periods=36, freq="ME"), freq=None, name="date"), [*"ABC"]
)


def assert_monthly(frame):
    assert_frame_equal(frame, MONTHLY, check_index_type=False, check_column_type=False)


@seeded
@given(
    st.sampled_from(
        ["fr", "de", "es", "it", "pt", "nl", "sv", "pl", "cs", "hr", "tr", "ru", "el", "fi", "hu"]
    ),
    st.sampled_from(["MMM y", "LLLL y", "d MMM y", "d. MMMM y", "dd-MMM-yy", "EEEE, d MMMM y"]),
    st.sampled_from([str, str.upper, str.title]),
)
def test_month_names_in_other_languages(language, form, case):
    dates = [case(format_date(day, form, language)) for day in MONTHLY.index]
    assert_monthly(inspect_returns(MONTHLY.set_axis(dates)).frame)


@pytest.mark.parametrize("language", ["es", "pt", "ru", "ja", "zh", "ko", "hu"])
def test_long_dates_in_other_languages(language):
    assert_monthly(
        inspect_returns(MONTHLY.set_axis([format_date(d, "long", language) for d in MONTHLY.index])).frame
    )


@seeded
@given(
    st.sampled_from(["#", "# ", "% ", "// ", "## ", "! "]),
    st.sampled_from([",", ";", "\t", " "]),
    st.booleans(),
    st.lists(
        st.sampled_from(
            ["Source: a vendor, 2024", "1, 2, 3, 4", "", 'the "final" data; see notes', "2001-01-31,9,9,9"]
        )
    ),
    st.integers(2, 36),
)
def test_comment_lines(tmp_path_factory, mark, delimiter, marked_header, comments, place):
    lines, comments = MONTHLY.to_csv(sep=delimiter).splitlines(), [mark + comment for comment in comments]
    lines[0] = mark * marked_header + lines[0]
    path = tmp_path_factory.getbasetemp() / "commented.txt"
    path.write_text("\n".join([*comments, *lines[:place], *comments, *lines[place:], *comments]))
    assert_monthly(inspect_returns(path).frame)


@pytest.mark.parametrize(
    "title", ["Equity funds", "2002", "January 2002", "\nOpen-ended (growth)\n", "Equity,,,"]
)
def test_section_titles(read, title):
    header, *rows = MONTHLY.to_csv().splitlines()
    assert_monthly(read("\n".join([header, title, *rows[:12], title + " ", *rows[12:]])).frame)
    header, *rows = (
        MONTHLY.melt(ignore_index=False, var_name="fund")
        .reset_index()
        .iloc[:, [1, 2, 0]]
        .to_csv(index=False)
        .splitlines()
    )
    title = title.replace(",,,", ",,")
    assert_monthly(read("\n".join([header, title, *rows[:36], title.replace("i", "e"), *rows[36:]])).frame)


def test_excel_97(read):
    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="yyyy-mm-dd")
    sheet = book.add_sheet("Funds")
    for row, cells in enumerate([["date", *MONTHLY], *MONTHLY.reset_index().to_numpy()]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell, *[dated] * isinstance(cell, dt.date))
    sheet.write(65_535, 255, "x")
    book.save(content := io.BytesIO())
    assert_monthly(read(content.getvalue()).frame)


def test_excel_2(read):
    def record(code, body):
        return struct.pack("<HH", code, len(body)) + body

    records = [record(0x09, struct.pack("<HH", 2, 0x10))]
    for row, cells in enumerate(
        [["date", *MONTHLY], *([f"{day:%F}", *own] for day, own in MONTHLY.iterrows())]
    ):
        for column, cell in enumerate(cells):
            place = struct.pack("<HH3x", row, column)
            text = isinstance(cell, str)
            records.append(
                record(4, place + bytes([len(cell)]) + cell.encode())
                if text
                else record(3, place + struct.pack("<d", cell))
            )
    assert_monthly(read(b"".join([*records, record(0x0A, b"")])).frame)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_excel_2003_xml(read, encoding):
    def cell(kind, value, more=""):
        return f'<Cell{more}><Data ss:Type="{kind}">{value}</Data></Cell>'

    rows = [
        cell("String", "Stocks & bonds", ' ss:MergeAcross="3"'),
        "".join(cell("String", n) for n in ["date", *MONTHLY]),
    ]
    rows += [
        cell("DateTime", f"{day:%F}T00:00:00.000") + "".join(cell("Number", x) for x in own)
        for day, own in MONTHLY.iterrows()
    ]
    far = '<Row ss:Index="900000">' + cell("String", "x", ' ss:Index="9000"') + "</Row>"
    space = '"urn:schemas-microsoft-com:office:spreadsheet"'
    text = (
        f'<?xml version="1.0"?>\n<Workbook xmlns={space} xmlns:ss={space}><Worksheet ss:Name="Notes"/>'
        f'<Worksheet ss:Name="Funds"><Table><Row>{"</Row><Row>".join(rows)}</Row>{far}</Table></Worksheet></Workbook>'
    )
    assert_monthly(read(text.encode(encoding)).frame)
    with pytest.raises(ZooError, match="damaged"):
        read(text[:-20])


@pytest.mark.parametrize("version", [114, 117, 118])
@pytest.mark.parametrize("form", ["td", "tm"])
def test_stata(tmp_path, version, form):
    MONTHLY.astype("float32").to_stata(tmp_path / "f.dta", version=version, convert_dates={"date": form})
    found = inspect_returns(tmp_path / "f.dta").frame
    assert_frame_equal(
        found.to_period("M"), MONTHLY.to_period("M"), check_exact=True, check_column_type=False
    )


def test_sas_transport(read):
    def card(text):
        return text.ljust(80).encode()

    def header(name, rest="0" * 30):
        return card(f"HEADER RECORD*******{name:8}HEADER RECORD!!!!!!!{rest}")

    def ibm(value):
        power = int(np.floor(np.log2(abs(value)) / 4)) + 1
        return bytes([(value < 0) << 7 | power + 64]) + round(abs(value) * 16.0 ** (14 - power)).to_bytes(7)

    stamp = "01JAN20:00:00:00"
    names = b"".join(
        struct.pack(
            ">hhhh8s40s8shhh2s8shhl52s",
            1,
            0,
            8,
            n + 1,
            name.ljust(8).encode(),
            b" " * 40,
            b" " * 8,
            0,
            0,
            0,
            b"",
            b" " * 8,
            0,
            0,
            8 * n,
            b"",
        )
        for n, name in enumerate(["date", *MONTHLY])
    )
    days = (MONTHLY.index - pd.Timestamp("1960-01-01")).days
    body = b"".join(map(ibm, np.column_stack([days, VALUES]).ravel().tolist()))
    content = header("LIBRARY") + card(f"{'SAS':8}{'SAS':8}{'SASLIB':8}{'9.4':40}{stamp}") + card(stamp)
    content += header("MEMBER", "000000000000000001600000000140") + header("DSCRPTR")
    content += card(f"{'SAS':8}{'FUNDS':8}{'SASDATA':8}{'9.4':40}{stamp}") + card(stamp)
    content += (
        header("NAMESTR", "0000000004" + "0" * 20) + names + header("OBS") + body + b" " * (-len(body) % 80)
    )
    assert_monthly(read(content).frame)
    with pytest.raises(ZooError, match="SAS file is damaged"):
        read(content[:300])


def test_polars_and_arrow(tmp_path):
    flat = MONTHLY.reset_index()
    polars = pl.from_pandas(flat).with_columns(pl.col("date").cast(pl.Date)).select("A", "B", "date", "C")
    for table in (polars, polars.lazy(), pa.Table.from_pandas(flat), polars.to_arrow()):
        assert_monthly(inspect_returns(table).frame)
        assert_monthly(as_returns(table, name="funds"))
    np.testing.assert_array_equal(as_returns(polars["A"], name="funds"), MONTHLY[["A"]])
    flat.to_feather(tmp_path / "f.feather")
    assert_monthly(inspect_returns(tmp_path / "f.feather").frame)


def workbook_with(cells):
    book = openpyxl.Workbook()
    for row in [["date", *MONTHLY], *MONTHLY.reset_index().to_numpy().tolist()]:
        book.active.append(row)
    for row, column, value in cells:
        book.active.cell(row, column, value)
    book.save(content := io.BytesIO())
    return content.getvalue()


def test_a_far_cell_costs_nothing(read):
    assert_monthly(read(workbook_with([(1_048_576, 16_384, "x")])).frame)
    assert "line 900000" in read(workbook_with([(900_000, 9000, 1.5)])).warnings[0]
    with pytest.raises(ZooError, match="nearly all empty"):
        read(workbook_with([(50 + 4 * n, 4 * n + 9, "x") for n in range(1000)]))


def test_a_far_cell_in_opendocument(read):
    def row(cells):
        text = "".join(
            f'<table:table-cell office:value-type="string"><text:p>{c}</text:p></table:table-cell>'
            for c in cells
        )
        return f"<table:table-row>{text}</table:table-row>"

    rows = "".join(map(row, [["date", *MONTHLY], *([f"{day:%F}", *own] for day, own in MONTHLY.iterrows())]))
    rows += '<table:table-row table:number-rows-repeated="1000000"><table:table-cell/></table:table-row>'
    rows += row("x").replace(
        "<table:table-cell", '<table:table-cell table:number-columns-repeated="900"/><table:table-cell'
    )
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:document-content><table:table table:name="F">{rows}</table:table></office:document-content>',
        )
    assert_monthly(read(content.getvalue()).frame)


@pytest.mark.parametrize("form", ["semicolons", "utf-16", "workbook"])
def test_side_files_are_as_tolerant_as_returns(tmp_path, form):
    from zoo.alpha.attributes import read_attributes

    def saved(*rows):
        table, path = pd.DataFrame([["Our list"], *rows]), tmp_path / "side"
        if form == "workbook":
            table.to_excel(path := tmp_path / "side.xlsx", header=False, index=False)
        else:
            text = "# made in March\n" + table.to_csv(
                header=False, index=False, sep=";" if form == "semicolons" else "\t"
            )
            path.write_bytes(text.encode("utf-8-sig" if form == "semicolons" else "utf-16"))
        return path

    events = saved(
        [" Fund", "Date", "Event"], ["Société", "31.05.1990", "Lynch, P."], ["007", "01.07.1992", "x"]
    )
    assert read_events(events) == {"Société": {"1990-05-31": "Lynch, P."}, "007": {"1992-07-01": "x"}}
    assert read_classes(saved(["Société", "Stocks"], ["B", "Bonds"])) == {"Société": "Stocks", "B": "Bonds"}
    assert read_classes(saved(["Asset class", "Ticker", "Note"], ["Stocks", "A", "x"])) == {"A": "Stocks"}
    attributes = read_attributes(saved(["Fund", "Expense ratio"], ["A", "1,25 %"], ["B", "#N/A"]), [])
    np.testing.assert_array_equal(attributes["expense_ratio"], [0.0125, np.nan])


def test_an_unclear_date_in_a_side_file_asks(tmp_path):
    (tmp_path / "events.csv").write_text("fund,date,label\nA,03/04/2010,x\n")
    with pytest.raises(ZooError, match=r"events\.csv::date_order=day-first"):
        read_events(tmp_path / "events.csv")
    assert read_events(f"{tmp_path / 'events.csv'}::date_order=day-first") == {"A": {"2010-04-03": "x"}}
