import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

from zoo.core.mixing import mixing_table
from zoo.core.stack import az


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(("chains", "draws"), [(4, 200), (2, 51), (3, 8), (2, 11)])
def test_rhat_and_effective_sizes_are_arvizs(chains, draws):
    noise = np.random.default_rng(0).normal(size=(chains, draws, 4))
    walks = np.dstack([lfilter([1], [1, -rho], noise, axis=1) for rho in (-0.7, 0, 0.6, 0.99)])
    apart = walks + np.arange(chains)[:, None, None]
    values = np.dstack([walks, apart, np.floor(2 * walks) * 0.37 + (walks > 1) * 0.01])
    dataset = xr.Dataset({"x": (("chain", "draw", "quantity"), values)})
    table = mixing_table(dataset, tails=True)
    np.testing.assert_allclose(table["rhat"], az.rhat(dataset)["x"], rtol=1e-9)
    np.testing.assert_allclose(table["ess"], az.ess(dataset, method="bulk")["x"], rtol=1e-9)
    tails = az.ess(dataset, method="tail", prob=(0.05, 0.95))["x"]
    # Between two equal values, ArviZ 0 may put a quantile a rounding error below them.
    compared = slice(32 if az.__version__.startswith("0.") else None)
    np.testing.assert_allclose(table["ess_tail"][compared], tails[compared], rtol=1e-9)
