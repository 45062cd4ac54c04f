"""Base measures. Each variable is a table with one row for each cluster that the mixture can have."""

from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Continuous, Discrete

from custom_steps.core.distribution import WholeVariable, floats, integers
from custom_steps.kernels.dirichlet import families, restaurant


class _AtomsRV(WholeVariable):
    family: ClassVar[int]
    width: ClassVar[int] = 2

    @classmethod
    def draw(cls, rng: np.random.Generator, *parameters: Any) -> np.ndarray:
        atoms = np.empty((int(parameters[-1]), cls.width))
        base = np.zeros(4)  # A scale's draw also reads its kernel's degrees, which count only with members.
        base[: len(parameters) - 1] = parameters[:-1]
        restaurant.draw_empty_atoms(rng, cls.family, base, atoms, np.empty(0, np.int64))
        return atoms

    @classmethod
    def extent(cls, *parameters: Any) -> list[Any]:
        return [parameters[-1], pt.constant(cls.width)]


class _NormalAtomsRV(_AtomsRV):
    name, signature, dtype, family = "normal_atoms", "(),(),(),(),()->(c,w)", "float64", families.NORMAL


class _ScaleAtomsRV(_AtomsRV):
    name, signature, dtype, family = "scale_atoms", "(),(),()->(c,w)", "float64", families.INVERSE_GAMMA
    width = 1


class _BernsteinAtomsRV(_AtomsRV):
    name, signature, dtype, family = "bernstein_atoms", "(),()->(c,w)", "int64", families.BERNSTEIN


def normal_log_density(value: Any, mean: Any, log_variance: Any, shrinkage: Any = 1.0) -> Any:
    log_variance = pt.minimum(log_variance, families.HIGHEST_LOG_VARIANCE) - pt.log(shrinkage)
    return -0.5 * (np.log(2 * np.pi) + log_variance + (value - mean) ** 2 * pt.exp(-log_variance))


class NormalAtoms(Continuous):
    """`clusters` rows of (mean, log variance), from the normal-inverse-gamma distribution.

    The variance is `InverseGamma(degrees / 2, degrees * variance / 2)`, and the mean is normal around `mean`
    with that variance over `shrinkage`. Logarithms, because vague priors draw variances beyond any float.
    """

    rv_op = _NormalAtomsRV()

    @classmethod
    def dist(
        cls, mean: Any, shrinkage: Any, degrees: Any, variance: Any, clusters: int, **options: Any
    ) -> Any:
        return super().dist([*floats(mean, shrinkage, degrees, variance), *integers(clusters)], **options)

    def support_point(
        rv: Any, size: Any, mean: Any, shrinkage: Any, degrees: Any, variance: Any, clusters: Any
    ) -> Any:
        return pt.alloc(pt.stack([mean, pt.log(variance)]), clusters, 2)

    def logp(value: Any, mean: Any, shrinkage: Any, degrees: Any, variance: Any, clusters: Any) -> Any:
        excess = pt.log(degrees * variance / 2) - value[:, 1]
        density = degrees / 2 * excess - pt.exp(excess) - pt.gammaln(degrees / 2)
        density += normal_log_density(value[:, 0], mean, value[:, 1], shrinkage)
        positive = shrinkage > 0, degrees > 0, variance > 0
        return check_parameters(density.sum(), *positive, msg="shrinkage, degrees and variance > 0")


class ScaleAtoms(Continuous):
    """`clusters` rows of one number: the log of a Gamma(`alpha`, rate `beta`) scale."""

    rv_op = _ScaleAtomsRV()

    @classmethod
    def dist(cls, alpha: Any, beta: Any, clusters: int, **options: Any) -> Any:
        return super().dist([*floats(alpha, beta), *integers(clusters)], **options)

    def support_point(rv: Any, size: Any, alpha: Any, beta: Any, clusters: Any) -> Any:
        return pt.alloc(pt.log(alpha / beta), clusters, 1)

    def logp(value: Any, alpha: Any, beta: Any, clusters: Any) -> Any:
        density = alpha * (pt.log(beta) + value) - beta * pt.exp(value) - pt.gammaln(alpha)
        return check_parameters(density.sum(), alpha > 0, beta > 0, msg="alpha and beta > 0")


class BernsteinAtoms(Discrete):
    """`clusters` rows of (j, k): k is geometric on 1, 2, ... with mean `order`, and j is uniform on 1..k."""

    rv_op = _BernsteinAtomsRV()

    @classmethod
    def dist(cls, order: Any, clusters: int, **options: Any) -> Any:
        return super().dist([1 / floats(order)[0], *integers(clusters)], **options)

    def support_point(rv: Any, size: Any, chance: Any, clusters: Any) -> Any:
        return pt.ones([clusters, 2], dtype="int64")

    def logp(value: Any, chance: Any, clusters: Any) -> Any:
        j, k = value[:, 0], value[:, 1]
        density = pt.log(chance / pt.maximum(k, 1)) + (k - 1) * pt.log1p(-chance)
        density = pt.switch((j >= 1) & (j <= k), density, -np.inf)
        return check_parameters(density.sum(), chance > 0, chance < 1, msg="order > 1")
