"""Fund alphas sharpened by long passive histories: Busse and Irvine, after Pastor and Stambaugh."""

from zoo.alpha.classical.gls import IteratedGLS, iterated_gls
from zoo.alpha.classical.persistence import persistence_study
from zoo.alpha.classical.results import PersistenceStudy
from zoo.alpha.drift_results import TimeVaryingAlphaResult
from zoo.alpha.model import BayesianAlpha, TimeVaryingAlpha
from zoo.alpha.results import AlphaResult
from zoo.alpha.simulate import SimulatedAlpha, simulate_alpha

__all__ = [
    "AlphaResult",
    "BayesianAlpha",
    "IteratedGLS",
    "PersistenceStudy",
    "SimulatedAlpha",
    "TimeVaryingAlpha",
    "TimeVaryingAlphaResult",
    "iterated_gls",
    "persistence_study",
    "simulate_alpha",
]
