"""The boilerplate between a NumPy sampler, a log-density and a PyMC distribution."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Constant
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
    return [_tensor(value, "float64") for value in values]


def integers(*values: Any) -> list[Any]:
    return [_tensor(value, "int64") for value in values]


def _tensor(value: Any, dtype: str) -> Any:
    """A constant stays one, for the steps to read: PyTensor 2 would wrap it in a cast."""
    tensor = pt.as_tensor_variable(value)
    if isinstance(tensor, Constant) and tensor.dtype != dtype:
        return pt.constant(np.asarray(tensor.data, dtype=dtype))
    return tensor.astype(dtype)
