"""Forecasts from hand-made posteriors, against closed forms and the model's own prior."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from scipy import integrate, stats

import zoo
from custom_steps import RegimeEnds
from tests.contract.models import SAVED
from zoo.core import stack
from zoo.core.contest import Fold
from zoo.style.forecasts import survival

SIMULATED = zoo.simulate_style(periods=72, styles=2, breaks=0, seed=1)
FUNDS, STYLES = SIMULATED.funds, SIMULATED.styles
MIX = np.array([0.8, 0.2])


def made(spec):
    """One draw: no break, 10% cash, 1.2% a year of selection, and a scale of 1% a month."""
    funds, regimes = list(spec.inputs.samples), spec._count_prior.shape[1]
    values = {
        "cash": 0.1,
        "selection": 1.2,
        "noise_scale": 12**0.5,
        "degrees_of_freedom": 5.0,
        "break_count": 0,
    }
    variables = {name: (("fund",), [value] * len(funds)) for name, value in values.items()}
    variables["regime_ends"] = ("fund", "regime"), np.repeat(spec.inputs.lengths[:, None], regimes, axis=1)
    variables["weights"] = ("fund", "regime", "style"), np.tile(MIX, (len(funds), regimes, 1))
    posterior = xr.Dataset(variables, {"fund": funds, "regime": range(regimes)}).expand_dims(
        chain=[0], draw=[0]
    )
    return zoo.StyleResult(spec, stack.make_idata({"posterior": posterior}), {})


def test_without_breaks_the_forecast_is_one_student_t():
    result = made(zoo.StyleRegression(FUNDS[:60], STYLES, max_breaks=0))
    exact = stats.t(5, 0.001 + 0.9 * STYLES[60:] @ MIX, 0.01)
    table = result.forecast(STYLES)
    np.testing.assert_allclose(
        table[["mean", "lower", "upper"]].T, exact.ppf([[0.5], [0.05], [0.95]]), atol=1e-8
    )
    np.testing.assert_allclose(
        result.log_score(FUNDS[60:], STYLES)["log_score"], exact.logpdf(FUNDS.iloc[60:, 0])
    )


@pytest.mark.slow
def test_the_odds_of_a_break_are_the_priors():
    counts = np.array([0.5, 0.3, 0.2])

    def chance(*ends):
        return np.exp(pm.logp(RegimeEnds.dist(counts, 47, 7), np.array(ends)).eval(mode="FAST_COMPILE"))

    odds = [chance(40, 47, 47) / chance(47, 47, 47), chance(20, 40, 47) / chance(20, 47, 47), 0]
    np.testing.assert_allclose(survival(np.append(counts, 0), 40, 7, 1)[:, 0], 1 / (1 + np.array(odds)))


def test_after_a_break_the_mix_is_the_priors():
    result = made(zoo.StyleRegression(FUNDS[:60], STYLES))
    row, (first, second) = result.forecast(STYLES).iloc[-1], STYLES.iloc[-1]
    assert 0.05 < row["change_probability"] < 0.15
    shares = np.linspace(0, 1, 201)
    new = stats.t(5, 0.001 + 0.9 * (shares * first + (1 - shares) * second), 0.01)
    old = stats.t(5, 0.001 + 0.9 * MIX @ [first, second], 0.01)

    def mixed(of):
        broken = row["change_probability"]
        return (1 - broken) * of(old) + broken * integrate.trapezoid(of(new), shares)

    assert row["mean"] == pytest.approx(mixed(lambda errors: errors.mean()))
    assert mixed(lambda errors: errors.cdf(row["lower"])) == pytest.approx(0.05, abs=0.002)
    alone = result.log_score(FUNDS[-1:], STYLES[-1:])["log_score"].item()
    assert alone == pytest.approx(np.log(mixed(lambda errors: errors.pdf(FUNDS.iloc[-1, 0]))), abs=0.02)


@pytest.mark.parametrize("given", ["column", "named", "table"])
def test_later_returns_lose_the_rate_as_the_fits_did(given):
    rate = pd.Series(np.linspace(0.001, 0.003, 72), STYLES.index, name="RF")
    funds, styles = FUNDS.add(rate, axis=0), STYLES.add(rate, axis=0)
    styles = styles if given == "table" else styles.join(rate)
    early, late = {"column": (None, None), "named": ("RF", None), "table": (rate[:60], rate[60:])}[given]
    result = made(zoo.StyleRegression(funds[:60], styles[:60], risk_free=early))
    net = made(zoo.StyleRegression(FUNDS[:60], STYLES[:60]))
    pd.testing.assert_frame_equal(
        result.log_score(funds[60:], styles[60:], risk_free=late), net.log_score(FUNDS[60:], STYLES[60:])
    )
    pd.testing.assert_frame_equal(result.forecast(styles[60:], risk_free=late), net.forecast(STYLES[60:]))
    if given == "table":
        with pytest.raises(zoo.ZooError, match="risk-free rate"):
            result.forecast(styles[60:])


def test_what_cannot_be_scored_is_refused():
    result = made(zoo.StyleRegression(FUNDS[:60], STYLES))
    for funds, styles, words in [
        (FUNDS[59:], STYLES, "only later ones"),
        (FUNDS[60:], STYLES[:60], "no date after"),
        (FUNDS[60:], STYLES.iloc[:, :1], "lack Style 2"),
        (FUNDS[60:].assign(Other=FUNDS.iloc[60:, 0] / 2), STYLES, "does not hold Other"),
    ]:
        with pytest.raises(zoo.ZooError, match=words):
            result.log_score(funds, styles)


def test_a_fit_of_the_first_release_forecasts():
    result = zoo.load(SAVED / "style.nc")
    styles = result.spec.data["styles"]
    later = styles[-3:].set_axis(styles.index[-3:] + pd.offsets.MonthEnd(3))
    table = result.forecast(later)
    assert table["date"].tolist() == later.index.tolist()
    assert ((table["lower"] < table["mean"]) & (table["mean"] < table["upper"])).all()


@pytest.mark.filterwarnings("ignore::zoo.ZooWarning")
def test_the_rivals_are_sharpes_regressions_and_funds_come_and_go():
    fund = FUNDS.iloc[:, 0]
    funds = pd.DataFrame({"lives": fund, "dies": fund[:65] + 0.001, "young": fund[50:] - 0.001})
    contest = zoo.StyleRegression(funds, STYLES, constant_cash=False).contest()
    past, later = ({name: frame[rows] for name, frame in contest.frames.items()} for rows in np.s_[:60, 60:])
    scored = contest.scored(made(contest.specify(past)), Fold(past, later, 12, 1))
    assert scored["log_score"].count(["method", "date"]).to_series().to_dict() == {"lives": 36, "dies": 15}
    assert "young" in scored.attrs["notes"]
    for method, first in [("rolling", 24), ("whole_sample", 0)]:
        weights = zoo.fit_style(fund[first:60], STYLES, intercept=True).weights
        errors = scored["error"].sel({"method": method, "series": "lives"})
        np.testing.assert_allclose(errors, fund[60:] - STYLES[60:] @ weights, atol=1e-10)
