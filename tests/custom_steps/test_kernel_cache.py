import os
import pickle
import subprocess
import sys
from pathlib import Path

import pytest

from custom_steps.kernels.regimes.regime_regression import running_sums

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
HEAD = "from custom_steps.kernels.core.vector_math import kernel\n"
CALL = "from own.outer import outer; print(outer(), sum(outer.stats.cache_hits.values()))"


@pytest.fixture
def package(tmp_path):
    """`outer` calls a kernel in another file, which reads a constant in a third."""
    folder = tmp_path / "own"
    folder.mkdir()
    files = {
        "__init__": "",
        "constants": "VALUE = 1\n",
        "inner": HEAD + "from .constants import VALUE\n@kernel\ndef inner():\n    return VALUE\n",
        "outer": HEAD + "from own import inner\n@kernel\ndef outer():\n    return inner.inner()\n",
    }
    for name, text in files.items():
        (folder / f"{name}.py").write_text(text)
    return folder


def run(code, package, **variables):
    placed = ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "PYTENSOR_FLAGS")
    environment = {name: value for name, value in os.environ.items() if name not in placed}
    environment |= {"PYTHONPATH": os.pathsep.join([str(ROOT), str(package.parent)]), **variables}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_a_cached_caller_follows_a_change_two_files_away(package):
    assert run(CALL, package) == ["1", "0"]
    (package / "unrelated.py").write_text("VALUE = 5\n")
    assert run(CALL, package) == ["1", "1"]
    (package / "constants.py").write_text("VALUE = 20\n")
    assert run(CALL, package) == ["20", "0"]
    assert len(list(package.glob("__pycache__/outer.*.nbi"))) == 1


def test_kernels_and_pymc_work_where_no_cache_folder_can_be_made(package):
    home = package / "__pycache__"
    home.write_text("A file, where folders are wanted, stops even the superuser.")
    code = f"{CALL}; import zoo, pymc, pytensor; print(pytensor.config.compiledir.is_dir())"
    assert run(code, package, HOME=str(home)) == ["1", "0", "True"]


def test_no_kernel_uses_numbas_own_cache():
    sources = [*(ROOT / "custom_steps").rglob("*.py"), *(ROOT / "zoo").rglob("*.py")]
    assert [path.name for path in sources if "cache=True" in path.read_text(encoding="utf-8")] == []


def test_one_process_compiles_a_kernel_and_another_may_wait_or_go_on(package):
    code = """
import os
from custom_steps.kernels.core import caching
from own.inner import inner
said = []
caching.ON_COMPILING.append(lambda: said.append(1))
ready, go = os.pipe(), os.pipe()
if not os.fork():
    def hold():
        os.write(ready[1], b".")
        os.read(go[0], 1)
    compile = inner._compiler.compile
    inner._compiler.compile = lambda *signature: hold() or compile(*signature)
    os._exit(inner())
os.read(ready[0], 1)
try:
    with caching.without_waiting():
        inner()
except caching.Busy:
    print("busy")
caching.ON_COMPILING.append(lambda: os.write(go[1], b"."))
print(inner(), sum(inner.stats.cache_hits.values()), len(said))
"""
    assert run(code, package) == ["busy", "1", "1", "2"]


def test_a_kernel_is_pickled_by_name():
    assert len(pickle.dumps(running_sums)) < 200
    assert pickle.loads(pickle.dumps(running_sums)) is running_sums


def test_a_kernel_is_compiled_once_whatever_constants_it_is_given(package):
    kernels = (
        "@kernel\ndef twice(n):\n    return 2 * n\n@kernel\ndef both(n):\n    return twice(3) + twice(n)\n"
    )
    (package / "sums.py").write_text(HEAD + kernels)
    assert run("from own.sums import *; print(both(1), len(twice.signatures))", package) == ["8", "1"]
