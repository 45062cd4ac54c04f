"""When did volatility shift, and which distribution fits? After Kim and Kon's sequential mixture of normals."""

from zoo.breaks.classical.change_points import ChangePoints, SequentialChangePoints
from zoo.breaks.classical.comparison import DistributionComparison, compare_distributions
from zoo.breaks.classical.likelihood import LikelihoodFit
from zoo.breaks.classical.sequential import Alarm, ChangePointMonitor, detect_change_points
from zoo.breaks.classical.simultaneous import find_best_partition
from zoo.breaks.forecasts import VolatilityForecaster
from zoo.breaks.model import SequentialMixture
from zoo.breaks.results import SequentialMixtureResult
from zoo.breaks.rival_model import ReturnDistribution
from zoo.breaks.rival_results import ReturnDistributionResult
from zoo.breaks.simulate import SimulatedBreaks, simulate_breaks
from zoo.breaks.volatility.model import VolatilityRegimes
from zoo.breaks.volatility.results import VolatilityRegimesResult
from zoo.breaks.volatility.simulate import simulate_volatility

__all__ = [
    "Alarm",
    "ChangePointMonitor",
    "ChangePoints",
    "DistributionComparison",
    "LikelihoodFit",
    "ReturnDistribution",
    "ReturnDistributionResult",
    "SequentialChangePoints",
    "SequentialMixture",
    "SequentialMixtureResult",
    "SimulatedBreaks",
    "VolatilityForecaster",
    "VolatilityRegimes",
    "VolatilityRegimesResult",
    "compare_distributions",
    "detect_change_points",
    "find_best_partition",
    "simulate_breaks",
    "simulate_volatility",
]
