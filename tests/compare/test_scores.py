"""Paired standard errors, against the spread of repeated samples."""

import numpy as np
import pytest
import xarray as xr
from scipy import signal, stats

from zoo.core.scores import Measure, cosines, standard_error


def term(model, rival):
    return xr.DataArray(
        np.array([model, rival]), {"method": ["model", "rival"]}, ["method", "date", "series"]
    )


def shared_by_date(rng):
    return rng.normal(size=(120, 1)) + rng.normal(size=(120, 40))


def lasting(rng):
    return signal.lfilter([1], [1, -0.5], rng.normal(size=(120, 1)), axis=0) + rng.normal(size=(120, 40))


def shared_by_series(rng):
    return rng.normal(size=40) + rng.normal(size=(120, 40))


def overlapping(rng):
    return np.convolve(rng.normal(size=131), np.ones(12), "valid")[:, None]


@pytest.mark.parametrize("draw", [shared_by_date, lasting, shared_by_series, overlapping])
def test_equal_methods_are_told_apart_one_time_in_twenty(draw):
    rng, runs, degrees = np.random.default_rng(1), 1000, cosines(120, 12 if draw is overlapping else 1)
    gaps = [draw(rng) for _ in range(runs)]
    ratios = [gap.mean() / standard_error((gap - gap.mean()) / gap.size, degrees) for gap in gaps]
    rejected = np.mean(np.abs(ratios) > stats.t.ppf(0.975, degrees))
    assert 0.015 < rejected < 0.05 + 3 * np.sqrt(0.05 * 0.95 / runs)
    assert np.mean([abs(gap.mean()) > 1.96 * gap.std() / np.sqrt(gap.size) for gap in gaps]) > 0.4


def test_a_few_independent_dates_get_the_paired_t_test():
    model, rival = np.random.default_rng(1).normal(size=(2, 6, 1))
    row = Measure("score", "", [term(model, rival)]).table().iloc[1]
    assert row.gap / row.gap_se == pytest.approx(stats.ttest_rel(rival, model).statistic[0])
    assert row.degrees == 5


def test_methods_are_scored_on_the_outcomes_that_all_have():
    model, rival = np.arange(8.0).reshape(4, 2), np.ones((4, 2))
    rival[3] = np.nan
    table = Measure("score", "", [term(model, rival)]).table()
    assert table[["value", "gap", "cells"]].to_numpy().tolist() == [[2.5, 0, 6], [1, -1.5, 6]]
    assert Measure("score", "", [term(model, rival * np.nan)]).table()["value"].tolist() == [3.5]


def test_a_function_of_means_gets_the_delta_methods_error():
    squares = term(*np.random.default_rng(1).normal(size=(2, 50, 3)) ** 2)
    mean, root = (Measure("", "", [squares], of_means=f).table().iloc[0] for f in (float, np.sqrt))
    assert root.value_se == pytest.approx(mean.value_se / 2 / root.value)


def test_a_figure_of_the_whole_run_has_a_gap_and_no_error():
    row = Measure("", "", [xr.DataArray([3.0, 5.0], {"method": ["model", "rival"]})]).table().iloc[1]
    assert row.gap == 2
    assert np.isnan(row.gap_se)
