"""PyMC step methods and distributions for change points, Dirichlet processes and state paths.

They work in any `pm.Model`. Names load on first use, so that the kernels can be had without PyMC.
"""

from importlib import import_module
from typing import Any

_HOMES: dict[str, str] = {
    # Change-point panels and Dirichlet processes
    "BernsteinAtoms": "dirichlet.atoms",
    "BreakProbabilityStep": "regimes.conjugate",
    "ChineseRestaurant": "dirichlet.partition",
    "ClusteredBeta": "dirichlet.clustered",
    "ClusteredInverseGamma": "dirichlet.clustered",
    "ClusteredNormal": "dirichlet.clustered",
    "CollapsedMixtureStep": "dirichlet.collapsed",
    "ConcentrationStep": "dirichlet.concentration",
    "CRPStep": "dirichlet.crp",
    "FFBSStep": "regimes.ffbs",
    "LogLogistic": "dirichlet.partition",
    "NormalAtoms": "dirichlet.atoms",
    "RegimeParameterStep": "regimes.conjugate",
    "RegimePath": "regimes.distributions",
    "RegimeRegression": "regimes.distributions",
    "ScaleAtoms": "dirichlet.atoms",
    "SplitMergeStep": "regimes.split_merge",
    "Sweeps": "core.sweeps",
    # Fat tails, and what a panel's series share
    "CommonFactors": "factors.distributions",
    "CommonFactorStep": "factors.common",
    "DateVolatilityStep": "factors.volatility",
    "FactorShiftStep": "factors.common",
    "LogVolatility": "factors.distributions",
    "PanelRegression": "regimes.panel",
    "StudentWeights": "regimes.panel",
    "StudentWeightStep": "regimes.tails",
    "TailClass": "regimes.panel",
    "TailClassStep": "regimes.tails",
    # Simplex regressions
    "RegimeEnds": "simplex.distributions",
    "SimplexBreakStep": "simplex.steps",
    # Partitions of one series
    "Partition": "partitions.distributions",
    "RegimeMeans": "partitions.distributions",
    "RegimeVariances": "partitions.distributions",
    "regime_path": "partitions.distributions",
    "regime_slots": "partitions.distributions",
    "BreakRateStep": "partitions.steps",
    "MeanPartitionStep": "partitions.steps",
    "VariancePartitionStep": "partitions.steps",
    "VarianceScaleStep": "partitions.steps",
    # Gaussian state paths
    "StatePath": "states.distributions",
    "StatePathStep": "states.steps",
    "StateRegression": "states.distributions",
    # Student-t factor mixtures
    "RandomWalkMetropolis": "core.random_walk",
    "StudentTFactorMixture": "factors.mixture",
}

__all__ = [*_HOMES]


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"custom_steps.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'custom_steps' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
