import numpy as np
import pandas as pd

from zoo.data import inspect_returns


def test_faults_are_named_rightly_among_thousands_of_series():
    values = np.random.default_rng(0).normal(0.005, 0.01, (120, 3000))
    values[50, 2500], values[70:72, 1700], values[:, 2999] = 0.9, [1.0, -0.5], values[:, 3]
    values[90] -= 0.4
    frame = pd.DataFrame(values, pd.date_range("2000-01", periods=120, freq="ME")).add_prefix("f")
    duplicates, spikes, wild = inspect_returns(frame).warnings
    assert duplicates.endswith("f2999 = f3")
    assert spikes.endswith("f1700 +100.0% on 2005-11-30 then -50.0% on 2005-12-31")
    assert wild.endswith("f2500 on 2004-03-31 (+90.0%)")
