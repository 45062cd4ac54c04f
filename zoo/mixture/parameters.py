"""One value of the model's parameters, and the moments that it implies."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import special

from custom_steps.kernels.factors import factor_mixture as kernels
from custom_steps.kernels.factors import persistent_scale

DIMS = {
    "weights": ("component",),
    "factor_mean": ("component", "factor"),
    "factor_scale": ("component", "factor", "factor_2"),
    "loadings": ("asset", "factor"),
    "noise": ("asset",),
}
# The first `SHARES` lie between 0 and 1, and the others are positive.
DYNAMICS, SHARES = ("persistence", "coupling", "spread", "market_spread"), 2


def unbounded(values: np.ndarray) -> np.ndarray:
    """The log odds or logs of the `DYNAMICS`."""
    return np.r_[special.logit(values[:SHARES]), np.log(values[SHARES:])]


def bounded(dynamics: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The inverse of `unbounded`, and its slope."""
    shares, spreads = special.expit(dynamics[:SHARES]), np.exp(dynamics[SHARES:])
    return np.r_[shares, spreads], np.r_[shares * (1 - shares), spreads]


class Gradient(NamedTuple):
    """Derivatives in the parameters of the same names."""

    weights: np.ndarray
    factor_mean: np.ndarray
    factor_scale: np.ndarray
    loadings: np.ndarray
    noise: np.ndarray


@dataclass(frozen=True, eq=False)
class Parameters:
    """The paper's pi, mu, V, B, Psi and nu, for one period's decimal returns.

    The PyMC model holds tensors here, so that it shares `mean` and `variance` with the numerical code.

    If scales persist, `dynamics` has the `unbounded` `DYNAMICS`, and `market` the weights of the portfolio with a scale
    of its own. The moments are then the long-run ones, and `condition` and `draw` are at scales of one.
    """

    weights: Any
    factor_mean: Any
    factor_scale: Any
    loadings: Any
    noise: Any
    nu: float
    dynamics: np.ndarray = field(default_factory=lambda: np.zeros(0))
    market: Any = None

    @property
    def persists(self) -> bool:
        return bool(self.dynamics.size)

    @property
    def arrays(self) -> list[np.ndarray]:
        return [np.ascontiguousarray(getattr(self, name), dtype=float) for name in DIMS]

    @property
    def inflation(self) -> float:
        """A Student-t's variance over its squared scale."""
        return self.nu / (self.nu - 2)

    def mean(self) -> Any:
        return self.loadings @ (self.weights @ self.factor_mean)

    def variance(self) -> Any:
        common = (self.loadings @ self.factor_covariance() * self.loadings).sum(axis=1)
        return common + self.inflation * self.noise

    def covariance(self) -> np.ndarray:
        common = self.loadings @ self.factor_covariance() @ self.loadings.T
        return (common + common.T) / 2 + np.diag(self.inflation * self.noise)

    def factor_covariance(self) -> Any:
        gaps = self.factor_mean - self.weights @ self.factor_mean
        within = (self.weights[:, None, None] * self.factor_scale).sum(axis=0)
        return self.inflation * within + (gaps.T * self.weights) @ gaps

    def marginals(self) -> tuple[np.ndarray, np.ndarray]:
        """The location and scale of each asset's Student-t in each component: component by asset."""
        squared = (self.loadings @ self.factor_scale * self.loadings).sum(axis=2) + self.noise
        return self.factor_mean @ self.loadings.T, np.sqrt(squared)

    def moment_gradient(self, of_mean: np.ndarray, of_variance: np.ndarray) -> Gradient:
        """The gradient of `of_mean @ mean() + of_variance @ variance()`: the paper's appendix B."""
        centre = self.weights @ self.factor_mean
        gaps = self.factor_mean - centre
        weighted = of_variance[:, None] * self.loadings
        linear, quadratic = of_mean @ self.loadings, self.loadings.T @ weighted
        spread = self.inflation * (self.factor_scale * quadratic).sum(axis=(1, 2))
        return Gradient(
            self.factor_mean @ linear + spread + (gaps @ quadratic * gaps).sum(axis=1),
            self.weights[:, None] * (linear + 2 * gaps @ quadratic),
            self.inflation * self.weights[:, None, None] * quadratic,
            np.outer(of_mean, centre) + 2 * weighted @ self.factor_covariance(),
            self.inflation * of_variance,
        )

    def condition(self, returns: np.ndarray) -> kernels.Conditional:
        return kernels.Conditional(*kernels.condition(returns, *self.arrays, float(self.nu)))

    def log_likelihood(self, returns: np.ndarray) -> tuple[float, Gradient]:
        log_density, *latent = self.condition(returns)
        gradient = kernels.gradient(returns, *self.arrays, *latent, np.ones(len(returns)))
        return float(log_density.sum()), Gradient(*gradient)

    def filtered(self, returns: np.ndarray) -> persistent_scale.Filter:
        """Only where scales persist. The dates are in order."""
        mixture = [*self.arrays, float(self.nu)]
        return persistent_scale.Filter(returns, mixture, self.market, bounded(self.dynamics)[0])

    def log_densities(self, returns: np.ndarray) -> np.ndarray:
        """Of each date, given the earlier ones."""
        return self.filtered(returns).log_density if self.persists else self.condition(returns).log_density

    def component_probabilities(self, returns: np.ndarray) -> np.ndarray:
        return (
            self.filtered(returns).posterior.sum(axis=2)
            if self.persists
            else self.condition(returns).probability
        )

    def state_scales(self) -> np.ndarray:
        """A row a state: the two arguments of `at_scales`."""
        return persistent_scale.state_scales(bounded(self.dynamics)[0]).T

    def at_scales(self, rest: float, market: float) -> "Parameters":
        """One date's distribution, which has no dynamics."""
        scales = persistent_scale.rescaled(self.factor_scale, self.market @ self.loadings, rest, market)
        return Parameters(self.weights, self.factor_mean, scales, self.loadings, rest * self.noise, self.nu)

    def replicate(self, rng: np.random.Generator, returns: np.ndarray) -> np.ndarray:
        """A history with the same gaps."""
        if self.persists:
            mixture, dynamics = [*self.arrays, self.nu], bounded(self.dynamics)[0]
            rows = persistent_scale.draw(rng, len(returns), mixture, self.market, dynamics)
        else:
            rows = self.draw(rng, len(returns))
        return np.where(np.isnan(returns), np.nan, rows)

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return self.draw_with_components(rng, count)[0]

    def draw_with_components(self, rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        weights, means, scales, loadings, noise = self.arrays
        return kernels.draw(rng, count, weights, means, scales, loadings, noise, self.nu)

    def with_factors(self, matrix: np.ndarray) -> Self:
        """The same distribution of returns, with `matrix @ factors` as its factors."""
        scales = matrix @ self.factor_scale @ matrix.T
        return replace(
            self,
            factor_mean=self.factor_mean @ matrix.T,
            factor_scale=(scales + scales.mT) / 2,
            loadings=self.loadings @ np.linalg.inv(matrix),
        )

    def standardised(self) -> Self:
        """The same, with uncorrelated unit factors, strongest first, and the likeliest component first."""
        root = np.linalg.cholesky(self.factor_covariance())
        loadings = self.loadings @ root
        _, rotation = np.linalg.eigh(-(loadings.T / self.noise) @ loadings)
        rotated = self.with_factors(rotation.T @ np.linalg.inv(root))
        order = np.argsort(-self.weights, kind="stable")
        return replace(
            rotated,
            weights=self.weights[order],
            factor_mean=rotated.factor_mean[order],
            factor_scale=rotated.factor_scale[order],
        )


def count_parameters(assets: int, factors: int, components: int) -> int:
    """As the paper counts them, with the unidentified ones."""
    return assets * (factors + 1) + components * (factors + 1) * (factors + 2) // 2 - 1
