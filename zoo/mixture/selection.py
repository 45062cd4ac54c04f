"""Choosing the factors, components and degrees of freedom by how well they predict dates left out."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from zoo.core.parallel import map_tasks
from zoo.core.sampling import resolve_seed, whole_number
from zoo.errors import ZooError
from zoo.mixture import predictive
from zoo.mixture.problem import Problem
from zoo.mixture.searches import FEW_SEARCHES, search
from zoo.words import several


def held_out_scores(
    spec: Any, grid: Mapping[str, Any], folds: int, seed: int, parallel: Mapping[str, Any]
) -> pd.DataFrame:
    returns, folds, seed = spec.returns.dropna(how="all"), whole_number("folds", folds, 2), resolve_seed(seed)
    if folds > len(returns):
        raise ZooError(f"{folds} folds are more than the {len(returns)} dates; ask for fewer")
    held_out = deal(len(returns), folds)
    for held in held_out:
        if len(thin := returns.columns[~(returns[~held].std() > 0)]):
            raise ZooError(f"one fold holds nearly all that is known of {several(thin)}; change folds")
    axes = [
        [spec.options[name]] if values is None else np.ravel(values).tolist() for name, values in grid.items()
    ]
    candidates = [dict(zip(grid, values, strict=True)) for values in itertools.product(*axes)]
    if not candidates:
        raise ZooError("there is nothing to score; give at least one value in each list")
    values = np.array(returns, order="C")
    problems = [replace(Problem.of(spec.with_options(**options)), returns=values) for options in candidates]
    score = partial(_score, seed=seed, average=spec.options["average_modes"])
    outcomes = iter(map_tasks(score, list(itertools.product(problems, held_out)), **parallel))
    scores, converged = np.empty((len(problems), len(values))), np.ones(len(problems), dtype=bool)
    for candidate, held in itertools.product(range(len(problems)), held_out):
        scores[candidate, held], settled = next(outcomes)
        converged[candidate] &= settled
    return score_table(candidates, scores, converged=converged)


def deal(dates: int, folds: int) -> list[np.ndarray]:
    """Each fold's dates. They are dealt in turn, so that a short history is in every training set."""
    return [np.arange(dates) % folds == fold for fold in range(folds)]


def score_table(candidates: Sequence[Mapping[str, Any]], scores: np.ndarray, **columns: Any) -> pd.DataFrame:
    """From each candidate's score on each date: the best first, and each one's gap to it."""
    gaps = scores - scores[scores.mean(axis=1).argmax()]
    table = pd.DataFrame(candidates).assign(
        log_score=scores.mean(axis=1),
        difference=gaps.mean(axis=1),
        difference_se=gaps.std(axis=1, ddof=1) / scores.shape[1] ** 0.5,
        **columns,
    )
    return table.sort_values("log_score", ascending=False, ignore_index=True)


def _score(task: tuple[Problem, np.ndarray], seed: int, average: bool) -> tuple[np.ndarray, bool]:
    problem, held = task
    if problem.dynamics_prior:  # The dates left out stay as gaps, and each is scored given all before it.
        training = replace(problem, returns=np.where(held[:, None], np.nan, problem.returns))
        found = search(training, FEW_SEARCHES | {"seed": seed}, average)
        return predictive.log_density(found.estimate, problem.returns)[held], found.best.converged
    found = search(replace(problem, returns=problem.returns[~held]), FEW_SEARCHES | {"seed": seed}, average)
    return predictive.log_density(found.estimate, problem.returns[held]), found.best.converged
