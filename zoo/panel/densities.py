"""One fund's posterior density by date, and its regions of highest density."""

import numpy as np
import xarray as xr
from scipy import stats

from custom_steps.kernels.regimes import regime_regression
from zoo.panel.paths import StoredRegimes

_MOST_KERNELS = 400


def smoothed_density(
    stored: StoredRegimes, clusters: xr.Dataset, degrees: float, fund: int, j: int, grid: np.ndarray
) -> np.ndarray:
    """Observation by grid: the average over draws of parameter j's full conditional (Rao-Blackwellised)."""
    data = stored.data
    rows, draw, ends = stored.of_fund(fund)
    starts, p, gram = stored.start[rows], data.design.shape[1], _grams(stored, fund)
    where = draw[:, None], np.arange(p + 1), stored.cluster[rows]
    first, second = (
        clusters[name].to_numpy().reshape(len(stored.counts), *clusters[name].shape[2:])[where]
        for name in ("first", "second")
    )
    values = stored.value[rows].astype(float)
    if j < p:
        precision = np.exp(-second[:, :p])
        covariance = np.linalg.inv(
            gram[:, :p, :p] / values[:, p, None, None] + precision[:, None] * np.eye(p)
        )
        mean = np.einsum(
            "rb,rb->r", covariance[:, j], gram[:, p, :p] / values[:, p, None] + precision * first[:, :p]
        )
        mean -= stored.errors.beta_luck(fund, j)[draw]
        densities = normal_density(grid, mean[:, None], np.sqrt(covariance[:, j, j, None]))
    else:
        weights = np.column_stack([values[:, :p], -np.ones(len(rows))])
        scale = (degrees * np.exp(first[:, p]) + np.einsum("ra,rab,rb->r", weights, gram, weights)) / 2
        shape = (degrees + ends - starts) / 2
        multiple, added = (term[draw, fund, None].astype(float) for term in stored.errors.variance_terms)
        densities = stats.invgamma.pdf(
            grid**2 * data.periods_per_year, shape[:, None], added, multiple * scale[:, None]
        )
        densities *= 2 * grid.clip(0) * data.periods_per_year
    steps = np.zeros((data.lengths[fund] + 1, len(grid)))
    np.add.at(steps, starts, densities)
    np.subtract.at(steps, ends, densities)
    return np.cumsum(steps, axis=0)[:-1].clip(0) / len(stored.counts)


def normal_density(grid: np.ndarray, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """Several times as fast as SciPy's. Far tails are cut short, since `exp` is slow where it underflows."""
    values = np.square((grid - mean) / sd)
    values *= -0.5
    np.exp(np.maximum(values, -700, out=values), out=values)
    return np.divide(values, np.sqrt(2 * np.pi) * sd, out=values)


def plain_density(draws: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """Column by grid: a kernel density of each column's draws, with Silverman's bandwidth."""
    spread = np.minimum(draws.std(axis=0), stats.iqr(draws, axis=0) / 1.34)
    # A column that a view pins down must still show on a grid that spans them all.
    finest = max(stats.iqr(draws, rng=(0.2, 99.8)) / 500, 1e-9)
    widths = np.maximum(0.9 * spread * len(draws) ** -0.2, finest)
    if len(draws) > _MOST_KERNELS:
        draws = np.quantile(draws, (np.arange(_MOST_KERNELS) + 0.5) / _MOST_KERNELS, axis=0)
    columns = zip(draws.T, widths, strict=True)
    return np.array([normal_density(grid, own[:, None], width).mean(axis=0) for own, width in columns])


def mass_above(density: np.ndarray) -> np.ndarray:
    """In each row, on an even grid: the share of the mass at points denser than each one.

    The points where that is under 0.9 are the 90% region of highest density. It may be in several pieces.
    """
    order = np.argsort(-density, axis=1)
    ordered, found = np.take_along_axis(density, order, axis=1), np.empty_like(density)
    shares = (np.cumsum(ordered, axis=1) - ordered / 2) / (ordered.sum(axis=1, keepdims=True) + 1e-300)
    np.put_along_axis(found, order, shares, axis=1)
    return found


def _grams(stored: StoredRegimes, fund: int) -> np.ndarray:
    """[X y]'W[X y] for each of the fund's regimes in each draw, given the errors' parts in that draw."""
    data, rng = stored.data, np.random.default_rng(0)
    (rows, _, ends), own = stored.of_fund(fund), data.spans[fund]
    design, response, bounds = data.design[own], data.response[own], np.array([0, data.lengths[fund]])
    columns, grams = np.ascontiguousarray(design.T), []
    for draw, regimes in enumerate(np.split(np.arange(len(rows)), np.cumsum(stored.counts[:-1, fund]))):
        starts = stored.start[rows[regimes]]
        values = np.repeat(stored.value[rows[regimes]].astype(float), ends[regimes] - starts, axis=0)
        mean, multiple = stored.errors.fitted_parts(draw, own, values, rng).moments()
        sums = regime_regression.running_sums(
            columns, response - mean, data.noise_floor, bounds, 1 / multiple
        )
        grams.append(sums[ends[regimes]] - sums[starts])
    return regime_regression.unpack(np.concatenate(grams))
