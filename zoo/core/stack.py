"""Every difference between PyMC 6 with ArviZ 1 (`DataTree`) and PyMC 5 with ArviZ 0 (`InferenceData`)."""

import warnings
from collections.abc import Mapping
from typing import Any

import xarray as xr

with warnings.catch_warnings():
    # ArviZ 0.23 announces its successor on import.
    warnings.simplefilter("ignore", FutureWarning)
    import arviz as az

USES_DATATREE = not az.__version__.startswith("0.")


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
