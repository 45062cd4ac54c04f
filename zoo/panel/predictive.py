"""Looking ahead, and replicating the data."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from custom_steps.core.workspace import Workspace
from custom_steps.dirichlet.mixture import Mixture
from custom_steps.regimes.views import runs
from zoo.core.result import INTERVAL
from zoo.core.sampling import Groups
from zoo.panel.graph import variable_names
from zoo.panel.paths import StoredRegimes
from zoo.panel.population import Population
from zoo.panel.priors import SCALARS


def forecast(
    latest: np.ndarray,
    chance: np.ndarray,
    population: Population,
    horizons: np.ndarray,
    rng: np.random.Generator,
    shown: Callable[[np.ndarray], np.ndarray],
) -> dict[str, np.ndarray]:
    """Fund by horizon. `latest` and `chance` are draw by fund: the last regime's value, and a break's chance.

    A regime lasts h more periods with chance (1 - q)^h, and any that follows is a draw from the population.
    `shown` turns values into the units of the tables.
    """
    latest, fresh, luck = (
        shown(latest),
        shown(population.sample(rng, latest.shape[1])),
        rng.random(latest.shape),
    )
    fresh_is_positive = 1 - population.cdf(np.zeros(1))
    found = []
    for horizon in horizons:
        lasts = (1 - chance.astype(float)) ** horizon
        quantiles = np.quantile(np.where(luck < lasts, latest, fresh), [0.5, *INTERVAL], axis=0)
        positive = lasts * (latest > 0) + (1 - lasts) * fresh_is_positive
        found.append([*quantiles, positive.mean(axis=0), lasts.mean(axis=0)])
    names = ["median", "lower", "upper", "probability_positive", "probability_same_regime"]
    return dict(zip(names, np.transpose(found, (1, 2, 0)), strict=True))


def replicate(stored: StoredRegimes, draw: int, rng: np.random.Generator) -> np.ndarray:
    """Every observation again, given one draw's regimes and what the funds shared at each date."""
    values = stored.value[stored.regime_rows(draw)].astype(float)
    mean, multiple = stored.errors.parts(draw, slice(None), rng).moments()
    return rng.normal(
        (values[:, :-1] * stored.data.design).sum(axis=1) + mean, np.sqrt(values[:, -1] * multiple)
    )


def _error_values(stored: StoredRegimes, draw: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    values = stored.value[stored.regime_rows(draw)].astype(float)
    residuals = stored.data.response - (values[:, :-1] * stored.data.design).sum(axis=1)
    parts = stored.errors.fitted_parts(draw, slice(None), residuals, values[:, -1], rng)
    return parts._asdict() | {"common_factors": parts.factors}


def model_draws(
    model: pm.Model,
    priors: Mapping[str, Any],
    groups: Groups,
    stored: StoredRegimes,
    numbers: xr.DataArray,
    rng: np.random.Generator,
) -> xr.Dataset:
    """Every free variable of the model, at the draws that `numbers` has by chain and draw."""
    points = []
    for number in numbers.to_numpy().ravel():
        where = dict(zip(numbers.dims, divmod(number, groups["posterior"].sizes["draw"]), strict=True))
        parts = groups["posterior"].isel(where), groups["clusters"].isel(where)
        points.append(_model_point(model, priors, stored, number, *parts, rng))
    variables = {}
    for name, value in points[0].items():
        dims = model.named_vars_to_dims.get(name) or [f"{name}_dim_{axis}" for axis in range(value.ndim)]
        values = np.reshape([point[name] for point in points], numbers.shape + value.shape)
        variables[name] = (*numbers.dims, *dims), values
    return xr.Dataset(variables, numbers.coords)


def _model_point(
    model: pm.Model,
    priors: Mapping[str, Any],
    stored: StoredRegimes,
    number: int,
    draw: xr.Dataset,
    clusters: xr.Dataset,
    rng: np.random.Generator,
) -> dict[str, np.ndarray]:
    """One draw as values of all the model's free variables. What was not stored is drawn given the rest."""
    data, rows = stored.data, stored.of_draw(number)
    breaks = "regime" in model.named_vars
    slots = runs(data.first[:-1], stored.counts[number]) if breaks else np.arange(len(data.funds))
    values: dict[str, Any] = {"regime": slots[stored.regime_rows(number) - rows.start]}
    values |= _error_values(stored, number, rng) | {
        name: draw[name].to_numpy() for name in SCALARS if name in draw
    }
    for j, (parameter, name) in enumerate(variable_names(priors).items()):
        if name == "break_probability" and name in model.named_vars:
            values[name] = draw[name].to_numpy().astype(float).clip(1e-15, 1 - 1e-15)
            values[f"{name}_cluster"] = clusters["break_cluster"].to_numpy().astype(np.int64)
        elif name != "break_probability":
            size = len(data.response) if breaks else len(slots)
            values[name], values[f"{name}_cluster"] = np.ones(size), np.zeros(size, np.int64)
            values[name][slots], values[f"{name}_cluster"][slots] = (
                stored.value[rows, j],
                stored.cluster[rows, j],
            )
        if f"{name}_atoms" in model.named_vars:
            variable, own = model[f"{name}_atoms"], clusters.sel(parameter=parameter)
            used = np.column_stack([own["first"], own["second"]])[own["size"] > 0]
            atoms = values[f"{name}_atoms"] = np.ones(variable.type.shape, variable.dtype)
            atoms[: len(used)] = used[:, : atoms.shape[1]]
        if f"{name}_concentration" in model.named_vars:
            values[f"{name}_concentration"] = draw["concentration"].sel(process=parameter).to_numpy()

    def transformed(variable: Any, direction: str, value: np.ndarray) -> np.ndarray:
        transform = model.rvs_to_transforms[variable]
        if transform is None:
            return value
        return np.array(
            getattr(transform, direction)(value, *variable.owner.inputs).eval(mode="FAST_COMPILE")
        )

    point = Workspace(
        {model.rvs_to_values[v].name: transformed(v, "forward", values[v.name]) for v in model.free_RVs}, {}
    )
    for name in variable_names(priors).values():
        if name in model.named_vars:
            Mixture(model, model[name]).redraw_unused(point, rng)
    whole = point.finish()
    return {v.name: transformed(v, "backward", whole[model.rvs_to_values[v].name]) for v in model.free_RVs}
