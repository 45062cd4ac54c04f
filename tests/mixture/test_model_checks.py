"""Each check passes on the model's own data, and fails where its fault is planted."""

import numpy as np
import pytest

import zoo

pytestmark = pytest.mark.slow


def smoothed(returns):
    return returns.assign(**{"Asset 2": returns["Asset 2"].ewm(alpha=0.5).mean()})


def crashing(returns):
    return returns.assign(**{"Asset 2": returns["Asset 2"].mask(np.arange(len(returns)) % 100 == 50, -0.6)})


def clustered(returns):
    return returns.mul(np.where(np.arange(len(returns)) // 40 % 2, 1.5, 0.6), axis=0)


def failures(returns, factors=2):
    spec = zoo.FactorMixture(returns, factors=factors, components=1, persistent=False)
    return spec.fit(sampler="mode", seed=1, progressbar=False).model_checks().query("not passed")["advice"]


def test_the_models_own_returns_pass(normal):
    table = normal.model_checks()
    assert len(table) == 5
    assert table["passed"].all()


@pytest.mark.parametrize(
    ("plant", "name", "words"),
    [
        (smoothed, "smoothing", "Asset 2"),
        (crashing, "crashes", "Asset 2"),
        (crashing, "volatility", "Asset 2"),
        (clustered, "volatility_clustering", "runs"),
    ],
)
def test_a_planted_fault_is_named(simulated, plant, name, words):
    assert words in failures(plant(simulated.returns))[name]


def test_too_few_factors_miss_the_correlations(simulated):
    assert "--latent-factors" in failures(simulated.returns, factors=1)["correlations"]
