"""Every difference between PyMC 6 with ArviZ 1 (`DataTree`) and PyMC 5 with ArviZ 0 (`InferenceData`)."""

import warnings
from collections.abc import Mapping
from importlib import import_module, metadata
from typing import Any

import numpy as np
import xarray as xr

from zoo.core.imports import after_import

USES_DATATREE = not metadata.version("arviz").startswith("0.")


def _arviz() -> Any:
    """ArviZ 1 takes a second to import, and a fit has no need of it."""
    with warnings.catch_warnings():
        # ArviZ 0.23 announces its successor on import.
        warnings.simplefilter("ignore", FutureWarning)
        return import_module("arviz")


def __getattr__(name: str) -> Any:
    if name != "az":
        raise AttributeError(name)
    return _arviz()


def _untied(values: np.ndarray) -> np.ndarray:
    """ArviZ's ranks raise on a count that never varies. Its ties are broken at random instead."""
    constant = values.dtype.kind == "i" and values.min() == values.max()
    return np.random.default_rng(0).random(values.shape) if constant else values


def _raises(function: Any, *arguments: Any) -> bool:
    try:
        function(*arguments)
    except ValueError:
        return True
    except TypeError:  # It is no longer the function that we knew.
        pass
    return False


def _mend_rank_plots() -> None:
    """Only a function that is seen to raise is wrapped, and only where it raises does it change."""
    constant = np.ones((2, 8), dtype=int)
    if not USES_DATATREE:
        from arviz.plots.backends.matplotlib import rankplot

        if _raises(old_ranks := rankplot.compute_ranks, constant):
            rankplot.compute_ranks = lambda values: old_ranks(_untied(values))
        return
    from arviz_stats.base import array_stats
    from arviz_stats.base.array import BaseArray

    ranks, test = (getattr(BaseArray, name, None) for name in ("_compute_ranks", "mchain_uniformity_test"))

    def test_unless_one_chain(
        self: Any, ary: Any, chain_axis: int = -2, draw_axis: int = -1, **options: Any
    ) -> Any:
        if test and np.shape(ary)[chain_axis] > 1:
            return test(self, ary, chain_axis, draw_axis, **options)
        unknown = np.moveaxis(np.full(np.shape(ary), np.nan), (draw_axis, chain_axis), (-2, -1))
        return unknown[..., 0, 0], unknown, unknown[..., 0]

    if ranks and _raises(ranks, array_stats, constant):
        BaseArray._compute_ranks = lambda self, values, *more, **options: ranks(  # noqa: SLF001
            self, _untied(values), *more, **options
        )
    if test and _raises(test, array_stats, np.linspace(0.1, 0.9, 8)[None]):
        BaseArray.mchain_uniformity_test = test_unless_one_chain


if USES_DATATREE:
    after_import("arviz_stats", _mend_rank_plots)
else:
    _arviz()
    _mend_rank_plots()


def make_idata(groups: Mapping[str, xr.Dataset]) -> Any:
    """The installed ArviZ's own container."""
    return xr.DataTree.from_dict(dict(groups)) if USES_DATATREE else _arviz().InferenceData(**groups)


def groups_of(idata: Any) -> dict[str, xr.Dataset]:
    if USES_DATATREE:
        return {name: child.to_dataset() for name, child in idata.children.items()}
    return {name: idata[name] for name in idata.groups()}


def set_group(idata: Any, name: str, dataset: xr.Dataset) -> None:
    if USES_DATATREE:
        idata[name] = dataset
    else:
        idata.extend(_arviz().InferenceData(**{name: dataset}), join="right")
