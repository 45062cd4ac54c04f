"""Drawing a report's figures on several cores. Forks share the fit's memory, so nothing is sent to them."""

import contextlib
import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from typing import Any

# How many processes may draw. A command raises it, since it knows that forking is safe and that no window is open.
PAINTERS: ContextVar[Callable[[], int]] = ContextVar("painters", default=lambda: 1)


@contextlib.contextmanager
def drawn_meanwhile(pictures: Sequence[Any]) -> Iterator[None]:
    """Other processes draw during the block, and this one then joins in. What they fail at is left undrawn."""
    if (helpers := min(PAINTERS.get()() - 1, len(pictures))) < 1:
        yield
        return
    context = multiprocessing.get_context("fork")
    taken = context.Value("i", 0)

    def draw_some() -> dict[int, str]:
        sources = {}
        while True:
            with taken.get_lock():
                number, taken.value = taken.value, taken.value + 1
            if number >= len(pictures):
                return sources
            sources[number] = pictures[number].source

    def assist(ours: Any, theirs: Any) -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        ours.close()
        with contextlib.suppress(Exception):
            theirs.send(draw_some())
        os._exit(0)

    with contextlib.ExitStack() as stack:
        pipes = []
        for _ in range(helpers):
            ours, theirs = context.Pipe(duplex=False)
            with theirs:
                (process := context.Process(target=assist, args=(ours, theirs), daemon=True)).start()
            pipes.append(stack.enter_context(ours))
            stack.callback(process.join)
            stack.callback(process.kill)
        yield
        draw_some()
        for pipe in pipes:
            with contextlib.suppress(EOFError):
                for number, source in pipe.recv().items():
                    pictures[number].source = source
