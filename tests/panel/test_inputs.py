import numpy as np
import pandas as pd
import pytest

import zoo
from zoo.priors import DirichletProcess, Distribution, Fixed


def with_cell(frame, value):
    frame = frame.copy()
    frame.iloc[5, 0] = value
    return frame


BAD_DATA = {
    "no overlap": (
        lambda y, x: (y, x.set_axis(x.index - pd.offsets.MonthEnd(200))),
        "overlap|in common|share",
    ),
    "mixed frequencies": (lambda y, x: (y, x.resample("B").bfill()), "daily"),
    "duplicate dates": (lambda y, x: (pd.concat([y, y.iloc[[3]] / 2]), x), "2016-04"),
    "infinity": (lambda y, x: (with_cell(y, np.inf), x), "infinite"),
    "constant fund": (lambda y, x: (y.assign(flat=0.01), x), "flat: the returns are constant"),
    "collinear factors": (lambda y, x: (y, x.assign(twice=2 * x["market"])), "market, twice are collinear"),
    "constant factor": (lambda y, x: (y, x.assign(flat=0.01)), "flat is constant"),
    "too few dates": (lambda y, x: (y.iloc[:5], x), "5 dates"),
}


@pytest.mark.parametrize("case", BAD_DATA)
def test_bad_data_are_refused_before_sampling(panel, case):
    spoil, cause = BAD_DATA[case]
    with pytest.raises(zoo.ZooError, match=cause):
        zoo.ChangePointPanel(*spoil(panel.funds, panel.factors))


@pytest.mark.parametrize(
    ("priors", "cause"),
    [
        ({"alfa": Fixed()}, "its priors are alpha, beta_market, variance, break_probability"),
        ({"alpha": Distribution("Normal", mu=0, sigma=1)}, "the prior for alpha cannot be"),
        ({"alpha": Fixed(sigma=1)}, "no parameter 'sigma'; it takes mean, sd"),
        ({"variance": DirichletProcess(rate=-1)}, "rate in the prior for variance"),
        ({"alpha": DirichletProcess(Distribution("Normal", mu=1, sigma=1))}, "must be a positive number"),
        ({"break_probability": 1.5}, "between 0 and 1"),
    ],
)
def test_a_prior_that_cannot_be_used_is_refused_by_name(panel, priors, cause):
    with pytest.raises(zoo.ZooError, match=cause):
        zoo.ChangePointPanel(panel.funds, panel.factors, priors=priors)


def test_a_short_fund_is_left_out_and_named(panel):
    funds = panel.funds.assign(young=panel.factors["market"].iloc[-4:] + 0.001)
    with pytest.warns(zoo.ZooWarning, match="1 fund with fewer than 12 observations: 'young'"):
        spec = zoo.ChangePointPanel(funds, panel.factors)
    assert list(spec.model.coords["fund"]) == list(panel.funds)


@pytest.mark.parametrize("frequency", ["MS", "BME"])
def test_dates_of_the_same_month_align(panel, frequency):
    factors = panel.factors.set_axis(pd.date_range("2016-01-01", periods=60, freq=frequency))
    found, expected = (zoo.ChangePointPanel(panel.funds, x).inputs for x in (factors, panel.factors))
    np.testing.assert_array_equal(found.design, expected.design)


def test_the_risk_free_rate_is_subtracted_once_and_is_no_regressor(panel):
    factors = panel.factors.assign(RF=0.002)
    expected = zoo.ChangePointPanel(panel.funds, panel.factors).inputs
    for spec in (
        zoo.ChangePointPanel(panel.funds + 0.002, factors),
        zoo.ChangePointPanel(panel.funds, factors, excess=True),
    ):
        np.testing.assert_allclose(spec.inputs.response, expected.response)
        assert spec.inputs.factors == ["market"]
        assert any("RF" in note for note in spec.notes)
