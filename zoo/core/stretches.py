"""A stretch of one chain's draws: ArviZ groups, or a list of whatever a model records of each draw."""

from typing import Any

import numpy as np
import xarray as xr

from zoo.core.sampling import Groups

Stretch = Groups | list[dict[str, np.ndarray]]


def length(stretch: Stretch) -> int:
    if isinstance(stretch, list):
        return len(stretch)
    return stretch["posterior"].sizes["draw"] if stretch else 0


def size_in_bytes(stretch: Stretch) -> int:
    if isinstance(stretch, list):
        return sum(part.nbytes for draw in stretch for part in draw.values())
    return sum(part.nbytes for group in _by_draw(stretch).values() for part in group.data_vars.values())


def joined(earlier: Any, later: Any) -> Stretch:
    if not (earlier and later):
        return earlier or later
    if isinstance(earlier, list):
        return earlier + later
    how: dict[str, Any] = {"data_vars": "minimal", "coords": "minimal", "compat": "override", "join": "exact"}
    return earlier | {
        name: _renumbered(xr.concat([group, later[name]], "draw", **how))
        for name, group in _by_draw(earlier).items()
    }


def cut(stretch: Stretch, start: int, stop: int | None = None) -> Stretch:
    if isinstance(stretch, list):
        return stretch[start:stop]
    kept = {name: group.isel(draw=slice(start, stop)) for name, group in _by_draw(stretch).items()}
    return stretch | {name: _renumbered(group) for name, group in kept.items()}


def _by_draw(groups: Groups) -> Groups:
    return {
        name: group
        for name, group in groups.items()
        if {"chain", "draw"} <= set(group.dims) and not name.startswith("warmup")
    }


def _renumbered(group: xr.Dataset) -> xr.Dataset:
    return group.assign_coords(draw=np.arange(group.sizes["draw"]))
