"""The backtest's machinery, on a model whose fit is a mean."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import zoo
from tests.core.toy_model import Mean
from zoo.core.contest import Contest
from zoo.core.scores import Measure


class MeanContest(Contest):
    periods_per_year, method = 12, "Each series' mean."

    def __init__(self, spec):
        self.frames, self.rivals = {"returns": spec.returns}, {"zero": "zero", "twin": "its twin"}

    def specify(self, past):
        return Exact(past["returns"].dropna(axis=1, how="all"))

    def scored(self, result, fold):
        mean = result.summary()["mean"]
        later = fold.later["returns"][mean.index].to_numpy()
        errors = np.array([later - mean.to_numpy(), later, later - mean.to_numpy()[::-1]])
        dims, labels = (
            ("method", "date", "series"),
            {"method": ["model", *self.rivals], "series": list(mean.index)},
        )
        known = len(fold.past["returns"])
        return xr.Dataset({"log_score": (dims, stats.norm.logpdf(errors)), "known": known}, labels)

    def measures(self, record):
        inside = (record["log_score"] > stats.norm.logpdf(1.645)).where(record["log_score"].notnull())
        return [
            Measure("log_score", "the log score", [record["log_score"]]),
            Measure("coverage", "the coverage", [inside], 0.9),
        ]


class Exact(Mean):
    fail_at = None

    def fit(self, *, seed, **_):
        if len(self.returns) == self.fail_at:
            raise zoo.ZooError("no luck")
        error = np.random.default_rng(seed).normal(size=(4, 500, self.returns.shape[1]))
        draws = self.returns.mean().to_numpy() + error / np.sqrt(self.returns.count().to_numpy())
        posterior = xr.Dataset({"mean": (("chain", "draw", "series"), draws)}, {"series": list(self.returns)})
        return self._finish({"posterior": posterior}, {"seed": seed})

    def contest(self):
        return MeanContest(self)


@pytest.fixture
def returns():
    dates = pd.date_range("2000-01-31", periods=100, freq="ME")
    frame = pd.DataFrame(np.random.default_rng(1).normal(1, size=(100, 3)), dates, ["z", "dies", "born"])
    frame.loc["2006-04":, "dies"] = frame.loc[:"2005-06", "born"] = np.nan
    return frame


def run(returns, start="2005-01", **options):
    return zoo.backtest(Exact(returns), start, **{"seed": 1, "cores": 1, "progressbar": False} | options)


def test_it_walks_forward_and_keeps_a_series_until_it_dies(returns):
    found = run(returns, window=48)
    assert found.to_dataset()["known"].to_numpy().tolist() == [48] * 4
    assert run(returns, every=30).to_dataset()["known"].to_numpy().tolist() == [60, 90]
    spans = found.log_scores().groupby("series", sort=False)["date"].agg(["min", "max"]).astype(str)
    assert spans.to_dict("split")["data"] == [
        ["2005-01-31", "2008-04-30"],
        ["2005-01-31", "2006-03-31"],
        ["2006-01-31", "2008-04-30"],
    ]


def test_it_says_who_won_and_when_it_cannot_tell(returns, tmp_path):
    found = run(returns)
    assert "It beats zero (by 0." in found.findings()[0]
    assert "cannot be told from its twin" in found.findings()[0]
    assert "cannot tell from the 0.9" in found.findings()[1]
    found.write(tmp_path)
    scores, logs = (pd.read_csv(tmp_path / f"{stem}.csv") for stem in ("scores", "log_scores"))
    assert list(scores)[:5] == ["method", "measure", "value", "gap", "gap_se"]
    assert list(logs) == ["series", "date", "method", "log_score"]
    np.testing.assert_allclose(logs.groupby("method", sort=False)["log_score"].mean(), scores["value"][:3])
    assert json.loads((tmp_path / "summary.json").read_text())["converged"] is True


def test_a_rerun_does_only_what_is_left_and_an_executor_changes_nothing(returns, tmp_path, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(zoo.ZooError, match="data up to 2006-12-31: no luck"):
        patch.setattr(Exact, "fail_at", 84)
        run(returns, cache=tmp_path)
    again = run(returns, cache=tmp_path)
    assert again.origins()["reused"].tolist() == [True, True, False, False]
    with ThreadPoolExecutor(2) as pool:
        pd.testing.assert_frame_equal(run(returns, executor=pool).summary(), again.summary())
    returns.iloc[-1] += 1
    assert run(returns, cache=tmp_path).origins()["reused"].tolist() == [True, True, True, False]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "2010"}, "nothing to forecast"),
        ({"start": "1999-05"}, "nothing to fit"),
        ({"start": "soon"}, "not a date"),
        ({"every": 0}, "every must be"),
        ({"cost": 0.1}, "has no cost"),
    ],
)
def test_a_mistake_is_named(returns, options, message):
    with pytest.raises(zoo.ZooError, match=message):
        run(returns, **options)


def test_a_view_of_today_is_refused(returns):
    spec = Exact(returns[["z"]])
    pm.Potential("view", -spec.model["mean"].sum(), model=spec.model)
    with pytest.raises(zoo.ZooError, match="views on mean"):
        zoo.backtest(spec)
