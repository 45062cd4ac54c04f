"""Named changes of priors and options, from Python, a grid or a TOML file."""

import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from zoo.core.priors import read_toml
from zoo.core.specification import Specification
from zoo.errors import ZooError

BASELINE = "baseline"

Variants = Mapping[str, Mapping[str, Any]]
Grid = Mapping[str, Sequence[Any]]


def read_variants(path: str | Path) -> tuple[Variants, Grid | None]:
    """Each table of the file is a variant, but for `[grid]`, which lists the values to cross."""
    tables = read_toml(path)
    grid = tables.pop("grid", None)
    return tables, grid


def collect(spec: Specification[Any], variants: Variants | None, grid: Grid | None) -> Variants:
    """The variants to fit. A misspelt name is refused now, before any of them is."""
    if variants is None and grid is None:
        return spec.default_variants()
    if not isinstance(variants or {}, Mapping):
        raise ZooError("variants must map each variant's name to its priors: {'wide': {'alpha': ...}}")
    found = {str(name): changes for name, changes in (variants or {}).items()} | _crossed(grid or {})
    if not found:
        raise ZooError("there are no variants to fit; name some, or give none for the model's own")
    if BASELINE in found:
        raise ZooError(f"{BASELINE!r} is the name of the unchanged model; call that variant something else")
    valid = [*spec.priors, *spec.prior_groups, *spec.options]
    for name, changes in found.items():
        if not isinstance(changes, Mapping):
            raise ZooError(f"the variant {name!r} must be a table of priors by name; got {changes!r}")
        if unknown := [key for key in changes if key not in valid]:
            raise ZooError(
                f"the variant {name!r} sets {unknown[0]!r}, which {type(spec).__name__} does not have; "
                f"its priors and options are {', '.join(valid)}"
            )
    return found


def apply(spec: Specification[Any], changes: Mapping[str, Any]) -> Specification[Any]:
    options = {key: value for key, value in changes.items() if key in spec.options and key not in spec.priors}
    priors = {key: value for key, value in changes.items() if key not in options}
    changed = spec.with_options(**options) if options else spec
    return changed.with_priors(**priors) if priors else changed


def describe(changes: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in changes.items())


def _crossed(grid: Grid) -> dict[str, dict[str, Any]]:
    if not isinstance(grid, Mapping):
        raise ZooError(f"the grid must map each prior's name to a list of values; got {grid!r}")
    for name, values in grid.items():
        if isinstance(values, str | Mapping) or not hasattr(values, "__len__") or not len(values):
            raise ZooError(f"the grid needs a list of values for {name}; got {values!r}")
    axes = [[getattr(value, "tolist", lambda v=value: v)() for value in values] for values in grid.values()]
    points = [dict(zip(grid, values, strict=True)) for values in itertools.product(*axes) if values]
    return {describe(point): point for point in points}
