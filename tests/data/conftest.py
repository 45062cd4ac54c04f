import numpy as np
import pandas as pd
import pytest

from zoo.data import inspect_returns


@pytest.fixture
def read(tmp_path):
    """Write text or bytes to a file, and inspect it."""

    def read(content, name="returns.csv", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return inspect_returns(path, **options)

    return read


@pytest.fixture
def monthly():
    values = np.random.default_rng(0).normal(0.007, 0.04, (36, 3)).round(4)
    index = pd.date_range("2001-01-31", periods=36, freq="ME", name="date")
    return pd.DataFrame(values, pd.DatetimeIndex(index, freq=None), ["A", "B", "C"])
