"""What a user may expect of any model's backtest."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import zoo
from tests.contract.models import CASES, SAVED
from zoo.breaks.priors import defaults
from zoo.cli import run

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::zoo.ZooWarning")]
SHORT = {"draws": 20, "tune": 20, "chains": 1, "seed": 1, "cores": 1, "progressbar": False}


@pytest.mark.parametrize("name", CASES)
def test_a_forecast_does_not_change_with_what_came_after_it(name):
    case = CASES[name]
    spec = case.build()
    dates = next(iter(spec.data.values())).index
    start, last_kept = dates[-6], dates[-4]
    altered = {own: None if frame is None else frame.copy() for own, frame in spec.data.items()}
    for frame in [frame for frame in altered.values() if frame is not None]:
        frame.loc[frame.index > last_kept] = 0.01 - 2 * frame.loc[frame.index > last_kept]
    before, after = (
        zoo.backtest(one, start, 6, **SHORT, **case.options).log_scores()
        for one in (spec, type(spec)(**altered, **spec.options))
    )
    assert before["method"].nunique() > 1
    assert np.isfinite(before["log_score"]).all()
    kept = before["date"] <= last_kept
    assert before["date"][kept].nunique() == 3
    pd.testing.assert_frame_equal(after[kept], before[kept], rtol=1e-9)
    assert not np.allclose(after["log_score"][~kept], before["log_score"][~kept])


@pytest.mark.parametrize("name", ["panel", "style", "breaks", "alpha"])
def test_the_command_tests_a_fit_of_the_first_release(name, tmp_path):
    start = next(iter(zoo.load(SAVED / f"{name}.nc").spec.data.values())).index[-6]
    short = ["--draws", "20", "--tune", "20", "--cores", "1", "--quiet", "--out", str(tmp_path)]
    assert (
        run(["backtest", str(SAVED / f"{name}.nc"), "--from", f"{start:%Y-%m-%d}", "--every", "6", *short])
        == 0
    )
    scores = pd.read_csv(tmp_path / "scores.csv").set_index(["measure", "method"])
    logs = pd.read_csv(tmp_path / "log_scores.csv")
    assert logs["date"].min() == f"{start:%Y-%m-%d}"
    assert scores["value"]["log_score", "model"] == pytest.approx(
        logs["log_score"][logs["method"] == "model"].mean()
    )
    assert (scores["gap_se"]["log_score"].drop("model") > 0).all()
    assert "Would it have worked?" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", CASES)
def test_a_saved_fits_default_priors_are_not_taken_for_chosen_ones(name):
    """Or their scales, which come from the whole sample, would reach every origin."""
    assert zoo.load(SAVED / f"{name}.nc").spec.chosen_priors == {}


def test_a_saved_fit_keeps_only_the_default_that_has_changed(monkeypatch):
    def later_defaults(series):
        slots = defaults(series)
        return slots | {"variance_shape": replace(slots["variance_shape"], value=7.0)}

    monkeypatch.setattr("zoo.breaks.model.defaults", later_defaults)
    assert zoo.load(SAVED / "breaks.nc").spec.chosen_priors == {"variance_shape": 2.0}
