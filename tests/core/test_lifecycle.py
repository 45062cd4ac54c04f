"""The shared machinery, on the smallest model that uses it."""

import json
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import zoo
from tests.core.toy_model import NAMES, Mean

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setattr(zoo, "Mean", Mean, raising=False)


@pytest.fixture(scope="module")
def result():
    index = pd.date_range("2000-01-31", periods=6, freq="ME", tz="Asia/Tokyo")
    returns = pd.DataFrame(np.random.default_rng(0).normal(size=(6, 3)), index=index, columns=NAMES)
    return Mean(returns).fit(seed=1, draws=300, tune=200, chains=2, cores=1, progressbar=False)


def test_draws_do_not_depend_on_where_chains_run(result):
    again = {"seed": 1, "draws": 300, "tune": 200, "chains": 2, "progressbar": False}
    draws = result.idata.posterior["mean"].values
    np.testing.assert_array_equal(result.spec.fit(cores=2, **again).idata.posterior["mean"], draws)
    with ThreadPoolExecutor(1) as pool:
        np.testing.assert_array_equal(result.spec.fit(executor=pool, **again).idata.posterior["mean"], draws)
    assert not np.array_equal(draws[0], draws[1])


def test_a_saved_result_opens_whole(result, tmp_path):
    result.sample_posterior_predictive(10)
    result.compute_log_likelihood()
    result.save(tmp_path / "fit.nc")
    loaded = zoo.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.spec.returns, result.spec.returns)
    pd.testing.assert_frame_equal(loaded.summary(), result.summary())
    xr.testing.assert_equal(loaded.idata.log_likelihood["y"], result.idata.log_likelihood["y"])
    assert type(loaded.idata) is type(result.idata)
    assert (loaded.settings, dict(loaded.spec.priors)) == (result.settings, dict(result.spec.priors))
    assert [path.name for path in tmp_path.iterdir()] == ["fit.nc"]


def test_names_stay_text_in_every_output(result, tmp_path):
    result.write(tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "<b>" not in page
    assert "&lt;b&gt;$x_$" in page
    assert pd.read_csv(tmp_path / "means.csv")["series"].tolist() == [NAMES[0], "'=1+1", "基金"]
    assert json.loads((tmp_path / "summary.json").read_text())["converged"] is True


def test_a_short_fit_says_everywhere_that_it_has_not_converged(result, tmp_path):
    with pytest.warns(zoo.ConvergenceWarning, match="NOT CONVERGED"):
        short = result.spec.fit(seed=1, draws=20, tune=20, chains=1, progressbar=False)
    short.write(tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert page.index("NOT CONVERGED") < page.index("Findings")
    assert json.loads((tmp_path / "summary.json").read_text())["converged"] is False


def test_a_damaged_newer_or_foreign_file_is_refused(result, tmp_path, monkeypatch):
    result.save(tmp_path / "fit.nc")
    content = (tmp_path / "fit.nc").read_bytes()
    (tmp_path / "cut.nc").write_bytes(content[: len(content) // 2])
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "foreign.nc", engine="h5netcdf")
    with monkeypatch.context() as patch:
        patch.setattr("zoo.core.storage.FORMAT_VERSION", 99)
        result.save(tmp_path / "newer.nc")
    for name, cause in [
        ("cut", "damaged"),
        ("foreign", "not a returns-zoo"),
        ("newer", "newer"),
        ("x", "no such"),
    ]:
        with pytest.raises(zoo.ZooError, match=cause):
            zoo.load(tmp_path / f"{name}.nc")


def test_a_failed_save_keeps_the_old_file(result, tmp_path, monkeypatch):
    def fail(tree, path, **_):
        path.write_bytes(b"half")
        raise OSError(28, "No space left on device")

    (tmp_path / "fit.nc").write_bytes(b"old")
    monkeypatch.setattr(xr.DataTree, "to_netcdf", fail)
    with pytest.raises(zoo.ZooError, match="No space"):
        result.save(tmp_path / "fit.nc")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_unknown_names_are_refused_with_the_valid_ones(result):
    with pytest.raises(zoo.ZooError, match="no prior 'maen'; its priors are mean"):
        result.spec.with_priors(maen=1)
    with pytest.raises(zoo.ZooError, match="its options are noise"):
        result.spec.with_options(nose=1)
    with pytest.raises(zoo.ZooError, match="no option 'drawz'"):
        result.spec.fit(drawz=1)


def test_an_interrupt_keeps_the_draws_so_far(result):
    def interrupt(trace, draw):
        if draw.draw_idx == 59:
            raise KeyboardInterrupt

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        partial = result.spec.fit(seed=1, draws=99, tune=20, chains=1, progressbar=False, callback=interrupt)
    assert partial.idata.posterior.sizes["draw"] == 40
    assert any("kept 40 of 99" in str(warning.message) for warning in caught)
