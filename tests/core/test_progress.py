from types import SimpleNamespace

from rich.progress import Progress, TimeElapsedColumn

from zoo.core.progress import Bar


def test_the_time_shown_covers_every_round():
    clock = SimpleNamespace(seconds=0)
    shown = Progress(get_time=lambda: clock.seconds, disable=True)
    channel = SimpleNamespace(done=[1.0], compiling=SimpleNamespace(value=False))
    bar, times = Bar(channel, shown, "Sampling"), []
    for clock.seconds, bar.end in [(60, 1.0), (120, 0.7), (180, 1.0)]:
        bar.refresh()
        times.append(str(TimeElapsedColumn().render(shown.tasks[0])))
    assert times == ["0:01:00", "0:02:00", "0:03:00"]
