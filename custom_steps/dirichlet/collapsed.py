"""The step that moves, splits and merges whole clusters."""

from typing import Any, ClassVar

import numpy as np
import pymc as pm
from scipy.special import betaln

from custom_steps.core.graph import is_a, parameters
from custom_steps.core.sweeps import InPlaceStep
from custom_steps.core.workspace import Workspace
from custom_steps.dirichlet.mixture import Mixture
from custom_steps.kernels.dirichlet import collapsed_mixture, families
from custom_steps.kernels.regimes import regime_regression
from custom_steps.regimes.conjugate import draw_break_probabilities
from custom_steps.regimes.distributions import RegimePath
from custom_steps.regimes.views import PathView


class CollapsedMixtureStep(InPlaceStep):
    """Moves, splits and merges the clusters behind `values`, with the allocations integrated out.

    Where the values are a regression's coefficients or a path's break probabilities, they are integrated out
    too and drawn afresh. That matters when the data say less about one value than its cluster does.
    Use it beside `CRPStep`, which is better at clusters of one. Each draw tries that many `moves`.
    """

    name = "collapsed_mixture"
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {"clusters_full": (int, [])}

    def __init__(
        self, values: Any, moves: int = 20, *, model: pm.Model | None = None, rng: Any = None
    ) -> None:
        model = pm.modelcontext(model)
        self.mixture, self.moves = Mixture(model, values), moves
        children = self.mixture.children
        if not self.mixture.learnt:
            raise ValueError(f"the atoms and labels of {values} are constants: there is nothing to update")
        if not self.mixture.has_restaurant and parameters(self.mixture.learnt[0])[-1].data > 1:
            raise ValueError(f"CollapsedMixtureStep needs {values} to have random labels, or one cluster")
        self.path = None
        if self.mixture.family == families.BERNSTEIN:
            if (
                len(children) != 1
                or not is_a(children[0], RegimePath)
                or parameters(children[0])[0] is not values
            ):
                raise ValueError(
                    f"CollapsedMixtureStep needs {values} to be a RegimePath's break probability"
                )
            self.path = PathView(model, children[0])
        super().__init__(self.mixture.learnt, integrates_out=[self.mixture], model=model, rng=rng)

    def update(self, point: Workspace) -> dict[str, Any]:
        mixture, units = self.mixture, self.mixture.units(point)
        data, atoms, labels = self._data(point, units), mixture.atoms(point), mixture.labels(point, units)
        full = collapsed_mixture.update_mixture(
            self.rng,
            self.moves,
            mixture.family,
            mixture.base(point),
            mixture.concentration(point),
            data,
            atoms,
            labels,
        )
        values = None
        if self.path:
            values = draw_break_probabilities(self.rng, atoms[labels], data[0], data[1])
        elif mixture.regression and mixture.family == families.NORMAL:
            values = collapsed_mixture.draw_measured(self.rng, data, atoms, labels)
        mixture.write(point, units, atoms=atoms, labels=labels, values=values)
        return {"clusters_full": int(full)}

    def _data(self, point: Workspace, units: Any) -> np.ndarray:
        mixture, regression = self.mixture, self.mixture.regression
        if self.path:
            breaks, stays = self.path.transitions(point)
            return np.array([breaks, stays, betaln(breaks + 1, stays + 1)])
        if regression and mixture.family == families.NORMAL:
            grams = regression.grams(point)
            return regime_regression.measurements(grams, *regression.read(point, units), mixture.position)
        values = mixture.values(point, units)
        zeros = np.zeros(len(values))
        if mixture.family == families.NORMAL:
            return np.array([values, zeros, zeros])
        return np.array([1 / values, -np.log(values), zeros])
