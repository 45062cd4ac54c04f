"""Alphas to rank funds by, from one window of the persistence study. The window is all that they are given."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from custom_steps.kernels.core.slices import slice_sweep
from custom_steps.kernels.states import kalman
from zoo.alpha.classical.gls import filtered_coefficients
from zoo.alpha.conjugate import alpha_of, fund_posterior, passive_posterior
from zoo.alpha.drift import RandomWalks, log_density, sampled_drifts
from zoo.alpha.empirical import Estimator, fund_priors
from zoo.alpha.histories import Histories

METHODS = ("ols", "bayesian", "time_varying", "gls")
_BRACKET = 8.0


class Rule(NamedTuple):
    """A way to rank. A belief that the method does not have is NaN."""

    method: str
    mispricing: float = np.nan
    skill: float = np.nan


def window_scores(
    window: Histories,
    rules: list[Rule],
    attributes: pd.DataFrame | None,
    priors: Mapping[str, Any],
    *,
    estimator: Estimator,
    sweeps: tuple[int, int],
    seed: np.random.SeedSequence,
    notes: list[str],
) -> np.ndarray:
    """A row for each rule and a column for each fund, with NaN where it has no estimate."""

    def coefficients(method: str, skill: float) -> np.ndarray:
        if method == "gls":
            return filtered_coefficients(window)[0][np.cumsum(window.regressions.count) - 1]
        drifting = method == "time_varying"
        prior, kept = fund_priors(
            window, attributes, priors, drifting=drifting, estimator=estimator, notes=notes
        )
        found, own = np.full((len(kept), len(window.coefficients)), np.nan), window.of_funds(kept)
        if kept.any() and method == "bayesian":
            found[kept] = fund_posterior(own.weighted, prior, skill).mean
        elif kept.any():
            rng = np.random.default_rng(seed)
            found[kept] = latest_coefficients(rng, RandomWalks(own, prior, skill), priors, *sweeps)
        return found

    # The belief about mispricing does not touch the funds' coefficients, so one fit serves its whole grid.
    scores, fitted = [], {}
    for method, mispricing, skill in rules:
        if method == "ols":
            scores.append(window.regressions.on(window.benchmark_columns).ols.coefficients[:, 0])
            continue
        if method == "gls":
            mispricing = skill = np.inf
        if (method, skill) not in fitted:
            fitted[method, skill] = coefficients(method, skill)
        scores.append(alpha_of(fitted[method, skill], passive_posterior(window, priors, mispricing).alpha))
    return np.array(scores)


def latest_coefficients(
    rng: np.random.Generator, walks: RandomWalks, priors: Mapping[str, Any], tune: int, draws: int
) -> np.ndarray:
    """The posterior mean of each fund's last state under `TimeVaryingAlpha`.

    These are the moves of its step, without a model to compile for every window. Averaging the filter's mean
    over the variances leaves little Monte Carlo error.
    """
    prior, drift = walks.prior, walks.starting_drift(priors)
    groups = sampled_drifts(walks.histories, priors).values()
    sampled = np.array([column for _, columns in groups for column in columns], dtype=int)

    def system(logs: np.ndarray) -> kalman.System:
        drift[:, sampled] = np.exp(logs[:, 1:])
        return walks.system(np.exp(logs[:, 0]), drift)

    def log_posterior(logs: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        current = system(logs)
        total = (
            logs[:, 1:].sum(axis=1)
            - (prior.degrees * logs[:, 0] + prior.sum_of_squares / current.noise_variance) / 2
        )
        for own, columns in groups:
            total += log_density(own)(drift[:, columns]).sum(axis=1)
        return total + kalman.log_likelihoods(current, wanted & np.isfinite(total))

    logs, total = np.log(np.column_stack([prior.expected_variance, drift[:, sampled]])), np.zeros(drift.shape)
    for sweep in range(tune + draws):
        logs, _ = slice_sweep(rng, log_posterior, logs, _BRACKET)
        if sweep >= tune:
            total += kalman.smoothed_paths(system(logs))[walks.first[1:] - 1]
    return total / draws
