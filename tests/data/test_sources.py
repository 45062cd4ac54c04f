import gzip
import io
import zipfile

import pandas as pd
import pytest

from zoo.data import inspect_returns
from zoo.data.files import sources
from zoo.errors import ZooError


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"date,A\n", "no table"),
        (b"Dear reader,\nhello.\n", "no table"),
        (b"<!DOCTYPE html>\n<html>404</html>", "web page"),
        (bytes(range(256)) * 4, "not"),
        (gzip.compress(b"date,A\n" * 100)[:-9], "damaged"),
        (zipped({"a.csv": "1"})[:-9], "damaged"),
        (zipped({"[Content_Types].xml": "1"}), "damaged"),
        (b"PAR1 and no more", "damaged"),
    ],
    ids=range(9),
)
def test_files_that_are_not_tables(read, content, message):
    with pytest.raises(ZooError, match=rf"returns\.csv: .*{message}"):
        read(content)


def test_paths_and_options_that_do_not_exist(tmp_path):
    with pytest.raises(ZooError, match="no such file"):
        inspect_returns(tmp_path / "absent.csv")
    with pytest.raises(ZooError, match="folder"):
        inspect_returns(tmp_path)
    with pytest.raises(ZooError, match=r"no option 'unit'.*units"):
        inspect_returns(tmp_path, unit="percent")


def test_limits(read, monkeypatch, monthly):
    text = monthly.to_csv().encode()
    monkeypatch.setattr(sources, "MAX_UNPACKED_BYTES", len(text) - 1)
    for content in (gzip.compress(text), zipped({"a.csv": text}), zipped({"[Content_Types].xml": text})):
        with pytest.raises(ZooError, match="unpacks to more than"):
            read(content)
    monkeypatch.setattr(sources, "MAX_CELLS", 100)
    with pytest.raises(ZooError, match="limit of 100 cells"):
        read(text)
    monkeypatch.setattr(sources, "MAX_FILE_BYTES", 100)
    with pytest.raises(ZooError, match="larger than"):
        read(text)


def test_an_archive_of_several_files_asks(read, monthly):
    content = zipped({"a.csv": monthly.to_csv(), "b.csv": monthly[["B"]].to_csv(), "__MACOSX/._a.csv": ""})
    with pytest.raises(ZooError, match=r"a\.csv, b\.csv; choose with member="):
        read(content)
    assert list(read(content, member="b.csv").frame) == ["B"]


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["Société", "Zürich", "€ bond"]),
        ("cp1251", ["Фонд акций", "Фонд облигаций", "Индекс рынка"]),
        ("cp1253", ["Ταμείο", "B", "C"]),
        ("cp1255", ["מניות", "מדד", "קרן נאמנות"]),
        ("cp1256", ["صندوق", "أسهم", "سندات"]),
        ("cp932", ["株式", "債券", "C"]),
        ("cp949", ["주식", "채권", "C"]),
        ("gb18030", ["股票", "债券", "C"]),
    ],
)
def test_code_pages(read, monthly, encoding, names):
    content = monthly.set_axis(names, axis=1).to_csv().encode(encoding)
    reading = read(content)
    assert list(reading.frame) == names
    assert encoding in reading.warnings[0]
    assert read(content, encoding=encoding).warnings == ()


def test_sheets(tmp_path, monthly):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"Read me": ["Data follow"]}).to_excel(book, sheet_name="Cover", index=False)
        monthly.to_excel(book, sheet_name="Funds")
        monthly[["C"]].to_excel(book, sheet_name="Factors")
    assert inspect_returns(path).decisions["sheet"] == "Funds"
    assert list(inspect_returns(path, sheet="factors").frame) == ["C"]
    with pytest.raises(ZooError, match="did you mean 'Factors'"):
        inspect_returns(path, sheet="Factor")


def test_a_stray_byte_in_utf8_is_refused_by_line(tmp_path):
    rows = [f"Société,2020-0{month}-28,0.01\n".encode() for month in range(1, 7)]
    rows[3] = rows[3].replace("é".encode(), b"\xe9", 1)
    (tmp_path / "long.csv").write_bytes(b"fund,date,ret\n" + b"".join(rows))
    with pytest.raises(ZooError, match="UTF-8, but line 5"):
        inspect_returns(tmp_path / "long.csv")


@pytest.mark.parametrize(
    "content",
    [
        "date,A,B\n2020-01-31,,\n2020-02-29,,\n",
        "fund,date,ret\nA,2020-01-31,\nA,2020-02-29,\nB,2020-01-31,\n",
    ],
    ids=["wide", "long"],
)
def test_dates_without_values(read, content):
    with pytest.raises(ZooError, match="values are all empty"):
        read(content)


def test_a_sheet_of_dated_notes_is_passed_over(tmp_path, monthly):
    notes = pd.DataFrame({"Change": ["Added A", "Added B", "Added C"]}, monthly.index[:3])
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        notes.to_excel(book, sheet_name="Changes")
        monthly.to_excel(book, sheet_name="Funds")
    assert inspect_returns(tmp_path / "book.xlsx").decisions["sheet"] == "Funds"
