"""Simulation-based calibration of the whole default sampler: `python -m benchmarks.panel_calibration [N]`.

Each replication draws parameters and returns from the model, calls `fit` on those returns, and ranks the truth
among the draws. The ranks are uniform if the sampler is right. Writes docs/figures/panel-calibration.png.
"""

import sys
import warnings
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import zoo
from benchmarks.panel_geweke import MODERATE_PRIORS, prior_points, tiny_panel
from custom_steps.base import Point
from zoo.core.parallel import map_tasks
from zoo.panel.graph import build_model
from zoo.priors import DirichletProcess
from zoo.report.figures import GREY, new_figure

PRIORS = MODERATE_PRIORS | {"break_probability": DirichletProcess(order=10)}
LENGTHS, DRAWS, BINS = [40, 24, 12, 12], 49, 10


def ranks(order: tuple[int, Point]) -> dict[str, float]:
    seed, truth = order
    template = tiny_panel(LENGTHS, PRIORS)
    data, funds, path = template._observations, template._data["funds"], truth["regime"]
    returns = np.full(funds.shape, np.nan)
    returns[data.rows, data.fund] = truth["returns"] / 100
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", zoo.ZooWarning)
        returns = pd.DataFrame(returns, funds.index, funds.columns)
        spec = zoo.ChangePointPanel(returns, template._data["factors"], **template.options, priors=PRIORS)
        result = spec.fit(seed=seed, chains=1, draws=DRAWS, tune=8, sweeps=12, progressbar=False)
    posterior, middle = result._posterior.isel(chain=0), result.path_draws("fund_0")[0, :, 20]
    clusters, used = posterior["cluster_count"], np.unique(path)
    pairs = {
        "Regimes in the panel": (posterior["total_regimes"], len(used)),
        "Regimes of one fund": (posterior["regime_count"][:, 0], path[LENGTHS[0] - 1] + 1),
        "Its break probability": (
            posterior["break_probability"][:, 0],
            1 / (1 + np.exp(-truth["break_probability_logodds__"][0])),
        ),
        "Its alpha at mid-life": (middle[:, 0], truth["alpha"][path[20]]),
        "Its beta then": (middle[:, 1], truth["beta_market"][path[20]]),
        "Its volatility then": (middle[:, 2], np.exp(truth["variance_log__"][path[20]] / 2)),
        "Its average alpha": (posterior["alpha_average"][:, 0], truth["alpha"][path[: LENGTHS[0]]].mean()),
        "Concentration of alpha": (
            posterior["concentration"][:, 0],
            np.exp(truth["alpha_concentration_log__"]),
        ),
        **{
            f"Clusters of {name}": (
                clusters.sel(process=name),
                len(set(truth[f"{name}_cluster"][... if name == "break_probability" else used])),
            )
            for name in spec.priors
        },
    }
    rng = np.random.default_rng(seed)  # Ties are broken at random.
    return {
        name: int((draws < true).sum()) + rng.integers(int((draws == true).sum()) + 1)
        for name, (draws, true) in pairs.items()
    }


if __name__ == "__main__":
    size = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    model = build_model(
        tiny_panel(LENGTHS, PRIORS)._observations, tiny_panel(LENGTHS, PRIORS).priors, observed=False
    )
    table = pd.DataFrame(map_tasks(ranks, list(enumerate(islice(prior_points(model, seed=1), size)))))
    figure, panels = new_figure(3, 4, height=5, width=9.5, sharex=True, sharey=True)
    for axes, (name, column) in zip(panels, table.items(), strict=True):
        counts, _, _ = axes.hist(column, np.linspace(-0.5, DRAWS + 0.5, BINS + 1), rwidth=0.9, zorder=2)
        axes.axhspan(*stats.binom.interval(0.99, size, 1 / BINS), color=GREY, alpha=0.25, linewidth=0)
        axes.set_title(name, loc="left", fontsize="small")
        print(f"{name:32} chi-squared p = {stats.chisquare(counts).pvalue:.3f}")
    figure.supxlabel(f"Rank of the truth among {DRAWS} draws, in {size} replications", fontsize="medium")
    figure.savefig(Path(__file__).parents[1] / "docs/figures/panel-calibration.png", dpi=100)
