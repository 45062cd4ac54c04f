import numpy as np
import pandas as pd
import pytest
from scipy import stats

import zoo


def test_funds_hold_the_truth_and_a_seed_repeats_them():
    simulated = zoo.simulate_style(2, 60, breaks=2, tracking_error=0, seed=1)
    assert len(simulated.truth) == 6
    for fund, start, end, *weights in simulated.truth.itertuples(index=False):
        np.testing.assert_allclose(
            simulated.funds.loc[start:end, fund], simulated.styles[start:end] @ weights
        )
    pd.testing.assert_frame_equal(
        simulated.funds, zoo.simulate_style(2, 60, breaks=2, tracking_error=0, seed=1).funds
    )


@pytest.mark.parametrize(
    ("errors", "heavy", "clustered"),
    [("normal", False, False), ("student_t", True, False), ("garch", True, True)],
)
def test_errors_have_their_size_and_kind(errors, heavy, clustered):
    simulated = zoo.simulate_style(400, 500, 2, weights=[1, 0], errors=errors, seed=1)
    noise = simulated.funds.to_numpy() - simulated.styles.to_numpy()[:, :1]
    variances = 12e4 * (noise**2).mean(axis=0)
    assert variances.mean() == pytest.approx(16, abs=4 * stats.sem(variances))
    assert (stats.kurtosis(noise, axis=None) > 0.2) == heavy
    assert (np.corrcoef(abs(noise[1:]).ravel(), abs(noise[:-1]).ravel())[0, 1] > 0.05) == clustered
