"""How well chains mixed: R-hat and effective sample sizes, and what chance alone does to R-hat."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from zoo.core import estimators
from zoo.core.parallel import map_in_threads

FEWEST_DRAWS = 8
_SAMPLED_QUANTITIES = 200
_BATCHES_A_CHAIN = 8
# Few enough to stay in the processor's cache.
_NUMBERS_IN_A_BLOCK = 50_000
# Centring a half-chain removes its slowest wave, and so flatters its effective sample size.
_CENTRING_DISCOUNT = 0.85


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


def mixing_table(draws: xr.Dataset, *, tails: bool = False) -> pd.DataFrame:
    """`rhat`, bulk `ess` and, if asked, `ess_tail` of each quantity. They are NaN for one that never varies."""
    return pd.concat([_mixing(*flatten(draws[[name]]), tails) for name in draws.data_vars])


def chance_of_exceeding(draws: xr.Dataset, rhat: float, *, found: int) -> tuple[float, float]:
    """How many quantities would exceed `rhat` if the chains agreed, and the chance of `found` or more.

    R-hat squared is about 1 + the variance of the half-chains' means, which is chi-squared with a scale set by
    the autocorrelation within them. Quantities that drift together exceed it together: the count is beta-binomial.
    """
    values = np.concatenate([_varying(flatten(draws[[name]])[1])[1] for name in draws.data_vars], axis=2)
    total = values.shape[2]
    values = values[:, :, np.linspace(0, total - 1, min(total, _SAMPLED_QUANTITIES)).astype(int)]
    ranks = _ranks(values)
    folded = _ranks(np.abs(values - np.median(values, axis=(0, 1))))
    share = float(np.mean(1 - _chance_below(ranks, rhat) * _chance_below(folded, rhat)))
    share, together = float(np.clip(share, 1e-9, 1 - 1e-9)), _mean_squared_correlation(ranks)
    size = 1 / together - 1
    return share * total, float(stats.betabinom.sf(found - 1, total, share * size, (1 - share) * size))


def _mixing(labels: list[str], values: np.ndarray, tails: bool) -> pd.DataFrame:
    names = ["rhat", "ess", *["ess_tail"] * tails]
    found = np.full((len(labels), len(names)), np.nan)

    def measure(block: slice) -> None:
        varies, own = _varying(values[:, :, block])
        if not varies.any():
            return
        own = _by_quantity(_halves(own) if len(own) == 1 else own)
        with np.errstate(all="ignore"):
            measures = np.column_stack(
                [*estimators.rhat_and_bulk_ess(own), *([estimators.tail_ess(own)] if tails else [])]
            )
        stuck = (own == own[..., :1]).all(axis=(1, 2))
        measures[stuck] = [np.inf, *[own.shape[1]] * (len(names) - 1)]
        found[block][varies] = measures

    if values.shape[1] >= FEWEST_DRAWS:
        width = max(_NUMBERS_IN_A_BLOCK // (values.shape[0] * values.shape[1]), 1)
        map_in_threads(measure, [slice(first, first + width) for first in range(0, len(labels), width)])
    return pd.DataFrame(found, pd.Index(labels, name="quantity"), names)


def _varying(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which quantities vary, and their draws. A NaN ranks lowest, so that the other draws are still judged."""
    values = np.nan_to_num(values, nan=-1e300, neginf=-1e300, posinf=1e300)
    varies = (values != values[:1, :1]).any(axis=(0, 1))
    return varies, values[:, :, varies]


def _by_quantity(values: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(np.moveaxis(values, 2, 0))


def _halves(values: np.ndarray) -> np.ndarray:
    half = values.shape[1] // 2
    return np.concatenate([values[:, :half], values[:, -half:]])


def _ranks(values: np.ndarray) -> np.ndarray:
    return stats.rankdata(values.reshape(-1, values.shape[2]), axis=0).reshape(values.shape)


def _chance_below(values: np.ndarray, rhat: float) -> np.ndarray:
    halves = _halves(values if len(values) > 1 else _halves(values))
    count, length = halves.shape[:2]
    centred = (halves - halves.mean(axis=1, keepdims=True)).reshape(count // 2, 2 * length, -1)
    with np.errstate(all="ignore"):
        effective = _CENTRING_DISCOUNT * estimators.mean_ess(_by_quantity(centred)) / count
    return stats.chi2.cdf((rhat**2 - 1 + 1 / length) * effective * (count - 1), count - 1)


def _mean_squared_correlation(values: np.ndarray) -> float:
    """Between quantities' batch means, which keep the slow drifts that R-hat sees."""
    batches = np.concatenate([part.mean(axis=1) for part in np.array_split(values, _BATCHES_A_CHAIN, axis=1)])
    batches -= batches.mean(axis=0)
    batches /= np.maximum(np.linalg.norm(batches, axis=0), 1e-12)
    pairs = (batches.T @ batches)[np.triu_indices(values.shape[2], 1)]
    return float(np.clip(np.mean(pairs**2), 1e-3, 0.999)) if pairs.size else 0.5
