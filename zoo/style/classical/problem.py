"""Sharpe's regression as cvxpy states it. The compiled solver is tested against this."""

from typing import Any

import cvxpy as cp
import numpy as np


def style_problem(returns: np.ndarray, design: np.ndarray, form: str, total: float = 1.0) -> Any:
    """A `cvxpy.Problem` in one variable, `weights`."""
    weights = cp.Variable(design.shape[1], name="weights")
    constraints = {
        "strong": [cp.sum(weights) == total, weights >= 0],
        "semi-strong": [cp.sum(weights) == total],
    }
    # Solvers stop at absolute tolerances, which squared decimal returns would meet too early.
    scale = np.sqrt(np.mean(design**2))
    error = cp.sum_squares(returns / scale - design / scale @ weights)
    return cp.Problem(cp.Minimize(error), constraints.get(form, []))
