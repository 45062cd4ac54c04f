"""What `pm.sample` compiles for one chain, kept for the fit's other chains in the same process."""

import contextlib
from collections.abc import Iterator
from typing import Any

import pymc as pm


@contextlib.contextmanager
def reusing_functions(model: pm.Model, kept: dict[Any, Any]) -> Iterator[None]:
    """The log-density's graph, and its compiled gradient, whose other inputs NUTS sets before each draw."""
    build_density, compile_gradient = model.logp, model.logp_dlogp_function

    def logp(*arguments: Any, **options: Any) -> Any:
        if arguments or options:
            return build_density(*arguments, **options)
        if "logp" not in kept:
            kept["logp"] = build_density()
        return kept["logp"]

    def logp_dlogp_function(grad_vars: Any = None, *, initial_point: Any = None, **options: Any) -> Any:
        key = tuple(grad_vars or ()), repr(sorted(options.items()))
        if key not in kept:
            kept[key] = compile_gradient(grad_vars, initial_point=initial_point, **options)
        return kept[key]

    vars(model).update(logp=logp, logp_dlogp_function=logp_dlogp_function)
    try:
        yield
    finally:
        del vars(model)["logp"], vars(model)["logp_dlogp_function"]
