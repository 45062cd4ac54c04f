"""The PyMC model's free variables: a normalisation of the parameters, with proper priors on it.

Any invertible mix of the factors gives the same returns. The model picks one: the loadings, over each asset's
sample sd, equal those of the leading principal components plus a shift at right angles to them. So the factors
have roughly unit variance, and every free variable is unconstrained and of order one.
"""

from typing import Any

import numpy as np

from zoo.mixture.correlation import PrincipalComponents
from zoo.mixture.parameters import DYNAMICS, SHARES, Parameters
from zoo.mixture.problem import Problem

Point = dict[str, Any]
FREE_DIMS = {
    "log_weight": ("component",),
    "factor_centre": ("factor",),
    "factor_gap": ("component", "factor"),
    "scale_root": ("component", "entry"),
    "loading_shift": ("asset", "factor"),
    "log_noise_sd": ("asset",),
}
# The dynamics, as PyMC's steps see them.
FREE_DYNAMICS = tuple(
    f"{name}_{'logodds' if place < SHARES else 'log'}__" for place, name in enumerate(DYNAMICS)
)


class Normalisation:
    """`priors` has each free variable's normal mean and sd. `entry` lays a row of entries out as a triangle."""

    def __init__(self, problem: Problem, sample: PrincipalComponents, width: float) -> None:
        self._nu, self._floor, self.sd = problem.nu, problem.noise_floor, sample.sd
        self._market = problem.market
        self.axes, self.spread = sample.leading(problem.factors)
        self._rows, self._columns = np.tril_indices(problem.factors)
        self.entry = np.zeros((problem.factors,) * 2, dtype=int)
        self.entry[self._rows, self._columns] = np.arange(len(self._rows))
        self.priors = dict.fromkeys(FREE_DIMS, (0.0, width)) | {
            "scale_root": (0.0, width * min(0.5, problem.factors**-0.5)),
            "loading_shift": (0.0, width * problem.factors**-0.5),
            "log_noise_sd": (-1.5, width),
        }

    def parameters(self, point: Point) -> Parameters:
        """The graph's deterministics, with nothing to compile."""
        odds, gaps, shift = np.exp(point["log_weight"]), point["factor_gap"], point["loading_shift"]
        weights, entries, size = odds / odds.sum(), point["scale_root"][:, self.entry], len(self.entry)
        roots = entries * np.tri(size, k=-1) + np.exp(entries) * np.eye(size)
        return Parameters(
            weights,
            point["factor_centre"] + gaps - weights @ gaps,
            roots @ roots.mT,
            (shift - self.axes @ (self.axes.T @ shift) + self.axes * self.spread) * self.sd[:, None],
            np.exp(2 * point["log_noise_sd"]) * self.sd**2 + self._floor,
            self._nu,
            np.array([point[name] for name in FREE_DYNAMICS if name in point]),
            self._market,
        )

    def point(self, parameters: Parameters) -> Point:
        """The free variables that give the same distribution of returns."""
        basis = self.axes.T @ (parameters.loadings / self.sd[:, None]) / self.spread[:, None]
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
            "loading_shift": normalised.loadings / self.sd[:, None] - self.axes * self.spread,
            "log_noise_sd": np.log(room / self.sd**2) / 2,
            **dict(zip(FREE_DYNAMICS, map(np.array, parameters.dynamics), strict=False)),
        }
