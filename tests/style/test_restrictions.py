"""The general test of linear restrictions, and the paper's table 1."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

import zoo
from zoo.style.classical.procedure import Procedure
from zoo.style.classical.restrictions import StyleRestrictionTest
from zoo.style.inputs import StyleData

pytestmark = pytest.mark.filterwarnings("ignore:The paper's method")
DATA = zoo.simulate_style(periods=600, weights=[0.1, 0.2, 0.3, 0.4], seed=1)
FUND, STYLES = DATA.funds.iloc[:, 0], DATA.styles


def test_without_constraints_the_papers_statistic_is_whites_wald_test():
    matrix, values = np.array([[1, 1, 0, 0], [0, 0, 1, -1]]), [0.3, -0.1]
    test = zoo.style_restriction_test(
        FUND, STYLES, matrix, values, form="weak", method="paper", draws=4000, seed=1
    )
    wald = sm.OLS(FUND, STYLES).fit(cov_type="HC0").wald_test((matrix, values), scalar=True)
    assert test.statistic == pytest.approx(wald.statistic)
    assert test.p_value == pytest.approx(wald.pvalue, abs=3.5 * test.p_value_error)


def test_every_way_to_write_a_restriction_gives_one_answer():
    written = [
        (["Style 1 + Style 2 = 30%", "2*Style 2 = Style 4"],),
        (["0.3 - Style 2 = Style 1", "Style 4 - 2 Style 2 = 0", "Style 3 + Style 4 = 0.7"],),
        ([{"Style 1": 1, "Style 2": 1}, {"Style 2": 2, "Style 4": -1}], [0.3, 0]),
        (np.array([[1, 1, 0, 0], [0, 2, 0, -1]]), [0.3, 0]),
    ]
    first, *others = (zoo.style_restriction_test(FUND, STYLES, *given, seed=1) for given in written)
    assert [test.statistic for test in others] == pytest.approx([first.statistic] * 3)
    assert first.summary().index.tolist() == ["Style 1 + Style 2", "2 * Style 2 - Style 4"]
    assert stats.chi2.sf(first.critical_values[0.1], 2) == pytest.approx(0.1, abs=3.5 * np.sqrt(0.09 / 1000))
    assert zoo.style_restriction_test(FUND, STYLES, "Style 1 = Style 4", seed=1).p_value == 1 / 1001


@pytest.mark.parametrize(("row", "value"), [([1, 0, 0, 0], 0), ([0, 0, 1, 0], 0.47), ([0, 1, 0, 0], 0.03)])
@pytest.mark.slow
def test_the_level_holds_on_and_near_the_bounds_in_funds_with_cash(row, value):
    data = zoo.simulate_style(
        300, 80, weights=0.8 * np.array([0, 0.03, 0.47, 0.5]), errors="student_t", seed=2
    )
    procedure = Procedure(1, 99, "conditional", "sandwich", "strong", False, 1)
    samples = StyleData(data.funds, data.styles, "strong").samples
    tests = [StyleRestrictionTest(one, np.array([row]), np.array([value]), procedure, []) for one in samples]
    assert np.mean([test.p_value <= 0.1 for test in tests]) == pytest.approx(0.1, abs=3 * np.sqrt(0.09 / 300))


@pytest.mark.parametrize(
    ("restriction", "message"),
    [
        ("Style 1 = 20", "no weights of the strong form"),
        ([1, 1, 1, 1], "no weights of the strong form"),
        ("Style 1 + Style 2 + Style 3 + Style 4 = 1", "form='weak'"),
        ("Style 12 = 0", "cannot read"),
        ("Style 1 > 0", "cannot read"),
        ([1, 0], "a finite number for each"),
        ([], "a finite number for each"),
        ({"Bonds": 1}, "Bonds"),
    ],
)
def test_mistakes(restriction, message):
    with pytest.raises(zoo.ZooError, match=message):
        zoo.style_restriction_test(FUND, STYLES, restriction)


def test_table_1():
    table, percent = zoo.fit_style(FUND, STYLES).statistics(), 100 * DATA.funds.join(STYLES)
    expected = percent.agg(["mean", "median", "max", "min", "std", stats.skew, stats.kurtosis]).T
    np.testing.assert_allclose(table, np.hstack([expected, percent.corr()]))
