"""What should I hold? Magnus's Student-t latent factor mixture."""

from zoo.mixture.model import FactorMixture
from zoo.mixture.simulate import simulate_mixture

__all__ = ["FactorMixture", "simulate_mixture"]
