"""The rival densities as an optimiser sees them: on standardised returns, with exact gradients."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from zoo.breaks.families import HIGHEST_JUMP_RATE, MOST_JUMPS

Bounds = list[tuple[float, float]]
_LOCATION = (-200.0, 200.0)


@dataclass(frozen=True)
class Density(ABC):
    """`floor` is the log of the smallest standard deviation allowed. A fit that reaches it has collapsed."""

    floor: float

    @property
    @abstractmethod
    def bounds(self) -> Bounds: ...

    @abstractmethod
    def starts(self) -> list[np.ndarray]: ...

    @abstractmethod
    def log_density(self, theta: np.ndarray, z: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def value_and_gradient(self, theta: np.ndarray, z: np.ndarray) -> tuple[float, np.ndarray]:
        """Of the log-likelihood."""

    @abstractmethod
    def draw(self, theta: np.ndarray, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray: ...

    @abstractmethod
    def parameters(self, theta: np.ndarray) -> dict[str, np.ndarray]:
        """By the names that the PyMC model uses, but for one period and in standard units."""

    def collapsed(self, theta: np.ndarray, size: int) -> bool:
        """Whether the fit is climbing a spike of the likelihood, on one value or on ties."""
        return bool(theta[1] < self.floor + 0.01)

    @property
    def _spread(self) -> tuple[float, float]:
        return self.floor, 6.0


class StudentT(Density):
    """Location, log scale and 1 / degrees of freedom, in which the normal limit is an ordinary point."""

    @property
    def bounds(self) -> Bounds:
        return [_LOCATION, self._spread, (1e-4, 5.0)]

    def starts(self) -> list[np.ndarray]:
        return [
            np.array([0.0, scale, inverse]) for scale, inverse in [(-0.05, 0.05), (-0.4, 0.25), (-1, 0.6)]
        ]

    def log_density(self, theta: np.ndarray, z: np.ndarray) -> np.ndarray:
        return stats.t.logpdf(z, 1 / theta[2], theta[0], np.exp(theta[1]))

    def value_and_gradient(self, theta: np.ndarray, z: np.ndarray) -> tuple[float, np.ndarray]:
        scale, nu = np.exp(theta[1]), 1 / theta[2]
        u = (z - theta[0]) / scale
        weight = (nu + 1) / (nu + u**2)
        by_scale = weight * u**2 - 1
        by_nu = special.digamma((nu + 1) / 2) - special.digamma(nu / 2) - np.log1p(u**2 / nu) + by_scale / nu
        gradient = [(weight * u).sum() / scale, by_scale.sum(), -(nu**2) / 2 * by_nu.sum()]
        return self.log_density(theta, z).sum(), np.array(gradient)

    def draw(self, theta: np.ndarray, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
        return theta[0] + np.exp(theta[1]) * rng.standard_t(1 / theta[2], shape)

    def parameters(self, theta: np.ndarray) -> dict[str, np.ndarray]:
        return {"mean": theta[0], "scale": np.exp(theta[1]), "degrees_of_freedom": 1 / theta[2]}


class _SumOfNormals(Density):
    @abstractmethod
    def _components(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Log weights, means and variances."""

    @abstractmethod
    def _chain(
        self, theta: np.ndarray, logit: np.ndarray, mean: np.ndarray, variance: np.ndarray
    ) -> np.ndarray:
        """The gradient in `theta`, from those in each component's unnormalised log weight, mean and variance."""

    def log_density(self, theta: np.ndarray, z: np.ndarray) -> np.ndarray:
        return _classify(*self._components(theta), z)[0]

    def value_and_gradient(self, theta: np.ndarray, z: np.ndarray) -> tuple[float, np.ndarray]:
        log_weight, mean, variance = self._components(theta)
        log_density, shares, powers = _classify(log_weight, mean, variance, z)
        size, total, squares = powers @ shares.T
        scatter = squares - 2 * mean * total + mean**2 * size
        by_mean, by_variance = (total - mean * size) / variance, (scatter / variance - size) / (2 * variance)
        return log_density.sum(), self._chain(theta, size - len(z) * np.exp(log_weight), by_mean, by_variance)

    def draw(self, theta: np.ndarray, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
        log_weight, mean, variance = self._components(theta)
        chosen = rng.choice(len(mean), size=shape, p=np.exp(log_weight))
        return rng.normal(mean[chosen], np.sqrt(variance)[chosen])


class JumpDiffusion(_SumOfNormals):
    """Mean and log volatility between jumps; log rate, mean and log standard deviation of the jumps."""

    _jumps = np.arange(MOST_JUMPS + 1)

    @property
    def bounds(self) -> Bounds:
        return [_LOCATION, self._spread, (-14.0, np.log(HIGHEST_JUMP_RATE)), _LOCATION, self._spread]

    def starts(self) -> list[np.ndarray]:
        """Rare large jumps to frequent small ones, each carrying a `share` of the variance."""
        return [
            np.array([0, np.log(1 - share) / 2, np.log(rate), 0, np.log(share / rate) / 2])
            for rate, share in [(0.005, 0.2), (0.05, 0.3), (0.25, 0.5), (1.0, 0.7)]
        ]

    def parameters(self, theta: np.ndarray) -> dict[str, np.ndarray]:
        volatility, rate, sd = np.exp(theta[[1, 2, 4]])
        return {
            "mean": theta[0],
            "volatility": volatility,
            "jump_rate": rate,
            "jump_mean": theta[3],
            "jump_sd": sd,
        }

    def _components(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        n = self._jumps
        log_weight = _normalised(n * theta[2] - special.gammaln(n + 1))
        return log_weight, theta[0] + n * theta[3], np.exp(2 * theta[1]) + n * np.exp(2 * theta[4])

    def _chain(
        self, theta: np.ndarray, logit: np.ndarray, mean: np.ndarray, variance: np.ndarray
    ) -> np.ndarray:
        n, (diffusion, jump) = self._jumps, 2 * np.exp(2 * theta[[1, 4]])
        return np.array([mean.sum(), diffusion * variance.sum(), n @ logit, n @ mean, jump * n @ variance])


@dataclass(frozen=True)
class NormalMixture(_SumOfNormals):
    """Means, log volatilities, and the log weights of the later components against the first's."""

    components: int

    @property
    def bounds(self) -> Bounds:
        size = self.components
        return [_LOCATION] * size + [self._spread] * size + [(-20.0, 20.0)] * (size - 1)

    def starts(self) -> list[np.ndarray]:
        """Ever rarer and wider components about one mean, and equal ones side by side."""
        rank = np.arange(self.components)
        if self.components == 1:
            return [np.zeros(2)]
        ladders = [self._pack(-1.2 * rank, 0 * rank, step * rank - 0.7) for step in (0.4, 0.9)]
        return [*ladders, self._pack(0 * rank, np.linspace(-1, 1, len(rank)), 0 * rank - 0.5)]

    def splits(self, theta: np.ndarray) -> list[np.ndarray]:
        """Starts for one more component: this fit with each component halved, or with a wide one added."""
        log_weight, mean, variance = self._components(theta)
        table = np.stack([log_weight, mean, np.log(variance) / 2])
        starts = [np.column_stack([table, [-6, 0, table[2].max() + 1]])]
        for index, column in enumerate(table.T):
            halves = column[:, None] + [[-np.log(2)] * 2, [0, 0], [-0.25, 0.25]]
            starts.append(np.column_stack([np.delete(table, index, axis=1), halves]))
        return [self._pack(*start) for start in starts]

    def parameters(self, theta: np.ndarray) -> dict[str, np.ndarray]:
        log_weight, mean, variance = self._components(theta)
        if self.components == 1:
            return {"mean": mean[0], "volatility": np.sqrt(variance[0])}
        order = np.argsort(variance)
        return {
            "weight": np.exp(log_weight[order]),
            "mean": mean[order],
            "volatility": np.sqrt(variance[order]),
        }

    def collapsed(self, theta: np.ndarray, size: int) -> bool:
        log_weight, _, variance = self._components(theta)
        return bool(np.log(variance.min()) / 2 < self.floor + 0.01 or np.exp(log_weight.min()) * size < 1)

    @staticmethod
    def _pack(log_weight: np.ndarray, mean: np.ndarray, log_sd: np.ndarray) -> np.ndarray:
        return np.concatenate([mean, log_sd, log_weight[1:] - log_weight[0]], dtype=float)

    def _components(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        size = self.components
        return _normalised(np.append(0, theta[2 * size :])), theta[:size], np.exp(2 * theta[size : 2 * size])

    def _chain(
        self, theta: np.ndarray, logit: np.ndarray, mean: np.ndarray, variance: np.ndarray
    ) -> np.ndarray:
        size = self.components
        return np.concatenate([mean, 2 * np.exp(2 * theta[size : 2 * size]) * variance, logit[1:]])


def _normalised(log_weight: np.ndarray) -> np.ndarray:
    """SciPy's `log_softmax`, whose checks cost more than the sum."""
    shifted = log_weight - log_weight.max()
    return shifted - np.log(np.exp(shifted).sum())


def _classify(
    log_weight: np.ndarray, mean: np.ndarray, variance: np.ndarray, z: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each value's log density, its share in each component, and its powers 0, 1 and 2."""
    constant = log_weight - (np.log(2 * np.pi * variance) + mean**2 / variance) / 2
    powers = np.array([np.ones_like(z), z, z * z])
    shares = np.column_stack([constant, mean / variance, -0.5 / variance]) @ powers
    peak = shares.max(axis=0)
    shares -= peak
    np.exp(shares.clip(min=-600, out=shares), out=shares)  # Subnormal results are very slow.
    total = shares.sum(axis=0)
    shares /= total
    return peak + np.log(total), shares, powers
