import json

import pandas as pd
import pytest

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
    mode = ["--classical"] if classical else ["--chains", "1", "--tune", "50"]
    common = ["--level", "0.02", "--seed", "1", "--cores", "1", "--quiet", "--out", str(tmp_path)]
    assert run(["breaks", str(file), *mode, *common]) == 0
    changes, comparison = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("changepoints", "comparison"))
    assert list(changes)[:3] == ["series", "kind", "date"]
    assert list(comparison)[:4] == ["series", "model", "log_likelihood_ratio", "schwarz"]
    assert {"student_t", "sequential_mixture"} < set(comparison["model"])
    assert (tmp_path / "result.nc").exists() != classical
    assert (tmp_path / "report.html").read_text().count("<img") == (3 if classical else 5)
    assert "2% level holds for each look" in " ".join(
        json.loads((tmp_path / "summary.json").read_text())["findings"]
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--end", "1980-01-25"], "first window needs 30"),
        (["--level", "5"], "level must lie between 0 and 1"),
    ],
)
def test_a_mistake_gets_one_line_before_any_sampling(file, tmp_path, capsys, options, cause):
    assert run(["breaks", str(file), *options, "--quiet", "--out", str(tmp_path)]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "series.csv" in line
    assert cause in line
    assert not list(tmp_path.iterdir())
