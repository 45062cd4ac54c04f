import os
from pathlib import Path

import matplotlib
import pytest

matplotlib.use("Agg")


@pytest.fixture(scope="session")
def reference_data():
    """The folder of real files, which belong to their publishers and are not in the repository."""
    folder = os.environ.get("ZOO_REFERENCE_DATA")
    if not folder:
        pytest.skip("ZOO_REFERENCE_DATA is not set, so the real reference files are not available")
    return Path(folder)
