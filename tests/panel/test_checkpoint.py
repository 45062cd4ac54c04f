import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

import zoo
from zoo.panel import checkpoint

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::zoo.ConvergenceWarning")]
SIZES = {"draws": 3, "tune": 0, "chains": 2, "sweeps": 1, "seed": 1, "cores": 1, "progressbar": False}


def panel(seed):
    simulated = zoo.simulate_panel(funds=2, periods=30, factors=1, seed=seed)
    return zoo.ChangePointPanel(simulated.funds, simulated.factors)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """The checkpoints of two fits that differ only in their data."""
    folder = tmp_path_factory.mktemp("checkpoints")
    for seed in (1, 2):
        panel(seed).fit(checkpoint=folder / str(seed), **SIZES)
    return folder


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished / "1", tmp_path / "checkpoint")


def test_a_live_fits_folder_is_neither_taken_nor_removed(folder, monkeypatch):
    monkeypatch.setattr(checkpoint, "_SECONDS_TO_WAIT", 0)
    before = {path.name: path.read_bytes() for path in folder.glob("[cf]*")}
    with checkpoint.locked(folder), ThreadPoolExecutor(1) as other:
        with pytest.raises(zoo.ZooError, match="another fit is running"):
            other.submit(panel(2).fit, checkpoint=folder, **SIZES).result()
        other.submit(checkpoint.remove, folder, seed=1).result()
    checkpoint.remove(folder, seed=2)
    assert {path.name: path.read_bytes() for path in folder.glob("[cf]*")} == before
    checkpoint.remove(folder, seed=1)
    assert not folder.exists()


@pytest.mark.parametrize(
    ("source", "target"),
    [
        ("2/chain-0-state.npz", "chain-0-state.npz"),
        ("2/chain-0-0.npz", "chain-0-0.npz"),
        ("1/chain-1-0.npz", "chain-0-0.npz"),
    ],
)
def test_a_file_of_another_fit_or_chain_is_not_resumed(finished, folder, source, target):
    shutil.copy(finished / source, folder / target)
    with pytest.raises(zoo.ZooError, match=f"{target}: was written by another fit"):
        panel(1).fit(checkpoint=folder, resume=True, **SIZES)


def test_a_run_to_convergence_resumes_after_the_clock_to_the_draws_of_an_unbroken_one(tmp_path, monkeypatch):
    monkeypatch.setattr(zoo.ChangePointPanel, "_first_draws", 12)
    monkeypatch.setattr(zoo.ChangePointPanel, "_usual_draws", lambda _: 12)
    spec, run = panel(1), SIZES | {"draws": None, "tune": 2}
    whole = spec.fit(**run)
    assert whole.settings["draws"] > 40
    assert whole.settings["discarded"] > 0
    assert spec.fit(**run, checkpoint=tmp_path, max_minutes=1e-9).settings["stopped"] == "clock"
    with ThreadPoolExecutor(1) as pool:
        resumed = spec.fit(checkpoint=tmp_path, resume=True, executor=pool, progressbar=False)
    assert resumed.settings == whole.settings
    for group in ("posterior", "regimes", "errors", "sample_stats", "paths"):
        assert resumed.idata[group].equals(whole.idata[group])
    with pytest.warns(zoo.ConvergenceWarning, match="1 of 1 placebo stopped before"):
        whole.placebo(1, progressbar=False)
