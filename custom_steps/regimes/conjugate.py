"""Conjugate draws, given the path."""

from typing import Any

import numpy as np
import pymc as pm

from custom_steps.core.graph import parameters, refuse_other_dependents, require
from custom_steps.core.sweeps import InPlaceStep
from custom_steps.core.workspace import Workspace
from custom_steps.dirichlet.mixture import Mixture
from custom_steps.kernels.dirichlet import families
from custom_steps.kernels.regimes import regime_regression
from custom_steps.regimes.blocks import Blocks
from custom_steps.regimes.distributions import RegimePath
from custom_steps.regimes.hierarchy import Hierarchy
from custom_steps.regimes.views import PathView


class RegimeParameterStep(InPlaceStep):
    """Draws each regime's coefficients in a `regression`, given its variance, and then that, on `threads`."""

    name = "regime_parameters"

    def __init__(
        self, regression: Any, *, threads: int = 1, model: pm.Model | None = None, rng: Any = None
    ) -> None:
        self.hierarchy = Hierarchy(pm.modelcontext(model), regression, "RegimeParameterStep")
        self.blocks = Blocks(self.hierarchy.path.first_observation, threads)
        super().__init__(
            self.hierarchy.variables, integrates_out=self.hierarchy.mixtures, model=model, rng=rng
        )

    def update(self, point: Workspace) -> dict[str, Any]:
        hierarchy, regimes = self.hierarchy, self.hierarchy.path.regimes(point)
        clusters, values = hierarchy.clusters(point, regimes.slots), hierarchy.read(point, regimes.slots)
        arguments = regimes.first, hierarchy.grams(point), regimes.sizes, clusters.priors, clusters.labels
        self.blocks.run(regime_regression.draw_parameters, self.rng, *arguments, *values)
        hierarchy.write(point, regimes.slots, *values)
        return {}


def draw_break_probabilities(
    rng: np.random.Generator, atoms: np.ndarray, breaks: np.ndarray, stays: np.ndarray
) -> np.ndarray:
    j, k = atoms.T
    drawn = rng.beta(j + breaks, k - j + 1 + stays)
    return drawn.clip(families.SMALLEST_PROBABILITY, 1 - families.SMALLEST_PROBABILITY)


def redraw_break_probabilities(
    rng: np.random.Generator, point: Workspace, path: PathView, mixture: Mixture
) -> None:
    atoms = mixture.atoms(point)[mixture.labels(point, ...)]
    mixture.write(point, ..., values=draw_break_probabilities(rng, atoms, *path.transitions(point)))


class BreakProbabilityStep(InPlaceStep):
    """Draws the `ClusteredBeta` break probabilities of a regime `path`. It is exact at the last slot too."""

    name = "break_probability"

    def __init__(self, path: Any, *, model: pm.Model | None = None, rng: Any = None) -> None:
        model = pm.modelcontext(model)
        require(path, RegimePath, "BreakProbabilityStep")
        chance = parameters(path)[0]
        self.path, self.mixture = PathView(model, path), Mixture(model, chance)
        if self.mixture.family != families.BERNSTEIN:
            raise ValueError(f"BreakProbabilityStep needs {chance} to be a custom_steps.ClusteredBeta")
        refuse_other_dependents(model, chance, [path], "BreakProbabilityStep")
        super().__init__([chance], writes=self.mixture.written, model=model, rng=rng)

    def update(self, point: Workspace) -> dict[str, Any]:
        redraw_break_probabilities(self.rng, point, self.path, self.mixture)
        return {}
