"""What should I hold? Magnus's Student-t latent factor mixture."""

from zoo.mixture.model import FactorMixture
from zoo.mixture.predictions import Scenarios
from zoo.mixture.results import FactorMixtureResult
from zoo.mixture.simulate import SimulatedMixture, simulate_mixture
from zoo.mixture.study import SensitivityStudy

__all__ = [
    "FactorMixture",
    "FactorMixtureResult",
    "Scenarios",
    "SensitivityStudy",
    "SimulatedMixture",
    "simulate_mixture",
]
