"""PyMC step methods and distributions for change points, Dirichlet processes and state paths.

They work in any `pm.Model`. Names load on first use, so that the kernels can be had without PyMC.
"""

from typing import TYPE_CHECKING

from custom_steps._lazy import on_first_use

if TYPE_CHECKING:
    from custom_steps.core.random_walk import RandomWalkMetropolis
    from custom_steps.core.sweeps import Sweeps
    from custom_steps.dirichlet.atoms import BernsteinAtoms, NormalAtoms, ScaleAtoms
    from custom_steps.dirichlet.clustered import ClusteredBeta, ClusteredInverseGamma, ClusteredNormal
    from custom_steps.dirichlet.collapsed import CollapsedMixtureStep
    from custom_steps.dirichlet.concentration import ConcentrationStep
    from custom_steps.dirichlet.crp import CRPStep
    from custom_steps.dirichlet.partition import ChineseRestaurant, LogLogistic
    from custom_steps.factors.common import CommonFactorStep, FactorShiftStep
    from custom_steps.factors.distributions import CommonFactors, LogVolatility
    from custom_steps.factors.mixture import StudentTFactorMixture
    from custom_steps.factors.persistent import PersistentFactorMixture
    from custom_steps.factors.volatility import DateVolatilityStep
    from custom_steps.partitions.distributions import (
        Partition,
        RegimeMeans,
        RegimeVariances,
        regime_path,
        regime_slots,
    )
    from custom_steps.partitions.steps import (
        BreakRateStep,
        MeanPartitionStep,
        VariancePartitionStep,
        VarianceScaleStep,
    )
    from custom_steps.regimes.conjugate import BreakProbabilityStep, RegimeParameterStep
    from custom_steps.regimes.distributions import RegimePath, RegimeRegression
    from custom_steps.regimes.ffbs import FFBSStep
    from custom_steps.regimes.panel import PanelRegression, StudentWeights, TailClass
    from custom_steps.regimes.split_merge import SplitMergeStep
    from custom_steps.regimes.tails import StudentWeightStep, TailClassStep
    from custom_steps.simplex.distributions import RegimeEnds
    from custom_steps.simplex.steps import SimplexBreakStep
    from custom_steps.states.distributions import StatePath, StateRegression
    from custom_steps.states.steps import StatePathStep
    from custom_steps.volatility.distributions import VolatilityPath, VolatilityReturns
    from custom_steps.volatility.steps import VolatilityPathStep
else:
    __getattr__, __dir__ = on_first_use(__name__)

__all__ = [
    "BernsteinAtoms",
    "BreakProbabilityStep",
    "BreakRateStep",
    "CRPStep",
    "ChineseRestaurant",
    "ClusteredBeta",
    "ClusteredInverseGamma",
    "ClusteredNormal",
    "CollapsedMixtureStep",
    "CommonFactorStep",
    "CommonFactors",
    "ConcentrationStep",
    "DateVolatilityStep",
    "FFBSStep",
    "FactorShiftStep",
    "LogLogistic",
    "LogVolatility",
    "MeanPartitionStep",
    "NormalAtoms",
    "PanelRegression",
    "Partition",
    "PersistentFactorMixture",
    "RandomWalkMetropolis",
    "RegimeEnds",
    "RegimeMeans",
    "RegimeParameterStep",
    "RegimePath",
    "RegimeRegression",
    "RegimeVariances",
    "ScaleAtoms",
    "SimplexBreakStep",
    "SplitMergeStep",
    "StatePath",
    "StatePathStep",
    "StateRegression",
    "StudentTFactorMixture",
    "StudentWeightStep",
    "StudentWeights",
    "Sweeps",
    "TailClass",
    "TailClassStep",
    "VariancePartitionStep",
    "VarianceScaleStep",
    "VolatilityPath",
    "VolatilityPathStep",
    "VolatilityReturns",
    "regime_path",
    "regime_slots",
]
