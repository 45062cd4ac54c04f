"""Values drawn from the kernel of the cluster that each belongs to.

`atoms` may be a constant table, for known hyperparameters, and `labels` constant, for a known partition.
"""

from typing import Any, ClassVar

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.continuous import PositiveContinuous, UnitContinuous
from pymc.distributions.distribution import Continuous

from custom_steps.core.distribution import WholeVariable, floats, integers
from custom_steps.dirichlet.atoms import normal_log_density
from custom_steps.kernels.dirichlet import families, restaurant


class ClusteredRV(WholeVariable):
    family: ClassVar[int]
    signature, dtype = "(c,w),(n)->(n)", "float64"

    @classmethod
    def draw(cls, rng: np.random.Generator, *parameters: Any) -> np.ndarray:
        atoms, labels, *degrees = parameters
        base = np.array([0.0, 0.0, *degrees], dtype=float)
        return restaurant.draw_values(rng, cls.family, base, np.array(atoms, dtype=float), np.array(labels))

    @staticmethod
    def extent(*parameters: Any) -> list[Any]:
        return [parameters[1].shape[0]]


class _ClusteredNormalRV(ClusteredRV):
    name, family = "clustered_normal", families.NORMAL


class _ClusteredInverseGammaRV(ClusteredRV):
    name, family, signature = "clustered_inverse_gamma", families.INVERSE_GAMMA, "(c,w),(n),()->(n)"


class _ClusteredBetaRV(ClusteredRV):
    name, family = "clustered_beta", families.BERNSTEIN


def _rows(atoms: Any, labels: Any) -> Any:
    # A stock sampler may propose a label outside the table, which the labels' own density rejects.
    return atoms[pt.clip(labels, 0, atoms.shape[0] - 1)].astype("float64")


class ClusteredNormal(Continuous):
    """Normal, with the mean and log variance in row `labels[i]` of `atoms` (see `NormalAtoms`)."""

    rv_op = _ClusteredNormalRV()

    @classmethod
    def dist(cls, atoms: Any, labels: Any, **options: Any) -> Any:
        return super().dist([*floats(atoms), *integers(labels)], **options)

    def support_point(rv: Any, size: Any, atoms: Any, labels: Any) -> Any:
        return atoms[labels, 0]

    def logp(value: Any, atoms: Any, labels: Any) -> Any:
        rows = _rows(atoms, labels)
        return normal_log_density(value, rows[:, 0], rows[:, 1])


class ClusteredInverseGamma(PositiveContinuous):
    """`InverseGamma(degrees / 2, degrees * scale / 2)`, with the log scale in row `labels[i]` of the `atoms`."""

    rv_op = _ClusteredInverseGammaRV()

    @classmethod
    def dist(cls, atoms: Any, labels: Any, degrees: Any, **options: Any) -> Any:
        return super().dist([*floats(atoms), *integers(labels), *floats(degrees)], **options)

    def support_point(rv: Any, size: Any, atoms: Any, labels: Any, degrees: Any) -> Any:
        return pt.exp(atoms[labels, 0])

    def logp(value: Any, atoms: Any, labels: Any, degrees: Any) -> Any:
        excess = pt.log(degrees / 2) + _rows(atoms, labels)[:, 0] - pt.log(value)
        density = degrees / 2 * excess - pt.exp(excess) - pt.gammaln(degrees / 2) - pt.log(value)
        return pt.switch(value > 0, density, -np.inf)


class ClusteredBeta(UnitContinuous):
    """Beta(j, k - j + 1), with j and k in row `labels[i]` of `atoms` (see `BernsteinAtoms`)."""

    rv_op = _ClusteredBetaRV()

    @classmethod
    def dist(cls, atoms: Any, labels: Any, **options: Any) -> Any:
        return super().dist([pt.as_tensor_variable(atoms), *integers(labels)], **options)

    def support_point(rv: Any, size: Any, atoms: Any, labels: Any) -> Any:
        return atoms[labels, 0] / (atoms[labels, 1] + 1.0)

    def logp(value: Any, atoms: Any, labels: Any) -> Any:
        rows = _rows(atoms, labels)
        return pm.logp(pm.Beta.dist(rows[:, 0], rows[:, 1] - rows[:, 0] + 1), value)
