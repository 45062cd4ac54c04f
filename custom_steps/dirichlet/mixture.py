"""A clustered variable with its atoms, labels and concentration, read from a point."""

from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.basic import Constant, Variable

from custom_steps.core.base import PointReader
from custom_steps.core.graph import dependents, parameters, refuse_other_dependents, require
from custom_steps.core.workspace import Field, Workspace
from custom_steps.dirichlet.atoms import BernsteinAtoms, NormalAtoms, ScaleAtoms
from custom_steps.dirichlet.clustered import ClusteredRV
from custom_steps.dirichlet.partition import ChineseRestaurant
from custom_steps.kernels.dirichlet import families, restaurant
from custom_steps.regimes.views import RegressionView, is_plain_regression, regression_parameters

_BASE_MEASURES = {
    families.NORMAL: NormalAtoms,
    families.INVERSE_GAMMA: ScaleAtoms,
    families.BERNSTEIN: BernsteinAtoms,
}


def is_clustered(variable: Variable) -> bool:
    return variable.owner is not None and isinstance(variable.owner.op, ClusteredRV)


class Mixture:
    """When the values are a regression's regime parameters, only the regimes with observations are units.

    The steps integrate the other slots out, and the atoms without members too. `redraw_unused` restores both.
    """

    def __init__(self, model: pm.Model, values: Variable) -> None:
        if not is_clustered(values):
            raise ValueError(f"{values} must be a ClusteredNormal, ClusteredInverseGamma or ClusteredBeta")
        atoms, labels, *degrees = parameters(values)
        self.name, self.family = values.name, values.owner.op.family
        self.learnt = [part for part in (atoms, labels) if not isinstance(part, Constant)]
        for part in self.learnt:
            refuse_other_dependents(model, part, [values], "a Dirichlet-process step")
        self._atoms = self._labels = None
        base, concentration = [0.0, 0.0], 0.0
        if atoms in self.learnt:
            require(atoms, _BASE_MEASURES[self.family], f"the mixture {values}")
            self._atoms, base = Field(model, atoms), parameters(atoms)[:-1]
        if labels in self.learnt:
            require(labels, ChineseRestaurant, f"the mixture {values}")
            concentration, _, clusters = parameters(labels)
            if self._atoms is None or parameters(atoms)[-1].data != clusters.data:
                raise ValueError(f"{labels} and {atoms} must be random, with the same number of clusters")
            self._labels = Field(model, labels)
        self._values = Field(model, values) if values in model.free_RVs else None
        observed = [] if self._values else [model.rvs_to_values[values]]
        self._tables = PointReader(model, [atoms, labels, *observed])
        self._base, self._concentration = (
            PointReader(model, [*base, *degrees]),
            PointReader(model, [concentration]),
        )
        self.children = dependents(model, values)
        self.regression = None
        plain = len(self.children) == 1 and is_plain_regression(model, self.children[0])
        if plain and values in (own := regression_parameters(self.children[0])):
            self.regression, self.position = RegressionView(model, self.children[0]), own.index(values)

    @property
    def has_restaurant(self) -> bool:
        return self._labels is not None

    @property
    def written(self) -> list[str]:
        return [field.name for field in (self._atoms, self._labels, self._values) if field]

    def units(self, point: Workspace) -> Any:
        return self.regression.path.regimes(point).slots if self.regression else slice(None)

    def base(self, point: Workspace) -> np.ndarray:
        return np.array(self._base(point), dtype=float)

    def concentration(self, point: Workspace) -> float:
        """0 for a known partition."""
        return float(self._concentration(point)[0])

    def atoms(self, point: Workspace) -> np.ndarray:
        return np.array(self._tables(point)[0], dtype=float)

    def inverse_gammas(self, point: Workspace, rows: np.ndarray) -> np.ndarray:
        """The shapes, and below them the scales, of those `rows` of a `ClusteredInverseGamma`'s atoms."""
        shape = self.base(point)[2] / 2
        return np.array([np.full(len(rows), shape), shape * np.exp(self.atoms(point)[rows, 0])])

    def labels(self, point: Workspace, where: Any) -> np.ndarray:
        return self._labels.read(point, where) if self._labels else np.array(self._tables(point)[1][where])

    def values(self, point: Workspace, where: Any) -> np.ndarray:
        if self._values:
            return self._values.read(point, where)
        return np.array(self._tables(point)[2][where], dtype=float)

    def write(
        self,
        point: Workspace,
        where: Any,
        *,
        atoms: np.ndarray | None = None,
        labels: np.ndarray | None = None,
        values: np.ndarray | None = None,
    ) -> None:
        if self._atoms and atoms is not None:
            self._atoms.write(point, atoms)
        if self._labels and labels is not None:
            self._labels.write(point, labels, where)
        if self._values and values is not None:
            self._values.write(point, values, where)

    def redraw_unused(
        self, point: Workspace, rng: np.random.Generator, slots: np.ndarray | None = None
    ) -> None:
        """Draw the empty atoms, and the regimes without observations (or only `slots`), from their prior."""
        units, base, atoms = self.units(point), self.base(point), self.atoms(point)
        seated = self.labels(point, units)
        if self._atoms and (self._labels or len(atoms) > 1):
            restaurant.draw_empty_atoms(rng, self.family, base, atoms, seated)
            self.write(point, units, atoms=atoms)
        if self.regression is None:
            return
        if slots is None:
            path = self.regression.path
            regimes = path.regimes(point)
            slots = point.derive(("unused", path.name), [regimes], lambda: path.unused_slots(regimes))
        if self._labels:
            labels = restaurant.seat(rng, seated, len(slots), self.concentration(point), len(atoms))
        else:
            labels = self.labels(point, slots)
        values = restaurant.draw_values(rng, self.family, base, atoms, labels)
        self.write(point, slots, labels=labels, values=values)
