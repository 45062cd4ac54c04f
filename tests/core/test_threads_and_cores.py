import logging
import math
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import pytensor
import pytest

import zoo
from zoo.core import machine
from zoo.core.parallel import available_cores, map_tasks, report_progress
from zoo.core.sampling import quiet_pymc

pytestmark = pytest.mark.slow


def test_threads_take_turns_and_leave_pytensor_and_the_logger_as_they_were():
    def overlapping(pause):
        before = pytensor.config.mode
        with pytensor.config.change_flags(mode="FAST_COMPILE"), quiet_pymc():
            time.sleep(pause)
        return before

    before = pytensor.config.mode, logging.getLogger("pymc").level
    with ThreadPoolExecutor(2) as pool:
        assert map_tasks(overlapping, [0.1, 0.3], executor=pool) == [before[0]] * 2
    assert (pytensor.config.mode, logging.getLogger("pymc").level) == before


def test_a_task_that_hands_work_to_threads_does_not_wait_for_itself():
    with ThreadPoolExecutor(2) as pool:
        assert map_tasks(lambda n: map_tasks(abs, [-n], executor=pool), [3], cores=1) == [[3]]


@pytest.mark.parametrize("kind", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_ctrl_c_stops_a_task_that_is_running_on_the_users_executor(kind, tmp_path):
    def work(seconds):
        for _ in range(100 * seconds):
            report_progress(0.5)
            time.sleep(0.01)
        (tmp_path / f"finished-{seconds}").touch()

    def interrupt(*_):
        time.sleep(0.3)
        raise KeyboardInterrupt

    with kind(1) as pool, pytest.raises(KeyboardInterrupt):
        map_tasks(work, [0, 30], executor=pool, on_done=interrupt)
    assert [path.name for path in tmp_path.iterdir()] == ["finished-0"]


def test_a_worker_with_another_release_is_refused():
    with ProcessPoolExecutor(1, initializer=exec, initargs=("import zoo; zoo.__version__ = '9.9'",)) as pool:  # noqa: SIM117
        with pytest.raises(zoo.ZooError, match=r"a worker has returns-zoo 9\.9"):
            map_tasks(abs, [1], executor=pool)


@pytest.mark.parametrize(
    ("membership", "files", "quota"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 1.5),
        ("0::/", {"cpu.max": "max 100000"}, math.inf),
        ("0::/jobs/7", {"jobs/cpu.max": "200000 100000", "jobs/7/cpu.max": "400000 100000"}, 2),
        (
            "3:cpu,cpuacct:/docker/a",
            {"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"},
            0.5,
        ),
        ("3:cpu:/\n2:cpuset:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, math.inf),
    ],
)
def test_a_containers_cpu_limit_is_respected(tmp_path, monkeypatch, membership, files, quota):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()} | {"proc/self/cgroup": membership}
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert machine.cpu_quota(tmp_path) == quota
    monkeypatch.setattr(machine, "cpu_quota", lambda: quota)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert available_cores() == math.ceil(min(quota, 64))


def test_a_threaded_process_is_not_forked():
    done = threading.Event()
    threading.Thread(target=done.wait).start()
    try:
        assert machine.worker_context().get_start_method() != "fork"
    finally:
        done.set()


def test_a_threaded_script_with_no_main_guard_runs_once(tmp_path):
    (tmp_path / "script.py").write_text(
        "import threading, time\n"
        "from zoo.core import machine, parallel\n"
        "machine._SLOW_IMPORTS = []\n"
        "threading.Thread(target=time.sleep, args=[600], daemon=True).start()\n"
        "def double(n): return 2 * n\n"
        "print(parallel.map_tasks(double, [1, 2], cores=2))\n"
    )
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    done = subprocess.run(
        [sys.executable, tmp_path / "script.py"], env=environment, capture_output=True, text=True
    )
    assert done.stdout == "[2, 4]\n", done.stderr
