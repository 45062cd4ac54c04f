"""`zoo style`, as a user runs it."""

import json

import numpy as np
import pandas as pd
import pytest

import zoo
from zoo.cli import run

pytestmark = pytest.mark.slow


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run(["simulate", "style", "--funds", "2", "--periods", "90", "--seed", "1", "--out", "."]) == 0
    return ["style", "funds.csv", "--styles", "styles.csv", "--seed", "1", "--cores", "1", "--out", "out"]


def test_classical_writes_the_tests_and_no_result(command, tmp_path):
    assert run([*command, "--classical", "--draws", "199", "--trim", "20"]) == 0
    expected = zoo.find_style_breaks("funds.csv", "styles.csv", draws=199, trim=20, seed=1)
    np.testing.assert_allclose(pd.read_csv("out/tests.csv")["p_value"], expected.tests["p_value"])
    assert list(pd.read_csv("out/regimes.csv")) == list(pd.read_csv("truth.csv"))
    assert not (tmp_path / "out/result.nc").exists()


def test_a_fit_holds_both_analyses_and_its_report_can_be_made_again(command, tmp_path):
    (tmp_path / "priors.toml").write_text(
        "degrees_of_freedom = inf\nselection = 0\nnoise_scale = 4\nbreaks = 1\ncash = 0\n"
    )
    options = [
        "--chains",
        "2",
        "--draws",
        "200",
        "--tune",
        "20",
        "--priors",
        "priors.toml",
        "--columns",
        "Fund 2",
    ]
    assert run([*command, *options]) == 0
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert (summary["converged"], summary["mean_breaks"], summary["funds"]) == (True, 1, 1)
    assert run(["report", "out/result.nc", "--out", "again"]) == 0
    for name in ["tests.csv", "regimes.csv", "paths.csv", "report.html"]:
        assert (tmp_path / "again" / name).read_text() == (tmp_path / "out" / name).read_text()


def test_a_fund_that_is_an_index_gets_its_answer(command, capsys):
    command[1] = "styles.csv"
    assert run([*command, "--columns", "Style 2"]) == 0
    assert "nothing was sampled" in capsys.readouterr().out
    assert pd.read_csv("out/regimes.csv").iloc[0, 3:].tolist() == pytest.approx([0, 1, 0, 0])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--trim", "50"], "funds.csv, styles.csv: 'Fund 1': 90 returns are too few"),
        (["--dates", "1900-01"], "does not split"),
        (["--form", "weak"], "add --classical"),
        (["--level", "5"], "level must be"),
    ],
)
def test_a_mistake_gets_one_line(command, capsys, options, cause):
    assert run([*command, *options]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
