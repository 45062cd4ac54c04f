"""Bayesian models of fund and asset returns, on PyMC.

Names load on first use, so that reading a file or asking for help does not import PyMC.
"""

from typing import TYPE_CHECKING

from custom_steps._lazy import on_first_use
from zoo import caches as _caches

__version__ = "0.2.0"

_caches.fall_back_to_temporary_folder()

if TYPE_CHECKING:
    from zoo import data, portfolio, priors
    from zoo.alpha import (
        AlphaResult,
        BayesianAlpha,
        IteratedGLS,
        PersistenceStudy,
        SimulatedAlpha,
        TimeVaryingAlpha,
        TimeVaryingAlphaResult,
        iterated_gls,
        persistence_study,
        simulate_alpha,
    )
    from zoo.breaks import (
        Alarm,
        ChangePointMonitor,
        ChangePoints,
        DistributionComparison,
        LikelihoodFit,
        ReturnDistribution,
        ReturnDistributionResult,
        SequentialChangePoints,
        SequentialMixture,
        SequentialMixtureResult,
        SimulatedBreaks,
        VolatilityForecaster,
        VolatilityRegimes,
        VolatilityRegimesResult,
        compare_distributions,
        detect_change_points,
        find_best_partition,
        simulate_breaks,
        simulate_volatility,
    )
    from zoo.compare import Backtest, Sensitivity, backtest, sensitivity
    from zoo.core.diagnostics import Diagnostics
    from zoo.core.pages.explorable import FundPage
    from zoo.core.reporting import Reportable
    from zoo.core.result import Result, load
    from zoo.core.specification import Specification
    from zoo.data import read_returns
    from zoo.errors import ConvergenceWarning, ZooError, ZooWarning
    from zoo.mixture import (
        FactorMixture,
        FactorMixtureResult,
        Scenarios,
        SensitivityStudy,
        SimulatedMixture,
        simulate_mixture,
    )
    from zoo.panel import ChangePointPanel, PanelResult, Placebo, SimulatedPanel, simulate_panel
    from zoo.style import (
        SimulatedStyle,
        StyleBreaks,
        StyleChowTest,
        StyleFit,
        StyleRegression,
        StyleRestrictionTest,
        StyleResult,
        find_style_breaks,
        fit_style,
        simulate_style,
        style_chow_test,
        style_restriction_test,
    )
else:
    __getattr__, __dir__ = on_first_use(__name__)

__all__ = [
    "Alarm",
    "AlphaResult",
    "Backtest",
    "BayesianAlpha",
    "ChangePointMonitor",
    "ChangePointPanel",
    "ChangePoints",
    "ConvergenceWarning",
    "Diagnostics",
    "DistributionComparison",
    "FactorMixture",
    "FactorMixtureResult",
    "FundPage",
    "IteratedGLS",
    "LikelihoodFit",
    "PanelResult",
    "PersistenceStudy",
    "Placebo",
    "Reportable",
    "Result",
    "ReturnDistribution",
    "ReturnDistributionResult",
    "Scenarios",
    "Sensitivity",
    "SensitivityStudy",
    "SequentialChangePoints",
    "SequentialMixture",
    "SequentialMixtureResult",
    "SimulatedAlpha",
    "SimulatedBreaks",
    "SimulatedMixture",
    "SimulatedPanel",
    "SimulatedStyle",
    "Specification",
    "StyleBreaks",
    "StyleChowTest",
    "StyleFit",
    "StyleRegression",
    "StyleRestrictionTest",
    "StyleResult",
    "TimeVaryingAlpha",
    "TimeVaryingAlphaResult",
    "VolatilityForecaster",
    "VolatilityRegimes",
    "VolatilityRegimesResult",
    "ZooError",
    "ZooWarning",
    "backtest",
    "compare_distributions",
    "data",
    "detect_change_points",
    "find_best_partition",
    "find_style_breaks",
    "fit_style",
    "iterated_gls",
    "load",
    "persistence_study",
    "portfolio",
    "priors",
    "read_returns",
    "sensitivity",
    "simulate_alpha",
    "simulate_breaks",
    "simulate_mixture",
    "simulate_panel",
    "simulate_style",
    "simulate_volatility",
    "style_chow_test",
    "style_restriction_test",
]
