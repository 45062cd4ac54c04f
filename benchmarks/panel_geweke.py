"""Geweke's joint-distribution test of the panel's samplers: `python -m benchmarks.panel_geweke [SWEEPS]`.

A chain that takes turns to run a sweep and to draw new returns has the prior as its distribution.
"""

import sys
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

import custom_steps as cs
import zoo
from custom_steps.base import Point
from zoo.core.diagnostics import mixing_table
from zoo.panel.graph import build_model
from zoo.panel.sampler import sweep_steps
from zoo.priors import DirichletProcess, Distribution

MODERATE_PRIORS = {
    "alpha": DirichletProcess(mean=1, shrinkage=0.5, degrees=8, variance=1),
    "beta": DirichletProcess(Distribution("Gamma", alpha=3, beta=4), shrinkage=1, degrees=8, variance=0.3),
    "variance": DirichletProcess(0.7, shape=4, rate=1, degrees=8),
    "break_probability": DirichletProcess(order=4),
}


def tiny_panel(lengths: list[int], priors: Mapping[str, Any], **options: Any) -> Any:
    """A specification with one factor, whose returns are there only to give it its shape."""
    noise = np.random.default_rng(0).normal(0, 0.01, size=(max(lengths), len(lengths) + 1))
    funds = pd.DataFrame(noise[:, 1:]).where(np.arange(max(lengths))[:, None] < lengths).add_prefix("fund_")
    factor = pd.DataFrame({"market": noise[:, 0]})
    return zoo.ChangePointPanel(
        funds, factor, min_observations=2, periods_per_year=1, priors=priors, **options
    )


def prior_points(model: pm.Model, seed: int) -> Iterator[Point]:
    """Forward draws of the model, on the scales of its value variables."""
    values = [
        transform.forward(variable, *variable.owner.inputs) if transform else variable
        for variable, transform in ((v, model.rvs_to_transforms[v]) for v in model.free_RVs)
    ]
    draw = pm.pytensorf.compile([], values, random_seed=seed, mode="FAST_COMPILE")
    names = [model.rvs_to_values[variable].name for variable in model.free_RVs]
    while True:
        yield dict(zip(names, draw(), strict=True))


def describe(point: Point, data: Any) -> dict[str, float]:
    """Label-free functions of the parameters and returns, with light tails."""
    path = point.get("regime", data.fund)
    used, alpha, variance = np.unique(path), point["alpha"][path], point["variance_log__"][path]
    residuals = point["returns"] - alpha - point["beta_market"][path] * data.design[:, 1]
    found = {
        "regimes": len(used),
        "first regime's length": np.sum(path == 0),
        "alpha": alpha[0],
        "alpha's size": np.abs(alpha).mean(),
        "alpha's change": abs(alpha[0] - alpha[data.lengths[0] - 1]),
        "last slot's alpha": point["alpha"][-1],
        "beta's size": np.abs(point["beta_market"][path]).mean(),
        "log variance": variance.mean(),
        "squared residuals": np.mean(residuals**2 / np.exp(variance)),
    }
    if (odds := point.get("break_probability_logodds__")) is not None:
        found["break probability"] = np.mean(1 / (1 + np.exp(-odds)))
        found["breaks by their odds"] = np.tanh(odds[0]) * path[data.lengths[0] - 1]
    for name in ("alpha", "beta_market", "variance", "break_probability"):
        labels = point.get(f"{name}_cluster", np.zeros(len(path), int))
        if f"{name}_cluster" in point:
            found[f"{name} clusters"] = len(
                np.unique(labels if name == "break_probability" else labels[used])
            )
        if f"{name}_atoms" in point:
            atom = point[f"{name}_atoms"][labels[0]]
            found |= {f"{name} atom {j}": part for j, part in enumerate(atom)}
        if f"{name}_concentration_log__" in point:
            found[f"{name} concentration"] = np.tanh(point[f"{name}_concentration_log__"] / 2)
    return found


def geweke(
    spec: Any, sampler: str, sweeps: int, seed: int, alter: Callable[[list[Any]], None] | None = None
) -> pd.Series:
    """The z-score of each function's mean, between the chain and forward draws."""
    data, rng = spec._observations, np.random.default_rng(seed)
    model = build_model(data, spec.priors, observed=False)
    steps = sweep_steps(model, data, list(spec.priors), sampler, threads=1)
    if alter:
        alter(steps)
    sweep, points = cs.Sweeps(steps, model=model, rng=rng), prior_points(model, seed)
    forward = pd.DataFrame([describe(next(points), data) for _ in range(sweeps // 2)])
    point, rows = next(points), []
    for _ in range(sweeps):
        point, _ = sweep.step(point)
        rows.append(describe(point, data))
        path = point.get("regime", data.fund)
        mean = point["alpha"][path] + point["beta_market"][path] * data.design[:, 1]
        point["returns"] = rng.normal(mean, np.exp(point["variance_log__"][path] / 2))
    chain = pd.DataFrame(rows, dtype=float)
    draws = xr.Dataset({name: (("chain", "draw"), column.to_numpy()[None]) for name, column in chain.items()})
    error = np.sqrt(chain.var() / mixing_table(draws)["ess"] + forward.var() / len(forward))
    return (chain.mean() - forward.mean()) / error


if __name__ == "__main__":
    length = int(sys.argv[1]) if len(sys.argv) > 1 else 60_000
    panel = tiny_panel([7, 4, 5], MODERATE_PRIORS)
    scores = pd.DataFrame(
        {sampler: geweke(panel, sampler, length, seed=1) for sampler in ("collapsed", "paper")}
    )
    print(scores.round(2), f"Largest |z| in {length:,} sweeps:", scores.abs().max().round(2), sep="\n")
