"""The branch and bound search against one that scores every regime."""

import numpy as np
import pytest

from custom_steps.kernels.partitions.best_partitions import _add_regime, best_of_any_size, best_of_each_size
from zoo.breaks.classical.simultaneous import _Search

SIZE, MOST = 270, 6


def series(process):
    rng = np.random.default_rng(list(process.encode()))
    values = rng.normal(size=SIZE)
    if process == "changes":
        values = values * rng.lognormal(size=9).repeat(30) + rng.normal(size=6).repeat(45)
    if process == "zeros":
        values = values.round()
        values[:12] = values[100:140] = values[-9:] = 0
    if process == "periodic":
        values = np.tile([1.0, -1.0] * 5 + [4.0, -4.0] * 4, SIZE // 18)
    if process == "all but flat":
        values[50:90] = 3 + 1e-9 * values[50:90]
        values[200:] *= 1e-8
    return values


def every_score(values, scores):
    """Start by end."""
    table = np.full((SIZE + 1, SIZE + 1), -np.inf)
    for n in range(scores.min_length, SIZE + 1):
        parts = np.lib.stride_tricks.sliding_window_view(values, n)
        scatter = n * (parts - parts[:, :1]).var(axis=1) if scores.own_mean else (parts**2).sum(axis=1)
        starts = np.flatnonzero(scatter)
        table[starts, starts + n] = scores.constant[n] - scores.power[n] * np.log(scatter[starts])
    return table


def shortfall(values, scores):
    """How far the divisions found are from the best: of any size, and of 1 to `MOST` regimes.

    A start that is missed at one end is usually found at a later one, so the best total at every end is compared too.
    """
    table, start = every_score(values, scores), np.append(0, np.full(SIZE, -np.inf))

    def total(ends):
        return table[np.append(0, ends[:-1]), ends].sum()

    best, own = start.copy(), start.copy()
    for end in range(1, SIZE + 1):
        best[end] = (best + table[:, end]).max()
    _add_regime(values, scores, own, own)
    pairs = [(best, own), (best[-1], total(best_of_any_size(values, scores)))]
    best = start
    for count, (claimed, ends) in enumerate(best_of_each_size(values, scores, MOST), 1):
        _add_regime(values, scores, best, own := np.full(SIZE + 1, -np.inf))
        best = (best[:, None] + table).max(axis=0)
        pairs += [(best, own), (best[-1], claimed), (best[-1], total(ends))]
        assert len(ends) == count
    wanted, found = np.nan_to_num([np.hstack(side) for side in zip(*pairs, strict=True)], neginf=-1e9)
    return np.abs(wanted - found).max()


@pytest.mark.parametrize("process", ["calm", "changes", "zeros", "periodic", "all but flat"])
@pytest.mark.parametrize("kind", ["variance", "both"])
@pytest.mark.parametrize("criterion", ["schwarz", "posterior"])
def test_the_bounds_never_hide_the_best_division(process, kind, criterion):
    for min_length in (2, 7, 19, 50):
        scores = _Search(1, kind, criterion, min_length != 7, min_length, None).scores(SIZE)
        assert shortfall(series(process), scores) < 1e-5


def test_a_bound_that_is_too_low_is_caught():
    scores = _Search(1, "both", "schwarz", True, 7, None).scores(SIZE)
    assert shortfall(series("changes"), scores._replace(ceiling=scores.ceiling - 1)) > 0.01


def test_of_equal_divisions_the_earlier_is_taken():
    scores = _Search(2, "variance", "schwarz", True, 8, None).scores(48)
    values = np.repeat([1.0, 4.0, 1.0], 16)
    assert best_of_each_size(values, scores, 2)[-1][1].tolist() == [16, 48]
