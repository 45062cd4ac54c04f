import io
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from zoo.cli import run
from zoo.cli.inputs import read_first, read_others
from zoo.errors import ZooError

NAMES = ["[bold]A[/]", "=cmd|x", "B, Inc", "\x1b[2J基金"]


@pytest.fixture
def frame():
    values = np.random.default_rng(0).normal(0.007, 0.04, (24, 4)).round(4)
    return pd.DataFrame(values, pd.date_range("2001-01-31", periods=24, freq="ME", name="date"), NAMES)


@pytest.fixture
def file(tmp_path, frame):
    (frame * 100).round(2).to_csv(tmp_path / "funds.csv")
    return str(tmp_path / "funds.csv")


def test_says_what_was_decided_and_shows_names_as_text(file, capsys):
    assert run(["inspect", file]) == 0
    out = capsys.readouterr().out
    assert "4 series, 24 monthly periods, 2001-01-31 to 2002-12-31" in out
    assert "percent" in out and "[bold]A[/]" in out and "\x1b" not in out


def test_csv_is_the_table_alone_without_formulas(file, frame, capsys):
    assert run(["inspect", file, "--csv"]) == 0
    output = capsys.readouterr()
    table = pd.read_csv(io.StringIO(output.out))
    assert list(table) == ["date", "[bold]A[/]", "'=cmd|x", "B, Inc", "[2J基金"]
    assert table["date"][0] == "2001-01-31"
    np.testing.assert_allclose(table.iloc[:, 1:], frame)
    assert "percent" in output.err


def test_flags_and_suffixes(file, frame):
    said = []
    first = read_first(f"{file}::end=2002-06", columns='"B, Inc",=cmd|x', start="2002", say=said.append)
    np.testing.assert_allclose(first, frame.iloc[12:18, [2, 1]])
    others = read_others([f"{file}::columns=B, Inc::names=X", f"{file}::columns==cmd|x"], say=said.append)
    assert list(others) == ["X", "=cmd|x"]
    assert len(said) == 3 and all("funds.csv" in line and "percent" in line for line in said)


def test_errors_spell_the_option_as_it_would_be_typed(tmp_path, frame):
    path = tmp_path / "odd.csv"
    (frame.iloc[:, :1] * 7).to_csv(path)
    with pytest.raises(ZooError, match="--units decimal or --units percent"):
        read_first(str(path), say=print)
    with pytest.raises(ZooError, match=r"odd\.csv::units=percent"):
        read_others([str(path)], say=print)


@pytest.mark.parametrize(
    ("suffix", "flags", "message"),
    [
        ("::unit=percent", [], "is not an option"),
        ("::units=percent", ["--units", "decimal"], "given twice"),
        ("::units=pc", [], "is not known"),
        ("", ["--start", "2030"], "the data run from 2001-01-31"),
        ("", ["--start", "01/02/2002"], "not a clear date"),
        ("", ["--sheet", "A"], "not a workbook"),
    ],
)
def test_a_mistake_is_one_line_that_names_the_file(file, capsys, suffix, flags, message):
    assert run(["inspect", file + suffix, *flags]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line and "funds.csv" in line


def test_help_and_inspect_do_not_import_pymc(file):
    script = (
        f"import sys; from zoo.cli import run; assert run(['--help']) == run(['inspect', {file!r}]) == 0; "
        "assert not {'pymc', 'pytensor', 'arviz'} & set(sys.modules)"
    )
    subprocess.run(
        [sys.executable, "-c", script], check=True, cwd=Path(__file__).parents[2], capture_output=True
    )
