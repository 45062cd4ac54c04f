"""Geweke's joint-distribution test of the panel's samplers: `python -m benchmarks.panel_geweke [SWEEPS]`.

A chain that takes turns to run a sweep and to draw new returns has the prior as its distribution.
"""

import sys
from collections.abc import Callable, Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

import custom_steps as cs
import zoo
from custom_steps.core.base import Point
from custom_steps.regimes.outliers import OutlierStep
from custom_steps.regimes.panel import ErrorParts, normal_errors
from zoo.core.diagnostics import mixing_table
from zoo.panel.comovement import exposures
from zoo.panel.graph import build_model
from zoo.panel.parts import TAIL_LEVELS, Parts
from zoo.panel.sampler import sweep_steps
from zoo.priors import DirichletProcess, Distribution, Parametric

MODERATE_PRIORS = {
    "alpha": DirichletProcess(mean=1, shrinkage=0.5, degrees=8, variance=1),
    "beta": DirichletProcess(Distribution("Gamma", alpha=3, beta=4), shrinkage=1, degrees=8, variance=0.3),
    "variance": DirichletProcess(0.7, shape=4, rate=1, degrees=8),
    "break_probability": DirichletProcess(order=4),
}


ROBUST = {
    "skewed": (
        {"errors": "skewed", "common_volatility": True, "date_effect": True, "residual_factors": 1},
        {
            "tail_weights": Distribution("Dirichlet", a=[6, 2, 0.7, 0.3]),
            "skew_mean": Distribution("Normal", mu=-0.05, sigma=0.1),
            "skew_spread": Distribution("Gamma", alpha=6, beta=50),
            "volatility_spread": Distribution("Gamma", alpha=8, beta=10),
            "common_factors": Parametric(volatility=1, degrees=8),
        },
    ),
    "student": (
        {"errors": "student", "common_volatility": True, "date_effect": True},
        {
            "excess_degrees": Distribution("Gamma", alpha=3, beta=1),
            "volatility_persistence": Distribution("Uniform", lower=0.1, upper=0.9),
            "volatility_spread": Distribution("HalfNormal", sigma=0.5),
            "common_factors": Parametric(volatility=1, degrees=8),
        },
    ),
}


def tiny_panel(lengths: list[int], priors: Mapping[str, Any], **options: Any) -> Any:
    """A specification with one factor, whose returns are there only to give it its shape."""
    noise = np.random.default_rng(0).normal(0, 0.01, size=(max(lengths), len(lengths) + 1))
    funds = pd.DataFrame(noise[:, 1:]).where(np.arange(max(lengths))[:, None] < lengths).add_prefix("fund_")
    factor = pd.DataFrame({"market": noise[:, 0]})
    return zoo.ChangePointPanel(
        funds, factor, min_observations=2, periods_per_year=1, priors=priors, **{"preset": "paper"} | options
    )


def tiny_robust_panel(errors: str, priors: Mapping[str, Any]) -> Any:
    options, of_errors = ROBUST[errors]
    return tiny_panel([7, 4, 5], {**priors, **of_errors}, **options)


def error_parts(point: Point, data: Any) -> ErrorParts:
    found = {name: point[name] for name in ErrorParts._fields if name in point}
    if "common_factors" in point:
        found |= {"factors": point["common_factors"], "fixed_loadings": exposures(data)[:, None]}
        found["factor_basis"] = np.linalg.qr(data.centred_factors)[0]
    if "tail_class" in point:
        found |= {"tail_levels": TAIL_LEVELS, "skew_unit": data.largest_residual}
    return normal_errors(data.fund, data.date)._replace(**found)


def mean_and_sd(point: Point, data: Any) -> tuple[np.ndarray, np.ndarray]:
    path, (shift, multiple) = point.get("regime", data.fund), error_parts(point, data).moments()
    mean = point["alpha"][path] + point["beta_market"][path] * data.design[:, 1] + shift
    return mean, np.exp(point["variance_log__"][path] / 2) * np.sqrt(multiple)


def describe_errors(point: Point, data: Any) -> dict[str, float]:
    parts, found = error_parts(point, data), {}
    alpha, variance = point["alpha"][0], point["variance_log__"][0]
    if "common_factors" in point:
        effect = parts.factors[:, 0]
        found |= {
            "date effect": effect.mean(),
            "date effect's size": np.abs(effect).mean(),
            "date effect by alpha": np.tanh(effect.mean()) * np.tanh(alpha - 1),
            "date effect on the factor": np.abs(effect @ data.design[: len(effect), 1]),
        }
    if "loadings" in point:
        found |= {
            "loadings' size": np.abs(parts.loadings).mean(),
            "factor's size": np.abs(parts.factors[:, 1]).mean(),
            "factor by alpha": np.tanh(parts.loadings[0, 0] * parts.factors[:, 1].mean())
            * np.tanh(alpha - 1),
        }
    if "log_volatility" in point:
        path = parts.log_volatility
        found |= {
            "log volatility": path.mean(),
            "log volatility's size": np.abs(path).mean(),
            "log volatility's steps": np.abs(np.diff(path)).mean(),
            "log volatility by variance": np.tanh(path.mean()) * np.tanh(variance - 1.4),
        }
    if "log_volatility" in point and "common_factors" in point:
        found["date effect by volatility"] = np.tanh(effect - effect.mean()) ** 2 @ np.tanh(path)
        found["its mean by volatility"] = np.tanh(effect.mean()) ** 2 * np.tanh(path.mean())
    if "tail_class" in point:
        found |= {
            "tail class": parts.tail_class.mean(),
            "calm share": parts.tail_weights[:, 0].mean(),
            "wildest share": parts.tail_weights[:, -1].mean(),
            "skew": parts.skew.mean(),
            "skew's size": np.abs(parts.skew).mean(),
        }
    if "student_weights" in point:
        found["log weights' size"] = np.abs(np.log(parts.student_weights)).mean()
    scalars = ("skew_", "volatility_", "excess_degrees")
    return found | {name: np.tanh(value / 2) for name, value in point.items() if name.startswith(scalars)}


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
    mean, sd = mean_and_sd(point, data)
    found = {
        "regimes": len(used),
        "first regime's length": np.sum(path == 0),
        "alpha": alpha[0],
        "alpha's size": np.abs(alpha).mean(),
        "alpha's change": abs(alpha[0] - alpha[data.lengths[0] - 1]),
        "last slot's alpha": point["alpha"][-1],
        "beta's size": np.abs(point["beta_market"][path]).mean(),
        "log variance": variance.mean(),
        "squared residuals": np.mean(((point["returns"] - mean) / sd) ** 2),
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
    return found | describe_errors(point, data)


def sweep_and_prior(
    spec: Any,
    sampler: str,
    rng: np.random.Generator,
    seed: int,
    alter: Callable[[list[Any]], None] | None = None,
) -> tuple[Any, Iterator[Point]]:
    data = spec.inputs
    model = build_model(data, spec.priors, Parts.of(spec.options), observed=False)
    steps = sweep_steps(model, data, list(spec.priors), sampler, threads=1)
    if sampler == "collapsed" and "tail_class" in model.named_vars and "regime" in model.named_vars:
        # These few returns have no outlier, so that step is given them all.
        guides = np.arange(len(data.response)), data.residuals, data.residual_sd**2
        steps.append(OutlierStep(model["returns"], *guides, model=model))
    if alter:
        alter(steps)
    return cs.Sweeps(steps, model=model, rng=rng), prior_points(model, seed)


def short_chains(
    spec: Any,
    sampler: str,
    chains: int,
    sweeps: int,
    seed: int,
    alter: Callable[[list[Any]], None] | None = None,
) -> pd.Series:
    """The z-score of each function's drift, in independent chains that start at forward draws.

    One long chain seldom reaches a heavy tail and then lingers there, so its standard errors can be too small.
    """
    data, rng = spec.inputs, np.random.default_rng(seed)
    (sweep, points), drifts = sweep_and_prior(spec, sampler, rng, seed, alter), []
    for point in islice(points, chains):
        start = pd.Series(describe(point, data), dtype=float)
        for _ in range(sweeps):
            point["returns"] = rng.normal(*mean_and_sd(point, data))
            point, _ = sweep.step(point)
        drifts.append(pd.Series(describe(point, data), dtype=float) - start)
    return pd.DataFrame(drifts).mean() / pd.DataFrame(drifts).sem()


def geweke(
    spec: Any, sampler: str, sweeps: int, seed: int, alter: Callable[[list[Any]], None] | None = None
) -> pd.Series:
    """The z-score of each function's mean, between the chain and forward draws."""
    data, rng = spec.inputs, np.random.default_rng(seed)
    sweep, points = sweep_and_prior(spec, sampler, rng, seed, alter)
    forward = pd.DataFrame([describe(next(points), data) for _ in range(sweeps // 2)])
    point, rows = next(points), []
    for _ in range(sweeps):
        point, _ = sweep.step(point)
        rows.append(describe(point, data))
        point["returns"] = rng.normal(*mean_and_sd(point, data))
    chain = pd.DataFrame(rows, dtype=float)
    draws = xr.Dataset({name: (("chain", "draw"), column.to_numpy()[None]) for name, column in chain.items()})
    error = np.sqrt(chain.var() / mixing_table(draws)["ess"] + forward.var() / len(forward))
    return (chain.mean() - forward.mean()) / error


if __name__ == "__main__":
    length = int(sys.argv[1]) if len(sys.argv) > 1 else 60_000
    panels = {"normal": tiny_panel([7, 4, 5], MODERATE_PRIORS)}
    panels |= {errors: tiny_robust_panel(errors, MODERATE_PRIORS) for errors in ROBUST}
    runs = [
        ("skewed", "collapsed"),
        ("skewed", "paper"),
        ("student", "collapsed"),
        ("normal", "collapsed"),
        ("normal", "paper"),
    ]
    scores = pd.DataFrame({run: geweke(panels[run[0]], run[1], length, seed=1) for run in runs})
    for errors, sampler in [run for run in runs if run[0] in ROBUST]:
        scores[errors, f"{sampler}, short"] = short_chains(panels[errors], sampler, length // 20, 20, seed=1)
    print(
        scores.round(2).to_string(),
        f"Largest |z| in {length:,} sweeps:",
        scores.abs().max().round(2),
        sep="\n",
    )
