"""The numbers of factors and components: given, the paper's, or those that best predict dates left out.

That choice rests on the returns alone. It uses no prior and no seed of the user's, so neither can move it.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from zoo.core.sampling import whole_number
from zoo.errors import ZooError, warn
from zoo.mixture import predictive
from zoo.mixture.inputs import Inputs
from zoo.mixture.mode import climb
from zoo.mixture.parameters import count_parameters
from zoo.mixture.problem import Problem
from zoo.mixture.searches import Spread
from zoo.mixture.selection import deal, score_table
from zoo.mixture.starts import starting_values
from zoo.words import count, several

_PAPER_COMPONENTS = 6
# The paper has 551 months for 6 components of 30 factors: three a factor in each.
_DATES_A_FACTOR = 3
_DATES_A_COMPONENT = 60
_FOLDS = 5
_FEWEST_DATES = 30
_MOST_FACTORS_AT_FIRST = 30
_STEP = 1.5
# A score settles long before the climb does, which crawls where there are factors to spare.
_ITERATIONS = 150
_EM_STARTS, _SEARCHES = 9, 3


class Size(NamedTuple):
    factors: int
    components: int


def check(
    factors: Any, components: Any, preset: str, inputs: Inputs, notes: list[str]
) -> tuple[int | None, int | None]:
    """The numbers given, or under its preset the paper's. None is left for `choose`."""
    if factors is not None or preset == "paper":
        factors = _checked_factors(factors, inputs, notes)
        warn_of_short_histories(inputs.returns, factors, notes)
    if components is not None or preset == "paper":
        components = _checked_components(components, factors or _first_factors(inputs), inputs.dates, notes)
    return factors, components


def of_the_paper(inputs: Inputs) -> Size:
    factors = min(inputs.sample.factors_needed(), max(1, inputs.dates // _DATES_A_FACTOR))
    return Size(factors, _most_components(factors, inputs.dates))


def choose(
    inputs: Inputs, nu: float, factors: int | None, components: int | None, spread: Spread, notes: list[str]
) -> tuple[Size, pd.DataFrame | None]:
    """The size, and a row for each one scored.

    From the paper's factors and one component, each number not given steps on while that gains.
    """
    returns = inputs.values[~np.isnan(inputs.values).all(axis=1)]
    (dates, assets), folds = returns.shape, deal(len(returns), _FOLDS)
    most_factors = max(1, min(assets, dates // max(_DATES_A_FACTOR, 2 * (components or 1))))
    size = Size(factors or min(_first_factors(inputs), most_factors), components or 1)
    too_few = dates < _FEWEST_DATES or size.components * (size.factors + 1) > (~folds[0]).sum()
    if too_few or not all((pd.DataFrame(returns[~held]).std() > 0).all() for held in folds):
        notes.append(f"The returns are too few to score on dates left out, so the model has {_words(size)}.")
        return size, None
    scores: dict[Size, np.ndarray] = {}

    def score(size: Size) -> np.ndarray:
        if size not in scores:
            sized = Problem(returns, *size, nu, inputs.noise_floor, inputs.periods_per_year)
            parts = spread(partial(_score, sized), folds, f"Scoring {_words(size)}")
            scores[size] = np.concatenate(parts)
        return scores[size]

    def walk(size: Size, name: str, step: Callable[[int], float], most: int) -> Size:
        while (
            further := size._replace(**{name: max(1, min(most, round(step(getattr(size, name)))))})
        ) != size:
            gains = -score(size) + score(further)
            # Spare parameters make more modes, and climbs that crawl.
            errors = 2 if further > size and not _cheap_second_component(size, further, assets, dates) else 0
            if not gains.mean() > errors * gains.std(ddof=1) / len(gains) ** 0.5:
                break
            size = further
        return size

    if factors is None:
        fewer = walk(size, "factors", lambda number: number / _STEP, most_factors)
        size = fewer if fewer != size else walk(size, "factors", lambda number: number * _STEP, most_factors)
    if components is None:
        size = walk(size, "components", lambda number: number + 1, _most_components(size.factors, dates))
    if not scores:
        return size, None
    notes.append(f"The model has {_words(size)}, from {len(scores)} sizes scored on dates left out.")
    table = score_table([tried._asdict() for tried in scores], np.array(list(scores.values())))
    return size, table.assign(
        chosen=(table["factors"] == size.factors) & (table["components"] == size.components)
    )


def _checked_factors(given: Any, inputs: Inputs, notes: list[str]) -> int:
    assets, dates = inputs.values.shape[1], inputs.dates
    if given is not None:
        factors = whole_number("factors", given, 1)
        if factors > assets:
            raise ZooError(f"{factors} factors are more than the {count(assets, 'asset')}; ask for fewer")
        if factors >= dates:
            raise ZooError(f"{factors} factors need more than {dates} dates; ask for fewer")
        return factors
    needed, most = inputs.sample.factors_needed(), max(1, dates // _DATES_A_FACTOR)
    notes.append(f"97.5% of the assets' correlation takes {count(needed, 'factor')}.")
    if needed > most:
        warn(notes, f"{dates} dates are too few for {needed} factors, so the model has {most}.")
    return min(needed, most)


def _checked_components(given: Any, factors: int, dates: int, notes: list[str]) -> int:
    if given is not None:
        components = whole_number("components", given, 1)
        if components * (factors + 1) > dates:
            raise ZooError(
                f"{components} components of {count(factors, 'factor')} need at least "
                f"{components * (factors + 1)} dates, and there are {dates}; ask for fewer"
            )
        return components
    components = _most_components(factors, dates)
    if components < _PAPER_COMPONENTS:
        notes.append(
            f"{dates} dates are too few for the paper's six components at {_dates_a_component(factors)} dates each, "
            f"so the model has {components}."
        )
    return components


def _most_components(factors: int, dates: int) -> int:
    return min(_PAPER_COMPONENTS, max(1, dates // _dates_a_component(factors)))


def _dates_a_component(factors: int) -> int:
    return max(_DATES_A_COMPONENT, _DATES_A_FACTOR * factors)


def warn_of_short_histories(returns: pd.DataFrame, factors: int, notes: list[str]) -> None:
    short = returns.columns[returns.count() < 2 * factors]
    if len(short):
        warn(
            notes,
            f"Under two returns a factor, so their correlations and weights are overfitted and their "
            f"intervals too narrow (use fewer factors): {several(short)}.",
        )


def _cheap_second_component(size: Size, further: Size, assets: int, dates: int) -> bool:
    """One component where two belong understates risk, so with ten dates for each new parameter any gain will do."""
    added = count_parameters(assets, *further) - count_parameters(assets, *size)
    return (size.components, further.components) == (1, 2) and 10 * added <= dates


def _first_factors(inputs: Inputs) -> int:
    return max(
        1, min(inputs.sample.factors_needed(), inputs.dates // _DATES_A_FACTOR, _MOST_FACTORS_AT_FIRST)
    )


def _score(problem: Problem, held: np.ndarray) -> np.ndarray:
    """Of an average of modes, as the fit will be."""
    training = replace(problem, returns=problem.returns[~held])
    starts = starting_values(training, np.random.default_rng(0), _EM_STARTS, _ITERATIONS)[:_SEARCHES]
    ends = [climb(training, start, _ITERATIONS).parameters for start in starts]
    return predictive.log_density(ends, problem.returns[held])


def _words(size: Size) -> str:
    return f"{count(size.factors, 'factor')} and {count(size.components, 'component')}"
