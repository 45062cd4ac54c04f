"""The prior on regimes, by enumeration."""

from itertools import product

import numpy as np
import pymc as pm
import pytest
from scipy import stats

from custom_steps import RegimeEnds

pytestmark = pytest.mark.slow

CHANCES = [1.0, 2.0, 3.0, 4.0]
EVERY_VECTOR = np.array(list(product(range(12), repeat=4)))


@pytest.fixture(scope="module")
def probabilities():
    with np.errstate(all="ignore"):
        return np.exp(pm.logp(RegimeEnds.dist(CHANCES, 10, 3), EVERY_VECTOR).eval(mode="FAST_COMPILE"))


def test_the_density_spreads_each_count_evenly_over_what_fits(probabilities):
    found = {tuple(ends): p for ends, p in zip(EVERY_VECTOR, probabilities, strict=True) if p > 0}
    expected = {(10, 10, 10, 10): 1 / 6}
    expected |= {(end, 10, 10, 10): 2 / 6 / 5 for end in range(3, 8)}
    expected |= {(*ends, 10, 10): 3 / 6 / 3 for ends in [(3, 6), (3, 7), (4, 7)]}
    assert found == pytest.approx(expected)


def test_draws_follow_the_density(probabilities):
    draws = pm.draw(RegimeEnds.dist(CHANCES, 10, 3, size=3000), random_seed=1, mode="FAST_COMPILE")
    seen, counts = np.unique(draws, axis=0, return_counts=True)
    np.testing.assert_array_equal(seen, EVERY_VECTOR[probabilities > 0])
    assert stats.chisquare(counts, 3000 * probabilities[probabilities > 0]).pvalue > 0.001


def test_each_series_starts_inside_its_support():
    with pm.Model() as model:
        RegimeEnds("ends", CHANCES, [2, 7, 100], 3)
    np.testing.assert_array_equal(
        model.initial_point()["ends"], [[2, 2, 2, 2], [3, 7, 7, 7], [25, 50, 75, 100]]
    )
