import os
import sys
import time
from functools import partial

import pytest

from zoo.report import Picture, Report, Section, in_words
from zoo.report.drawing import PAINTERS, drawn_meanwhile
from zoo.report.figures import new_figure


def test_nested_settings_read_as_words():
    settings = {
        "seed": 1,
        "cores": None,
        "tests": {"dates": ["2001", "2008"], "models": ["normal"], "skip": []},
    }
    assert in_words(settings) == "seed 1, tests (dates 2001 and 2008, models normal, skip none)"


@pytest.mark.skipif(sys.platform != "linux", reason="figures are drawn in forks only on Linux")
@pytest.mark.filterwarnings("ignore:This process.*multi-threaded")
def test_forks_draw_the_same_pictures_and_leave_an_error_to_be_raised_here(tmp_path):
    def figure(slope):
        (tmp_path / f"{slope} by {os.getpid()}").touch()
        drawn, (axes,) = new_figure()
        axes.plot([0, 1 / slope])
        return drawn

    def drawn_by_a_fork(slope):
        picture, token = Picture(partial(figure, slope), ""), PAINTERS.set(lambda: 2)
        with drawn_meanwhile([picture]):
            while not any(tmp_path.glob(f"{slope} by *")):
                time.sleep(0.01)
        PAINTERS.reset(token)
        return picture

    source = drawn_by_a_fork(1).source
    assert not (tmp_path / f"1 by {os.getpid()}").exists()
    assert source == Picture(figure(1), "").source
    with pytest.raises(ZeroDivisionError):
        Report("", [], [Section("", drawn_by_a_fork(0))]).html()
