"""The paper's route to the mode: one normal component, a normal mixture on its factors, then the model."""

from dataclasses import replace

import numpy as np

from zoo.mixture import dynamics
from zoo.mixture.correlation import principal_components
from zoo.mixture.mode import Mode, climb
from zoo.mixture.parameters import Parameters
from zoo.mixture.problem import Problem

EM_STARTS = 25
# The paper searches from the likeliest EM run alone, which on real returns often ends at a low mode.
SEARCHES = 4
_NORMAL_NU = 1e6
_NORMAL_ITERATIONS = 500
_EM_ITERATIONS = 100


def highest(problem: Problem, modes: list[Mode]) -> Mode:
    """Of those that converged, if any did, with how far apart they are."""
    modes = [mode for mode in modes if mode.converged] or modes
    best = max(modes, key=lambda mode: mode.log_kernel)
    moments = np.array([problem.moments(mode.parameters) for mode in modes])
    mean_spread, sd_spread = np.ptp(moments, axis=0).max(axis=1)
    height_spread = best.log_kernel - min(mode.log_kernel for mode in modes)
    return replace(
        best, searches=len(modes), height_spread=height_spread, mean_spread=mean_spread, sd_spread=sd_spread
    )


def starting_values(
    problem: Problem, rng: np.random.Generator, em_starts: int, iterations: int = _NORMAL_ITERATIONS
) -> list[Parameters]:
    """One for each run of EM, likeliest first."""
    normal = _one_normal_component(problem, iterations)
    if problem.dynamics_prior:
        normal = replace(normal, dynamics=dynamics.START, market=problem.market)
    if problem.components == 1:
        return [replace(normal, nu=problem.nu)]
    given = normal.condition(problem.returns)
    informed = ~np.isnan(problem.returns).all(axis=1)
    scores = given.factor_mean[0, informed]
    # Best guesses vary less than the factors do, by the variance that is left in each guess.
    doubt = given.factor_scale[given.pattern[informed], 0].mean(axis=0)
    fits = [_normal_mixture(scores, problem.components, rng) for _ in range(em_starts)]
    return [
        replace(normal, weights=weights, factor_mean=means, factor_scale=covariances + doubt, nu=problem.nu)
        for _, weights, means, covariances in sorted(fits, key=lambda fit: -fit[0])
    ]


def _one_normal_component(problem: Problem, iterations: int) -> Parameters:
    sample = principal_components(problem.returns)
    vectors, spread = sample.leading(problem.factors)
    loadings = vectors * spread
    start = Parameters(
        np.ones(1),
        (sample.mean / sample.sd @ vectors / spread)[None],
        np.eye(problem.factors)[None],
        sample.sd[:, None] * loadings,
        problem.noise_floor + sample.sd**2 * np.maximum(1 - np.sum(loadings**2, axis=1), 0.02),
        _NORMAL_NU,
    )
    return climb(replace(problem, priors=()), start, iterations).parameters


def _normal_mixture(
    scores: np.ndarray, components: int, rng: np.random.Generator
) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
    """One run of EM from random centres: its log-likelihood, weights, means and covariances."""
    dates, factors = scores.shape
    pooled = np.atleast_2d(np.cov(scores.T)) + 1e-6 * np.eye(factors)
    weights = np.full(components, 1 / components)
    means = scores[rng.choice(dates, components, replace=False)]
    covariances = np.repeat(pooled[None], components, axis=0)
    previous = -np.inf
    for _ in range(_EM_ITERATIONS):
        roots = np.linalg.cholesky(covariances)
        whitened = (scores - means[:, None]) @ np.linalg.inv(roots).mT
        level = np.log(weights) - np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
        joint = level[:, None] - np.einsum("ita,ita->it", whitened, whitened) / 2
        highest = joint.max(axis=0)
        shares = np.exp(joint - highest)
        total = shares.sum(axis=0)
        log_likelihood = float(np.sum(highest + np.log(total)))
        if abs(log_likelihood - previous) < 1e-4 * dates:
            break
        previous, shares = log_likelihood, shares / total
        # Each component also holds one imaginary average date a factor, or the likeliest run is a collapsed one.
        counts = shares.sum(axis=1) + factors
        weights = counts / counts.sum()
        means = (shares @ scores + factors * scores.mean(axis=0)) / counts[:, None]
        gaps = scores - means[:, None]
        covariances = ((shares[..., None] * gaps).mT @ gaps + factors * pooled) / counts[:, None, None]
    return log_likelihood, weights, means, covariances
