"""From the user's table to excess returns that the model can use."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from zoo.data.gate import Matched
from zoo.errors import ZooError, warn
from zoo.mixture.correlation import (
    FEWEST_IN_COMMON,
    PrincipalComponents,
    pairwise_correlation,
    principal_components,
)
from zoo.words import count, several

# The paper's floor on idiosyncratic variance is 1e-5 a month, which is more than all of a bill's variance.
_ANNUAL_NOISE_FLOOR = 12e-5
_LARGEST_FLOOR_SHARE = 0.01


@dataclass(frozen=True, eq=False)
class Inputs:
    """`values` are the excess `returns`, and `dates` counts the rows with any."""

    returns: pd.DataFrame
    values: np.ndarray
    dates: int
    periods_per_year: float
    sample: PrincipalComponents
    noise_floor: np.ndarray


def build_inputs(matched: Matched, noise_floor: float | None, notes: list[str]) -> Inputs:
    returns, year = _usable_assets(matched.funds, matched.given, notes), matched.periods_per_year
    values, dates = np.array(returns, dtype=float, order="C"), int(returns.notna().any(axis=1).sum())
    sample = principal_components(values)
    return Inputs(returns, values, dates, year, sample, _noise_floors(noise_floor, sample.sd, year))


def _usable_assets(returns: pd.DataFrame, given: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Without the assets that have no distribution of their own to learn. `given` is before subtracting RF."""
    counts = returns.count()
    short = counts < FEWEST_IN_COMMON
    flat = [(table.max() - table.min())[returns.columns] < 1e-12 for table in (returns, given)]
    reasons = {
        "no returns": counts == 0,
        f"fewer than {FEWEST_IN_COMMON} returns": short & (counts > 0),
        "a constant return, which the model cannot hold": (flat[0] | flat[1]) & ~short,
    }
    reasons = {reason: marked[marked].index for reason, marked in reasons.items() if marked.any()}
    kept = returns.drop(columns=[name for names in reasons.values() for name in names])
    if kept.columns.empty:
        raise ZooError(f"every asset has {' or '.join(reasons)}; give returns that vary over more dates")
    for reason, names in reasons.items():
        warn(notes, f"Left out for having {reason}: {several(names, 20)}.")
    kept = _without_copies(kept, notes)
    _check_overlap(kept, notes)
    return kept


def _without_copies(returns: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    names, values = returns.columns, returns.to_numpy()
    lockstep = np.abs(pairwise_correlation(values)) > 1 - 1e-9
    kept: list[int] = []
    copies, twins = [], []
    for asset in np.argsort(-returns.count().to_numpy(), kind="stable"):
        seen = ~np.isnan(values[:, asset])
        alike = [other for other in kept if lockstep[asset, other]]
        same = [other for other in alike if np.all(np.abs(values[seen, asset] - values[seen, other]) < 1e-12)]
        if same:
            copies.append(f"{names[asset]} (= {names[same[0]]})")
        else:
            kept.append(asset)
            twins += [f"{names[other]} with {names[asset]}" for other in alike[:1]]
    if copies:
        warn(notes, f"Left out as duplicates, {count(len(copies), 'asset')}: {several(copies, 10)}.")
    if twins:
        warn(notes, f"Perfectly correlated, so their weights rest on the noise floor: {several(twins)}.")
    return returns.iloc[:, sorted(kept)]


def _check_overlap(returns: pd.DataFrame, notes: list[str]) -> None:
    seen = returns.notna().to_numpy(dtype=float)
    linked = seen.T @ seen >= FEWEST_IN_COMMON
    groups, group = connected_components(linked)
    if groups > 1:
        apart = group == np.bincount(group).argmin()
        raise ZooError(
            f"{several(returns.columns[apart])} and {several(returns.columns[~apart])} never overlap (by "
            f"{FEWEST_IN_COMMON} dates or more), so their correlation cannot be learnt; add an asset that "
            "spans both periods, or fit them apart"
        )
    if pairs := [" with ".join(returns.columns[pair]) for pair in np.argwhere(np.triu(~linked))]:
        warn(
            notes,
            f"These never overlap (by {FEWEST_IN_COMMON} dates or more), so their correlation rests on the "
            f"factors that they share with other assets: {several(pairs)}.",
        )


def _noise_floors(given: float | None, sd: np.ndarray, periods_per_year: float) -> np.ndarray:
    """The least idiosyncratic variance of each asset, for one period."""
    if given is None:
        return np.minimum(_ANNUAL_NOISE_FLOOR / periods_per_year, _LARGEST_FLOOR_SHARE * sd**2)
    if not 0 < given < sd.min() ** 2:
        raise ZooError(
            f"noise_floor must lie between 0 and the quietest asset's variance, {sd.min() ** 2:.2g}; got {given}"
        )
    return np.full(len(sd), float(given))
