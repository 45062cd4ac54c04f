"""The paper's table 1."""

import numpy as np
import pandas as pd

from zoo.style.samples import Sample


def describe(sample: Sample) -> pd.DataFrame:
    """A row for the fund and one for each style: percent a period, then the shape and the correlations."""
    values, names = 100 * np.column_stack([sample.returns, sample.design]), [sample.fund, *sample.styles]
    gaps = values - values.mean(axis=0)
    standard = gaps / np.where(np.ptp(values, axis=0) > 0, gaps.std(axis=0), np.nan)
    columns = {
        "mean": values.mean(axis=0),
        "median": np.median(values, axis=0),
        "maximum": values.max(axis=0),
        "minimum": values.min(axis=0),
        "sd": values.std(axis=0, ddof=1),
        "skewness": (standard**3).mean(axis=0),
        "excess_kurtosis": (standard**4).mean(axis=0) - 3,
    }
    labels = ["correlation", *(f"correlation_{style}" for style in sample.styles)]
    correlations = dict(zip(labels, standard.T @ standard / len(values), strict=True))
    return pd.DataFrame(columns | correlations, pd.Index(names, name="series"))
