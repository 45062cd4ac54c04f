"""When did volatility shift, and which distribution fits? After Kim and Kon's sequential mixture of normals."""

from zoo.breaks.comparison import compare_distributions
from zoo.breaks.model import SequentialMixture
from zoo.breaks.rivals import ReturnDistribution
from zoo.breaks.sequential import ChangePointMonitor, detect_change_points
from zoo.breaks.simulate import simulate_breaks
from zoo.breaks.simultaneous import find_best_partition

__all__ = [
    "ChangePointMonitor",
    "ReturnDistribution",
    "SequentialMixture",
    "compare_distributions",
    "detect_change_points",
    "find_best_partition",
    "simulate_breaks",
]
