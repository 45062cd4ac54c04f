"""A model whose results leave some variables out, and that stops PyMC from drawing those from their priors."""

from collections.abc import Collection
from typing import Any

import pymc as pm

from custom_steps.core.callers import argument_of
from zoo.errors import ZooError
from zoo.words import several


def guard(model: pm.Model, unkept: Collection[str]) -> None:
    if needed := [variable.name for variable in model.free_RVs if variable.name in unkept]:
        model.__class__, vars(model)["needed_draws"] = _GuardedModel, needed


class _GuardedModel(pm.Model):
    """To PyMC, a variable that the draws lack is one to be drawn afresh, and it offers no hook to say otherwise."""

    @property
    def free_RVs(self) -> Any:
        if (names := _names_drawn()) is not None and (
            lacking := [n for n in self.needed_draws if n not in names]
        ):
            raise ZooError(
                f"these draws lack {several(lacking, 3)}, which a result leaves out of idata to save memory; "
                "give PyMC result.model_draws() instead"
            )
        return vars(self)["free_RVs"]


def _names_drawn() -> Collection[str] | None:
    """Those in the draws that a running `pm.sample_posterior_predictive` or `pm.compute_log_*` was given."""
    if (idata := argument_of("compute_log_density", "idata")) is not None:
        return list(idata["posterior"])
    if (trace := argument_of("sample_posterior_predictive", "trace")) is None:
        return None
    if isinstance(trace, list):
        return list(trace[0])
    return getattr(trace, "varnames", None) or list(getattr(trace, "posterior", trace))
