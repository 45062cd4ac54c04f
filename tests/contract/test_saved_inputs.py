"""Format 1 results of data that are now matched otherwise, or refused, still open with the observations they had.

They hold total-return benchmarks, cash as a regressor, a fund called CMA, holidays, seven-day dates, two time zones,
an annual rate, -99.99, a quarterly column and zeros on weekends. Never rewrite them.
"""

import json

import numpy as np
import pytest

import zoo
from tests.contract.models import SAVED

OBSERVED = {
    "alpha": lambda spec: [
        spec.inputs.histories.returns,
        spec.inputs.histories.history,
        spec.inputs.histories.rows,
    ],
    "panel": lambda spec: [spec.inputs.response, spec.inputs.design],
    "style": lambda spec: [
        x for one in spec.inputs.samples.values() for x in (one.returns, one.design, one.periods_per_year)
    ],
    "mixture": lambda spec: [spec.returns, spec.periods_per_year],
    "breaks": lambda spec: [x for one in spec.inputs.series for x in (one.values, one.periods_per_year)],
}


@pytest.mark.parametrize("name", OBSERVED)
def test_a_released_result_keeps_its_observations(name, tmp_path):
    expected = json.loads((SAVED / "inputs/observed.json").read_text())[name]
    result = zoo.load(SAVED / f"inputs/{name}.nc")
    result.save(tmp_path / "again.nc")
    for spec in (result.spec, result.spec.with_priors(), zoo.load(tmp_path / "again.nc").spec):
        for found, values in zip(OBSERVED[name](spec), expected, strict=True):
            np.testing.assert_allclose(np.nan_to_num(np.asarray(found, float)), values, rtol=1e-12)
