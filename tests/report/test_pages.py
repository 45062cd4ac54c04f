"""Each model's pages, against sums made from the user's own frames and the posterior's draws."""

import json

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import zoo
from tests.contract.models import SAVED
from tests.report.funds import COPY, DEAD, GAPPED, GROUPS, NAMES, SHIFTED
from zoo.cli import run
from zoo.report import packing

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::zoo.ZooWarning")]
SHORT = {"draws": 40, "tune": 40, "chains": 1, "seed": 1, "cores": 1, "progressbar": False}


def assert_adds_up(page, returns):
    split, history = page.split(), page.history()
    returns = returns.loc[history.index]
    assert split["return"] == pytest.approx(1200 * returns.mean())
    assert split.drop("return").sum() == pytest.approx(split["return"])
    np.testing.assert_allclose(history["growth"], (1 + returns).cumprod())
    running = history.filter(like="cumulative_").iloc[-1].sum()
    assert 12 * running / len(history) == pytest.approx(split["return"] - split.get("risk_free", 0))


@pytest.mark.parametrize("fund", [SHIFTED, GAPPED, DEAD, COPY])
def test_a_panels_benchmark_is_the_rate_and_each_draws_betas_with_their_lags(panel, market, fund):
    (funds, factors), page = market, panel.page(fund)
    history, draws = page.history(), panel.path_draws(fund).mean(["chain", "draw"]).to_pandas()
    expected = factors["RF"].copy()
    for name in ("Mkt-RF", "<i>HML"):
        late = draws[f"beta_{name}_lag1"]
        own = (draws[f"beta_{name}"] - late) * factors[name] + late * factors[name].shift()
        assert page.split()[f"from_{name}"] == pytest.approx(1200 * own.mean(), abs=1e-4)
        expected += own
    np.testing.assert_allclose(history["benchmark_return"], expected.dropna(), atol=1e-7)
    assert page.split()["alpha"] == pytest.approx(panel.summary().loc[fund, "alpha_average"], abs=1e-4)
    assert panel.directory().loc[fund, "basis"] == "total return"
    assert history["missed"].sum() == 3 * (fund == GAPPED)
    assert_adds_up(page, funds[fund])


def test_a_funds_own_luck_is_the_models_own_residual(panel):
    stored, data = panel._fit.stored, panel.spec.inputs
    residuals = [
        data.response - data.explained(stored.values(n)) - stored.errors.shared(n) for n in range(30)
    ]
    for fund, span in zip(data.funds, data.spans, strict=True):
        assert panel.page(fund).split()["residual"] == pytest.approx(
            np.mean(residuals, axis=0)[span].mean(), abs=1e-3
        )
    assert abs(panel.page(DEAD).split()["shared"]) > 0.01


def test_ranks_leave_out_the_dead_the_unborn_and_copies(panel):
    alphas = panel.paths().pivot(index="date", columns="fund", values="alpha").drop(columns=COPY)
    history = panel.page("Plain").history()
    assert history["rank"].tolist() == alphas.rank(axis=1, ascending=False)["Plain"].tolist()
    assert history["peers"].tolist() == alphas.count(axis=1).tolist()
    table = panel.directory()
    assert (table["living_rank_upper"].max(), table["living_rank_upper"].isna().sum()) == (6, 1)
    assert set(table.index[table["shortlisted"]]) == set(panel.shortlist().index)


def test_a_planted_break_is_dated_and_put_in_words(panel):
    found = panel.page(SHIFTED).breaks().nlargest(1, "probability").iloc[0]
    assert found["earliest"] <= pd.Timestamp("2013-12-31") <= found["latest"]
    assert (
        "beta on Mkt-RF fell from 1.3" in found["change"] or "beta on Mkt-RF fell from 1.2" in found["change"]
    )
    pd.testing.assert_series_equal(
        panel.page(SHIFTED).forecast()["alpha"], panel.forecast().loc[SHIFTED, "median"], check_names=False
    )


def test_figures_break_at_gaps_and_overlay_two_funds(panel):
    assert np.isnan(panel.page(GAPPED).plot("growth").axes[0].lines[0].get_ydata()).sum() == 1
    old, young = panel.page("Plain").plot("growth", against="__proto__").axes[0].lines
    assert young.get_ydata()[0] == old.get_ydata()[list(old.get_xdata()).index(young.get_xdata()[0])] == 1
    assert panel.plot_overview().axes[0].collections[0].get_array().count() == len(panel.spec.inputs.response)
    plt.close("all")
    with pytest.raises(zoo.ZooError, match=r"no chart 'x'.*growth"):
        panel.page("Plain").plot("x")
    with pytest.raises(zoo.ZooError, match="did you mean 'Plain'"):
        panel.page("Plane")


def test_a_notebook_shows_the_alarm_first_and_names_as_text(panel):
    for shown in (panel._repr_html_(), panel.page(SHIFTED)._repr_html_()):
        assert shown.index("NOT CONVERGED") < shown.index("<li>")
        assert "&lt;img src=x" in shown
        assert "<img src=x" not in shown


def test_groups_are_saved(panel, tmp_path):
    panel.save(tmp_path / "fit.nc")
    assert zoo.load(tmp_path / "fit.nc").directory()["group"].dropna().to_dict() == GROUPS


@pytest.mark.parametrize("model", [zoo.BayesianAlpha, zoo.TimeVaryingAlpha])
def test_an_alphas_benchmark_counts_lags_and_what_comes_through_passive_assets(model, market):
    funds, factors = market
    market_return, noise = factors["Mkt-RF"], factors["<i>HML"]
    passive = (0.5 * market_return + 0.3 * noise).to_frame("P")
    returns = (funds["Plain"] + passive["P"]).to_frame("F").join(funds[GAPPED])
    attributes = pd.DataFrame({"fund": ["F"], "group": ["G"]})
    spec = model(
        returns, factors[["Mkt-RF", "RF"]], passive, passive_excess=True, lags=1, attributes=attributes
    )
    result = spec.fit(**SHORT)
    page, known = result.page("F"), 1.5 * market_return + 0.3 * market_return.shift() + factors["RF"]
    history = page.history()
    assert (history["benchmark_return"] - known).std() < 0.004  # Without the lag it would be 0.012.
    assert history["alpha"].iloc[-1] == pytest.approx(
        result.summary().loc["F", "alpha"], abs=1.5 * (model is zoo.TimeVaryingAlpha)
    )
    assert abs(page.split()["shared"]) < 0.5  # A passive asset's residuals have a mean of zero.
    assert result.directory()["group"].dropna().to_dict() == {"F": "G"}
    assert_adds_up(page, returns["F"])
    assert_adds_up(result.page(GAPPED), returns[GAPPED])


def test_a_styles_benchmark_is_its_mix_with_cash_and_controls():
    rng, dates = np.random.default_rng(2), pd.date_range("2010-01-31", periods=72, freq="ME")
    styles = pd.DataFrame(rng.normal(0.008, 0.04, (72, 3)), dates, ["Value", "Growth", "Gold"]).assign(
        RF=0.002
    )
    held = styles["Value"].where(np.arange(72) < 36, styles["Growth"])
    fund = (0.7 * held + 0.1 * styles["Gold"] + 0.2 * styles["RF"] + rng.normal(0, 0.002, 72)).rename("F")
    result = zoo.StyleRegression(fund, styles, controls="Gold", constant_cash=True).fit(**SHORT)
    page = result.page()
    np.testing.assert_allclose(
        page.history()["benchmark_return"], 0.002 + result._draws("F").mix().mean(axis=0)
    )
    assert (page.history()["benchmark_return"] - fund).std() < 0.003
    assert_adds_up(page, fund)
    (found,) = page.breaks().itertuples()
    assert (found.date, "Value fell" in found.change, "Growth rose" in found.change) == (
        dates[35],
        True,
        True,
    )
    ahead = styles.tail(12).set_axis(pd.date_range("2016-01-31", periods=12, freq="ME"))
    np.testing.assert_allclose(
        page.forecast()["change_probability"], result.forecast(ahead)["change_probability"]
    )


@pytest.mark.parametrize("model", [zoo.SequentialMixture, zoo.VolatilityRegimes])
def test_a_series_page_has_its_break_and_its_gap(model):
    returns = pd.Series(np.random.default_rng(3).normal(0, [0.004] * 150 + [0.04] * 150), name="S")
    returns.index = pd.bdate_range("2020-01-01", periods=300)
    returns.iloc[50:53] = np.nan
    result = model(returns).fit(**SHORT)
    page = result.page()
    np.testing.assert_array_equal(page.history()["volatility"], result.paths()["volatility"])
    found = page.breaks().nlargest(1, "probability").iloc[0]
    assert abs(returns.index.get_loc(found["date"]) - 149) <= 5
    assert found["change"].startswith("Volatility rose")
    assert "no return for 3 periods" in page.facts()[-1]


@pytest.mark.parametrize("name", ["panel", "style", "breaks", "volatility", "alpha", "time_varying_alpha"])
def test_a_released_result_has_pages(name):
    result = zoo.load(SAVED / f"{name}.nc")
    figure = result.page(result.directory().index[0]).plot()
    assert all(axes.has_data() for axes in figure.axes)
    plt.close(figure)


def test_a_fit_is_known_again_after_saving_and_not_under_another_hurdle(panel, tmp_path):
    panel.save(tmp_path / "result.nc")
    assert zoo.load(tmp_path / "result.nc")._fingerprint() == panel._fingerprint()
    stricter = type(panel)(panel.spec.with_options(hurdle=3), panel.idata, panel.settings)
    assert stricter._fingerprint() != panel._fingerprint()


def test_thinned_funds_share_their_dates(panel, monkeypatch):
    monkeypatch.setattr(packing, "MOST_VALUES", 5000)
    packed = packing.Packed(panel._dossiers())
    early, late = (set(packed._date[packed._kept("history", name)][1:]) for name in ("Plain", NAMES[5]))
    assert packed.stride > 1
    assert late < early


def test_a_backtest_joins_the_report_of_its_own_fit_alone(market, tmp_path):
    spec = zoo.BayesianAlpha(market[0][NAMES[-2:-1]], market[1])
    spec.fit(seed=2, progressbar=False).save(other := tmp_path / "other.nc")
    (result := spec.fit(seed=1, progressbar=False)).save(saved := tmp_path / "result.nc")
    zoo.backtest(result, every=48, cores=1, progressbar=False).write(tmp_path / "backtest")
    finding = json.loads((tmp_path / "backtest/summary.json").read_text())["findings"][0][:16]
    assert finding in result._repr_html_()
    (tmp_path / "groups.csv").write_text("fund,group\nPlain,Dull\n")
    for file, shown in [(saved, True), (other, False)]:
        assert run(["report", str(file), "--quiet", "--attributes", str(tmp_path / "groups.csv")]) == 0
        page = (tmp_path / "report.html").read_text(encoding="utf-8")
        assert (finding in page, ">Dull<" in page) == (shown, True)
    assert run(["report", str(other), "--quiet", "--backtest", str(tmp_path / "backtest")]) == 2
