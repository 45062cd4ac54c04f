"""One pass through PyMC, numba, cvxpy, netCDF, the report and Dask, for `make lowest`."""

import json

import pytest
from distributed import Client

import zoo
from zoo.cli import run, samples
from zoo.core.parallel import map_tasks


@pytest.mark.filterwarnings("ignore::zoo.ZooWarning")
def test_a_command_samples_real_returns_and_its_result_opens(tmp_path):
    assets = samples.french_monthly().loc["2010":, ["Consumer staples", "Utilities", "Energy", "RF"]]
    assets.to_csv(tmp_path / "assets.csv")
    options = "--latent-factors 1 --components 1 --sampler metropolis --no-sensitivity --quiet"
    sizes = "--draws 20 --tune 5 --chains 2 --cores 1 --seed 1"
    assert (
        run(["mixture", str(tmp_path / "assets.csv"), *f"{options} {sizes}".split(), "--out", str(tmp_path)])
        == 0
    )
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert zoo.load(tmp_path / "result.nc").findings() == summary["findings"]
    assert "<img" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_dask_runs_a_task():
    options = {
        "processes": False,
        "protocol": "tcp",
        "n_workers": 1,
        "threads_per_worker": 1,
        "dashboard_address": "127.0.0.1:0",
    }
    with Client(host="127.0.0.1", set_as_default=False, **options) as client:
        assert map_tasks(abs, [-1], executor=client.get_executor(pure=False)) == [1]
