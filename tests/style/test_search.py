"""Bai's search, many funds, and what is written."""

import json

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.multitest import multipletests

import zoo

WEIGHTS = [[0.8, 0.2, 0], [0, 0.2, 0.8], [0.1, 0.9, 0]]


@pytest.fixture(scope="module")
def simulated():
    return zoo.simulate_style(
        periods=240, styles=3, weights=WEIGHTS, breaks=[50, 150], tracking_error=1, seed=1
    )


@pytest.fixture(scope="module")
def search(simulated):
    return zoo.find_style_breaks(simulated.funds, simulated.styles, level=0.01, seed=1)


def test_the_search_finds_each_regime(simulated, search):
    regimes, truth = search.regimes, simulated.truth
    assert list(regimes) == list(truth)
    assert (regimes["end"] - truth["end"]).abs().max() < pd.Timedelta(days=100)
    np.testing.assert_allclose(regimes.iloc[:, 3:], WEIGHTS, atol=0.1)
    assert sum(fit.observations for fit in search.regimes_of()) == 240


def test_each_test_is_the_one_that_its_dates_would_get_alone(simulated, search):
    tests = search.tests
    assert list(tests)[:6] == ["fund", "start", "end", "break_date", "statistic", "p_value"]
    assert tests.loc[0, ["start", "end"]].tolist() == simulated.funds.index[[0, -1]].tolist()
    assert tests["significant"].sum() == 2
    assert len(tests) == 4  # The first regime is too short to search.
    for row in tests.itertuples():
        alone = zoo.style_chow_test(simulated.funds.loc[row.start : row.end], simulated.styles, seed=1)
        assert (alone.p_value, alone.break_date) == (row.p_value, row.break_date)


def test_known_dates_are_tested_and_nothing_is_searched(simulated):
    search = zoo.find_style_breaks(simulated.funds, simulated.styles, ["2015-06", "2008-01"], seed=1)
    assert search.regimes["end"].dt.strftime("%Y-%m").tolist() == ["2008-01", "2015-06", "2024-12"]
    assert len(search.tests_of()) == 1


def test_many_funds_get_adjusted_p_values_wherever_they_run():
    simulated = zoo.simulate_style(25, 70, tracking_error=8, seed=2)
    options = {"draws": 199, "seed": 1, "progressbar": False}
    search = zoo.find_style_breaks(simulated.funds, simulated.styles, cores=1, **options)
    first = search.tests.drop_duplicates("fund")
    np.testing.assert_allclose(first["p_value_adjusted"], multipletests(first["p_value"], method="fdr_bh")[1])
    pooled = zoo.find_style_breaks(simulated.funds, simulated.styles, cores=2, **options)
    pd.testing.assert_frame_equal(pooled.tests, search.tests)
    with pytest.raises(zoo.ZooError, match="name one of Fund 1"):
        search.plot_weights()


@pytest.mark.slow
def test_every_classical_result_writes_its_folder(simulated, search, tmp_path):
    data = simulated.funds.set_axis(["<b>$x_$"], axis=1), simulated.styles
    results = [search, zoo.fit_style(*data, form="weak"), zoo.style_chow_test(*data, "2010-01", seed=1)]
    for number, result in enumerate(results):
        folder = tmp_path / str(number)
        result.write(folder)
        assert {path.stem for path in folder.iterdir()} == {"report", "summary", *result.tables()}
        assert json.loads((folder / "summary.json").read_text())["findings"] == result.findings()
        assert "<b>" not in (folder / "report.html").read_text()


def test_magellan_against_its_workbooks_indexes(reference_data):
    book = reference_data / "funds/MagellanData.xlsx"
    styles = zoo.read_returns(book, sheet="GACs").filter(regex="S&P|Cash")
    search = zoo.find_style_breaks(book, styles, seed=1)
    small = search.regimes.filter(like="600").sum(axis=1)
    assert search.tests.loc[0, "p_value"] < 0.01
    assert small.iloc[0] > small.iloc[-1] + 0.2  # The fund grew out of small stocks.
