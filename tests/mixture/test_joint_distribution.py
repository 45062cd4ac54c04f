"""A short run of Geweke's test, which checks the density, the draws and the sampler against one another."""

import pytest

from benchmarks.mixture_geweke import Experiment
from custom_steps.kernels.factors import factor_mixture as kernels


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
    assert experiment.errors(experiment.metropolis(1), 3000, seed=2).max() > 4
