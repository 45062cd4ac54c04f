import pytest

import zoo


@pytest.fixture(scope="session")
def simulated():
    return zoo.simulate_mixture(6, 400, factors=2, components=2, seed=1)


@pytest.fixture(scope="session")
def spec(simulated):
    return zoo.FactorMixture(simulated.returns, factors=2, components=2)


@pytest.fixture(scope="session")
def normal(spec):
    return spec.fit(seed=1, progressbar=False)
