"""A saved fit of the robust preset. `python -m tests.panel.test_saved` made it; never rewrite it."""

import json

import numpy as np
import pytest

import zoo
from tests.contract.models import SAVED
from tests.panel.test_parts import correlated, parts
from zoo.panel import parts as rules

pytestmark = pytest.mark.slow

PATH = SAVED / "skewed_panel.nc"


def numbers(result):
    return {
        "summary": result.summary().select_dtypes("number").to_numpy().tolist(),
        "path": result.path_draws("fund_1").mean(["chain", "draw"]).to_numpy()[-1].tolist(),
    }


def test_it_opens_with_the_parts_it_was_fitted_with_whatever_the_rules_have_become(monkeypatch):
    monkeypatch.setattr(rules, "FEWEST_FOR_VOLATILITY", 100)
    monkeypatch.setattr(rules, "MOST_FACTORS", 0)
    result, expected = zoo.load(PATH), json.loads(PATH.with_suffix(".json").read_text())
    assert list(parts(result.spec).values()) == ["skewed", True, True, 1]
    for name, found in numbers(result).items():
        np.testing.assert_allclose(found, expected[name], rtol=1e-4, atol=1e-6, err_msg=name)


def test_skews_in_the_units_of_format_2_are_not_misread():
    with pytest.raises(zoo.ZooError, match="never released; fit again"):
        zoo.load(SAVED / "robust_panel.nc")


if __name__ == "__main__" and not PATH.exists():
    spec = zoo.ChangePointPanel(*correlated(10, 1, periods=36), residual_factors=1)
    fit = spec.fit(draws=20, tune=20, chains=1, sweeps=2, seed=1)
    fit.save(PATH)
    PATH.with_suffix(".json").write_text(json.dumps(numbers(fit)) + "\n")
