"""Bayesian models of fund and asset returns, on PyMC.

Names load on first use, so that reading a file or asking for help does not import PyMC.
"""

from importlib import import_module
from typing import Any

from zoo import caches as _caches

__version__ = "0.1.0"

_caches.fall_back_to_temporary_folder()

_SUBMODULES = ["data", "portfolio", "priors"]

_HOMES = {
    "ConvergenceWarning": "zoo.errors",
    "ZooError": "zoo.errors",
    "ZooWarning": "zoo.errors",
    "load": "zoo.core.result",
    "read_returns": "zoo.data",
    "sensitivity": "zoo.compare",
    # Change-point panel
    "ChangePointPanel": "zoo.panel",
    "simulate_panel": "zoo.panel",
    # Style analysis
    "StyleRegression": "zoo.style.model",
    "find_style_breaks": "zoo.style.classical.search",
    "fit_style": "zoo.style.classical.sharpe",
    "simulate_style": "zoo.style.simulate",
    "style_chow_test": "zoo.style.classical.chow",
    "style_restriction_test": "zoo.style.classical.restrictions",
    # Volatility breaks
    "ChangePointMonitor": "zoo.breaks",
    "ReturnDistribution": "zoo.breaks",
    "SequentialMixture": "zoo.breaks",
    "compare_distributions": "zoo.breaks",
    "detect_change_points": "zoo.breaks",
    "find_best_partition": "zoo.breaks",
    "simulate_breaks": "zoo.breaks",
    # Bayesian alphas
    "BayesianAlpha": "zoo.alpha",
    "TimeVaryingAlpha": "zoo.alpha",
    "iterated_gls": "zoo.alpha",
    "persistence_study": "zoo.alpha",
    "simulate_alpha": "zoo.alpha",
    # Factor mixture
    "FactorMixture": "zoo.mixture",
    "simulate_mixture": "zoo.mixture",
}

__all__ = [*_HOMES, *_SUBMODULES]


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return import_module(f"zoo.{name}")
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'zoo' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
