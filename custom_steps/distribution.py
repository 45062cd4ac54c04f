"""The boilerplate between a NumPy sampler, a log-density and a PyMC distribution."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor.random.op import RandomVariable


class WholeVariable(RandomVariable):
    """A random array that is drawn in one piece. Subclasses write `draw` and `extent`."""

    @staticmethod
    def draw(rng: np.random.Generator, *parameters: Any) -> np.ndarray:
        raise NotImplementedError

    @staticmethod
    def extent(*parameters: Any) -> Sequence[Any]:
        """The array's shape."""
        raise NotImplementedError

    def _supp_shape_from_params(self, dist_params: Any, param_shapes: Any = None) -> Sequence[Any]:
        return self.extent(*dist_params)

    def rng_fn(self, rng: np.random.Generator, *arguments: Any) -> np.ndarray:
        *parameters, size = arguments
        if size:
            raise ValueError(f"{self.name} cannot be drawn in batches; make one variable for each")
        return self.draw(rng, *parameters)


def floats(*values: Any) -> list[Any]:
    return [pt.as_tensor_variable(value).astype("float64") for value in values]


def integers(*values: Any) -> list[Any]:
    return [pt.as_tensor_variable(value).astype("int64") for value in values]
