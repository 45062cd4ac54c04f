"""Markov chains on the PyMC model, started and scaled by the normal approximation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pymc as pm
from pymc.blocking import DictToArrayBijection, RaveledVars
from scipy import linalg

from custom_steps import RandomWalkMetropolis
from zoo.core import sampling
from zoo.core.sampling import Chain, Groups
from zoo.mixture.information import Tangent, information
from zoo.mixture.mode import Mode
from zoo.mixture.normalisation import Normalisation, Point
from zoo.mixture.parameters import Parameters
from zoo.mixture.problem import Problem

# Weakly identified directions would run every trajectory to PyMC's limit of 1,023 steps. The moments need few.
_NUTS = {"target_accept": 0.9, "max_treedepth": 7, "early_max_treedepth": 7}


@dataclass(frozen=True, eq=False)
class Launch:
    """A chain's start, and an approximate posterior covariance of the free variables."""

    start: Point
    covariance: np.ndarray


def plan_launches(
    problem: Problem,
    normalisation: Normalisation,
    modes: Sequence[Mode],
    chains: int,
    rng: np.random.Generator,
) -> list[Launch]:
    """The chains take the modes in turn, so that R-hat sees any that a chain cannot leave."""
    used = modes[:chains]
    around = [
        _around(problem, normalisation, mode.parameters, len(range(place, chains, len(used))), rng)
        for place, mode in enumerate(used)
    ]
    return [around[chain % len(used)][chain // len(used)] for chain in range(chains)]


def _around(
    problem: Problem, normalisation: Normalisation, mode: Parameters, chains: int, rng: np.random.Generator
) -> list[Launch]:
    at_mode = normalisation.point(mode)
    exact, layout = DictToArrayBijection.map(at_mode)

    def point(flat: np.ndarray) -> Point:
        return DictToArrayBijection.rmap(RaveledVars(flat, layout))

    priors = [(variable.mean, variable.sd) for variable in normalisation.variables.values()]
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


def run_chain(model: pm.Model, chain: Chain, launch: Launch) -> Groups:
    options, steps = dict(chain.options), []
    if chain.settings["sampler"] == "metropolis":
        proposals = chain.settings["proposals"]
        steps = [RandomWalkMetropolis(model.free_RVs, launch.covariance, proposals=proposals, model=model)]
    elif options.get("nuts_sampler", "pymc") == "pymc" and "step" not in options:
        tuning = {name: options.pop(name, default) for name, default in _NUTS.items()} | options.pop(
            "nuts", {}
        )
        steps = [
            pm.NUTS(
                model.free_RVs,
                scaling=launch.covariance,
                is_cov=True,
                model=model,
                initial_point=launch.start,
                **tuning,
            )
        ]
    chain = replace(chain, options=options)
    return sampling.sample_chain(model, chain, steps=steps, start=launch.start)
