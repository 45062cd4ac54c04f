"""The distributions of a Dirichlet process's partition and of its concentration."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.continuous import PositiveContinuous
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Discrete
from pymc.distributions.shape_utils import rv_size_is_none
from pytensor.tensor.random.op import RandomVariable

from custom_steps.core.distribution import WholeVariable, floats, integers
from custom_steps.kernels.dirichlet import restaurant


class _ChineseRestaurantRV(WholeVariable):
    name, signature, dtype = "chinese_restaurant", "(),(),()->(n)", "int64"

    @staticmethod
    def draw(rng: np.random.Generator, *parameters: Any) -> np.ndarray:
        concentration, units, clusters = parameters
        return restaurant.seat(rng, np.empty(0, np.int64), int(units), float(concentration), int(clusters))

    @staticmethod
    def extent(*parameters: Any) -> list[Any]:
        return [parameters[1]]


class ChineseRestaurant(Discrete):
    """Cluster labels for `units`, among `clusters` exchangeable rows of a table of atoms.

    It is the Chinese restaurant process of that `concentration`, as long as a row stays free or `clusters >= units`.
    """

    rv_op = _ChineseRestaurantRV()

    @classmethod
    def dist(cls, concentration: Any, units: int, clusters: int, **options: Any) -> Any:
        return super().dist([*floats(concentration), *integers(units, clusters)], **options)

    def support_point(rv: Any, size: Any, concentration: Any, units: Any, clusters: Any) -> Any:
        return pt.zeros([units], dtype="int64")

    def logp(value: Any, concentration: Any, units: Any, clusters: Any) -> Any:
        row = pt.clip(value, 0, clusters - 1)
        sizes = pt.zeros([clusters])[row].inc(1.0)
        occupied = pt.sum(sizes > 0)
        partition = occupied * pt.log(concentration) + pt.sum(pt.gammaln(pt.maximum(sizes, 1)))
        partition += pt.gammaln(concentration) - pt.gammaln(concentration + units)
        labelling = pt.gammaln(clusters - occupied + 1.0) - pt.gammaln(clusters + 1.0)
        density = pt.switch(pt.all(pt.eq(row, value)), partition + labelling, -np.inf)
        return check_parameters(density, concentration > 0, msg="concentration > 0")


class _LogLogisticRV(RandomVariable):
    name, signature, dtype = "log_logistic", "()->()", "floatX"

    def rng_fn(self, rng: np.random.Generator, median: Any, size: Any) -> np.ndarray:
        return np.exp(rng.logistic(np.log(median), size=size))


class LogLogistic(PositiveContinuous):
    """A positive number x for which `x / (median + x)` is uniform."""

    rv_op = _LogLogisticRV()

    @classmethod
    def dist(cls, median: Any = 1.0, **options: Any) -> Any:
        return super().dist(floats(median), **options)

    def support_point(rv: Any, size: Any, median: Any) -> Any:
        return median if rv_size_is_none(size) else pt.full(size, median)

    def logp(value: Any, median: Any) -> Any:
        density = pt.switch(value > 0, pt.log(median) - 2 * pt.log(median + value), -np.inf)
        return check_parameters(density, median > 0, msg="median > 0")
