"""Prose calls a series named `mthret` by its file. Tables keep the name."""

import re

import numpy as np
import pandas as pd
import pytest

import zoo
from zoo.data import naming

pytestmark = pytest.mark.filterwarnings("ignore::zoo.ZooWarning")
SHORT = {"draws": 20, "tune": 10, "chains": 1, "seed": 1, "cores": 1, "progressbar": False}
DATES = pd.date_range("2005-01-31", periods=120, freq="ME", name="date")
OTHERS = pd.DataFrame(np.random.default_rng(1).normal(0.005, 0.04, (120, 2)), DATES, ["A", "B"])
ANALYSES = {
    "panel": lambda fund: zoo.ChangePointPanel(fund, OTHERS).fit(**SHORT),
    "alpha": lambda fund: zoo.BayesianAlpha(fund, OTHERS).fit(**SHORT),
    "time_varying_alpha": lambda fund: zoo.TimeVaryingAlpha(fund, OTHERS).fit(**SHORT),
    "style": lambda fund: zoo.StyleRegression(fund, OTHERS).fit(**SHORT),
    "sharpe": lambda fund: zoo.fit_style(fund, OTHERS),
    "chow": lambda fund: zoo.style_chow_test(fund, OTHERS, "2010-01", draws=100, seed=1),
    "search": lambda fund: zoo.find_style_breaks(fund, OTHERS, draws=100, seed=1, progressbar=False),
    "restriction": lambda fund: zoo.style_restriction_test(fund, OTHERS, ["A = B"], draws=100, seed=1),
    "breaks": lambda fund: zoo.SequentialMixture(fund).fit(**SHORT),
    "volatility": lambda fund: zoo.VolatilityRegimes(fund).fit(**SHORT),
    "partition": zoo.find_best_partition,
    "comparison": lambda fund: zoo.compare_distributions(fund, progressbar=False),
}


def written(folder, header="mthret", file="Acme Growth.csv"):
    noise = np.random.default_rng(2).standard_t(3, 120) * 0.03
    (OTHERS.mean(axis=1) + noise).rename(header).to_csv(folder / file)
    return folder / file


@pytest.mark.slow
@pytest.mark.parametrize("name", ANALYSES)
def test_prose_names_the_file(name, tmp_path):
    result = ANALYSES[name](zoo.read_returns(written(tmp_path)))
    title, sections = result._sections()
    blocks = [getattr(block, "caption", block) for section in sections for block in section.blocks]
    prose = [title, *result.findings(), *result.notes, *(section.title for section in sections), *blocks]
    assert "Acme Growth" in " ".join(result.findings())
    assert [text for text in prose if isinstance(text, str) and "mthret" in text] == []
    assert not any(re.search("Acme", table.to_csv()) for table in result.tables().values())


@pytest.mark.parametrize(
    ("header", "file", "called"),
    [
        ("return", "Cleaned_FMAGX.csv.gz", {"return": "Cleaned_FMAGX"}),
        ("Monthly Return (net)", "Acme.csv", {"Monthly Return (net)": "Acme"}),
        ("Absolute Return", "Acme.csv", {}),
        ("Value", "Acme.csv", {"Value": "Acme"}),
        ("DM", "Acme.csv", {}),
        ("return", "returns.csv", {}),
    ],
)
def test_which_names_are_generic(header, file, called, tmp_path):
    frame = zoo.read_returns(written(tmp_path, header, file))
    assert naming.called(frame) == called
    assert naming.called(frame.set_axis(["Mine"], axis=1)) == {}


def test_value_is_a_name_where_a_file_has_other_series(tmp_path):
    OTHERS.set_axis(["Value", "Growth"], axis=1).to_csv(tmp_path / "Styles.csv")
    assert naming.called(zoo.read_returns(tmp_path / "Styles.csv", columns="Value")) == {}


def test_a_result_saved_without_the_mark_is_named_from_its_notes(tmp_path):
    spec = zoo.BayesianAlpha(OTHERS.mean(axis=1).rename("return") + 0.01 * np.sin(np.arange(120)), OTHERS)
    spec.notes.insert(0, "Old fund.csv: 1 series, 120 monthly periods")
    spec.fit(**SHORT).save(tmp_path / "fit.nc")
    loaded = zoo.load(tmp_path / "fit.nc")
    assert "that of Old fund" in loaded.findings()[0]
    assert loaded.page("Old fund").name == loaded.summary().index[0] == "return"
