"""Tasks that go on in rounds, such as chains. Each keeps its state from one round to the next."""

import contextlib
import math
import multiprocessing
import multiprocessing.connection
import traceback
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any, Self

import cloudpickle

from zoo.core import machine, tasks
from zoo.core.parallel import WORKER_DIED, interrupt_as_flag, map_tasks, workers_for
from zoo.core.progress import showing
from zoo.core.tasks import Channel
from zoo.errors import ZooError

Work = Callable[[Any, Any], Any]
_SECONDS_TO_LEAVE = 5


class Crew:
    """Calls `work(state, order)` for each of the `states`, which it may change.

    On this machine's cores a state stays in one process, with all that it has built and compiled. An `executor`
    chooses its own workers, so there the state travels, unless this is to be the `only_round`.
    Ctrl-C asks the tasks to stop and hand back what they have (see `report_progress`), and `interrupted` then says so.
    """

    def __init__(
        self,
        work: Work,
        states: Sequence[Any],
        *,
        only_round: bool = False,
        executor: Executor | None = None,
        cores: int | None = None,
        progress: str | None = None,
        mp_context: Any = None,
    ) -> None:
        self._work, self._states, self._only_round = work, list(states), only_round
        self._workers, self._nested = workers_for(len(states), cores), tasks.is_running()
        self._executor = None if self._nested else executor
        self._label = None if self._nested else progress
        self._context = machine.worker_context(mp_context) if self._has_processes else multiprocessing
        self._channel = Channel(len(states), self._context)
        self._pipes: list[Any] = []
        if self._executor:
            self._states = [cloudpickle.dumps(state) for state in states]

    @property
    def turns(self) -> int:
        """The most tasks that may have to run one after another."""
        return len(self._states) if self._executor else math.ceil(len(self._states) / self._workers)

    @property
    def interrupted(self) -> bool:
        return bool(self._channel.stop.value)

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as stack:
            if self._has_processes:  # Before the bar, whose thread would make forking unsafe.
                for _ in range(self._workers):
                    self._start_process(stack)
                stack.callback(self._dismiss)
            self.bar = stack.enter_context(showing(self._label, self._channel))
            if not (self._nested or self._executor):
                stack.enter_context(interrupt_as_flag(self._channel, gentle=True))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *error: Any) -> None:
        self._stack.__exit__(*error)

    def run(self, orders: Mapping[int, Any]) -> dict[int, Any]:
        """The outcome of each state's order, by its number. After Ctrl-C, those that had not begun are left out."""
        self._channel.done[:] = [float(number not in orders) for number in range(len(self._states))]
        if self._nested:
            found = map_tasks(lambda n: self._work(self._states[n], orders[n]), list(orders))
            return dict(zip(orders, found, strict=True))
        if self._executor:
            return self._on_executor(orders)
        return self._in_processes(orders) if self._pipes else self._here(orders)

    @property
    def _has_processes(self) -> bool:
        return self._workers > 1 and not self._executor

    def _here(self, orders: Mapping[int, Any]) -> dict[int, Any]:
        self._channel.on_progress, outcomes = self.bar.refresh, {}
        for number, order in orders.items():
            if not self.interrupted:
                outcomes[number] = tasks.run(
                    partial(self._work, self._states[number]), order, number, self._channel
                )
                self._mark_done(number)
        return outcomes

    def _on_executor(self, orders: Mapping[int, Any]) -> dict[int, Any]:
        numbers, outcomes = list(orders), {}
        found = map_tasks(
            partial(_travelling, self._work, self._only_round),
            [(self._states[number], orders[number]) for number in numbers],
            executor=self._executor,
            on_done=lambda index, _: self._mark_done(numbers[index]),
        )
        for number, (state, outcome) in zip(numbers, found, strict=True):
            self._states[number], outcomes[number] = state, outcome
        return outcomes

    def _in_processes(self, orders: Mapping[int, Any]) -> dict[int, Any]:
        outcomes, waiting = {}, len(orders)
        try:
            for number, order in orders.items():
                self._pipes[number % self._workers].send((number, order))
            while waiting:
                pipe: Any
                for pipe in multiprocessing.connection.wait(self._pipes, timeout=0.2):
                    number, outcome, trace = cloudpickle.loads(pipe.recv_bytes())
                    waiting -= 1
                    if trace is None:
                        outcomes[number], self._channel.done[number] = outcome, 1
                    elif not (self.interrupted and isinstance(outcome, KeyboardInterrupt)):
                        raise outcome from RuntimeError(f"in a worker:\n{trace}")
                self.bar.refresh()
        except (EOFError, ConnectionError):
            raise ZooError(WORKER_DIED) from None
        return outcomes

    def _mark_done(self, number: int) -> None:
        self._channel.done[number] = 1
        self.bar.refresh()

    def _start_process(self, stack: contextlib.ExitStack) -> None:
        ours, theirs = self._context.Pipe()
        given: Any = self._work, self._states
        if self._context.get_start_method() != "fork":
            given = cloudpickle.dumps(given)
        process = self._context.Process(target=_serve, args=(theirs, self._channel, given), daemon=True)
        with theirs, machine.hiding_main(self._context):
            process.start()
        self._pipes.append(stack.enter_context(ours))
        stack.callback(process.join)
        stack.callback(process.kill)
        stack.callback(process.join, _SECONDS_TO_LEAVE)

    def _dismiss(self) -> None:
        """After an error the others may be at work. They stop at their next draw, and save their checkpoints."""
        self._channel.stop.value = 1
        for pipe in self._pipes:
            with contextlib.suppress(OSError):
                pipe.send(None)
        for pipe in self._pipes:
            with contextlib.suppress(EOFError, OSError):
                while pipe.poll(_SECONDS_TO_LEAVE):
                    pipe.recv_bytes()


def _serve(pipe: Any, channel: Channel, given: Any) -> None:
    tasks.start_pool_worker(channel)
    work, states = cloudpickle.loads(given) if isinstance(given, bytes) else given
    with contextlib.suppress(EOFError, ConnectionError):
        while message := pipe.recv():
            number, order = message
            pipe.send_bytes(_reply(partial(work, states[number]), order, number, channel))


def _reply(function: Callable[[Any], Any], order: Any, number: int, channel: Channel) -> bytes:
    try:
        return cloudpickle.dumps((number, tasks.run(function, order, number, channel), None))
    except BaseException as error:
        return cloudpickle.dumps((number, error, traceback.format_exc()))


def _travelling(work: Work, only_round: bool, task: tuple[bytes, Any]) -> tuple[bytes, Any]:
    """The state stays packed at home, where to open it would be to compile its functions."""
    state = cloudpickle.loads(task[0])
    outcome = work(state, task[1])
    return b"" if only_round else cloudpickle.dumps(state), outcome
