"""The steps of one sweep, and dispersed points to start them from."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
from scipy import stats

import custom_steps as cs
from custom_steps.factors.loadings import LoadingStep
from custom_steps.kernels.factors.common_factors import normal_equations
from custom_steps.regimes.episodes import EpisodeStep
from custom_steps.regimes.outliers import OutlierStep
from zoo.panel import comovement
from zoo.panel.factor_analysis import likeliest_factors
from zoo.panel.graph import variable_names
from zoo.panel.inputs import Observations
from zoo.panel.parts import TAIL_LEVELS

SAMPLERS = ("collapsed", "paper")
# Reversible jumps a sweep. Alpha gets the most: a regime's data say least about it, so its clusters blur.
_CLUSTER_MOVES = {"alpha": 150, "variance": 12, "break_probability": 20}
_CLUSTER_MOVES_OF_A_BETA = 80
# With more funds, that step costs several whole sweeps.
_MOST_FOR_JOINT_LOADINGS = 60
_BLUR = 0.25


def paper_cap(lengths: np.ndarray) -> np.ndarray:
    """The published sampler's most regimes: 20, 30, 40 or 50, by the length of the history."""
    return np.minimum(20 + 10 * np.minimum(lengths // 120, 3), lengths)


def sweep_steps(
    model: pm.Model, data: Observations, parameters: list[str], sampler: str, threads: int
) -> list[Any]:
    collapsed, variables = sampler == "collapsed", model.named_vars
    with model:
        tails = [cs.TailClassStep(model["returns"], threads=threads)] if "tail_class" in variables else []
        shared, regimes = (
            _shared_steps(model, data, collapsed),
            _regime_steps(model, data, collapsed, threads),
        )
        clusters = _cluster_steps(model, parameters, collapsed)
    return tails + shared + regimes + clusters


def _shared_steps(model: pm.Model, data: Observations, collapsed: bool) -> list[Any]:
    steps: list[Any] = []
    if "student_weights" in model.named_vars:
        steps.append(cs.StudentWeightStep(model["returns"]))
    if "log_volatility" in model.named_vars:
        steps.append(cs.DateVolatilityStep(model["returns"]))
    if "common_factors" in model.named_vars:
        # With breaks, their dates mix more slowly than the loadings, and the dearer step gains nothing.
        jointly = (
            collapsed and "regime" not in model.named_vars and len(data.funds) <= _MOST_FOR_JOINT_LOADINGS
        )
        factors = LoadingStep if jointly else cs.CommonFactorStep
        steps += [factors(model["returns"]), cs.FactorShiftStep(model["returns"])]
    return steps


def _regime_steps(model: pm.Model, data: Observations, collapsed: bool, threads: int) -> list[Any]:
    variables = model.named_vars
    steps: list[Any] = []
    if "regime" in variables and collapsed:
        # On a small panel most of a sweep is overhead, so more moves come cheap.
        spacing = np.clip(np.sqrt(len(data.response)) / 20, 0.25, 25)
        splits = EpisodeStep if "tail_class" in variables else cs.SplitMergeStep
        steps.append(splits(model["returns"], spacing=spacing, threads=threads))
        steps.append(cs.FFBSStep(model["regime"], keep_count=True, threads=threads))
        steps += _outlier_steps(model, data) if "tail_class" in variables else []
    elif "regime" in variables:
        steps.append(cs.FFBSStep(model["regime"], reach=paper_cap(data.lengths), threads=threads))
    if "break_probability" in variables:
        steps.append(cs.BreakProbabilityStep(model["regime"]))
    return [*steps, cs.RegimeParameterStep(model["returns"], threads=threads)]


def _cluster_steps(model: pm.Model, parameters: list[str], collapsed: bool) -> list[Any]:
    steps: list[Any] = []
    for name in variable_names(parameters).values():
        if f"{name}_atoms" in model.named_vars:
            steps.append(cs.CRPStep(model[name]))
            if collapsed:
                moves = _CLUSTER_MOVES.get(name, _CLUSTER_MOVES_OF_A_BETA)
                steps.append(cs.CollapsedMixtureStep(model[name], moves))
        if f"{name}_concentration" in model.named_vars:
            steps.append(cs.ConcentrationStep(model[f"{name}_concentration"]))
    return steps


def _outlier_steps(model: pm.Model, data: Observations) -> list[Any]:
    medians = pd.Series(np.abs(data.residuals)).groupby(data.fund).median().to_numpy()
    variances = (medians / stats.norm.ppf(0.75)) ** 2 + data.noise_floor
    outliers = np.flatnonzero(data.residuals**2 > TAIL_LEVELS[-1] * variances[data.fund])
    return [OutlierStep(model["returns"], outliers, data.residuals, variances)] if len(outliers) else []


def dispersed_start(
    model: pm.Model, data: Observations, priors: Mapping[str, Any], rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """Random breaks at a rate between 0.2% and 8%, around each fund's own regression, in 1 to 6 clusters."""
    start: dict[str, np.ndarray] = {}
    fund = np.arange(len(data.funds))
    if "break_probability" in priors:
        chance = np.exp(rng.uniform(np.log(0.002), np.log(0.08)))
        breaks = np.cumsum(rng.random(len(data.response)) < chance)
        breaks = np.minimum(breaks - breaks[data.first[data.fund]], paper_cap(data.lengths)[data.fund] // 2)
        start["regime"], fund = data.first[data.fund] + breaks, data.fund
        start |= _clustered("break_probability", rng.beta(4, 4 / chance, len(data.funds)), model, rng)
    estimates, errors = _regressions(data)
    if "common_factors" in model.named_vars:
        common, shares = _common_start(model, data, rng)
        start |= common
        estimates[:, -1] += np.log(shares)
    for j, name in enumerate(variable_names(priors)[name] for name in data.regime_parameters):
        values = rng.normal(estimates[fund, j], errors[fund, j])
        start |= _clustered(name, np.exp(values) if name == "variance" else values, model, rng)
    return {name: value for name, value in start.items() if name in model.named_vars}


def _common_start(
    model: pm.Model, data: Observations, rng: np.random.Generator
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The likeliest factors, blurred, with loadings that suit their prior; and each fund's share of variance left."""
    size, free = (
        int(model.dim_lengths[dim].eval()) if dim in model.coords else 0
        for dim in ("common_factor", "residual_factor")
    )
    effect, exposure = comovement.date_effect(data) if size > free else None, comovement.exposures(data)
    columns, start = [] if effect is None else [effect], {}
    left = data.residuals - (0 if effect is None else exposure[data.fund] * effect[data.date])
    if free:
        factors = likeliest_factors(
            comovement.standardised(data, comovement.longest_funds(data), effect), free
        )
        factors = factors + _BLUR * rng.standard_normal(factors.shape)
        grams, products = normal_equations(
            data.fund, len(data.funds), data.date, factors, left, np.ones(len(left))
        )
        slopes = np.linalg.solve(grams + free * np.eye(free), products[:, :, None])[:, :, 0]
        scales = np.sqrt(np.mean((slopes / exposure[:, None]) ** 2, axis=0)) + 1e-6
        columns, start = [*columns, *(factors * scales).T], {"loadings": slopes / scales}
        left = left - (slopes[data.fund] * factors[data.date]).sum(axis=1)
    shares = np.bincount(data.fund, left**2) / data.lengths / data.residual_sd**2
    return start | {"common_factors": np.column_stack(columns)}, shares.clip(0.05, 1)


def _regressions(data: Observations) -> tuple[np.ndarray, np.ndarray]:
    """Each fund's coefficients and log variance, with rough standard errors."""
    estimates = np.empty((len(data.funds), data.design.shape[1] + 1))
    errors = np.full_like(estimates, 0.5)
    for i, rows in enumerate(data.spans):
        x, y = data.design[rows], data.response[rows]
        squares = (x * x).sum(axis=0) + 1
        slopes = np.linalg.solve(x.T @ x + np.diag(1e-3 * squares), x.T @ y)
        variance = np.mean((y - x @ slopes) ** 2) + 1e-3 * y.var()
        estimates[i], errors[i, :-1] = [*slopes, np.log(variance)], np.sqrt(variance / squares)
    return estimates, errors


def _clustered(
    name: str, values: np.ndarray, model: pm.Model, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """`values`, cut into clusters at random quantiles, with atoms to match."""
    if f"{name}_atoms" not in model.named_vars:
        return {name: values}
    rows, _ = model[f"{name}_atoms"].type.shape
    labels = np.searchsorted(np.quantile(values, np.sort(rng.random(rng.integers(min(rows, 6))))), values)
    atoms = []
    for label in range(labels.max() + 1):
        members = values[labels == label] if (labels == label).any() else values
        if name == "variance":
            atoms.append([-np.log(np.mean(1 / members))])
        elif name == "break_probability":
            atoms.append([2, 2 + np.round(2 / members.mean())])
        else:
            atoms.append([members.mean(), np.log(members.var() + 0.1 * values.var() + 1e-4)])
    table = np.array(atoms + atoms[-1:] * (rows - len(atoms)), dtype=model[f"{name}_atoms"].dtype)
    return {name: values, f"{name}_cluster": labels, f"{name}_atoms": table}
