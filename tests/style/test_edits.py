"""`StyleRegression` under PyMC's own verbs, and with additions to its model."""

import numpy as np
import pymc as pm
import pytest

import zoo

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::zoo.ZooWarning")]
DATA = zoo.simulate_style(periods=60, styles=2, weights=[[0.9, 0.1], [0.2, 0.8]], tracking_error=2, seed=1)
FIXED = {"selection": 0, "noise_scale": 2, "degrees_of_freedom": np.inf}
SHORT = {"draws": 150, "tune": 30, "chains": 1, "progressbar": False}


def specify(**priors):
    options = {"max_breaks": 2, "constant_cash": False, "priors": FIXED | priors}
    return zoo.StyleRegression(DATA.funds, DATA.styles, **options)


def test_plain_sampling_keeps_the_weights_on_the_simplex_and_finds_the_break():
    posterior = pm.sample(model=specify().model, random_seed=1, **SHORT).posterior
    weights = posterior["weights"].to_numpy()[0, :, 0]
    np.testing.assert_allclose(weights.sum(axis=-1), 1)
    assert np.median(posterior["break_count"]) == 1
    np.testing.assert_allclose(np.median(weights[:, :2, 0], axis=0), [0.9, 0.2], atol=0.1)


def test_the_tables_follow_a_view_and_ignore_an_added_namesake():
    spec = specify(breaks=0)
    with spec.model as model:
        pm.Normal("view", model["weights"][0, 0, 0], 0.002, observed=0.25)
        pm.Deterministic("cash", model["weights"][:, 0, 1], dims="fund")
    result = spec.fit(seed=1, **SHORT)
    # The data alone say about 0.55, and far less precisely.
    assert result.paths()["weight"].iloc[0] == pytest.approx(0.25, abs=0.01)
    assert "cash" in result.idata.posterior
    assert "cash" not in result.key_quantities()
    assert result.holdings().empty


def test_the_findings_say_that_the_prior_on_breaks_precedes_a_view_on_them():
    spec = specify()
    with spec.model as model:
        pm.Potential("more_breaks", 8.0 * model["break_count"].sum())
    result = spec.fit(seed=1, **SHORT)
    assert result.summary()["breaks"].item() == 2
    assert "before the data and the edits" in result.findings()[0]
