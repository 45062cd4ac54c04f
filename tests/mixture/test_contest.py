"""The rivals, the costs, and what each origin may know."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from sklearn.covariance import LedoitWolf

import zoo
from zoo.core.contest import Fold
from zoo.mixture import rivals, trading
from zoo.priors import Distribution

QUICK = {"sampler": "mode", "seed": 1, "cores": 1, "progressbar": False}
SIMULATED = zoo.simulate_mixture(4, 120, factors=1, components=1, late_starts=1, seed=1)


def test_ledoit_wolf_is_scikit_learns_where_nothing_is_missing():
    values = SIMULATED.complete.to_numpy()
    np.testing.assert_allclose(rivals.ledoit_wolf(values).covariance, LedoitWolf().fit(values).covariance_)


def test_the_student_t_is_the_likeliest_with_gaps(monkeypatch):
    monkeypatch.setattr(rivals, "_GAIN_A_DATE", 1e-10)
    values = SIMULATED.returns.to_numpy()
    fit = rivals.fit_student_t(values, rivals.student_t(values), 0, np.zeros(4))
    direct = stats.multivariate_t(fit.mean[:3], fit.scale[:3, :3], fit.nu).logpdf(values[0, :3])
    assert fit.log_density(values)[0] == pytest.approx(direct)
    rng = np.random.default_rng(0)
    for _ in range(20):
        root = np.linalg.cholesky(fit.scale) @ (np.eye(4) + rng.normal(0, 0.003, (4, 4)))
        near = rivals.Elliptical(
            fit.mean + rng.normal(0, 1e-5, 4), root @ root.T, fit.nu * rng.uniform(0.99, 1.01)
        )
        assert near.log_density(values).sum() < fit.log_density(values).sum()


def test_costs_are_paid_on_the_way_back_from_drifted_weights():
    weights = xr.DataArray([[0.5, 0.5], [0.5, 0.5], [1.0, np.nan]], dims=["date", "asset"])
    returns = weights.copy(data=[[0.2, -0.2], [-0.1, np.nan], [0.1, np.nan]])
    trades = trading.traded(weights, returns, 1)
    np.testing.assert_allclose(trades["turnover"], [0, 0.2, 2 * 0.5 / 0.95])
    np.testing.assert_allclose(trades["net"], [0, 0.998 * 0.95 - 1, (1 - 0.01 / 0.95) * 1.1 - 1], atol=1e-12)
    both = trades.expand_dims(method=["model"], portfolio=list(trading.PORTFOLIOS))
    found = {measure.name: measure.table()["value"][0] for measure in trading.measures(both, 12)}
    assert found["holding_drawdown"] == pytest.approx(100 * (1 - 0.998 * 0.95))
    assert found["holding_risk"] == pytest.approx(100 * 12**0.5 * trades["net"].std())


@pytest.mark.slow
def test_each_origin_chooses_again_what_the_data_chose(tmp_path):
    calm = SIMULATED.complete
    stormy = pd.concat([calm[:70], 4 * calm[70:]])
    result = zoo.FactorMixture(stormy, components=1).with_options(degrees_of_freedom=8).fit(**QUICK)
    result.save(tmp_path / "fit.nc")
    assert result.spec.persistent
    for spec in (result.spec, zoo.load(tmp_path / "fit.nc").spec):
        early = spec.contest().specify({"returns": calm[:70]})
        assert not early.persistent
        assert (early.given_options["factors"], early.given_options["components"]) == (None, 1)
        assert early.degrees_of_freedom == 8
    stated = result.spec.with_options(factors=2, persistent=True).contest().specify({"returns": calm[:70]})
    assert (stated.factors, stated.persistent) == (2, True)


@pytest.mark.slow
def test_assets_enter_and_die_with_their_own_priors_and_bounds():
    returns = SIMULATED.returns.copy()
    returns.iloc[112:, 0] = np.nan
    priors = {"mean": Distribution("Normal", mu=[1, 2, 3, 4], sigma=4)}
    options = {"factors": 1, "components": 1, "weight_bounds": (None, [0.6, 0.6, 0.6, 0.1]), "priors": priors}
    found = zoo.backtest(zoo.FactorMixture(returns, **options), returns.index[100], 10, cost=0.5, **QUICK)
    weights = found.to_dataset()["weight"]
    np.testing.assert_allclose(weights.sum("asset"), 1)
    assert (
        weights.sel(asset="Asset 4").notnull().any(["method", "portfolio"]).to_numpy().tolist()
        == [False] * 10 + [True] * 10
    )
    assert weights.sel({"method": "model", "asset": "Asset 4"}).max() <= 0.1
    np.testing.assert_allclose(
        weights.sel({"method": "equal_weights", "asset": "Asset 1"})[12:14, 0], [0.25, 0]
    )
    assert "Not yet forecast or held, with under 36 returns: Asset 4" in " ".join(found.notes)
    assert found.summary().groupby("measure")["method"].count()[["log_score", "holding_risk"]].tolist() == [
        4,
        5,
    ]
    with pytest.raises(zoo.ZooError, match="cost is a percent"):
        zoo.backtest(zoo.FactorMixture(returns), cost=-1)


@pytest.mark.slow
def test_weights_follow_the_dates_seen_and_no_later_one():
    returns = SIMULATED.complete
    contest = zoo.FactorMixture(returns, factors=1, components=1, persistent=True).contest()
    past, later = {"returns": returns[:114]}, returns[114:]
    result = contest.specify(past).fit(**QUICK)
    before, after = (
        contest.scored(result, Fold(past, {"returns": own}, 6, 1)).sel({"method": "model"})
        for own in (later, pd.concat([later[:3], -3 * later[3:]]))
    )
    np.testing.assert_array_equal(after["weight"][:4], before["weight"][:4])
    np.testing.assert_array_equal(after["log_score"][:3], before["log_score"][:3])
    assert not np.allclose(after["weight"][4], before["weight"][4])
