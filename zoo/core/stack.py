"""Every difference between PyMC 6 with ArviZ 1 (`DataTree`) and PyMC 5 with ArviZ 0 (`InferenceData`)."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

with warnings.catch_warnings():
    # ArviZ 0.23 announces its successor on import.
    warnings.simplefilter("ignore", FutureWarning)
    import arviz as az

USES_DATATREE = not az.__version__.startswith("0.")


def _untied(values: np.ndarray) -> np.ndarray:
    """ArviZ's ranks raise on a count that never varies. Its ties are broken at random instead."""
    constant = values.dtype.kind == "i" and values.min() == values.max()
    return np.random.default_rng(0).random(values.shape) if constant else values


def _mend_old_rank_plots() -> None:
    from arviz.plots.backends.matplotlib import rankplot

    ranks = rankplot.compute_ranks
    rankplot.compute_ranks = lambda values: ranks(_untied(values))


def _mend_rank_plots() -> None:
    """ArviZ 1.3 also raises on one chain. Nothing changes where it does not raise."""
    from arviz_stats.base.array import BaseArray

    ranks, test = (
        getattr(BaseArray, "_compute_ranks", None),
        getattr(BaseArray, "mchain_uniformity_test", None),
    )
    if ranks is None or test is None:
        return

    def ranks_with_random_ties(self: Any, values: np.ndarray, *arguments: Any, **options: Any) -> Any:
        return ranks(self, _untied(values), *arguments, **options)

    def test_unless_one_chain(
        self: Any, ary: Any, chain_axis: int = -2, draw_axis: int = -1, **options: Any
    ) -> Any:
        if np.shape(ary)[chain_axis] > 1:
            return test(self, ary, chain_axis, draw_axis, **options)
        unknown = np.moveaxis(np.full(np.shape(ary), np.nan), (draw_axis, chain_axis), (-2, -1))
        return unknown[..., 0, 0], unknown, unknown[..., 0]

    BaseArray._compute_ranks, BaseArray.mchain_uniformity_test = ranks_with_random_ties, test_unless_one_chain


if USES_DATATREE:
    _mend_rank_plots()
else:
    _mend_old_rank_plots()


def make_idata(groups: Mapping[str, xr.Dataset]) -> Any:
    """The installed ArviZ's own container."""
    return xr.DataTree.from_dict(dict(groups)) if USES_DATATREE else az.InferenceData(**groups)


def groups_of(idata: Any) -> dict[str, xr.Dataset]:
    if USES_DATATREE:
        return {name: child.to_dataset() for name, child in idata.children.items()}
    return {name: idata[name] for name in idata.groups()}


def set_group(idata: Any, name: str, dataset: xr.Dataset) -> None:
    if USES_DATATREE:
        idata[name] = dataset
    else:
        idata.extend(az.InferenceData(**{name: dataset}), join="right")


def rhat(draws: xr.Dataset) -> xr.Dataset:
    return az.rhat(draws)


def ess(draws: xr.Dataset) -> xr.Dataset:
    return az.ess(draws, method="bulk")


def tail_ess(draws: xr.Dataset) -> xr.Dataset:
    """The smaller of the effective sample sizes of the 5% and 95% quantiles."""
    return az.ess(draws, method="tail", prob=(0.05, 0.95))


def mean_ess(draws: xr.Dataset) -> xr.Dataset:
    return az.ess(draws, method="mean")
