"""Draws as they are kept: breaks, regime values and occupied clusters, never funds x dates x draws."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from custom_steps.core.base import Point, PointReader
from custom_steps.core.views import without
from custom_steps.core.workspace import Workspace
from custom_steps.dirichlet.mixture import Mixture
from custom_steps.regimes.hierarchy import Hierarchy
from zoo.core.priors import DirichletProcess
from zoo.core.sampling import Groups
from zoo.panel.graph import variable_names
from zoo.panel.inputs import Observations
from zoo.panel.priors import SCALARS

Draw = dict[str, np.ndarray]
# The posterior's variables that the model lacks.
SUMMARIES = (
    *("regime_count", "alpha_latest", "alpha_average"),
    *("cluster_count", "concentration", "u", "process"),
)
ADDED = "added "
_BY_DRAW = "chain", "draw"
_STATISTICS = ("splits_and_merges", "regimes_full", "clusters_full", "view_swapped", "diverging")
_LARGEST_FLOAT32 = 1e38
# What is kept of the errors' parts. The tail classes and Student weights, one for each return, can be drawn again.
_ERROR_DIMS = {
    "common_factors": ("period", "common_factor"),
    "loadings": ("fund", "residual_factor"),
    "log_volatility": ("period",),
    "tail_weights": ("fund", "tail_level"),
    "skew": ("fund",),
}


class Recorder:
    """Turns a point of the model into a `Draw`."""

    def __init__(self, model: pm.Model, added: Sequence[str] = (), views: Sequence[Any] = ()) -> None:
        plain = without(model, views)
        self._hierarchy = Hierarchy(plain, model["returns"], "the panel")
        self._mixtures = list(self._hierarchy.mixtures)
        if "break_probability" in model.named_vars:
            self._mixtures.append(Mixture(plain, model["break_probability"]))
        self._parts = [name for name in (*SCALARS, *_ERROR_DIMS) if name in model.named_vars]
        self._read_parts = PointReader(model, [model[name] for name in self._parts])
        self._added = [ADDED + name for name in added]
        self._read_added = PointReader(model, [model[name] for name in added], mode="FAST_COMPILE")
        self._view = PointReader(model, [model.logp(list(views))], mode="FAST_COMPILE") if views else None
        self._rng = np.random.default_rng(0)

    def __call__(self, point: Point, stats: Sequence[Mapping[str, Any]] = ()) -> Draw:
        workspace, path = Workspace(point, {}), self._hierarchy.path
        regimes = path.regimes(workspace)
        values = np.column_stack(self._hierarchy.read(workspace, regimes.slots))
        labels, tables = [], []
        for mixture in self._mixtures:
            own = mixture.labels(workspace, mixture.units(workspace))
            sizes = np.bincount(own)
            # Largest first, so that the labels are mostly 0 and compress well.
            order = np.argsort(-sizes, kind="stable")
            labels.append(order.argsort().astype(np.int16)[own])
            rows = order[: np.count_nonzero(sizes)]
            atoms, table = mixture.atoms(workspace)[rows], np.empty((len(rows), 3))
            table[:, 0], table[:, 1], table[:, 2] = sizes[rows], atoms[:, 0], atoms[:, -1]
            tables.append(table)
        width = values.shape[1]
        draw = {
            "regime_count": regimes.counts.astype(np.int32),
            "start": (regimes.starts[:-1] - path.first_observation[regimes.series]).astype(np.int32),
            "value": values.clip(-_LARGEST_FLOAT32, _LARGEST_FLOAT32).astype(np.float32),
            "cluster": np.column_stack(labels[:width]),
            "clusters": np.array([len(table) for table in tables]),
            "atoms": np.concatenate(tables),
            "concentration": np.array([mixture.concentration(workspace) for mixture in self._mixtures]),
        }
        if path.name:
            draw["break_probability"] = path.break_probability(workspace).astype(np.float32)
        if labels[width:]:
            draw["break_cluster"] = labels[width]
        for name, value in zip(self._parts, self._read_parts(point), strict=True):
            draw[name] = np.array(value, np.float64 if name in SCALARS else np.float32, ndmin=1)
        draw |= zip(self._added, map(np.array, self._read_added(point)), strict=True)
        if self._view:
            other = Workspace({name: np.array(value) for name, value in point.items()}, {})
            for mixture in self._mixtures:
                mixture.redraw_unused(other, self._rng)
            draw["view_reads_unused"] = np.array([self._view(other.finish())[0] != self._view(point)[0]])
        return draw | {name: np.array([step[name]]) for step in stats for name in step if name in _STATISTICS}


def labelled(model: pm.Model, name: str, values: np.ndarray) -> xr.DataArray:
    """One of the model's variables, by chain and draw."""
    given = model.named_vars_to_dims.get(name) or [None] * (values.ndim - 2)
    dims = [dim or f"{name}_dim_{axis}" for axis, dim in enumerate(given)]
    labels = {dim: list(model.coords[dim]) for dim in dims if model.coords.get(dim) is not None}
    return xr.DataArray(values, labels, (*_BY_DRAW, *dims))


def as_groups(
    chains: Sequence[list[Draw]], data: Observations, priors: Mapping[str, Any], *, regimes: bool = True
) -> Groups:
    """Chains of equal length, as ArviZ groups. The draws are emptied on the way, to spare memory.

    The verdict does without `regimes`, which is the largest.
    """
    shape = len(chains), len(chains[0])
    draws = [draw for chain in chains for draw in chain]
    coords = {"chain": np.arange(shape[0]), "draw": np.arange(shape[1])}

    def stacked(name: str) -> np.ndarray:
        return np.stack([draw.pop(name) for draw in draws]).reshape(*shape, -1)

    def joined(name: str) -> np.ndarray:
        return np.concatenate([draw.pop(name) for draw in draws])

    counts, clusters, concentration = stacked("regime_count"), stacked("clusters"), stacked("concentration")
    by_fund = (*_BY_DRAW, "fund")
    posterior = xr.Dataset(
        {
            "total_regimes": (_BY_DRAW, counts.sum(axis=2)),
            "regime_count": (by_fund, counts),
            "alpha_latest": (by_fund, stacked("alpha_latest")),
            "alpha_average": (by_fund, stacked("alpha_average")),
        },
        {**coords, "fund": data.funds.to_numpy()},
    )
    if "break_probability" in draws[0]:
        posterior["break_probability"] = by_fund, stacked("break_probability")
    for name in SCALARS:
        if name in draws[0]:
            posterior[name] = _BY_DRAW, stacked(name)[..., 0]
    errors = xr.Dataset(coords={**coords, "fund": data.funds.to_numpy()})
    for name, dims in _ERROR_DIMS.items():
        if name in draws[0]:
            whole = shape + draws[0][name].shape
            errors[name] = (*_BY_DRAW, *dims), stacked(name).reshape(whole)
    mixtures = list(variable_names(priors))[: clusters.shape[2]]
    if processes := [j for j, name in enumerate(mixtures) if isinstance(priors[name], DirichletProcess)]:
        by_process = (*_BY_DRAW, "process")
        posterior["cluster_count"] = by_process, clusters[..., processes]
        posterior["concentration"] = by_process, concentration[..., processes]
        posterior["u"] = posterior["concentration"] / (1 + posterior["concentration"])
        posterior = posterior.assign_coords(process=[mixtures[j] for j in processes])

    atoms = np.zeros((*clusters.shape, clusters.max(), 3))
    atoms[np.arange(clusters.max()) < clusters[..., None]] = joined("atoms")
    by_cluster = (*_BY_DRAW, "parameter", "cluster")
    tables = xr.Dataset(
        {name: (by_cluster, atoms[..., j]) for j, name in enumerate(["size", "first", "second"])},
        {**coords, "parameter": mixtures},
    )
    if "break_cluster" in draws[0]:
        tables["break_cluster"] = by_fund, stacked("break_cluster")
        tables = tables.assign_coords(fund=data.funds.to_numpy())
    by_regime = ("regime", "parameter")
    dims_of = {"start": ("regime",), "value": by_regime, "cluster": by_regime}
    stored = {name: (dims, joined(name)) for name, dims in dims_of.items() if regimes}
    statistics = [name for name in draws[0] if not name.startswith(ADDED) and name not in dims_of]
    return {
        "posterior": posterior,
        "sample_stats": xr.Dataset({name: (_BY_DRAW, stacked(name)[..., 0]) for name in statistics}, coords),
        **({"regimes": xr.Dataset(stored, {"parameter": data.regime_parameters})} if regimes else {}),
        "clusters": tables,
        "observed_data": xr.Dataset({"returns": ("observation", data.response)}),
        **({"errors": errors} if errors.data_vars else {}),
    }


def fund_alphas(draw: Draw, data: Observations) -> Draw:
    ends, alpha = np.cumsum(draw["regime_count"]), draw["value"][:, 0]
    sizes = np.diff(draw["start"] + np.repeat(data.first[:-1], draw["regime_count"]), append=data.first[-1])
    average = np.add.reduceat(alpha * sizes, ends - draw["regime_count"]) / data.lengths
    return {"alpha_latest": alpha[ends - 1], "alpha_average": average.astype(np.float32)}
