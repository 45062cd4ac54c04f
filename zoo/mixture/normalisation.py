"""The PyMC model's free variables: a normalisation of the parameters, with proper priors on it.

Any invertible mix of the factors gives the same returns. The model picks one: the loadings, over each asset's
sample sd, equal those of the leading principal components plus a shift at right angles to them. So the factors
have roughly unit variance, and every free variable is unconstrained and of order one.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from zoo.mixture.correlation import PrincipalComponents
from zoo.mixture.parameters import Parameters
from zoo.mixture.problem import Problem

Point = dict[str, Any]


@dataclass(frozen=True)
class FreeVariable:
    """Independent normals."""

    dims: tuple[str, ...]
    mean: float
    sd: float


class Normalisation:
    def __init__(self, problem: Problem, sample: PrincipalComponents, width: float) -> None:
        self._nu, self._floor, self._sd = problem.nu, problem.noise_floor, sample.sd
        self._components = problem.components
        self._axes, self._spread = sample.leading(problem.factors)
        self._rows, self._columns = np.tril_indices(problem.factors)
        self._entry = np.zeros((problem.factors,) * 2, dtype=int)
        self._entry[self._rows, self._columns] = np.arange(len(self._rows))
        per_factor = problem.factors**-0.5
        self.variables = {
            "log_weight": FreeVariable(("component",), 0.0, width),
            "factor_centre": FreeVariable(("factor",), 0.0, width),
            "factor_gap": FreeVariable(("component", "factor"), 0.0, width),
            "scale_root": FreeVariable(("component", "entry"), 0.0, width * min(0.5, per_factor)),
            "loading_shift": FreeVariable(("asset", "factor"), 0.0, width * per_factor),
            "log_noise_sd": FreeVariable(("asset",), -1.5, width),
        }

    def parameters(self, point: Point, xp: Any = np) -> Parameters:
        """`xp` is NumPy for arrays, or `pytensor.tensor` for the model's variables."""
        weights = xp.exp(point["log_weight"])
        # PyTensor 3.4 cannot compile the softmax of a single value.
        weights = weights / weights.sum() if self._components > 1 else xp.ones(1)
        gaps, shift = point["factor_gap"], point["loading_shift"]
        entries, size = point["scale_root"][:, self._entry], len(self._entry)
        roots = entries * np.tri(size, k=-1) + xp.exp(entries) * np.eye(size)
        return Parameters(
            weights,
            point["factor_centre"] + gaps - weights @ gaps,
            roots @ roots.mT,
            (shift - self._axes @ (self._axes.T @ shift) + self._axes * self._spread) * self._sd[:, None],
            xp.exp(2 * point["log_noise_sd"]) * self._sd**2 + self._floor,
            self._nu,
        )

    def point(self, parameters: Parameters) -> Point:
        """The free variables that give the same distribution of returns."""
        basis = self._axes.T @ (parameters.loadings / self._sd[:, None]) / self._spread[:, None]
        normalised = parameters.with_factors(basis)
        # From the old root, because a nearly singular scale may not survive a Cholesky in the new basis.
        roots = np.asarray(
            np.linalg.qr((basis @ np.linalg.cholesky(parameters.factor_scale)).mT, mode="r")
        ).mT
        entries = (roots * np.sign(np.diagonal(roots, axis1=1, axis2=2))[:, None])[
            :, self._rows, self._columns
        ]
        on_diagonal = self._rows == self._columns
        entries[:, on_diagonal] = np.log(entries[:, on_diagonal])
        log_weight, means = np.log(normalised.weights), normalised.factor_mean
        room = np.maximum(normalised.noise - self._floor, 1e-12 * self._floor)
        return {
            "log_weight": log_weight - log_weight.mean(),
            "factor_centre": normalised.weights @ means,
            "factor_gap": means - means.mean(axis=0),
            "scale_root": entries,
            "loading_shift": normalised.loadings / self._sd[:, None] - self._axes * self._spread,
            "log_noise_sd": np.log(room / self._sd**2) / 2,
        }
