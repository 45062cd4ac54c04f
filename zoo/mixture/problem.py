"""The paper's posterior kernel, the likelihood times the moment priors, with its gradient."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from zoo.annual import mean_scale, sd_scale
from zoo.mixture.dynamics import DynamicsPrior
from zoo.mixture.parameters import Gradient, Parameters, bounded
from zoo.mixture.priors import MomentPrior

MOMENTS = ("mean", "sd")
# How far inside a bounded prior its wall stands, in annualised percent.
_MARGIN = 0.005


@dataclass(frozen=True, eq=False)
class Problem:
    """All that estimation needs, as arrays. `priors` are on the means and on the sds, or absent.

    With a `dynamics_prior`, scales persist, and the portfolio with the weights `market` has its own.
    """

    returns: np.ndarray
    factors: int
    components: int
    nu: float
    noise_floor: np.ndarray
    periods_per_year: float
    priors: tuple[MomentPrior, ...] = ()
    dynamics_prior: DynamicsPrior | None = None
    market: Any = None

    @classmethod
    def of(cls, spec: Any) -> Self:
        """That of a `FactorMixture`, without any edits to its model."""
        inputs, shape = spec.inputs, (spec.factors, spec.components, spec.degrees_of_freedom)
        priors = tuple(MomentPrior(spec.priors[name], list(inputs.returns)) for name in MOMENTS)
        market = inputs.sample.vectors[:, 0] / inputs.sample.sd
        dynamics = DynamicsPrior(spec.priors) if spec.persistent else None
        return cls(
            inputs.values, *shape, inputs.noise_floor, inputs.periods_per_year, priors, dynamics, market
        )

    def moments(self, parameters: Parameters) -> tuple[np.ndarray, np.ndarray]:
        """Each asset's mean and standard deviation, in annualised percent."""
        year = self.periods_per_year
        return mean_scale(year) * parameters.mean(), sd_scale(year) * parameters.variance() ** 0.5

    def moment_gradient(self, parameters: Parameters, of_mean: np.ndarray, of_sd: np.ndarray) -> Gradient:
        """The gradient of a weighted sum of `moments`."""
        year = self.periods_per_year
        of_variance = of_sd * sd_scale(year) / (2 * np.sqrt(parameters.variance()))
        return parameters.moment_gradient(of_mean * mean_scale(year), of_variance)

    def log_kernel(
        self, parameters: Parameters, stiffness: float = 0.0
    ) -> tuple[float, Gradient, np.ndarray]:
        """The model's log density, less its structural priors, and the gradient: the dynamics' apart.

        An optimiser cannot see past a zero density, so a bounded prior runs on as a wall of this `stiffness`.
        """
        if self.dynamics_prior and parameters.persists:
            filtered, (log_prior, of_prior) = (
                parameters.filtered(self.returns),
                self.dynamics_prior(parameters.dynamics),
            )
            *of_arrays, of_values = filtered.gradient()
            value, gradient = float(filtered.log_density.sum()) + log_prior, Gradient(*of_arrays)
            of_dynamics = of_values * bounded(parameters.dynamics)[1] + of_prior
        else:
            (value, gradient), of_dynamics = parameters.log_likelihood(self.returns), np.zeros(0)
        if not self.priors:
            return value, gradient, of_dynamics
        slopes = []
        for prior, moment in zip(self.priors, self.moments(parameters), strict=True):
            lowest, highest = prior.support
            margin = np.minimum(_MARGIN, (highest - lowest) / 4)
            inside = np.clip(moment, lowest + margin, highest - margin)
            log_density, slope = prior(inside)
            beyond = moment - inside
            value += float(np.sum(log_density + slope * beyond - stiffness * beyond**2 / 2))
            slopes.append(slope - stiffness * beyond)
        return value, Gradient(*map(np.add, gradient, self.moment_gradient(parameters, *slopes))), of_dynamics

    def outside_priors(self, parameters: Parameters) -> np.ndarray:
        """Which assets have a mean or standard deviation that their prior rules out."""
        outside = np.zeros(len(self.noise_floor), dtype=bool)
        for prior, moment in zip(self.priors, self.moments(parameters), strict=False):
            outside |= (moment < prior.support[0]) | (moment > prior.support[1])
        return outside
