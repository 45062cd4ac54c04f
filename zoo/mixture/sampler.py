"""Markov chains on the PyMC model, started and scaled by the normal approximation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pymc as pm
from pymc.blocking import DictToArrayBijection, RaveledVars
from scipy import linalg

from custom_steps import RandomWalkMetropolis
from zoo.core.sampling import Chain
from zoo.mixture import dynamics
from zoo.mixture.approximation import moved, slow_root
from zoo.mixture.information import Tangent, information
from zoo.mixture.layout import Layout
from zoo.mixture.mode import Mode
from zoo.mixture.normalisation import FREE_DIMS, FREE_DYNAMICS, Point
from zoo.mixture.parameters import DYNAMICS, Parameters
from zoo.mixture.searches import FEW_SEARCHES, search

# Weakly identified directions would run every trajectory to PyMC's limit of 1,023 steps. The moments need few.
_NUTS = {"target_accept": 0.9, "max_treedepth": 7, "early_max_treedepth": 7}
# The metric does not know of a view, so steps are shorter.
_NUTS_UNDER_VIEWS = _NUTS | {"max_treedepth": 10}


@dataclass(frozen=True, eq=False)
class Launch:
    """A chain's start, and an approximate posterior covariance of the free variables."""

    start: Point
    covariance: np.ndarray


def plan_launches(
    layout: Layout, modes: Sequence[Mode], chains: int, rng: np.random.Generator
) -> list[Launch]:
    """The chains take the modes in turn, so that R-hat sees any that a chain cannot leave."""
    used = modes[:chains]
    around = [
        _around(layout, mode.parameters, len(range(place, chains, len(used))), rng)
        for place, mode in enumerate(used)
    ]
    return [around[chain % len(used)][chain // len(used)] for chain in range(chains)]


def _around(layout: Layout, mode: Parameters, chains: int, rng: np.random.Generator) -> list[Launch]:
    problem, normalisation = layout.problem, layout.normalisation
    if mode.persists:
        return _with_dynamics(
            layout, mode, _around(layout, replace(mode, dynamics=np.zeros(0)), chains, rng), rng
        )
    at_mode = normalisation.point(mode)
    exact, shapes = DictToArrayBijection.map(at_mode)

    def point(flat: np.ndarray) -> Point:
        return DictToArrayBijection.rmap(RaveledVars(flat, shapes))

    priors = list(normalisation.priors.values())
    prior_mean, prior_sd = np.repeat(priors, [value.size for value in at_mode.values()], axis=0).T
    # The mode is often on a boundary, which is far out in these variables and holds no posterior mass.
    centre = np.clip(exact, prior_mean - 2.5 * prior_sd, prior_mean + 2.5 * prior_sd)
    tangent = Tangent(normalisation.parameters(point(centre)), problem.noise_floor)
    nudged = centre + 1e-6 * np.eye(len(centre))
    jacobian = np.array([tangent.point(normalisation.parameters(point(row))) for row in nudged]) / 1e-6
    precision = jacobian @ information(problem, tangent, rng, True) @ jacobian.T + np.diag(prior_sd**-2.0)
    root = linalg.cholesky(precision)

    starts = []
    for _ in range(chains):
        move = centre - exact + linalg.solve_triangular(root, rng.standard_normal(len(centre)))
        while move.any() and problem.outside_priors(normalisation.parameters(point(exact + move))).any():
            move = np.round(move / 2, 6) * (np.abs(move) > 1e-5)
        starts.append(point(exact + move))
    covariance = linalg.cho_solve((root, False), np.eye(len(centre)))
    return [Launch(start, covariance) for start in starts]


def _with_dynamics(
    layout: Layout, mode: Parameters, launches: list[Launch], rng: np.random.Generator
) -> list[Launch]:
    """Those for independent dates, with the doubt about the long-run levels and the dynamics."""
    problem, root = layout.problem, slow_root(layout.problem, mode)
    inside = layout.normalisation.parameters(launches[0].start)

    def flat(step: np.ndarray) -> np.ndarray:
        return DictToArrayBijection.map(layout.normalisation.point(moved(problem, inside, mode, step))).data

    slopes = np.array([flat(1e-4 * step) - flat(-1e-4 * step) for step in root.T]) / 2e-4
    size = len(mode.dynamics)
    covariance = linalg.block_diag(launches[0].covariance, 1e-6 * np.eye(size)) + slopes.T @ slopes
    starts = mode.dynamics + rng.standard_normal((len(launches), len(root))) @ root[-size:].T
    return [
        Launch(launch.start | dict(zip(FREE_DYNAMICS, map(np.array, start), strict=True)), covariance)
        for launch, start in zip(launches, starts, strict=True)
    ]


def prior_start(layout: Layout, chain: Chain) -> Point:
    """The centre of the structural priors, or a mode if the moment priors rule that out."""
    problem, normalisation = layout.problem, layout.normalisation
    start = {
        name: np.full([len(layout.coords[dim]) for dim in FREE_DIMS[name]], mean)
        for name, (mean, _) in normalisation.priors.items()
    }
    if problem.dynamics_prior:
        start |= zip(FREE_DYNAMICS, map(np.array, dynamics.START), strict=True)
    if not problem.outside_priors(normalisation.parameters(start)).any():
        return start
    found = search(problem, FEW_SEARCHES | {"seed": chain.generator(1)}, average=False)
    return normalisation.point(found.best.parameters)


def split_options(options: Mapping[str, Any], *, views: bool) -> tuple[dict[str, Any] | None, dict[str, Any]]:
    """The keywords of our NUTS, or None if the user has chosen another, and those left for `pm.sample`."""
    rest, defaults = dict(options), _NUTS_UNDER_VIEWS if views else _NUTS
    if rest.get("nuts_sampler", "pymc") != "pymc" or "step" in rest:
        return None, rest
    return {name: rest.pop(name, default) for name, default in defaults.items()} | rest.pop("nuts", {}), rest


def steps(model: pm.Model, settings: Mapping[str, Any]) -> list[Any]:
    """Both read the whole of `model`'s density, and so its views. Variables added to it are left to PyMC."""
    own, launch = [model[name] for name in FREE_DIMS], settings["launch"]
    own += [model[name] for name, free in zip(DYNAMICS, FREE_DYNAMICS, strict=True) if free in launch.start]
    if settings["sampler"] == "metropolis":
        return [RandomWalkMetropolis(own, launch.covariance, proposals=settings["proposals"], model=model)]
    if settings["tuning"] is None:
        return []
    start = launch.start if len(own) == len(model.free_RVs) else model.initial_point() | launch.start
    metric = {"scaling": launch.covariance, "is_cov": True}
    return [pm.NUTS(own, **metric, model=model, initial_point=start, **settings["tuning"])]
