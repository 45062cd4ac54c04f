"""The Student-t factor mixture, with hidden scales that persist from row to row."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Continuous
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph.basic import Apply, Variable
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import generate_fallback_impl, numba_funcify

from custom_steps.core.distribution import WholeVariable, floats, integers
from custom_steps.factors.mixture import with_gaps
from custom_steps.kernels.factors import persistent_scale as kernels


class _LogDensity(Op):
    """Of all the rows, and then its gradient in the mixture's five arrays and the dynamics."""

    __props__ = ()

    def make_node(self, *inputs: Variable) -> Apply:
        outputs = [pt.tensor(dtype="float64", shape=(None,) * ndim) for ndim in (0, 1, 2, 3, 2, 1, 1)]
        return Apply(self, [pt.cast(part, "float64") for part in inputs], outputs)

    def perform(self, node: Apply, inputs: Sequence[Any], storage: list[list[Any]]) -> None:
        x, *arrays, nu, market, dynamics = (np.array(part, order="C") for part in inputs)
        with np.errstate(all="ignore"):
            filtered = kernels.Filter(x, [*arrays, float(nu)], market, dynamics)
            results = [np.array(filtered.log_density.sum()), *filtered.gradient()]
        for result, cell in zip(results, storage, strict=True):
            cell[0] = result

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]) -> list[Any]:
        if not all(isinstance(cotangent.type, DisconnectedType) for cotangent in cotangents[1:]):
            raise NotImplementedError("only the log density has a gradient")
        x, nu, market = (grad_not_implemented(self, place, inputs[place]) for place in (0, 6, 7))
        *of_arrays, of_dynamics = (cotangents[0] * slope for slope in outputs[1:])
        return [x, *of_arrays, nu, market, of_dynamics]

    if not hasattr(Op, "pullback"):  # Its name before PyTensor 3.
        L_op = pullback


@numba_funcify.register(_LogDensity)
def _call_python(op: Op, node: Apply, **_: Any) -> Callable[..., Any]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # That it may be slow, but the work is on whole arrays.
        return generate_fallback_impl(op, node)


class _PersistentFactorMixtureRV(WholeVariable):
    name, dtype, smooth = "persistent_factor_mixture", "float64", False
    signature = "(g),(g,m),(g,m,m),(n,m),(n),(),(n),(d),()->(t,n)"

    @staticmethod
    def draw(rng: np.random.Generator, *parameters: Any) -> np.ndarray:
        *mixture, market, dynamics, rows = map(np.asarray, parameters)
        return kernels.draw(rng, int(rows), mixture, market, dynamics)

    @staticmethod
    def extent(*parameters: Any) -> list[Any]:
        return [parameters[-1], parameters[4].shape[-1]]


class PersistentFactorMixture(Continuous):
    """`rows` rows of a `StudentTFactorMixture` in time order, with two hidden scales that each average one.

    `weights`, `means`, `scales`, `loadings`, `noise` and `nu` are that mixture's. One scale multiplies the variance
    of the common part of the portfolio with the weights `market`, and the other that of all the rest. Their logs have
    the standard deviations `market_spread` and `spread`, the correlation `coupling`, and the autocorrelation
    `persistence`. They move on a grid of 91 states, which are summed out exactly, as is any NaN in `observed`.

    The log density is one number. It has no gradient in `nu`, `market` or the rows. Draws are complete.
    """

    rv_op = _PersistentFactorMixtureRV()

    def __new__(cls, name: str, *args: Any, observed: Any = None, **kwargs: Any) -> Any:
        return super().__new__(cls, name, *args, observed=with_gaps(observed), **kwargs)

    @classmethod
    def dist(
        cls,
        weights: Any,
        means: Any,
        scales: Any,
        loadings: Any,
        noise: Any,
        nu: Any,
        market: Any,
        persistence: Any,
        coupling: Any,
        spread: Any,
        market_spread: Any,
        rows: int,
        **options: Any,
    ) -> Any:
        dynamics = pt.stack(floats(persistence, coupling, spread, market_spread))
        parameters = [*floats(weights, means, scales, loadings, noise, nu, market), dynamics, *integers(rows)]
        if (found := [part.ndim for part in parameters[:7]]) != (wanted := [1, 2, 3, 2, 1, 0, 1]):
            raise ValueError(f"weights to market must have {wanted} dimensions, and have {found}")
        return super().dist(parameters, **options)

    def support_point(rv: Any, size: Any, *parameters: Any) -> Any:
        weights, means, _, loadings, *_, rows = parameters
        return pt.zeros([rows, 1]) + loadings @ (weights @ means)

    def logp(value: Any, *parameters: Any) -> Any:
        weights, means, scales, loadings, noise, nu, market, dynamics, _ = parameters
        # The kernels do not check bounds.
        (g,), (n, m) = weights.shape, loadings.shape
        means, noise = pt.specify_shape(means, (g, m)), pt.specify_shape(noise, (n,))
        mixture = weights, means, pt.specify_shape((scales + scales.mT) / 2, (g, m, m)), loadings, noise, nu
        return check_parameters(
            _LogDensity()(pt.specify_shape(value, (None, n)), *mixture, market, dynamics)[0],
            weights > 0,
            pt.abs(weights.sum() - 1) < 1e-6,
            noise > 0,
            nu > 0,
            pt.abs(dynamics[:2]) < 1,
            dynamics[2:] >= 0,
            msg="weights > 0, sum(weights) = 1, noise > 0, nu > 0, |persistence|, |coupling| < 1, spreads >= 0",
        )
