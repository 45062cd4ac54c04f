"""Simulation-based calibration of the default sampler: `python -m benchmarks.panel_calibration [N [DESIGN]]`.

Each replication draws parameters and returns from the model, calls `fit` on those returns, and ranks the truth
among the draws. The ranks are uniform if the sampler is right. Writes docs/figures/panel-calibration-*.png.
"""

import sys
import warnings
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import zoo
from benchmarks.panel_geweke import MODERATE_PRIORS, prior_points, tiny_panel
from custom_steps.core.base import Point
from zoo.core.parallel import map_tasks
from zoo.core.stack import groups_of
from zoo.panel.graph import build_model
from zoo.panel.parts import Parts
from zoo.priors import DirichletProcess, Fixed
from zoo.report.figures import GREY, new_figure

DRAWS, BINS = 19, 10
# Lengths, the prior on the break probability, and sweeps a draw. A Dirichlet process makes that probability
# uniform, so that regimes may last one observation.
DESIGNS = {
    "short": ([12, 8, 6], DirichletProcess(order=10), 25),
    "long": ([120, 60, 24], Fixed(a=2, b=40), 10),
    "frequent-break": ([120, 60, 24], DirichletProcess(order=10), 10),
}


def ranks(template: Any, sweeps: int, order: tuple[int, Point]) -> dict[str, float]:
    seed, truth = order
    data, funds, path = template.inputs, template.data["funds"], truth["regime"]
    length = data.lengths[0]
    returns = np.full(funds.shape, np.nan)
    returns[data.rows, data.fund] = truth["returns"] / 100
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", zoo.ZooWarning)
        returns = pd.DataFrame(returns, funds.index, funds.columns)
        spec = zoo.ChangePointPanel(
            returns, template.data["factors"], **template.options, priors=template.priors
        )
        result = spec.fit(seed=seed, chains=1, draws=DRAWS, tune=6, sweeps=sweeps, progressbar=False)
    posterior, middle = (
        groups_of(result.idata)["posterior"].isel(chain=0),
        result.path_draws("fund_0")[0, :, length // 2],
    )
    clusters, used = posterior["cluster_count"], np.unique(path)
    pairs = {
        "Regimes in the panel": (posterior["total_regimes"], len(used)),
        "Regimes of one fund": (posterior["regime_count"][:, 0], path[length - 1] + 1),
        "Its break probability": (
            posterior["break_probability"][:, 0],
            1 / (1 + np.exp(-truth["break_probability_logodds__"][0])),
        ),
        "Its alpha at mid-life": (middle[:, 0], truth["alpha"][path[length // 2]]),
        "Its beta then": (middle[:, 1], truth["beta_market"][path[length // 2]]),
        "Its volatility then": (middle[:, 2], np.exp(truth["variance_log__"][path[length // 2]] / 2)),
        "Its average alpha": (posterior["alpha_average"][:, 0], truth["alpha"][path[:length]].mean()),
        "Concentration of alpha": (
            posterior["concentration"][:, 0],
            np.exp(truth["alpha_concentration_log__"]),
        ),
        **{
            f"Clusters of {name}": (
                clusters.sel(process=name),
                len(set(truth[f"{name}_cluster"][... if name == "break_probability" else used])),
            )
            for name in result.clusters().index
        },
    }
    rng = np.random.default_rng(seed)  # Ties are broken at random.
    return {
        name: int((draws < true).sum()) + rng.integers(int((draws == true).sum()) + 1)
        for name, (draws, true) in pairs.items()
    }


def calibrate(design: str, size: int) -> None:
    lengths, chance, sweeps = DESIGNS[design]
    template = tiny_panel(lengths, MODERATE_PRIORS | {"break_probability": chance})
    truths = prior_points(
        build_model(template.inputs, template.priors, Parts.of(template.options), observed=False), seed=1
    )
    table = pd.DataFrame(map_tasks(partial(ranks, template, sweeps), list(enumerate(islice(truths, size)))))
    figure, panels = new_figure(3, 4, height=4.6, width=9.5, sharex=True, sharey=True)
    for axes, (name, column) in zip(panels, table.items(), strict=False):
        counts, _, _ = axes.hist(column, np.linspace(-0.5, DRAWS + 0.5, BINS + 1), rwidth=0.9, zorder=2)
        axes.axhspan(*stats.binom.interval(0.99, size, 1 / BINS), color=GREY, alpha=0.25, linewidth=0)
        axes.set_title(name, loc="left", fontsize="small")
        print(f"{design:6} {name:32} chi-squared p = {stats.chisquare(counts).pvalue:.3f}", flush=True)
    for spare in panels[table.shape[1] :]:
        spare.remove()
    figure.supxlabel(f"Rank of the truth among {DRAWS} draws, in {size} {design} panels", fontsize="medium")
    figure.savefig(Path(__file__).parents[1] / f"docs/figures/panel-calibration-{design}.png", dpi=100)


if __name__ == "__main__":
    for name in sys.argv[2:] or DESIGNS:
        calibrate(name, int(sys.argv[1]) if len(sys.argv) > 1 else 200)
