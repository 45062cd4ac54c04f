"""Awkward input gets the right answer or a clear message."""

import numpy as np
import pandas as pd
import pytest

import zoo

SIMULATED = zoo.simulate_style(periods=100, styles=3, breaks=0, seed=1)
FUND, STYLES = SIMULATED.funds.iloc[:, 0], SIMULATED.styles
A, B, C = (STYLES[name] for name in STYLES)


@pytest.mark.filterwarnings("ignore:The paper's method")
@pytest.mark.parametrize("method", ["conditional", "paper"])
@pytest.mark.parametrize("weights", [[0, 1, 0], [0.3, 0.7, 0]])
def test_an_exact_mix_has_its_weights_and_no_break(method, weights):
    search = zoo.find_style_breaks(STYLES @ weights, STYLES, method=method, seed=1)
    (test,) = search.tests_of()
    assert (test.statistic, test.p_value, test.break_date) == (0, 1, None)
    np.testing.assert_allclose(search.regimes.iloc[0, 3:].astype(float), weights, atol=1e-12)
    assert search.whole_sample().r_squared == pytest.approx(1)
    assert "exact mix" in search.findings()[0]
    with pytest.raises(zoo.ZooError, match="exact mix"):
        zoo.StyleRegression(STYLES @ weights, STYLES)


def test_a_switch_from_one_index_to_another_is_dated_exactly():
    search = zoo.find_style_breaks(pd.concat([A[:40], B[40:]]), STYLES, seed=1)
    assert search.regimes["end"].tolist() == [A.index[39], A.index[-1]]


def test_weights_pinned_at_a_corner_are_no_evidence_of_a_break():
    test = zoo.style_chow_test(3 * A - B - C + FUND / 100, STYLES, seed=1)
    assert (test.p_value, test.break_date) == (1, None)


def test_cash_that_pays_nothing_is_a_style_like_any_other():
    search = zoo.find_style_breaks(FUND / 2, STYLES.assign(Cash=0.0), seed=1)
    assert search.whole_sample().weights["Cash"] == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize(
    "analyse", [zoo.fit_style, zoo.style_chow_test, zoo.find_style_breaks, zoo.StyleRegression]
)
@pytest.mark.parametrize(
    ("fund", "styles", "cause"),
    [
        (FUND, STYLES.assign(Copy=B), "styles Style 2, Copy are duplicates or collinear"),
        (FUND, STYLES.assign(Blend=(A + C) / 2), "styles Style 1, Style 3, Blend are"),
        (FUND, pd.DataFrame({"one": A, "two": A}), "styles one, two are duplicates"),
        (FUND[:3], STYLES, "3 returns cannot tell 3 styles apart"),
        (FUND, STYLES[["Style 1"]], "two or more styles"),
        (FUND[:50], STYLES[50:], "no dates in common"),
        (FUND, STYLES.assign(end=FUND), "cannot be called 'end'"),
        (FUND, 100 * STYLES, "too large for decimal"),
    ],
)
def test_data_that_cannot_be_analysed(analyse, fund, styles, cause):
    with pytest.raises(zoo.ZooError, match=cause):
        analyse(fund, styles)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"trim": 51}, "100 returns are too few for a trim of 51"),
        ({"trim": 3}, "raise trim"),
        ({"dates": "1990-01"}, "does not split the sample, 2016-09-30 to 2024-12-31"),
        ({"dates": "2024-12"}, "does not split"),
        ({"dates": "2030-01"}, "does not split"),
        ({"dates": "soon"}, "not a date"),
        ({"dates": ""}, "not a date"),
        ({"dates": ["2020-01-01", "2020-01-31"]}, "a period of its own"),
        ({"dates": ["2020-01", "2020-03"]}, "2 returns, too few"),
        ({"dates": "2020-01", "window": ("2019", "2021")}, "not both"),
        ({"window": ("2024-01", "2024-06")}, "none of the dates"),
        ({"draws": 5}, "draws must be"),
        ({"method": "best"}, "conditional, paper"),
        ({"form": "loose"}, "strong, semi-strong, weak"),
    ],
)
def test_options_that_cannot_be_met(options, cause):
    with pytest.raises(zoo.ZooError, match=cause):
        zoo.style_chow_test(FUND, STYLES, **options)


def test_styles_that_coincide_for_a_while_are_named_with_the_dates():
    with pytest.raises(
        zoo.ZooError, match="Style 1, Spliced are duplicates or collinear from 2016-09-30 to 2019"
    ):
        zoo.style_chow_test(FUND, STYLES.assign(Spliced=pd.concat([A[:35], FUND[35:]])))


def test_gaps_are_skipped_and_named():
    fund, styles = FUND.mask(FUND.index == FUND.index[10]), STYLES.drop(STYLES.index[[20, 21]])
    with pytest.warns(zoo.ZooWarning) as caught:
        test = zoo.style_chow_test(fund, styles, seed=1)
    assert [str(warning.message) for warning in caught] == test.notes
    assert "2 periods" in test.notes[0]
    assert "Fund 1 (1 period)" in test.notes[1]
    kept = np.delete(np.arange(100), [10, 20, 21])
    expected = zoo.style_chow_test(FUND.to_numpy()[kept], STYLES.to_numpy()[kept], seed=1)
    assert (test.statistic, test.p_value) == (pytest.approx(expected.statistic), expected.p_value)


def test_a_short_fund_among_others_is_left_out_by_name():
    funds = pd.DataFrame({"long": FUND, "short": FUND[60:], "empty": np.nan})
    with pytest.warns(zoo.ZooWarning, match="Left out of the tests: short, empty"):
        search = zoo.find_style_breaks(funds, STYLES, seed=1)
    assert list(search.summary().index) == ["long"]
    assert search.tables()["left_out"]["fund"].tolist() == ["short", "empty"]


def test_the_risk_free_rate_comes_off_both_sides_once():
    rate = pd.Series(np.linspace(0.001, 0.006, 100), FUND.index)
    styles = STYLES.assign(RF=rate)
    marked = zoo.data.subtract_risk_free(FUND.to_frame(), styles, excess=False)[0]
    expected = zoo.fit_style(FUND, STYLES)
    for fit in (
        zoo.fit_style(FUND, styles),
        zoo.fit_style(FUND - rate, styles, excess=True),
        zoo.fit_style(marked, styles),
    ):
        pd.testing.assert_frame_equal(fit.summary(), expected.summary(), atol=1e-3)
        assert fit.selection_return == pytest.approx(expected.selection_return)
        assert "RF was subtracted from the styles" in fit.notes[-1]


def test_long_short_factors_get_a_warning_unless_the_form_is_weak():
    factors = STYLES.set_axis(["Mkt-RF", "SMB", "HML"], axis=1)
    with pytest.warns(zoo.ZooWarning, match="long-short factors SMB, HML"):
        zoo.fit_style(FUND, factors)
    assert not zoo.fit_style(FUND, factors, form="weak").notes
