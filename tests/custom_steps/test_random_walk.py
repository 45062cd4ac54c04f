"""The random walk against a posterior that is known exactly."""

import arviz as az
import cloudpickle
import numpy as np
import pymc as pm
import pytest
from scipy import stats

from custom_steps import RandomWalkMetropolis

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def model():
    with pm.Model() as model:
        pm.Normal("other", 3.0)
        pm.Gamma("spread", 4.0, 2.0)
        pm.Normal("pair", model["other"], 0.5, shape=2)
    return model


@pytest.fixture(scope="module")
def step(model):
    covariance = np.diag([0.25, 0.25, 0.3])
    return RandomWalkMetropolis(
        [model["pair"], model["spread"]], covariance, proposals=10, model=model, rng=1
    )


def largest_error(step):
    """In Monte Carlo standard errors, of the moments given `other` = -1."""
    point = {"other": np.array(-1.0), "pair": np.zeros(2), "spread_log__": np.array(0.0)}
    step.tune = True
    step.reset_tuning()
    draws, rates = [], []
    for number in range(1500):
        if number == 300:
            step.stop_tuning()
        point, (statistics,) = step.step(point)
        draws.append([point["pair"][0], (point["pair"][1] + 1) ** 2, np.exp(point["spread_log__"])])
        rates.append(statistics["walk_acceptance"])
    errors = [
        abs(column.mean() - exact) / stats.sem(column.reshape(30, -1).mean(1))
        for column, exact in zip(np.array(draws[300:]).T, [-1, 0.25, 2], strict=True)
    ]
    return max(errors), np.mean(rates[300:])


def test_it_draws_the_models_conditional_and_tunes_itself(step):
    error, acceptance = largest_error(step)
    assert error < 4
    assert acceptance == pytest.approx(0.234, abs=0.04)


def test_a_wrong_acceptance_ratio_is_caught(step, monkeypatch):
    right = step._logp
    monkeypatch.setattr(step, "_logp", lambda *values: 1.5 * right(*values))
    assert largest_error(step)[0] > 4


def test_it_pickles_and_composes_with_nuts(model, step):
    copy_of_model, copy = cloudpickle.loads(cloudpickle.dumps((model, step)))
    options = {"chains": 1, "progressbar": False, "compute_convergence_checks": False, "nuts_sampler": "pymc"}
    idata = pm.sample(1500, tune=200, step=[copy], model=copy_of_model, random_seed=1, **options)
    error = float(az.mcse(idata, var_names=["other"])["other"])
    assert float(idata.posterior["other"].mean()) == pytest.approx(3, abs=4 * error)
    assert np.ptp(idata.sample_stats["walk_scale"].values) == 0
