"""Prior sensitivity: one model refitted under several priors, and what that changes."""

from zoo.compare.refits import sensitivity
from zoo.compare.results import Sensitivity

__all__ = ["Sensitivity", "sensitivity"]
