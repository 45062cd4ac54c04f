"""From the draws as they are kept, back to every free variable of the model."""

from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from custom_steps.core.workspace import Workspace
from custom_steps.dirichlet.mixture import Mixture
from custom_steps.regimes.views import runs
from zoo.errors import ZooError
from zoo.panel.graph import build_model, variable_names
from zoo.panel.posterior import Posterior
from zoo.panel.priors import SCALARS
from zoo.panel.recording import labelled


def free_variables(fit: Posterior, thinned: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    """Those of the unedited model, at the draws of `thinned`."""
    lost: list[str] = [name for name in ("tail_class", "student_weights") if name in fit.viewed]
    lost += ["unused slots and clusters"] * bool(np.any(fit.groups["sample_stats"].get("view_reads_unused")))
    if lost:
        raise ZooError(
            f"the draws of {lost[0]} are not kept, and under a view that reads them they cannot be drawn again; "
            "for them, call pm.sample on spec.model"
        )
    model, numbers = build_model(fit.data, fit.priors, fit.parts), fit.numbers(thinned)
    points = [[_model_point(model, fit, number, rng) for number in chain] for chain in numbers.to_numpy()]
    values = {name: np.array([[point[name] for point in chain] for chain in points]) for name in points[0][0]}
    return xr.Dataset({name: labelled(model, name, own) for name, own in values.items()}, numbers.coords)


def _model_point(
    model: pm.Model, fit: Posterior, number: int, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """One draw as values of all the model's free variables. What was not stored is drawn given the rest."""
    data, priors, stored, rows = fit.data, fit.priors, fit.stored, fit.stored.of_draw(number)
    where = dict(zip(("chain", "draw"), divmod(number, fit.draws.sizes["draw"]), strict=True))
    draw, clusters = fit.draws.isel(where), fit.groups["clusters"].isel(where)
    breaks = "regime" in model.named_vars
    slots = runs(data.first[:-1], stored.counts[number]) if breaks else np.arange(len(data.funds))
    values: dict[str, Any] = {"regime": slots[stored.regime_rows(number) - rows.start]}
    errors = stored.errors.fitted_parts(number, slice(None), stored.values(number), rng)
    values |= errors._asdict() | {"common_factors": errors.factors}
    values |= {name: draw[name].to_numpy() for name in SCALARS if name in draw}
    for j, (parameter, name) in enumerate(variable_names(priors).items()):
        if name == "break_probability" and name in model.named_vars:
            values[name] = draw[name].to_numpy().astype(float).clip(1e-15, 1 - 1e-15)
            values[f"{name}_cluster"] = clusters["break_cluster"].to_numpy().astype(np.int64)
        elif name != "break_probability":
            size = len(data.response) if breaks else len(slots)
            values[name], values[f"{name}_cluster"] = np.ones(size), np.zeros(size, np.int64)
            values[name][slots] = stored.value[rows, j]
            values[f"{name}_cluster"][slots] = stored.cluster[rows, j]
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
        graph = getattr(transform, direction)(value, *variable.owner.inputs)
        return np.array(graph.eval(mode="FAST_COMPILE"))

    point = Workspace(
        {model.rvs_to_values[v].name: transformed(v, "forward", values[v.name]) for v in model.free_RVs}, {}
    )
    for name in variable_names(priors).values():
        if name in model.named_vars:
            Mixture(model, model[name]).redraw_unused(point, rng)
    whole = point.finish()
    return {v.name: transformed(v, "backward", whole[model.rvs_to_values[v].name]) for v in model.free_RVs}
