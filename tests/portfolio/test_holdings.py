"""Moments, and what is read off a set of weights."""

import numpy as np
import pandas as pd
import pytest

import zoo
from zoo.portfolio import Moments, Portfolio

MEAN = pd.Series({"A": 0.01, "B": 0.005, "C": 0.002})
COVARIANCE = pd.DataFrame([[4, 1, 0], [1, 2, 0], [0, 0, 1]], MEAN.index, MEAN.index) / 1000


def test_labels_are_matched_by_name():
    shuffled = Moments(MEAN, COVARIANCE.loc[["C", "A", "B"], ["B", "C", "A"]])
    np.testing.assert_array_equal(shuffled.covariance, COVARIANCE)
    held = Portfolio(pd.Series({"B": 0.5, "A": 0.5}), shuffled)
    assert (held.mean, held.sd) == pytest.approx((9, 100 * np.sqrt(12 * 0.002)))


@pytest.mark.parametrize(
    ("covariance", "cause"),
    [
        (np.diag([1, 0, 1]), "no variance in B"),
        ([[1, 1, 0], [1, 1, 0], [0, 0, 1]], "a mix of A, B has no variance"),
        ([[1, 0.5, 0], [0, 1, 0], [0, 0, 1]], "not symmetric"),
        (np.diag([1, np.nan, 1]), "missing or infinite"),
        (np.eye(2), "same 3 assets"),
        (COVARIANCE.rename(columns={"C": "Z"}), "same assets"),
    ],
)
def test_bad_covariances(covariance, cause):
    with pytest.raises(zoo.ZooError, match=cause):
        Moments(MEAN, covariance)


def test_classes_and_tilts():
    held = Portfolio([0.9, -0.3, 0.4], Moments(MEAN, COVARIANCE))
    table = held.by_class({"A": "stock", "B": "stock"})
    assert table.index.tolist() == ["stock", "Unclassified"]
    np.testing.assert_allclose(table[["long", "short", "net"]], [[0.9, 0.3, 0.6], [0.4, 0, 0.4]])
    np.testing.assert_allclose(held.tilts(["A", "B"]), [1.5, -0.5])
    with pytest.raises(zoo.ZooError, match="not positive"):
        held.tilts(["B"])


def test_value_at_risk_and_expected_shortfall_by_hand():
    losses = np.random.default_rng(0).permutation(np.arange(1, 101)) / 1000
    held = Portfolio({"A": 1}, Moments(MEAN, COVARIANCE, np.c_[-losses, losses, losses]))
    assert held.value_at_risk(0.95) == pytest.approx(0.095)
    assert held.expected_shortfall(0.95) == pytest.approx(0.098)
    assert held.expected_shortfall(0.975) == pytest.approx((0.1 + 0.099 + 0.098 / 2) / 2.5)
    for level, cause in [(0.05, "confidence"), (0.999, "draw more")]:
        with pytest.raises(zoo.ZooError, match=cause):
            held.value_at_risk(level)
    with pytest.raises(zoo.ZooError, match="no scenarios"):
        Portfolio({"A": 1}, Moments(MEAN, COVARIANCE)).value_at_risk()
