"""The distribution of returns under one value of the parameters, or averaged over draws of them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from zoo.errors import ZooError
from zoo.mixture import states
from zoo.mixture.parameters import Parameters

_STATES_A_GAP = 50


@dataclass(frozen=True, eq=False)
class StudentMixtures:
    """Univariate mixtures of Student-t distributions, one a column, with a row for each part."""

    weight: np.ndarray
    location: np.ndarray
    scale: np.ndarray
    df: np.ndarray | float

    def mean(self) -> np.ndarray:
        return np.sum(self.weight * self.location, axis=0)

    def sd(self) -> np.ndarray:
        second = self.scale**2 * self.df / (self.df - 2) + (self.location - self.mean()) ** 2
        return np.sqrt(np.sum(self.weight * second, axis=0))

    def tail(self, x: np.ndarray, side: int = -1) -> np.ndarray:
        """The probability below `x`, or with `side=1` above it."""
        return np.sum(self.weight * special.stdtr(self.df, side * (self.location - x) / self.scale), axis=0)

    def quantile(self, level: float) -> np.ndarray:
        """By Newton's method, kept between the parts' own quantiles by bisection."""
        parts = self.location + self.scale * special.stdtrit(self.df, level)
        low, high, x = parts.min(axis=0), parts.max(axis=0), np.sum(self.weight * parts, axis=0)
        for _ in range(100):
            excess = self.tail(x) - level
            open_ = np.abs(excess) > 1e-9 * min(level, 1 - level)
            if not open_.any():
                break
            low, high = np.where(excess < 0, x, low), np.where(excess < 0, high, x)
            density = np.sum(self.weight * stats.t.pdf(x, self.df, self.location, self.scale), axis=0)
            newton = x - excess / np.maximum(density, 1e-300)
            x = np.where(open_, np.where((low < newton) & (newton < high), newton, (low + high) / 2), x)
        return x


def mean_and_covariance(draws: Sequence[Parameters]) -> tuple[np.ndarray, np.ndarray]:
    means = np.array([draw.mean() for draw in draws])
    gaps = means - means.mean(axis=0)
    return means.mean(axis=0), (sum(draw.covariance() for draw in draws) + gaps.T @ gaps) / len(draws)


def log_density(draws: Sequence[Parameters], returns: np.ndarray) -> np.ndarray:
    """Of each date, given the earlier ones."""
    return special.logsumexp([draw.log_densities(returns) for draw in draws], axis=0, b=1 / len(draws))


def marginals(draws: Sequence[Parameters]) -> StudentMixtures:
    """Each asset's distribution. A draw that is repeated, as a likely state's is, makes one heavier part."""
    counts = Counter(draws)
    location, scale = np.concatenate([draw.marginals() for draw in counts], axis=1)
    weight = np.concatenate([count * draw.weights for draw, count in counts.items()])[:, None] / len(draws)
    return StudentMixtures(weight, location, scale, draws[0].nu)


def missing_cells(draws: Sequence[Parameters], returns: np.ndarray) -> StudentMixtures:
    """The distribution of each NaN, row by row, given the returns that its row has."""
    dates, assets = np.nonzero(np.isnan(returns))
    if draws[0].persists and len(dates):
        return _missing_cells_over_states(draws, returns)
    parts = []
    for draw in draws:
        given = draw.condition(returns)
        location = (given.factor_mean @ draw.loadings.T)[:, dates, assets]
        common = np.array(
            [(draw.loadings @ scale * draw.loadings).sum(axis=2) for scale in given.factor_scale]
        )
        squared = (common[given.pattern[dates], :, assets].T + draw.noise[assets]) / given.precision[:, dates]
        parts.append([given.probability[:, dates] / len(draws), location, np.sqrt(squared)])
    weight, location, scale = np.concatenate(parts, axis=1)
    return StudentMixtures(weight, location, scale, draws[0].nu + np.sum(~np.isnan(returns), axis=1)[dates])


def _missing_cells_over_states(draws: Sequence[Parameters], returns: np.ndarray) -> StudentMixtures:
    """Each date's state is taken at evenly spaced quantiles of its posterior."""
    gapped = np.isnan(returns).any(axis=1)
    rows, parts = returns[gapped], []
    dates = np.nonzero(np.isnan(rows))[0]
    for draw, levels in zip(draws, states.levels(len(draws), _STATES_A_GAP), strict=True):
        scales = draw.state_scales()
        for path in states.quantiles(scales, draw.filtered(returns).posterior.sum(axis=0)[gapped], levels):
            part = np.empty((3, len(draw.weights), len(dates)))
            for state in np.unique(path):
                cells = missing_cells([draw.at_scales(*scales[state])], rows[path == state])
                part[:, :, path[dates] == state] = cells.weight, cells.location, cells.scale
            parts.append(part)
    weight, location, scale = np.concatenate(parts, axis=1)
    df = draws[0].nu + np.sum(~np.isnan(rows), axis=1)[dates]
    return StudentMixtures(weight / len(parts), location, scale, df)


def completed(parameters: Parameters, returns: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """`returns` with each row's gaps filled by one joint draw, given the returns that the row has."""
    if parameters.persists:
        filled, scales, path = (
            returns.copy(),
            parameters.state_scales(),
            parameters.filtered(returns).draw_states(rng),
        )
        for state in np.unique(path):
            filled[path == state] = completed(
                parameters.at_scales(*scales[state]), returns[path == state], rng
            )
        return filled
    given, dates = parameters.condition(returns), np.arange(len(returns))
    component = (given.probability.cumsum(axis=0)[:-1] < rng.random(len(dates))).sum(axis=0)
    df = parameters.nu + np.sum(~np.isnan(returns), axis=1)
    spread = np.sqrt(df / rng.chisquare(df) / given.precision[component, dates])[:, None]
    roots = np.linalg.cholesky(given.factor_scale[given.pattern, component])
    shocks = np.einsum("tab,tb->ta", roots, rng.standard_normal(roots.shape[:2]))
    common = (given.factor_mean[component, dates] + spread * shocks) @ parameters.loadings.T
    drawn = common + spread * np.sqrt(parameters.noise) * rng.standard_normal(returns.shape)
    return np.where(np.isnan(returns), drawn, returns)


def truncated_draws(
    draws: Sequence[Parameters], count: int, limits: tuple[float, float], rng: np.random.Generator
) -> tuple[np.ndarray, float]:
    """`count` rows in which every return is within `limits`, and the share of all drawn that were not."""
    batch, kept, accepted = max(count, 10_000), [], 0
    while accepted < count:
        sizes = rng.multinomial(batch, np.full(len(draws), 1 / len(draws)))
        rows = rng.permutation(
            np.concatenate([d.draw(rng, size) for d, size in zip(draws, sizes, strict=True)])
        )
        kept.append(rows[((rows >= limits[0]) & (rows <= limits[1])).all(axis=1)])
        accepted += len(kept[-1])
        if accepted < 0.01 * batch * len(kept):
            raise ZooError(f"the limits {limits} cut off over 99% of the distribution; widen them")
    return np.concatenate(kept)[:count], 1 - accepted / (batch * len(kept))
