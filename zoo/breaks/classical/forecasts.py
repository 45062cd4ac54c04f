"""One-step-ahead log densities for the models whose regimes move with time. Each uses only earlier returns."""

import numpy as np
import pandas as pd
from scipy import stats

from zoo.breaks import families
from zoo.breaks.classical.division import Division
from zoo.breaks.inputs import Series

_FEWEST_IN_GROUP = 7


def sequential_log_density(division: Division, first: int) -> np.ndarray:
    """Of each return from position `first` on, given the regimes as they were known the day before."""
    series = division.series
    z, days = _standard(series), np.arange(first, len(series))
    known = {}
    for kind in division.breaks:
        found = [one for one in division.detections if one.kind == kind]
        raised = series.dates.get_indexer(
            series.known_on[np.array([one.seen - 1 for one in found], dtype=int)]
        )
        starts = np.array([0, *(one.end for one in found)])
        known[kind] = _sums(z, starts[np.searchsorted(raised, days)], days)
    return _predict(z[first:], known["mean"], known["variance"]) - np.log(series.values.std())


def calendar_log_density(series: Series, partition: str, first: int) -> np.ndarray:
    """Given the earlier returns of the day's group, or a group's worth of the latest while those are few."""
    z, days = _standard(series), np.arange(first, len(series))
    labels = families.labels(series, partition)
    powers = pd.DataFrame(z[:, None] ** np.arange(3))
    own = (powers.groupby(labels.to_numpy()).cumsum() - powers).to_numpy()[first:].T
    usual = max(int(labels[:first].value_counts().median()), _FEWEST_IN_GROUP)
    latest = _sums(z, np.maximum(days - usual, 0), days)
    enough = (own[0] >= _FEWEST_IN_GROUP) & (own[0] * own[2] - own[1] ** 2 > 1e-9)
    known = np.where(enough, own, latest)
    return _predict(z[first:], known, known) - np.log(series.values.std())


def block_error(differences: np.ndarray) -> float:
    """The standard error of a sum of daily scores, from blocks of days, since scores cluster."""
    blocks = np.array_split(differences, max(int(np.sqrt(len(differences))), 2))
    return np.sqrt(len(blocks) * np.var([block.sum() for block in blocks], ddof=1))


def _standard(series: Series) -> np.ndarray:
    return (series.values - series.values.mean()) / series.values.std()


def _sums(z: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """The count, sum and sum of squares of each `z[start:stop]`."""
    running = np.pad(z ** np.arange(3)[:, None], [(0, 0), (1, 0)]).cumsum(axis=1)
    return running[:, stops] - running[:, starts]


def _predict(z: np.ndarray, for_mean: np.ndarray, for_variance: np.ndarray) -> np.ndarray:
    """The Student-t that a normal regime predicts under the paper's diffuse prior."""
    size, total, squares = for_variance
    variance = np.maximum(squares - total**2 / size, 1e-12) / (size - 1)
    return stats.t.logpdf(z, size - 1, for_mean[1] / for_mean[0], np.sqrt(variance * (1 + 1 / for_mean[0])))
