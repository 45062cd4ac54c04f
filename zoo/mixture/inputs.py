"""From the user's table to excess returns that the model can use, and its default size."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from zoo.core.sampling import whole_number
from zoo.errors import ZooError, warn
from zoo.mixture.correlation import FEWEST_IN_COMMON, PrincipalComponents, pairwise_correlation
from zoo.words import count, several

PAPER_COMPONENTS = 6
# The paper has 551 months for 6 components of 30 factors: three a factor in each.
DATES_A_FACTOR = 3
_DATES_A_COMPONENT = 60
# The paper's floor on idiosyncratic variance is 1e-5 a month, which is more than all of a bill's variance.
_ANNUAL_NOISE_FLOOR = 12e-5
_LARGEST_FLOOR_SHARE = 0.01


def usable_assets(returns: pd.DataFrame, given: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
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


def choose_factors(given: Any, components: PrincipalComponents, dates: int, notes: list[str]) -> int:
    assets = len(components.values)
    if given is not None:
        factors = whole_number("factors", given, 1)
        if factors > assets:
            raise ZooError(f"{factors} factors are more than the {count(assets, 'asset')}; ask for fewer")
        if factors >= dates:
            raise ZooError(f"{factors} factors need more than {dates} dates; ask for fewer")
        return factors
    needed, most = components.factors_needed(), max(1, dates // DATES_A_FACTOR)
    notes.append(f"97.5% of the assets' correlation takes {count(needed, 'factor')}.")
    if needed > most:
        warn(notes, f"{dates} dates are too few for {needed} factors, so the model has {most}.")
    return min(needed, most)


def choose_components(given: Any, factors: int, dates: int, notes: list[str]) -> int:
    if given is not None:
        components = whole_number("components", given, 1)
        if components * (factors + 1) > dates:
            raise ZooError(
                f"{components} components of {count(factors, 'factor')} need at least "
                f"{components * (factors + 1)} dates, and there are {dates}; ask for fewer"
            )
        return components
    components = most_components(factors, dates)
    if components < PAPER_COMPONENTS:
        notes.append(
            f"{dates} dates are too few for the paper's six components at {_dates_a_component(factors)} dates each, "
            f"so the model has {components}."
        )
    return components


def most_components(factors: int, dates: int) -> int:
    return min(PAPER_COMPONENTS, max(1, dates // _dates_a_component(factors)))


def _dates_a_component(factors: int) -> int:
    return max(_DATES_A_COMPONENT, DATES_A_FACTOR * factors)


def warn_of_short_histories(returns: pd.DataFrame, factors: int, notes: list[str]) -> None:
    short = returns.columns[returns.count() < 2 * factors]
    if len(short):
        warn(
            notes,
            f"Under two returns a factor, so their correlations and weights are overfitted and their "
            f"intervals too narrow (use fewer factors): {several(short)}.",
        )


def noise_floors(given: float | None, sd: np.ndarray, periods_per_year: float) -> np.ndarray:
    """The least idiosyncratic variance of each asset, for one period."""
    if given is None:
        return np.minimum(_ANNUAL_NOISE_FLOOR / periods_per_year, _LARGEST_FLOOR_SHARE * sd**2)
    if not 0 < given < sd.min() ** 2:
        raise ZooError(
            f"noise_floor must lie between 0 and the quietest asset's variance, {sd.min() ** 2:.2g}; got {given}"
        )
    return np.full(len(sd), float(given))
