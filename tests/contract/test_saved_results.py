"""Files saved by released versions must open in every later one. Never rewrite them: add a migration."""

import pandas as pd
import pytest

import zoo
from tests.contract.models import CASES, SAVED
from zoo.cli import run


@pytest.mark.parametrize("name", CASES)
def test_a_released_result_opens_with_the_same_numbers(name, tmp_path):
    expected = pd.read_csv(SAVED / f"{name}.csv")
    found = zoo.load(SAVED / f"{name}.nc").summary()[list(expected)].reset_index(drop=True)
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, check_names=False, rtol=1e-5)
    assert run(["report", str(SAVED / f"{name}.nc"), "--out", str(tmp_path), "--quiet"]) == 0
    assert "<img" in (tmp_path / "report.html").read_text(encoding="utf-8")
