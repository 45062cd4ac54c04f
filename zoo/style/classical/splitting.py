"""Bai's sequential search for several breaks: the numbers."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from scipy.stats import false_discovery_control

from zoo.core.parallel import map_tasks
from zoo.errors import ZooError
from zoo.style.classical.procedure import Outcome, Procedure
from zoo.style.classical.regression import Regression
from zoo.style.inputs import StyleData
from zoo.style.samples import Sample
from zoo.words import count

_FUNDS_A_TASK = 20
# Sequential draws go on until the smallest p-value is this many times below the one that a discovery needs.
_RESOLUTION = 4


@dataclass
class Search:
    """One fund. `tests` starts with the whole sample, and `regimes` are in order of time."""

    whole: Regression
    tests: list[Outcome] = field(default_factory=list)
    regimes: list[Regression] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)

    def follow(self, test: Outcome, procedure: Procedure, level: float) -> None:
        self.tests.append(test)
        if test.p_value > level:
            self.regimes.append(procedure.fit(test.sample))
            return
        for part in test.parts:
            further = None if test.known else self._test_if_possible(part, procedure)
            if further is None:
                self.regimes.append(procedure.fit(part))
            else:
                self.follow(further, procedure, level)

    def _test_if_possible(self, part: Sample, procedure: Procedure) -> Outcome | None:
        if len(part) < 2 * procedure.trim:
            return None
        try:
            return procedure.test(part)
        except ZooError as error:
            self.failures.append(f"In {part.called} from {part.span}, {error}")
            return None


def search_all(
    data: StyleData, procedure: Procedure, level: float, dates: Any, **parallel: Any
) -> tuple[dict[str, Search], dict[str, str]]:
    """Each fund's search, and the reason for each fund that has none."""
    text = f"Testing {len(data.samples):,} funds"
    searched = _in_batches(partial(_search, procedure, level, dates), data.samples, text, **parallel)
    outcomes = {sample.fund: outcome for sample, outcome in zip(data.samples, searched, strict=True)}
    left_out = {fund: outcome for fund, outcome in outcomes.items() if isinstance(outcome, str)}
    data.leave_out(left_out, "the tests")
    searches = {fund: outcome for fund, outcome in outcomes.items() if isinstance(outcome, Search)}
    most = procedure.draws
    while procedure.sequential and (undecided := _undecided(searches, level, most)):
        funds_left, most = undecided
        task = partial(_draw_more, procedure, level, dates, most)
        text = f"Up to {most:,} draws for the closest"
        again = _in_batches(task, [searches[fund] for fund in funds_left], text, **parallel)
        searches |= zip(funds_left, again, strict=True)
    if failures := [failure for search in searches.values() for failure in search.failures]:
        data.warn(f"{count(len(failures), 'regime')} could not be searched further. {failures[0]}.")
    return searches, left_out


def _in_batches(
    task: Callable[[Any], Any], items: list[Any], text: str, *, progressbar: bool, **parallel: Any
) -> list[Any]:
    batches = [items[start : start + _FUNDS_A_TASK] for start in range(0, len(items), _FUNDS_A_TASK)]
    progress = text if progressbar and len(batches) > 1 else None
    done = map_tasks(lambda batch: [task(item) for item in batch], batches, progress=progress, **parallel)
    return [outcome for batch in done for outcome in batch]


def _search(procedure: Procedure, level: float, dates: Any, sample: Sample) -> Search | str:
    """One fund's search, or the reason why there is none."""
    try:
        first, search = procedure.test(sample, dates), Search(procedure.fit(sample))
        search.follow(first, procedure, level)
    except ZooError as error:
        return str(error)
    return search


def _undecided(searches: dict[str, Search], level: float, draws: int) -> tuple[list[str], int] | None:
    """The funds that used all their `draws`, and their next limit, if a discovery may hang on more."""
    firsts = {fund: search.tests[0] for fund, search in searches.items()}
    found = (false_discovery_control([test.p_value for test in firsts.values()]) <= level).sum()
    wanted = math.ceil(_RESOLUTION * len(firsts) / (level * max(found, 1)))
    funds = [fund for fund, test in firsts.items() if len(test.maxima) == draws and not test.exact]
    return (funds, min(wanted, 5 * draws)) if funds and wanted > draws else None


def _draw_more(procedure: Procedure, level: float, dates: Any, draws: int, search: Search) -> Search:
    """The whole sample's test again, with the same first draws. The search stands unless its verdict turns."""
    before = search.tests[0]
    first = replace(procedure, draws=draws).test(before.sample, dates)
    if (first.p_value <= level) == (before.p_value <= level):
        return replace(search, tests=[first, *search.tests[1:]])
    search = Search(search.whole)
    search.follow(first, procedure, level)
    return search
