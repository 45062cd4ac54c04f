"""A short calibration of the whole of `VolatilityRegimes`: its graph, its forward draws and its tuned sampler."""

import pytensor
import pytest

from benchmarks.breaks_volatility_calibration import calibration, drawn
from custom_steps.kernels.core.references import Reference

pytestmark = [pytest.mark.long, pytest.mark.filterwarnings("ignore::zoo.ZooWarning")]


@pytest.fixture(scope="module")
def worst():
    def p_value():
        return calibration(spec, truth, kept=12, thinning=2, tune=20)["p_value"].min()

    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        spec, truth = drawn(60, 60, spacing=0.25)
        yield p_value


def test_the_sampler_is_calibrated(worst):
    assert worst() > 0.001


def test_calibration_catches_jumps_that_misjudge_their_reference(worst, monkeypatch):
    right = Reference.log_jump_density
    monkeypatch.setattr(
        Reference, "log_jump_density", lambda self, values: right(self, values) - values[..., 5]
    )
    assert worst() < 1e-4
