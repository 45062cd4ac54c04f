import json

import pytest

from zoo.cli import run, samples


def test_every_portfolio_has_a_readable_name_and_a_sort():
    portfolios = samples.french_monthly().drop(columns=["MktRF", "SMB", "HML", "Mom", "RF"])
    assert list(portfolios) == [name for sort in samples.PORTFOLIOS.values() for name in sort.values()]
    means = portfolios.mean()
    assert means["Small winners"] > means["Small middling"] > means["Small losers"]


@pytest.mark.slow
def test_the_style_demo_shows_a_style_that_changes(tmp_path):
    sizes = ["--draws", "30", "--tune", "30", "--chains", "1", "--quiet"]
    assert run(["demo", "style", *sizes, "--out", str(tmp_path)]) == 0
    findings = " ".join(json.loads((tmp_path / "summary.json").read_text())["findings"])
    assert "The test finds a change" in findings
    assert "changed at over 99%" in findings
