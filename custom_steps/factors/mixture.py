"""A mixture of multivariate Student-t distributions with shared loadings, for data with missing values."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Continuous
from pymc.distributions.shape_utils import rv_size_is_none
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply, Variable
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key
from pytensor.tensor.random.op import RandomVariable

from custom_steps.kernels.core.caching import fingerprint
from custom_steps.kernels.factors import factor_mixture as kernels

# The dimensions of weights, means, scales, loadings, noise and nu.
_NDIMS = (1, 2, 3, 2, 1, 0)
# PyTensor's cache holds a copy of the compiled kernels, so it must go stale with them.
_KERNEL_VERSION = int(fingerprint(__name__), 16)


class _LogDensity(Op):
    """The fields of `kernels.Conditional`. The first is the log density; the rest serve its gradient."""

    __props__ = ()

    def make_node(self, *inputs: Variable) -> Apply:
        outputs = [pt.tensor(dtype="float64", shape=(None,) * ndim) for ndim in (1, 2, 2, 3, 4)]
        return Apply(self, [pt.cast(part, "float64") for part in inputs], [*outputs, pt.lvector()])

    def perform(self, node: Apply, inputs: Sequence[Any], storage: list[list[Any]]) -> None:
        *arrays, nu = inputs
        _store(kernels.condition(*_plain(arrays), float(nu)), storage)

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]) -> list[Any]:
        if not all(isinstance(cotangent.type, DisconnectedType) for cotangent in cotangents[1:]):
            raise NotImplementedError("only the log density has a gradient")
        x, _, _, _, loadings, noise, nu = inputs
        _, probability, precision, factor_mean, _, _ = outputs
        row_weights = pt.cast(cotangents[0], "float64")
        d_parameters = _Gradient()(*inputs[:-1], *outputs[1:], row_weights)

        v = probability * precision
        pull = (v[..., None] * factor_mean).sum(0) @ loadings.T - v.sum(0)[:, None] * x
        d_x = pt.where(pt.isnan(x), 0.0, pull / noise) * row_weights[:, None]
        seen = (~pt.isnan(x)).sum(1)
        d_constant = pt.psi((nu + seen) / 2) - pt.psi(nu / 2) - pt.log1p(seen / nu) + 1
        d_nu = row_weights @ (d_constant + (probability * pt.log(precision) - v).sum(0)) / 2
        return [d_x, *d_parameters, d_nu]

    if not hasattr(Op, "pullback"):  # Its name before PyTensor 3.
        L_op = pullback


class _Gradient(Op):
    __props__ = ()

    def make_node(self, *inputs: Variable) -> Apply:
        return Apply(self, list(inputs), [parameter.type() for parameter in inputs[1:6]])

    def perform(self, node: Apply, inputs: Sequence[Any], storage: list[list[Any]]) -> None:
        _store(kernels.gradient(*_plain(inputs)), storage)


def _plain(arrays: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Contiguous and writable, so that each kernel is compiled once."""
    return [np.require(array, requirements=["C", "W"]) for array in arrays]


def _store(results: Sequence[np.ndarray], storage: list[list[Any]]) -> None:
    for result, cell in zip(results, storage, strict=True):
        cell[0] = result


@register_funcify_default_op_cache_key(_LogDensity)
def _compile_log_density(op: Op, **_: Any) -> tuple[Callable[..., Any], int]:
    @numba_njit
    def log_density(x: Any, pi: Any, mu: Any, V: Any, B: Any, psi: Any, nu: Any) -> Any:
        return kernels.condition(x.copy(), pi.copy(), mu.copy(), V.copy(), B.copy(), psi.copy(), nu.item())

    return log_density, _KERNEL_VERSION


@register_funcify_default_op_cache_key(_Gradient)
def _compile_gradient(op: Op, **_: Any) -> tuple[Callable[..., Any], int]:
    @numba_njit
    def gradient(x: Any, pi: Any, mu: Any, V: Any, B: Any, psi: Any, *rest: Any) -> Any:
        probability, precision, factor_mean, factor_scale, pattern, row_weights = rest
        return kernels.gradient(
            x.copy(),
            pi.copy(),
            mu.copy(),
            V.copy(),
            B.copy(),
            psi.copy(),
            probability.copy(),
            precision.copy(),
            factor_mean.copy(),
            factor_scale.copy(),
            pattern.copy(),
            row_weights.copy(),
        )

    return gradient, _KERNEL_VERSION


def with_gaps(observed: Any) -> Any:
    """As a constant it escapes PyMC's imputation, which would make each NaN a free variable."""
    if observed is None or isinstance(observed, Variable):
        return observed
    values = observed if np.ma.isMaskedArray(observed) else np.asarray(observed)
    return pt.constant(np.ma.filled(values.astype(float), np.nan))


def _without_batch(parameters: Sequence[Any]) -> list[Any]:
    """PyTensor pads a random variable's parameters with an axis of length one for each axis of its size."""
    return [part[(0,) * (part.ndim - ndim)] for part, ndim in zip(parameters, _NDIMS, strict=True)]


class _StudentTFactorMixtureRV(RandomVariable):
    name = "StudentTFactorMixture"
    signature = "(g),(g,m),(g,m,m),(n,m),(n),()->(n)"
    dtype = "floatX"
    _print_name = ("StudentTFactorMixture", "\\operatorname{StudentTFactorMixture}")

    @classmethod
    def rng_fn(cls, rng: np.random.Generator, *arguments: Any) -> np.ndarray:
        *parameters, size = arguments
        shape = () if size is None else tuple(size)
        rows, _ = kernels.draw(rng, int(np.prod(shape)), *_without_batch(list(map(np.asarray, parameters))))
        return rows.reshape(*shape, rows.shape[1])


class StudentTFactorMixture(Continuous):
    """Independent rows of n values, each from one of g Student-t components that share m factors.

    Component i has probability `weights[i]`, `nu` degrees of freedom, location `loadings @ means[i]` and
    scale matrix `loadings @ scales[i] @ loadings.T + diag(noise)`. The shapes are `weights` (g), `means`
    (g, m), `scales` (g, m, m), `loadings` (n, m) and `noise` (n). The log density has one value a row, and a
    gradient in every parameter and in the row.

    NaN in `observed` marks a missing value, which is integrated out exactly, not imputed. Draws are complete.
    """

    rv_op = _StudentTFactorMixtureRV()

    def __new__(cls, name: str, *args: Any, observed: Any = None, **kwargs: Any) -> Any:
        return super().__new__(cls, name, *args, observed=with_gaps(observed), **kwargs)

    @classmethod
    def dist(
        cls, weights: Any, means: Any, scales: Any, loadings: Any, noise: Any, nu: Any, **kwargs: Any
    ) -> Any:
        given = {"weights": weights, "means": means, "scales": scales, "loadings": loadings, "noise": noise}
        parameters = {name: pt.as_tensor_variable(value) for name, value in (given | {"nu": nu}).items()}
        for (name, parameter), ndim in zip(parameters.items(), _NDIMS, strict=True):
            if parameter.ndim != ndim:
                raise ValueError(f"{name} must have {ndim} dimensions, and has {parameter.ndim}")
        return super().dist([pt.cast(parameter, "floatX") for parameter in parameters.values()], **kwargs)

    def support_point(rv: Any, size: Any, *parameters: Any) -> Any:
        weights, means, _, loadings, _, _ = _without_batch(parameters)
        centre = loadings @ (weights @ means)
        return centre if rv_size_is_none(size) else pt.full(pt.concatenate([size, centre.shape]), centre)

    def logp(value: Any, *parameters: Any) -> Any:
        weights, means, scales, loadings, noise, nu = _without_batch(parameters)
        # The kernels do not check bounds.
        (g,), (n, m) = weights.shape, loadings.shape
        rows = pt.specify_shape(value.reshape((-1, value.shape[-1])), (None, n))
        means, noise = pt.specify_shape(means, (g, m)), pt.specify_shape(noise, (n,))
        scales = pt.specify_shape((scales + scales.mT) / 2, (g, m, m))
        log_density = _LogDensity()(rows, weights, means, scales, loadings, noise, nu)[0]
        return check_parameters(
            log_density.reshape(value.shape[:-1], ndim=value.ndim - 1),
            weights > 0,
            pt.abs(weights.sum() - 1) < 1e-6,
            noise > 0,
            nu > 0,
            msg="weights > 0, sum(weights) = 1, noise > 0, nu > 0",
        )
