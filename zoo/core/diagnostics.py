"""R-hat and effective sample size of label-free quantities, with a verdict in plain words."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from zoo.core import stack

RHAT_LIMIT = 1.05
ESS_LIMIT = 100
_FEWEST_DRAWS = 8


@dataclass(frozen=True, repr=False, eq=False)
class Diagnostics:
    """`table` has `rhat` and `ess` for each quantity; both are NaN for one that never varies."""

    table: pd.DataFrame
    converged: bool
    verdict: str

    @property
    def max_rhat(self) -> float:
        return float(self.table["rhat"].max())

    @property
    def min_ess(self) -> float:
        return float(self.table["ess"].min())

    def __repr__(self) -> str:
        return self.verdict


def flatten(draws: xr.Dataset) -> tuple[list[str], np.ndarray]:
    """Labels such as `alpha[Magellan]`, and an array of chain by draw by label."""
    labels, blocks = [], []
    for name, variable in draws.data_vars.items():
        variable = variable.transpose("chain", "draw", ...)
        axes = [variable[dim].to_index().astype(str) for dim in variable.dims[2:]]
        cells = pd.MultiIndex.from_product(axes) if axes else [()]
        labels += [f"{name}[{', '.join(cell)}]" if cell else str(name) for cell in cells]
        blocks.append(variable.to_numpy().reshape(*variable.shape[:2], -1))
    return labels, np.concatenate(blocks, axis=2, dtype=float)


def mixing_table(draws: xr.Dataset) -> pd.DataFrame:
    return pd.concat([_mixing(*flatten(draws[[name]])) for name in draws.data_vars])


def _mixing(labels: list[str], values: np.ndarray) -> pd.DataFrame:
    table = pd.DataFrame(np.nan, index=pd.Index(labels, name="quantity"), columns=["rhat", "ess"])
    varies = (values != values[:1, :1]).any(axis=(0, 1)) & ~np.isnan(values).any(axis=(0, 1))
    if values.shape[1] < _FEWEST_DRAWS or not varies.any():
        return table
    values = values[:, :, varies]
    if len(values) == 1:
        half = values.shape[1] // 2
        values = np.stack([values[0, :half], values[0, -half:]])
    dataset = xr.Dataset({"value": (("chain", "draw", "quantity"), values)})
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)
        rhat, ess = stack.rhat(dataset)["value"].to_numpy(), stack.ess(dataset)["value"].to_numpy()
    stuck = (values == values[:, :1]).all(axis=(0, 1))
    table.loc[varies, "rhat"] = np.where(stuck, np.inf, rhat)
    table.loc[varies, "ess"] = np.where(stuck, len(values), ess)
    return table


def diagnose(draws: xr.Dataset, *, divergences: int = 0, problems: Sequence[str] = ()) -> Diagnostics:
    """`problems` are a model's own reasons to distrust the fit, each a clause."""
    table = mixing_table(draws)
    faults = list(problems)
    if draws.sizes["draw"] < _FEWEST_DRAWS:
        faults.append(f"{draws.sizes['draw']} draws a chain are too few to judge")
    if broken := [str(name) for name, value in draws.data_vars.items() if np.isinf(value).any()]:
        faults.append(f"some draws of {broken[0]} are infinite")
    if (high := table["rhat"][table["rhat"] > RHAT_LIMIT]).size:
        faults.append(
            f"the chains disagree on {high.size} of {len(table)} quantities "
            f"(worst: {high.idxmax()}, R-hat {high.max():.2f}; the limit is {RHAT_LIMIT})"
        )
    if (low := table["ess"][table["ess"] < ESS_LIMIT]).size:
        faults.append(
            f"{low.size} of {len(table)} quantities have under {ESS_LIMIT} effective draws "
            f"(worst: {low.idxmin()}, {low.min():.0f})"
        )
    if divergences:
        faults.append(f"NUTS diverged {divergences} time{'s' * (divergences > 1)} (raise target_accept)")
    if faults:
        verdict = f"NOT CONVERGED: {'; '.join(faults)}. Do not rely on these numbers: raise draws and tune."
    elif table["ess"].isna().all():
        verdict = f"Converged: all {len(table)} quantities are the same in every draw."
    else:
        verdict = (
            f"Converged: on {len(table):,} quantities, R-hat is at most {table['rhat'].max():.3f} "
            f"and each has at least {table['ess'].min():.0f} effective draws."
        )
    if draws.sizes["chain"] == 1:
        verdict += " With one chain, R-hat compares its two halves and cannot see a mode that it never found."
    return Diagnostics(table, not faults, verdict)
