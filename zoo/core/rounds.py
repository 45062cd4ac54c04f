"""Running chains: for a given number of draws, or in rounds until their verdict passes."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from zoo.core import stretches
from zoo.core.crew import Crew
from zoo.core.diagnostics import Diagnostics
from zoo.core.sampling import Chain
from zoo.core.stopping import Budget, Plan, Reason
from zoo.core.stretches import Stretch
from zoo.words import count

Sample = Callable[[Chain], Any]
# Chains that have not ended a round share the time that is left, again and again, until this share of it is.
_LAST_OF_THE_CLOCK = 0.02


@dataclass(frozen=True)
class Sampled:
    """Each chain's draws, of the `asked` number unless Ctrl-C cut them short. `record` joins the settings."""

    chains: list[Any]
    asked: int
    record: dict[str, Any]
    passed: Diagnostics | None = None


class _Order(NamedTuple):
    draws: int
    seconds: float = math.inf


class _Reply(NamedTuple):
    stretch: Stretch
    was_stopped: bool
    can_go_on: bool


def sample_once(
    sample: Sample, chains: Sequence[Chain], *, progressbar: bool = False, **where: Any
) -> Sampled:
    """`where` is the `executor`, `cores` and `mp_context`."""
    draws, label = chains[0].draws, _label(chains) if progressbar else None
    with Crew(
        _advance, [(sample, chain) for chain in chains], only_round=True, progress=label, **where
    ) as crew:
        replies = crew.run(dict.fromkeys(range(len(chains)), _Order(draws)))
    return Sampled([replies[n].stretch if n in replies else {} for n in range(len(chains))], draws, {})


def sample_until_converged(
    sample: Sample,
    chains: Sequence[Chain],
    judge: Callable[[list[Any]], Diagnostics],
    budget: Budget,
    *,
    progressbar: bool = False,
    **where: Any,
) -> Sampled:
    """The chains have a `pause`, and the first round's `draws`. `judge` gives the verdict on those kept."""
    plan, label = Plan(budget, chains[0].tune, chains[0].draws), _label(chains)
    states = [(sample, chain) for chain in chains]
    with Crew(_advance, states, progress=label if progressbar else None, **where) as crew:
        run, found = _Rounds(crew, plan, len(chains), label), None
        while not (reason := run.fill()):
            found = judge(run.kept)
            reason = plan.revise(found, sum(map(stretches.size_in_bytes, run.kept)))
            if reason or not run.can_go_on:
                break
        lengths = [stretches.length(stretch) for stretch in run.kept]
        outcome = "converged" if reason == "converged" else "stopped"
        crew.bar.label, crew.bar.start, crew.bar.end = f"{label}: {outcome} at {min(lengths):,} draws", 1, 1
    record: dict[str, Any] = {
        "discarded": run.discarded,
        "stopped": reason or "draws",
        "most_draws": budget.most,
    }
    record |= {} if budget.minutes is None else {"max_minutes": float(budget.minutes)}
    if reason == "interrupted":
        return Sampled(run.kept, plan.draws + plan.discarded - run.discarded, record)
    kept = [stretches.cut(stretch, 0, min(lengths)) for stretch in run.kept]
    return Sampled(kept, min(lengths), record, found if reason == "converged" else None)


class _Rounds:
    def __init__(self, crew: Crew, plan: Plan, chains: int, label: str) -> None:
        self._crew, self._plan, self._label = crew, plan, label
        self._deadline = time.monotonic() + plan.budget.seconds
        self.kept: list[Any] = [{}] * chains
        self.discarded, self.can_go_on = 0, True

    def fill(self) -> Reason | None:
        """Bring every chain up to the plan, or say what prevented it."""
        plan, crew = self._plan, self._crew
        self._announce()
        while lacking := self._lacking():
            left, begun = self._deadline - time.monotonic(), all(self.kept)
            if crew.interrupted:
                return "interrupted"
            if begun and left < _LAST_OF_THE_CLOCK * plan.budget.seconds:
                return "clock"
            replies = crew.run({n: _Order(draws, left / crew.turns) for n, draws in lacking.items()})
            for number, reply in replies.items():
                self.kept[number] = stretches.joined(self.kept[number], reply.stretch)
                self.can_go_on &= reply.can_go_on
            if any(reply.was_stopped for reply in replies.values()):
                return "interrupted"
        if plan.discarded > self.discarded:
            self.kept = [stretches.cut(stretch, plan.discarded - self.discarded) for stretch in self.kept]
            self.discarded = plan.discarded
        return None

    def _lacking(self) -> dict[int, int]:
        wanted = self._plan.draws + self._plan.discarded - self.discarded
        return {n: short for n, own in enumerate(self.kept) if (short := wanted - stretches.length(own)) > 0}

    def _announce(self) -> None:
        plan, bar, have = self._plan, self._crew.bar, stretches.length(self.kept[0])
        goal = max(plan.goal, plan.draws)
        aim = f"about {goal:,} draws to converge" if have else f"{goal:,} draws, then to convergence"
        bar.label = f"{self._label}: {aim} (cap {plan.budget.most:,})"
        bar.start, bar.end = have / goal, plan.draws / goal


def _advance(state: tuple[Sample, Chain], order: _Order) -> _Reply:
    sample, chain = state
    deadline = time.monotonic() + order.seconds
    stretch = sample(replace(chain, draws=order.draws, deadline=deadline))
    was_stopped = not stretch or (stretches.length(stretch) < order.draws and time.monotonic() < deadline)
    return _Reply(stretch, was_stopped, bool(chain.pause and (chain.pause.step or chain.pause.own)))


def _label(chains: Sequence[Chain]) -> str:
    return f"Sampling {count(len(chains), 'chain')}"
