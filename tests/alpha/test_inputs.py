"""Awkward data and mistaken priors get the right answer or a clear message."""

import numpy as np
import pandas as pd
import pytest

import zoo
from zoo.priors import Distribution, Fixed

DATA = zoo.simulate_alpha(40, 48, history=200, seed=1)
FUNDS, BENCHMARKS, PASSIVE = DATA.funds, DATA.benchmarks, DATA.passive


def alphas(funds=FUNDS, benchmarks=BENCHMARKS, passive=PASSIVE, **options):
    return zoo.BayesianAlpha(funds, benchmarks, passive, **options).closed_form()


def test_the_risk_free_rate_comes_off_funds_and_passive_assets_once():
    rate = pd.Series(np.linspace(0.001, 0.004, 200), BENCHMARKS.index)
    with_rate, total = BENCHMARKS.assign(RF=rate), FUNDS.add(rate, axis=0).dropna()
    assets = PASSIVE.add(rate, axis=0)
    for found in [
        alphas(total, with_rate, assets),
        alphas(FUNDS, with_rate, assets, excess=True),
        alphas(total, with_rate, PASSIVE, passive_excess=True),
        alphas(total, BENCHMARKS, assets.assign(RF=rate)),
        alphas(
            total,
            with_rate,
            assets.assign(passive_1=PASSIVE["passive_1"]).rename(columns={"passive_1": "Mom"}),
        ),
    ]:
        pd.testing.assert_frame_equal(found, alphas())


def test_dates_match_by_calendar_period():
    found = alphas(FUNDS.to_period("M").to_timestamp(), passive=PASSIVE.to_period("M"))
    pd.testing.assert_frame_equal(found, alphas())


def test_a_passive_history_shorter_than_the_funds():
    with pytest.warns(zoo.ZooWarning, match="lacks 18 dates of the funds'.*720 returns are left out"):
        found = alphas(passive=PASSIVE.tail(30))
    pd.testing.assert_frame_equal(found, alphas(FUNDS.tail(30), BENCHMARKS.tail(30), PASSIVE.tail(30)))
    with pytest.raises(zoo.ZooError, match="no fund has a return on a date with all"):
        alphas(passive=PASSIVE.head(100))


def test_collinear_passive_assets_are_named():
    blend = ((PASSIVE["passive_1"] + BENCHMARKS["market"]) / 2).round(4)
    with pytest.raises(zoo.ZooError, match=r"^passive_1, blend, market are collinear"):
        alphas(passive=PASSIVE.assign(blend=blend))
    with pytest.raises(zoo.ZooError, match="cash is constant"):
        alphas(passive=PASSIVE.assign(cash=0.001))
    with pytest.warns(zoo.ZooWarning, match="as benchmarks have their names: market"):
        pd.testing.assert_frame_equal(alphas(passive=PASSIVE.join(BENCHMARKS)), alphas())


def test_a_fund_with_fewer_rows_than_coefficients():
    funds = FUNDS.assign(young=FUNDS["fund_01"].tail(2), unborn=np.nan)
    with pytest.warns(zoo.ZooWarning) as caught:
        found = alphas(funds)
    assert "unborn" in str(caught[0].message)
    assert "mostly from the prior: young" in str(caught[1].message)
    assert found.loc["young", "alpha_sd"] > 3 * found.loc["fund_01", "alpha_sd"]
    assert np.isnan(found.loc["young", "ols_se"])
    pd.testing.assert_frame_equal(found.drop("young"), alphas())

    with pytest.warns(zoo.ZooWarning, match="Left out young.*6 coefficients need 8 returns"):
        assert list(alphas(funds[["fund_01", "young"]]).index) == ["fund_01"]
    with pytest.raises(zoo.ZooError, match="Fixed priors on loadings"):
        alphas(funds[["young"]])
    with pytest.warns(zoo.ZooWarning, match="mostly from the prior"):
        alone = alphas(
            funds[["young"]], priors={"loadings": Fixed(), "residual_variance": Fixed(volatility=5)}
        )
    assert np.isfinite(alone[["alpha", "alpha_sd"]].to_numpy()).all()


def test_constant_returns_are_named():
    with pytest.warns(zoo.ZooWarning, match="returns of stale never change"):
        alphas(FUNDS.assign(stale=0.0))


def test_exact_draws_are_judged_by_their_number_alone():
    spec, options = (
        zoo.BayesianAlpha(FUNDS, BENCHMARKS, PASSIVE),
        {"chains": 1, "seed": 1, "progressbar": False},
    )
    diagnostics = spec.fit(draws=100, **options).diagnostics()
    assert diagnostics.converged
    assert diagnostics.min_ess < 100
    with pytest.warns(zoo.ConvergenceWarning):
        spec.fit(draws=30, **options)


def test_a_single_fund_falls_back_to_flat_loadings():
    spec = zoo.BayesianAlpha(FUNDS["fund_01"], BENCHMARKS, PASSIVE)
    assert any("loadings are flat" in note for note in spec.notes)
    flat = alphas(priors={"loadings": np.inf})
    assert spec.closed_form()["alpha"].iloc[0] == pytest.approx(flat["alpha"].iloc[0])
    with pytest.raises(zoo.ZooError, match="fit exactly"):
        alphas(BENCHMARKS.rename(columns={"market": "clone"}))


def test_groups_and_their_fallbacks(tmp_path):
    rows = [f"{name};{'big' if n < 30 else 'tiny'};1.5%;50" for n, name in enumerate(FUNDS.columns[:-1])]
    (tmp_path / "a.csv").write_text("\n".join(["Fund;Group;Expense ratio;turnover_percent", *rows]))
    with pytest.warns(zoo.ZooWarning, match="1 fund missing from the attributes.*fund_40"):
        spec = zoo.BayesianAlpha(FUNDS, BENCHMARKS, PASSIVE, attributes=tmp_path / "a.csv")
    found = spec.closed_form()
    assert any("take the prior of all funds: tiny" in note for note in spec.notes)
    np.testing.assert_allclose(found["alpha"][:30], alphas(FUNDS.iloc[:, :30])["alpha"])
    np.testing.assert_allclose(found["alpha"][30:], alphas()["alpha"][30:])
    np.testing.assert_allclose(
        spec.with_priors(skill=0, mispricing=0).closed_form()["alpha"], [-2] * 39 + [0]
    )


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"fund": ["fund_01"], "expense_ratio": [1.2]}, "expense_ratio_percent"),
        ({"fund": ["fund_01"], "turnover": ["high"]}, "not a number"),
        ({"fund": ["fund_01", "fund_01"]}, "two rows"),
        ({"fund": ["other"]}, "name none of the funds"),
        ({"name": ["fund_01"]}, "no fund column"),
        ({"fund": ["fund_01"], "date": ["03/04/2010"]}, "YYYY-MM-DD"),
    ],
)
def test_bad_attributes(table, message):
    with pytest.raises(zoo.ZooError, match=message):
        alphas(attributes=pd.DataFrame(table))


@pytest.mark.parametrize(
    ("name", "prior"),
    [
        ("skill", -1),
        ("skill", Distribution("Poisson", mu=1)),
        ("mispricing", "empirical"),
        ("loadings", Fixed(sd=0)),
        ("loadings", Fixed(spread=1)),
        ("residual_variance", Fixed(volatility=4, degrees=2)),
        ("degrees_of_freedom", Distribution("Normal")),
        ("drift_skill", Distribution("Normal")),
        ("drift_market", np.inf),
    ],
)
def test_bad_priors_are_refused_by_name(name, prior):
    with pytest.raises(zoo.ZooError, match=f"the prior for {name} cannot be"):
        zoo.TimeVaryingAlpha(FUNDS, BENCHMARKS, PASSIVE, priors={name: prior})


def test_the_filter_refuses_what_is_not_normal():
    with pytest.raises(zoo.ZooError, match="degrees_of_freedom is not normal"):
        zoo.TimeVaryingAlpha(FUNDS, BENCHMARKS, priors={"degrees_of_freedom": 5})
    with pytest.warns(zoo.ZooWarning, match="improper"):
        zoo.TimeVaryingAlpha(FUNDS, BENCHMARKS, priors={"drift_loadings": "paper"})
