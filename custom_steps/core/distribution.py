"""The boilerplate between a NumPy sampler, a log-density and a PyMC distribution."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import Continuous
from pytensor.graph.basic import Constant, Variable
from pytensor.tensor.random.op import RandomVariable

from custom_steps.core.assignment import claim
from custom_steps.core.graph import WITHOUT_MISSING


class WholeVariable(RandomVariable):
    """A random array that is drawn in one piece. Subclasses write `draw` and `extent`."""

    # Whether NUTS may stand in where none of our steps fits.
    smooth: ClassVar[bool] = True

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "name" in vars(cls):
            claim(cls.name, smooth=cls.smooth and cls.dtype == "float64")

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


class Regression(Continuous):
    """PyMC would impute a NaN by splitting the variable, which no step could then read."""

    def __new__(cls, name: str, *arguments: Any, observed: Any = None, **options: Any) -> Any:
        if observed is not None:
            data = observed.eval(mode="FAST_COMPILE") if isinstance(observed, Variable) else observed
            if np.ma.is_masked(data) or np.isnan(np.asarray(data, dtype=float)).any():
                raise ValueError(
                    f"{cls.__name__} cannot take the missing observations in {name}; {WITHOUT_MISSING}"
                )
        return super().__new__(cls, name, *arguments, observed=observed, **options)


def fixed(name: str, value: Any) -> np.ndarray:
    """An argument that the steps lay out once, and that so cannot be a `pm.Data`."""
    if isinstance(value, Variable) and not isinstance(value, Constant):
        raise ValueError(
            f"{name} must be an array, not a pm.Data or another tensor: the steps fix it when they are built. "
            "Give its values, and build the model again for other data"
        )
    return np.asarray(value.data if isinstance(value, Constant) else value)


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
