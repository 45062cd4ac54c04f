"""The steps that plain `pm.sample()` gives each of our distributions, in the order of a sweep."""

from collections.abc import Callable, Iterator
from typing import Any

import pymc as pm
from pytensor.graph.basic import Variable

import custom_steps as cs
from custom_steps.core.assignment import Recipe
from custom_steps.core.graph import dependents, is_a, is_plain, kind, parameters, parents
from custom_steps.dirichlet.mixture import is_clustered
from custom_steps.partitions.inflation import InflationStep
from custom_steps.regimes.panel import ErrorParts
from custom_steps.regimes.views import regression_parameters


def recipes(model: pm.Model) -> list[Recipe]:
    families = _panel_errors, _regimes, _dirichlet, _partitions, _simplex, _states, _volatility
    return [
        recipe for family in families for variable in model.basic_RVs for recipe in family(model, variable)
    ]


def _way(*steps: Callable[..., Any], on: Any, **options: Any) -> Callable[[pm.Model], list[Any]]:
    return lambda model: [step(on, **options, model=model) for step in steps]


def _free(model: pm.Model, *expressions: Variable) -> list[Variable]:
    """The free variables that the expressions use directly."""
    used = parents(model, expressions)
    return [variable for variable in model.free_RVs if variable in used]


def _panel_errors(model: pm.Model, regression: Variable) -> Iterator[Recipe]:
    if not is_a(regression, cs.PanelRegression):
        return
    parts = ErrorParts(*parameters(regression)[5:])
    choices: list[tuple[list[Variable], list[Any]]] = [
        ([parts.tail_class, parts.skew], [cs.TailClassStep]),
        ([parts.student_weights], [cs.StudentWeightStep]),
        ([parts.log_volatility], [cs.DateVolatilityStep]),
        ([parts.factors, parts.loadings], [cs.CommonFactorStep]),
        ([parts.factors], [cs.FactorShiftStep]),
    ]
    for own, steps in choices:
        if own[0] in model.free_RVs:
            variables = _free(model, *own)
            hyperparameters = _free(model, *(part for variable in variables for part in parameters(variable)))
            yield Recipe([*variables, *hyperparameters], [_way(*steps, on=regression)])


def _regimes(model: pm.Model, variable: Variable) -> Iterator[Recipe]:
    if is_a(variable, cs.RegimePath) and variable in model.free_RVs:
        regressions = [child for child in dependents(model, variable) if is_a(child, cs.RegimeRegression)]

        def by_splits(model: pm.Model) -> list[Any]:
            splits = cs.SplitMergeStep(regressions[0], spacing=2, model=model)
            return [splits, cs.FFBSStep(variable, keep_count=True, model=model)]

        yield Recipe([variable], [*[by_splits] * bool(regressions), _way(cs.FFBSStep, on=variable)])
        if is_clustered(chance := parameters(variable)[0]):
            yield Recipe([chance], [_way(cs.BreakProbabilityStep, on=variable)])
    if is_a(variable, cs.RegimeRegression) and all(map(is_clustered, own := regression_parameters(variable))):
        yield Recipe(own, [_way(cs.RegimeParameterStep, on=variable)])


def _dirichlet(model: pm.Model, values: Variable) -> Iterator[Recipe]:
    if not is_clustered(values):
        return
    atoms, labels, *_ = parameters(values)
    ways = [_way(cs.CRPStep, cs.CollapsedMixtureStep, on=values), _way(cs.CRPStep, on=values)]
    yield Recipe([part for part in (atoms, labels) if part in model.free_RVs], ways)
    if is_a(labels, cs.ChineseRestaurant) and (concentration := parameters(labels)[0]) in model.free_RVs:
        yield Recipe([concentration], [_way(cs.ConcentrationStep, on=concentration)])


def _partitions(model: pm.Model, variable: Variable) -> Iterator[Recipe]:
    steps = {"RegimeMeans": cs.MeanPartitionStep, "RegimeVariances": cs.VariancePartitionStep}
    if kind(variable) in steps:
        pair = [parameters(variable)[0], variable]
        yield Recipe(pair, [_way(steps[kind(variable)], on=pair)])
    if variable not in model.free_RVs or not (children := dependents(model, variable)):
        return
    # Without a transform, NUTS would diverge at their bounds.
    if is_plain(model, variable, "beta") and kind(children[0]) == "Partition":
        yield Recipe([variable], [_way(cs.BreakRateStep, on=[variable])])
    if is_plain(model, variable, "gamma") and kind(children[0]) == "RegimeVariances":
        yield Recipe([variable], [_way(cs.VarianceScaleStep, on=[variable])])
    if is_plain(model, variable, "invgamma") and children[0] in model.observed_RVs:
        yield Recipe([variable], [_way(InflationStep, on=variable, observed=children[0])])


def _simplex(model: pm.Model, ends: Variable) -> Iterator[Recipe]:
    if not is_a(ends, cs.RegimeEnds):
        return
    for observed in [child for child in dependents(model, ends) if child in model.observed_RVs][:1]:
        for weights in _free(model, *observed.owner.inputs):
            if kind(weights) == "dirichlet":
                yield Recipe(
                    [ends, weights], [_way(cs.SimplexBreakStep, on=[ends, weights], observed=observed)]
                )


def _states(model: pm.Model, regression: Variable) -> Iterator[Recipe]:
    if is_a(regression, cs.StateRegression) and is_a(path := parameters(regression)[0], cs.StatePath):
        variances = _free(model, parameters(path)[2], parameters(regression)[2])
        ways = [_way(cs.StatePathStep, on=regression, variances=chosen) for chosen in (variances, [])]
        yield Recipe([path], ways)


def _volatility(model: pm.Model, returns: Variable) -> Iterator[Recipe]:
    if is_a(returns, cs.VolatilityReturns):
        path, *others = parameters(returns)
        own = _free(model, *others)
        ways = [_way(cs.VolatilityPathStep, on=returns, parameters=chosen) for chosen in (own, [])]
        yield Recipe([path, *own], ways)
