"""The progress bar, and the word that kernels are being compiled."""

import contextlib
import functools
from collections.abc import Iterator

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from zoo.core.tasks import Channel


class Bar:
    """Shows the tasks' mean progress, as the part of the whole from `start` to `end`."""

    def __init__(self, channel: Channel, shown: Progress | None, label: str) -> None:
        self.label, self.start, self.end = label, 0.0, 1.0
        self._channel, self._shown = channel, shown
        self._task = shown.add_task(label, total=1) if shown else None

    def refresh(self) -> None:
        if self._shown is None or self._task is None:
            return
        if self._channel.compiling.value and (news := next(_news_of_compiling(), None)):
            self._shown.console.print(news, markup=False, highlight=False, soft_wrap=True)
        done = self._channel.done
        share = self.start + (self.end - self.start) * sum(done) / max(len(done), 1)
        # Rich stops its clock when a bar first fills, and another round may follow.
        self._shown.tasks[0].finished_time = None
        self._shown.update(self._task, completed=share, description=self.label)


@contextlib.contextmanager
def showing(label: str | None, channel: Channel) -> Iterator[Bar]:
    """Without a `label`, nothing is shown."""
    if label is None:
        yield Bar(channel, None, "")
        return
    text = TextColumn("{task.description}", markup=False)
    columns = text, BarColumn(bar_width=20), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True)) as shown:
        bar = Bar(channel, shown, label)
        yield bar
        bar.refresh()


@functools.cache
def _news_of_compiling() -> Iterator[str]:
    """Said once a process."""
    return iter(["Compiling for this machine, which can take a minute. Later runs reuse the compiled code."])
