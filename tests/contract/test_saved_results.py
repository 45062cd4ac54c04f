"""Files saved by released versions must open in every later one. Never rewrite them: add a migration."""

import json

import numpy as np
import pytest

import zoo
from tests.contract.models import CASES, SAVED, numbers_of
from zoo.cli import run

pytestmark = pytest.mark.slow

# The first release's files are at the top, and each later version has a folder.
NAMES = [*CASES, *sorted(f"{path.parent.name}/{path.stem}" for path in SAVED.glob("[0-9]*/*.nc"))]


def test_this_version_has_a_fixture_of_every_model():
    assert {f"{zoo.__version__}/{name}" for name in CASES} <= set(NAMES)


@pytest.mark.parametrize("name", NAMES)
def test_a_released_result_opens_with_the_same_numbers(name, tmp_path):
    found = numbers_of(zoo.load(SAVED / f"{name}.nc"))
    for table, columns in json.loads((SAVED / f"{name}.json").read_text()).items():
        for column, values in columns.items():
            np.testing.assert_allclose(found[table][column], values, rtol=1e-5, err_msg=f"{table}: {column}")
    assert run(["report", str(SAVED / f"{name}.nc"), "--out", str(tmp_path), "--quiet"]) == 0
    assert "<img" in (tmp_path / "report.html").read_text(encoding="utf-8")
