import warnings

import pytest

import zoo


def pytest_itemcollected(item):
    """The shortest fit compiles all the kernels."""
    if "quick_fit" in item.fixturenames and not item.get_closest_marker("long"):
        item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def panel():
    return zoo.simulate_panel(funds=6, periods=60, factors=1, break_probability=0.03, seed=1)


@pytest.fixture(scope="session")
def quick_fit():
    """A fit too short to converge, for tests that are not about the posterior."""

    def fit(spec, **options):
        sizes = {"draws": 12, "tune": 3, "chains": 2, "sweeps": 2, "seed": 1, "cores": 1}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", zoo.ConvergenceWarning)
            return spec.fit(**sizes | options, progressbar=False)

    return fit
