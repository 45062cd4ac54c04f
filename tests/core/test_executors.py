"""The same work serially, in a process pool, and on a real Dask cluster on loopback."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest
from distributed import Client, LocalCluster
from threadpoolctl import threadpool_info, threadpool_limits

import zoo
from tests.contract.models import CASES
from zoo.cli import run
from zoo.core.cluster import dask_executor
from zoo.core.parallel import available_cores, map_tasks, report_progress

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::zoo.ConvergenceWarning")]


@pytest.fixture(scope="module")
def cluster():
    """A scheduler, and two worker processes that nothing restarts."""
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as scheduler:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler.scheduler_address]
        command += ["--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0", "--memory-limit", "0"]
        workers = [subprocess.Popen(command, cwd=Path(__file__).parents[2]) for _ in range(2)]
        try:
            with Client(scheduler, set_as_default=False) as client:
                client.wait_for_workers(2, timeout=300)
                yield client
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def analyse(**where):
    simulated = zoo.simulate_panel(funds=3, periods=40, factors=1, seed=1)
    spec = zoo.ChangePointPanel(simulated.funds, simulated.factors)
    sizes = {"draws": 40, "tune": 5, "chains": 2, "sweeps": 2}
    return zoo.sensitivity(spec, seed=1, progressbar=False, **sizes, **where).shifts()


@pytest.fixture(scope="module")
def serial():
    return analyse(cores=1)


def test_a_process_pool_gives_the_serial_answer(serial):
    with ProcessPoolExecutor(2) as pool:
        pd.testing.assert_frame_equal(analyse(executor=pool), serial, check_exact=True)


def test_two_threads_give_the_serial_answer(serial):
    with ThreadPoolExecutor(2) as pool:
        pd.testing.assert_frame_equal(analyse(executor=pool), serial, check_exact=True)


@pytest.mark.parametrize("name", ["style", "breaks", "volatility"])
def test_chains_that_share_compiled_steps_give_the_draws_of_chains_with_their_own(name):
    spec, sizes = CASES[name].build(), {"draws": 10, "tune": 15, "chains": 2, "seed": 1, "progressbar": False}
    with ThreadPoolExecutor(1) as pool:
        apart = spec.fit(executor=pool, **sizes)
    assert spec.fit(cores=1, **sizes).idata["posterior"].equals(apart.idata["posterior"])


def test_a_task_gets_one_core_and_one_blas_thread():
    def allowance(_):
        return available_cores(), max(library["num_threads"] for library in threadpool_info())

    with threadpool_limits(2):
        assert map_tasks(allowance, [0, 1], cores=2) == map_tasks(allowance, [0, 1], cores=1) == [(1, 1)] * 2


def test_ctrl_c_is_not_lost_when_a_task_swallows_it():
    def swallow(_):
        try:
            signal.raise_signal(signal.SIGINT)
            time.sleep(5)
        except KeyboardInterrupt:
            return "cut short"

    finished = []
    with pytest.raises(KeyboardInterrupt):
        map_tasks(swallow, [0, 1], cores=1, on_done=lambda *outcome: finished.append(outcome))
    assert not finished


def test_a_command_on_dask_writes_the_same_tables(cluster, tmp_path):
    assert (
        run(["simulate", "style", "--funds", "3", "--periods", "90", "--seed", "1", "--out", str(tmp_path)])
        == 0
    )
    command = ["style", str(tmp_path / "funds.csv"), "--styles", str(tmp_path / "styles.csv"), "--classical"]
    for name, where in [("here", ["--cores", "1"]), ("dask", ["--scheduler", cluster.scheduler.address])]:
        assert run([*command, "--seed", "1", "--quiet", "--out", str(tmp_path / name), *where]) == 0
    assert (tmp_path / "dask/tests.csv").read_text() == (tmp_path / "here/tests.csv").read_text()


def test_a_dask_worker_with_another_version_is_refused(cluster, monkeypatch):
    monkeypatch.setattr(zoo, "__version__", "9.9")
    with pytest.raises(zoo.ZooError, match=r"worker tcp.* has returns-zoo .*this program has 9\.9"):
        map_tasks(abs, [1], executor=cluster.get_executor(pure=False))


def test_ctrl_c_stops_a_running_dask_task_and_spares_its_worker(cluster, tmp_path, monkeypatch):
    # As on another machine, the worker cannot see the file that asks it to stop.
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "elsewhere"))

    def work(long):
        try:
            (tmp_path / f"began-{long}").touch()
            for _ in range(6000 * long):
                report_progress(0.5)
                time.sleep(0.01)
        except KeyboardInterrupt:
            (tmp_path / "stopped").touch()
            raise

    def appears(name):
        deadline = time.monotonic() + 50
        while not (tmp_path / name).exists() and time.monotonic() < deadline:
            time.sleep(0.05)
        return (tmp_path / name).exists()

    def interrupt(*_):
        assert appears("began-1")
        raise KeyboardInterrupt

    executor = cluster.get_executor(pure=False)
    with pytest.raises(KeyboardInterrupt):
        map_tasks(work, [0, 1], executor=executor, on_done=interrupt)
    assert appears("stopped")
    assert map_tasks(abs, [-1, -2], executor=executor) == [1, 2]
    assert len(cluster.nthreads()) == 2


@pytest.mark.filterwarnings("error:.*has no workers")
def test_a_scheduler_with_no_workers_says_so(monkeypatch):
    monkeypatch.setattr("zoo.core.cluster._SECONDS_BETWEEN_COUNTS", 0)
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as empty:
        with (
            pytest.raises(zoo.ZooError, match="no workers"),
            dask_executor(empty.scheduler_address, timeout=2),
        ):
            pass
        with Client(empty, set_as_default=False) as client, pytest.raises(zoo.ZooWarning, match="waiting"):
            map_tasks(abs, [1], executor=client.get_executor(pure=False))


def test_nothing_is_lost_when_a_dask_worker_is_killed(cluster, serial):
    processes = cluster.run(os.getpid)
    with dask_executor(cluster.scheduler.address) as executor, ThreadPoolExecutor(1) as background:
        running = background.submit(analyse, executor=executor)
        while not (busy := [worker for worker, tasks in cluster.processing().items() if tasks]):
            assert not running.done(), running.result()
            time.sleep(0.05)
        os.kill(processes[busy[0]], signal.SIGKILL)
        pd.testing.assert_frame_equal(running.result(timeout=600), serial, check_exact=True)
    assert len(cluster.nthreads()) == 1
