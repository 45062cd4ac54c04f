"""The panel at the paper's scale: `python -m benchmarks.panel_scale`. Half an hour on two cores; needs Linux.

Three fits of one simulated panel: the defaults, the published sampler for about as much CPU time, and
parametric priors. Writes docs/figures/panel-populations.png.
"""

import multiprocessing
import os
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import zoo
from benchmarks.panel_common import MODES, cpu_seconds, mixing, rmse, with_truth, workload
from zoo.priors import Parametric

GRID = np.linspace(-6, 10, 321)


def watch_memory(root: int, peak: Any) -> None:
    """The proportional set size of a process and its children, in MB. Reading it is dear, so it is done seldom."""
    while True:
        total = 0
        for status in Path("/proc").glob("[0-9]*/status"):
            try:
                if int(status.parent.name) == root or f"PPid:\t{root}\n" in status.read_text():
                    total += int((status.parent / "smaps_rollup").read_text().split("Pss:")[1].split()[0])
            except (OSError, IndexError):
                continue
        peak.value = max(peak.value, total / 1024)
        time.sleep(3)


def timed(spec: Any, **options: Any) -> tuple[Any, float]:
    began = cpu_seconds()
    return spec.fit(seed=1, progressbar=False, **options), cpu_seconds() - began


def efficiency(result: Any, seconds: float) -> pd.DataFrame:
    posterior, density = result.idata.posterior, result.population_density("alpha", MODES)
    table = mixing(
        **{"regimes of the 480-month fund": posterior["regime_count"][..., 0]},
        **{"regimes in all": posterior["total_regimes"]},
        **{f"density at {mode}": density[..., j] for j, mode in enumerate(MODES)},
    )
    return table.assign(ess_a_second=table["ess"] / seconds)


def accuracy(result: Any, simulated: Any) -> pd.Series:
    paths, density = (
        with_truth(result, simulated),
        result.population_density("alpha", GRID).mean(["chain", "draw"]),
    )
    errors = paths["alpha"] - paths["truth"]
    return pd.Series(
        {
            "regimes": float(result.idata.posterior["total_regimes"].mean()),
            "coverage": paths["truth"].between(paths["alpha_lower"], paths["alpha_upper"]).mean(),
            "error": rmse(errors),
            **{
                f"error in the group at {mode}": rmse(errors[paths["group"] == j])
                for j, mode in enumerate(MODES)
            },
            **{
                f"bias in the group at {mode}": errors[paths["group"] == j].mean()
                for j, mode in enumerate(MODES)
            },
            **{f"density at {mode}": np.interp(mode, GRID, density) for mode in MODES},
            "density's total variation error": np.trapezoid(np.abs(density - true_density(GRID)), GRID) / 2,
        }
    )


def true_density(grid: np.ndarray) -> np.ndarray:
    return stats.norm.pdf(grid[:, None], MODES, 0.5) @ [0.2, 0.6, 0.2]


def show(title: str, table: Any) -> None:
    print(f"\n{title}\n{table.to_string(float_format='{:.4g}'.format)}", flush=True)


def default_fit(spec: Any) -> tuple[Any, float]:
    peak = multiprocessing.RawValue("d")
    watcher = multiprocessing.Process(target=watch_memory, args=(os.getpid(), peak), daemon=True)
    watcher.start()
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        result, seconds = timed(spec, draws=250, checkpoint=Path(folder) / "checkpoint")
        fitted = time.perf_counter()
        result.write(folder)
        print(
            f"{result.diagnostics().verdict}\nFit: {fitted - began:.0f} s ({seconds:.0f} CPU s). Outputs: "
            f"{time.perf_counter() - fitted:.0f} s. Peak memory, all processes: {peak.value:.0f} MB. "
            f"result.nc: {(Path(folder) / 'result.nc').stat().st_size / 1e6:.0f} MB."
        )
    watcher.terminate()
    return result, seconds


def main() -> None:
    warnings.simplefilter("ignore", zoo.ConvergenceWarning)
    small, simulated = workload(50), workload()
    for sampler in ("collapsed", "paper"):  # So that no fit below pays for compilation.
        timed(zoo.ChangePointPanel(small.funds, small.factors), sampler=sampler, draws=2, tune=0, chains=1)
    spec = zoo.ChangePointPanel(simulated.funds, simulated.factors, preset="paper")
    result, seconds = default_fit(spec)
    ours = efficiency(result, seconds)
    show("Slowest quantities", result.diagnostics().table.nsmallest(5, "ess"))
    show("Default sampler", ours)
    show("Clusters", result.clusters())

    # The first sweeps are cheaper than later ones, so they are left out.
    short, long = (
        timed(spec, sampler="paper", draws=2, tune=0, chains=1, cores=1, sweeps=n)[1] for n in (30, 60)
    )
    sweeps = max(1, round(seconds / (4 * 145) / ((long - short) / 60)))
    paper, paper_seconds = timed(spec, sampler="paper", draws=125, tune=20, sweeps=sweeps)
    theirs = efficiency(paper, paper_seconds)
    ratio = ours["ess_a_second"] / theirs["ess_a_second"]
    show(
        f"Published sampler: {145 * sweeps} sweeps a chain, {paper_seconds:.0f} CPU s",
        theirs.assign(ratio=ratio),
    )
    del paper

    parametric = spec.with_priors(**dict.fromkeys(spec.priors, Parametric()))
    rival, _ = timed(parametric, draws=100, tune=20, sweeps=8)
    fits = {"Dirichlet process": result, "parametric": rival}
    show("Against the truth", pd.DataFrame({name: accuracy(fit, simulated) for name, fit in fits.items()}))
    print("True regimes:", simulated.truth.groupby("fund")["regime"].nunique().sum())
    print("Parametric fit:", rival.diagnostics().verdict)
    figure = result.plot_population("alpha", limits=(GRID[0], GRID[-1]), compare=rival)
    figure.axes[0].plot(GRID, true_density(GRID), "k:", label="Truth")
    figure.axes[0].set_ylim(0, 0.65)
    figure.axes[0].legend(frameon=False)
    figure.savefig(Path(__file__).parents[1] / "docs/figures/panel-populations.png", dpi=100)


if __name__ == "__main__":
    main()
