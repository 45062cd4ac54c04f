import json

import pandas as pd
import pytest

import zoo
from zoo.cli import run

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::zoo.ZooWarning")]


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    assert (
        run(["simulate", "breaks", "--periods", "200", "--seed", "1", "--out", str(folder), "--quiet"]) == 0
    )
    return folder / "series.csv"


@pytest.mark.parametrize("classical", [True, False])
def test_the_command_writes_its_outputs(file, tmp_path, classical):
    mode = (
        ["--classical"]
        if classical
        else ["--chains", "1", "--tune", "50", "--draws", "100", "--horizon", "3"]
    )
    common = ["--level", "0.02", "--seed", "1", "--cores", "1", "--quiet", "--out", str(tmp_path)]
    assert run(["breaks", str(file), *mode, *common]) == 0
    changes, comparison = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("changepoints", "comparison"))
    assert list(changes)[:3] == ["series", "kind", "date"]
    assert list(comparison)[:4] == ["series", "model", "log_likelihood_ratio", "schwarz"]
    assert {"student_t", "sequential_mixture"} < set(comparison["model"])
    assert (tmp_path / "result.nc").exists() != classical
    assert (tmp_path / "report.html").read_text().count("<img") == 3
    assert "2% level holds for each look" in " ".join(
        json.loads((tmp_path / "summary.json").read_text())["findings"]
    )
    assert (tmp_path / "forecast.csv").exists() != classical
    if not classical:
        check_the_forecast_is_the_new_models(tmp_path)


def check_the_forecast_is_the_new_models(folder):
    result, written = zoo.load(folder / "result.nc"), pd.read_csv(folder / "forecast.csv")
    assert isinstance(result, zoo.SequentialMixtureResult)
    assert isinstance(result.forecasting_fit, zoo.VolatilityRegimesResult)
    assert list(written["horizon"]) == [1, 2, 3]
    assert list(result.forecast()["value_at_risk"]) == pytest.approx(list(written["value_at_risk"]), rel=1e-4)
    assert json.loads((folder / "summary.json").read_text())["findings"] == result.findings()
    assert "1% value at risk" in " ".join(result.findings())
    short = ["--from", "1980-09-01", "--draws", "10", "--tune", "10", "--cores", "1", "--quiet"]
    assert run(["backtest", str(folder / "result.nc"), *short]) == 0
    settings = json.loads((folder / "backtest" / "summary.json").read_text())["settings"]
    assert (settings["model"], settings["horizon"]) == ("VolatilityRegimes", 3)
    assert {"qlike", "qlike_horizon", "exceedance_1"} < set(
        pd.read_csv(folder / "backtest" / "scores.csv")["measure"]
    )
    assert "kupiec_p" in pd.read_csv(folder / "backtest" / "exceedances.csv")


def test_the_forecast_can_be_skipped(file, tmp_path):
    short = [
        "--chains",
        "1",
        "--draws",
        "10",
        "--tune",
        "10",
        "--cores",
        "1",
        "--quiet",
        "--out",
        str(tmp_path),
    ]
    assert run(["breaks", str(file), "--no-forecast", "--horizon", "5", *short]) == 2
    assert run(["breaks", str(file), "--no-forecast", *short]) == 0
    assert not (tmp_path / "forecast.csv").exists()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--end", "1980-01-25"], "first window needs 30"),
        (["--horizon", "0"], "horizon must be a whole number"),
        (["--level", "5"], "level must lie between 0 and 1"),
    ],
)
def test_a_mistake_gets_one_line_before_any_sampling(file, tmp_path, capsys, options, cause):
    assert run(["breaks", str(file), *options, "--quiet", "--out", str(tmp_path)]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "series.csv" in line
    assert cause in line
    assert not list(tmp_path.iterdir())
