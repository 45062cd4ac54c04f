import numpy as np
import pytest
from scipy.special import gammaln

from custom_steps.kernels.core import vector_math


@pytest.mark.parametrize(
    ("function", "exact", "points", "relative", "absolute"),
    [
        (vector_math.exp, np.exp, np.linspace(-689, 689, 4001), 1e-14, 0),
        (vector_math.log, np.log, np.geomspace(1e-300, 1e300, 4001), 1e-15, 1e-15),
        (vector_math.log, np.log, np.linspace(0.5, 2, 1001), 0, 1e-15),
        (vector_math.log_gamma, gammaln, np.geomspace(1e-6, 1e12, 2001), 1e-14, 1e-11),
    ],
)
def test_agrees_with_the_library(function, exact, points, relative, absolute):
    np.testing.assert_allclose([function(x) for x in points], exact(points), rtol=relative, atol=absolute)


def test_exp_saturates():
    assert 0 < vector_math.exp(-np.inf) == vector_math.exp(-690.0)
    assert vector_math.exp(np.inf) == vector_math.exp(690.0) < np.inf
