"""A short run of Geweke's test, which checks the density, the draws and the sampler against one another."""

import pytest

from benchmarks.mixture_geweke import Experiment
from custom_steps.kernels.factors import factor_mixture as kernels
from custom_steps.kernels.factors import persistent_scale


@pytest.fixture(scope="module")
def experiment():
    return Experiment()


@pytest.mark.long
def test_alternating_data_and_steps_keeps_the_prior(experiment):
    assert experiment.errors(experiment.metropolis(1), 3000, seed=2).max() < 4


@pytest.mark.long
def test_draws_with_too_much_noise_are_caught(experiment, monkeypatch):
    right = kernels.draw
    monkeypatch.setattr(kernels, "draw", lambda *given: right(*given[:-2], 3 * given[-2], given[-1]))
    assert experiment.errors(experiment.metropolis(1), 600, seed=2).max() > 4


@pytest.fixture(scope="module")
def persistent():
    experiment = Experiment(persistent=True)
    return experiment, experiment.metropolis(1)


@pytest.mark.long
def test_with_persistent_scales_too(persistent):
    experiment, step = persistent
    assert experiment.errors(step, 600, seed=2, tune=60).max() < 4


@pytest.mark.long
def test_scales_that_are_drawn_too_wide_are_caught(persistent, monkeypatch):
    (experiment, step), right = persistent, persistent_scale.draw
    monkeypatch.setattr(
        persistent_scale, "draw", lambda *given: right(*given[:-1], given[-1] * [1, 1, 1.5, 1.5])
    )
    assert experiment.errors(step, 150, seed=2, tune=30).max() > 4
