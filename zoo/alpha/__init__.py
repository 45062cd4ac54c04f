"""Fund alphas sharpened by long passive histories: Busse and Irvine, after Pastor and Stambaugh."""

from zoo.alpha.gls import IteratedGLS, iterated_gls
from zoo.alpha.model import BayesianAlpha
from zoo.alpha.path_results import TimeVaryingAlphaResult
from zoo.alpha.persistence import persistence_study
from zoo.alpha.results import AlphaResult
from zoo.alpha.simulate import SimulatedAlpha, simulate_alpha
from zoo.alpha.study_results import PersistenceStudy
from zoo.alpha.time_varying import TimeVaryingAlpha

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
