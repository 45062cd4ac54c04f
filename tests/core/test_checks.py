"""A model's checks reach the table, the terminal, summary.json and the report."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import zoo
from tests.core.toy_model import Mean, MeanResult
from zoo.cli.run import Run
from zoo.core import stack
from zoo.core.checks import against_replicates

REPLICATED = np.linspace(-1, 1, 1001)


def check(observed, name="fat_tails", **options):
    return against_replicates(
        name, "the kurtosis", observed, REPLICATED, advice="Use <b>t</b> errors.", **options
    )


def result_with(*checks):
    """Independent draws, so the fit has converged whatever the checks say."""
    draws = np.random.default_rng(0).normal(size=(2, 500, 1))
    coords = {"chain": [0, 1], "draw": np.arange(500), "series": ["A"]}
    posterior = xr.Dataset({"mean": (list(coords), draws)}, coords)
    result = MeanResult(Mean(pd.DataFrame({"A": [0.1, 0.2]})), stack.make_idata({"posterior": posterior}), {})
    result._checks = lambda: list(checks)
    return result


@pytest.mark.parametrize(
    ("observed", "options", "p_value", "passed"),
    [
        (0.8, {}, 0.2, True),
        (0.8, {"side": "above"}, 0.1, True),
        (2, {}, 0, False),
        (-2, {}, 0, False),
        (-2, {"side": "above"}, 1, True),
        (-2, {"side": "below"}, 0, False),
        (2, {"tolerance": 2.5}, 0, True),
        (REPLICATED + 0.1, {}, 0, False),
    ],
)
def test_a_check_fails_when_its_gap_is_beyond_chance_and_matters(observed, options, p_value, passed):
    found = check(observed, **options)
    assert (found.p_value, found.passed) == (pytest.approx(p_value, abs=0.003), passed)


def test_a_statistic_that_is_not_a_number_cannot_pass():
    with pytest.raises(ValueError, match="not finite"):
        check(np.nan)


def test_a_failed_check_is_said_everywhere_though_the_fit_converged(tmp_path, capsys):
    result = result_with(check(0.0, "skew"), check(3.0))
    assert result.model_checks()["advice"].to_dict() == {"skew": "", "fat_tails": "Use <b>t</b> errors."}
    Run(out=tmp_path).finish(result)
    said = " ".join(capsys.readouterr().out.split())
    assert said.index("Converged") < said.index("MODEL CHECKS FAILED (1 of 2). Fat tails: the kurtosis is 3")
    assert "MODEL CHECKS FAILED" in repr(result)

    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["converged"], summary["model_checks_passed"]) == (True, False)
    assert {name: row["passed"] for name, row in summary["model_checks"].items()} == {
        "skew": True,
        "fat_tails": False,
    }
    page = (tmp_path / "report.html").read_text()
    assert page.index("MODEL CHECKS FAILED") < page.index("Findings")
    assert "<b>t" not in page
    with pytest.warns(zoo.ZooWarning, match="MODEL CHECKS FAILED"):
        Run(out=tmp_path, quiet=True).finish(result)


@pytest.mark.parametrize(
    ("checks", "words"), [([check(0.0)], "checks passed: fat tails"), ([], "were not checked")]
)
def test_passed_and_absent_checks_raise_no_alarm_and_are_told_apart(tmp_path, checks, words):
    with warnings.catch_warnings():
        warnings.simplefilter("error", zoo.ZooWarning)
        Run(out=tmp_path, quiet=True).finish(result_with(*checks))
    assert words in json.loads((tmp_path / "summary.json").read_text())["model_checks_verdict"]
    page = (tmp_path / "report.html").read_text()
    assert page.index("Findings") < page.index(words)
