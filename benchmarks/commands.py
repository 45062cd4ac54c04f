"""Whole commands with their defaults, against the first release: `python -m benchmarks.commands [JOB...]`.

The release is exported from git, and runs in this Python. Needs Linux, a quiet machine, the `data` extra and, for
some jobs, `ZOO_REFERENCE_DATA`. All the jobs take hours; `--work` keeps the compiled code for another run.
Times include starting Python and writing the report. Memory is the most that all of a command's processes held.
"""

import argparse
import contextlib
import functools
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

RELEASE = "852a82b"
ROOT = Path(__file__).parents[1]
# Enough of a fit to compile all that it needs.
SHORT = ("--draws", "10", "--tune", "2")
FALSE_ALARMS = """
import sys, pandas as pd, zoo
returns = pd.read_csv(sys.argv[1], index_col=0, parse_dates=True).iloc[: int(sys.argv[2])]
zoo.detect_change_points(returns, false_alarm_rate=0.05, progressbar=False)
"""


class Run(NamedTuple):
    seconds: float
    megabytes: float
    verdict: str


@dataclass(frozen=True)
class Version:
    """A copy of the code in `source`, with a `folder` for its caches and outputs."""

    source: Path
    folder: Path

    def python(self, *arguments: str, caches: str = "warm") -> Run:
        cache, log = self.folder / caches, self.folder / "log.txt"
        environment = os.environ | {
            "PYTHONPATH": str(self.source),
            "NUMBA_CACHE_DIR": str(cache / "numba"),
            "PYTENSOR_FLAGS": f"base_compiledir={cache / 'pytensor'}",
        }
        began, peak = time.perf_counter(), 0.0
        with log.open("w") as output:
            process = subprocess.Popen(
                [sys.executable, *arguments], cwd=self.folder, env=environment, stdout=output, stderr=output
            )
            while process.poll() is None:
                looked = time.perf_counter()
                peak = max(peak, megabytes(process.pid))
                # Looking is dear, so it gets a hundredth of one core.
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.wait(max(0.2, 100 * (time.perf_counter() - looked)))
        seconds, said = time.perf_counter() - began, log.read_text()
        if process.returncode:
            raise RuntimeError(f"{' '.join(arguments)} failed in {self.source}:\n{said}")
        return Run(seconds, peak, "NOT CONVERGED" if "not converged" in said.lower() else "no chains")

    def zoo(self, *arguments: str, out: str = "out", caches: str = "warm") -> Run:
        shutil.rmtree(self.folder / out, ignore_errors=True)
        run = self.python("-m", "zoo", *arguments, "--seed", "1", "--out", out, caches=caches)
        summary = json.loads((self.folder / out / "summary.json").read_text())
        passed = run.verdict != "NOT CONVERGED" and summary.get("converged", True)
        draws = summary.get("settings", {}).get("draws")
        return run._replace(
            verdict=("converged" if passed else "NOT CONVERGED") + f", {draws} draws" * bool(draws)
        )

    @functools.cache  # noqa: B019, as there are two versions, and some jobs share a run
    def warm(self, *arguments: str, out: str = "out") -> Run:
        self.zoo(*arguments, *SHORT)
        return self.zoo(*arguments, out=out)


def megabytes(process: int) -> float:
    """Proportional set size, with its descendants': memory that forks share counts once."""
    try:
        folder = Path(f"/proc/{process}")
        own = int((folder / "smaps_rollup").read_text().split("Pss:")[1].split()[0]) / 1024
        children = [child for task in folder.glob("task/*/children") for child in task.read_text().split()]
    except (OSError, IndexError):
        return 0.0
    return own + sum(megabytes(int(child)) for child in children)


def real(*names: str) -> list[str]:
    return [str(Path(os.environ["ZOO_REFERENCE_DATA"]).absolute() / name) for name in names]


def magellan(version: Version) -> Run:
    factors = real("french/F-F_Research_Data_Factors.CSV", "french/F-F_Momentum_Factor.CSV")
    return version.warm("panel", *real("funds/Cleaned_FMAGX.csv"), "--factors", *factors)


def demo(version: Version) -> Run:
    return version.warm("demo", out="demo")


def first_demo(version: Version) -> Run:
    shutil.rmtree(version.folder / "cold", ignore_errors=True)
    return version.zoo("demo", caches="cold")


def india(version: Version) -> Run:
    return version.warm("panel", *real("india/equity_funds.csv"), "--factors", *real("india/factors.csv"))


def simulated(version: Version, *options: str) -> Run:
    """The release has only the paper's model, and so no presets."""
    funds, factors = (version.folder.parent / f"{name}.csv" for name in ("funds", "factors"))
    if not factors.exists():
        from benchmarks.panel_common import workload

        panel = workload()
        panel.funds.to_csv(funds)
        panel.factors.to_csv(factors)
    return version.warm("panel", str(funds), "--factors", str(factors), *options * (version.source == ROOT))


def style(version: Version) -> Run:
    """On the demo's returns. The release's own demo had an easier series, with no break."""
    from zoo.cli.samples import french_monthly

    french = french_monthly().loc["1988":]
    fund, styles = (str(version.folder / name) for name in ("fund.csv", "styles.csv"))
    french[["Small winners"]].to_csv(fund)
    french[["Small growth", "Small value", "Big growth", "Big value"]].to_csv(styles)
    return version.warm("style", fund, "--styles", styles)


def sensitivity(version: Version) -> Run:
    """Of the demo's fit."""
    demo(version)
    return version.warm("sensitivity", "demo/result.nc")


def false_alarms(version: Version) -> Run:
    from benchmarks.breaks_paper import sp500

    sp500().to_csv(file := version.folder.parent / "sp500.csv")
    version.python("-c", FALSE_ALARMS, str(file), "200")
    return version.python("-c", FALSE_ALARMS, str(file), "7167")


JOBS: dict[str, Callable[[Version], Run]] = {
    "magellan": magellan,
    "demo": demo,
    "first_demo": first_demo,
    "india": india,
    "simulated_paper": lambda version: simulated(version, "--preset", "paper"),
    "simulated_default": simulated,
    "style": style,
    "breaks": lambda version: version.warm("demo", "breaks"),
    "mixture": lambda version: version.warm("demo", "mixture"),
    "sensitivity": sensitivity,
    "false_alarms": false_alarms,
}


def versions(work: Path) -> tuple[Version, Version]:
    released, current = Version(work / RELEASE, work / "released"), Version(ROOT, work / "current")
    for folder in (released.source, released.folder, current.folder):
        folder.mkdir(parents=True, exist_ok=True)
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, check=True, capture_output=True)
    subprocess.run(["tar", "-x", "-C", released.source], input=archive.stdout, check=True)
    packages = [version.source / name for version in (released, current) for name in ("zoo", "custom_steps")]
    subprocess.run([sys.executable, "-m", "compileall", "-q", *packages], check=True)
    return released, current


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=f"Any of {', '.join(JOBS)}. Default: all.")
    parser.add_argument("--work", type=Path, help="A folder to keep caches and outputs in.")
    asked = parser.parse_args()
    if unknown := [name for name in asked.jobs if name not in JOBS]:
        parser.error(f"there is no job {unknown[0]!r}; choose from {', '.join(JOBS)}")
    with tempfile.TemporaryDirectory() as temporary:
        released, current = versions((asked.work or Path(temporary)).absolute())
        print(f"| Job | {RELEASE}, s | MB | Its own verdict | Now, s | MB | Verdict | Times faster |")
        print("|---" * 8 + "|", flush=True)
        for name in asked.jobs or JOBS:
            before, now = JOBS[name](released), JOBS[name](current)
            cells = [f"{run.seconds:.1f} | {run.megabytes:,.0f} | {run.verdict}" for run in (before, now)]
            print(f"| {name} | {' | '.join(cells)} | {before.seconds / now.seconds:.2f} |", flush=True)


if __name__ == "__main__":
    main()
