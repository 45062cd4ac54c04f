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


def _mend_rank_plots() -> None:
    """ArviZ 1.3's rank plot raises on a count that never varies, and on one chain. Nothing else changes."""
    from arviz_stats.base.array import BaseArray

    ranks, test = getattr(BaseArray, "_compute_ranks", None), getattr(BaseArray, "_mtc_c", None)
    if ranks is None or test is None:
        return

    def ranks_with_random_ties(self: Any, values: np.ndarray, *arguments: Any, **options: Any) -> Any:
        if values.dtype.kind == "i" and values.min() == values.max():
            values = np.random.default_rng(0).random(values.shape)
        return ranks(self, values, *arguments, **options)

    def test_unless_one_chain(self: Any, values: np.ndarray, *arguments: Any, **options: Any) -> Any:
        if np.ndim(values) == 2 and len(values) == 1:
            return np.nan, np.zeros(values.shape[::-1]), np.zeros(values.size)
        return test(self, values, *arguments, **options)

    BaseArray._compute_ranks, BaseArray._mtc_c = ranks_with_random_ties, test_unless_one_chain


if USES_DATATREE:
    _mend_rank_plots()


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


def plot_predictive_check(idata: Any, variable: str, *, draws: int = 50) -> Any:
    """ArviZ's density overlay of observed and replicated data, as a matplotlib figure."""
    draws = min(draws, idata.posterior_predictive.sizes["chain"] * idata.posterior_predictive.sizes["draw"])
    if USES_DATATREE:
        plots = az.plot_ppc_dist(
            idata, var_names=[variable], num_samples=draws, kind="kde", backend="matplotlib"
        )
        return plots.viz["figure"].item()
    return az.plot_ppc(idata, var_names=[variable], num_pp_samples=draws, mean=False, random_seed=0).figure
