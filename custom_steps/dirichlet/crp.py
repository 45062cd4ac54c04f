"""The Chinese-restaurant step."""

from typing import Any, ClassVar

import pymc as pm

from custom_steps.core.sweeps import InPlaceStep
from custom_steps.core.workspace import Workspace
from custom_steps.dirichlet.mixture import Mixture
from custom_steps.kernels.dirichlet import restaurant


class CRPStep(InPlaceStep):
    """Updates the labels and atoms behind clustered `values`, given those values: Neal's algorithm 2.

    `values` may be observed. With constant labels it updates the atoms alone.
    """

    name = "crp"
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {"clusters_full": (int, [])}

    def __init__(self, values: Any, *, model: pm.Model | None = None, rng: Any = None) -> None:
        self.mixture = Mixture(pm.modelcontext(model), values)
        if not self.mixture.learnt:
            raise ValueError(f"the atoms and labels of {values} are constants: there is nothing to update")
        super().__init__(self.mixture.learnt, integrates_out=[self.mixture], model=model, rng=rng)

    def update(self, point: Workspace) -> dict[str, Any]:
        mixture, units = self.mixture, self.mixture.units(point)
        values, atoms, labels = (
            mixture.values(point, units),
            mixture.atoms(point),
            mixture.labels(point, units),
        )
        family, base = mixture.family, mixture.base(point)
        full = mixture.has_restaurant and restaurant.reallocate(
            self.rng, family, base, mixture.concentration(point), values, atoms, labels
        )
        restaurant.update_atoms(self.rng, family, base, values, atoms, labels)
        mixture.write(point, units, atoms=atoms, labels=labels)
        return {"clusters_full": int(full)}
