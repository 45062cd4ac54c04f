"""Running R, for the benchmarks against its packages."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pandas as pd


class Absent(Exception):
    """R or one of its packages is not installed."""


def rscript(package: str) -> tuple[str, str]:
    """The first Rscript with `package`, in `$RSCRIPT` (a list, like PATH) or else on PATH; and both versions."""
    named = filter(None, os.environ.get("RSCRIPT", "").split(os.pathsep))
    programs = [program for name in (*named, "Rscript") if (program := shutil.which(name))]
    if not programs:
        raise Absent("there is no Rscript on PATH or in $RSCRIPT")
    ask = f'cat("{package}", format(packageVersion("{package}")), "on R", format(getRversion()))'
    for program in programs:
        answer = subprocess.run([program, "-e", ask], capture_output=True, text=True, check=False)
        if answer.returncode == 0:
            return program, answer.stdout
    raise Absent(f"R's {package} package is not installed")


def run(program: str, code: str, data: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Run `code` with `data`, and return what it passes to `keep(name, value)`. `cpu(work)` gives CPU seconds."""
    preamble = """
        data <- read.csv("data.csv")
        keep <- function(name, value) write.csv(value, paste0(name, ".out"), row.names = FALSE)
        cpu <- function(work) sum(system.time(work)[1:2])
    """
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        data.to_csv(folder / "data.csv", index=False)
        (folder / "script.R").write_text(preamble + code)
        done = subprocess.run([program, "script.R"], cwd=folder, capture_output=True, text=True, check=False)
        if done.returncode:
            raise RuntimeError(f"R failed: {done.stderr}")
        return {file.stem: pd.read_csv(file) for file in folder.glob("*.out")}
