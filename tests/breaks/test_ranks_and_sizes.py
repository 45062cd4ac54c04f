"""The test on ranks, the posteriors of a change's size, and the limit on the simultaneous method's regimes."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import zoo
from zoo.breaks.classical.ranks import next_alarm

pytestmark = pytest.mark.filterwarnings("ignore::zoo.ZooWarning")
SHUFFLE = {
    "false_alarm_rate": 0.2,
    "calibration": "shuffle",
    "kinds": "variance",
    "cores": 1,
    "progressbar": False,
}


def test_a_look_scores_the_ranks_of_its_window_and_the_latest_among_those_up_to_them():
    values = np.random.default_rng(1).standard_t(2, 200).round(1)
    tested, _ = next_alarm(values, 35, 7, 1, 1.1, ranks=True)
    ranks = [
        *(stats.rankdata(values[:33]) - 0.5) / 33,
        *((stats.rankdata(values[:n])[-1] - 0.5) / n for n in (34, 35)),
    ]
    np.testing.assert_allclose(tested, stats.norm.ppf(ranks), atol=1e-12)


@pytest.mark.slow
def test_a_crash_does_not_blind_the_test():
    values = np.random.default_rng(1).normal(0, 0.01, (300, 10)) * np.repeat([1, 2], [200, 100])[:, None]
    values[60] = -0.2
    returns = pd.DataFrame(values, pd.bdate_range("2000", periods=300))

    def found(returns, **options):
        changes = zoo.detect_change_points(returns, **SHUFFLE, **options).change_points
        return changes["series"][changes["alarm_date"] > returns.index[199]].nunique()

    assert found(returns) >= 9
    assert found(returns.iloc[:, :2], ranks=False) == 0


@pytest.mark.parametrize("zeros", [0, 0.3])
@pytest.mark.slow
def test_ranks_keep_the_rate_under_fat_tails_and_ties(zeros):
    rng, series = np.random.default_rng(2), 40 if zeros else 300
    values = 0.001 * rng.standard_t(1.5, (60, series)) * (rng.random((60, series)) >= zeros)
    found = zoo.detect_change_points(pd.DataFrame(values, pd.bdate_range("2000", periods=60)), **SHUFFLE)
    error = np.sqrt(0.2 * 0.8 / series + (not zeros) * 0.2**2 / 25)
    assert (found.summary()["variance_changes"] > 0).mean() == pytest.approx(0.2, abs=3 * error)


def test_ranks_do_not_look_ahead():
    returns = zoo.simulate_breaks(
        periods=250, variance_breaks=2, volatility_ratio=4, min_length=60, seed=1
    ).returns
    monitor = zoo.ChangePointMonitor(ranks=True, name="series_1")
    for date, value in returns["series_1"].items():
        monitor.update(value, date)
    whole = zoo.detect_change_points(returns, ranks=True, cores=1).change_points
    assert len(whole) >= 2
    assert sorted((a.date, a.alarm_date) for a in monitor.alarms) == sorted(
        zip(whole["date"], whole["alarm_date"], strict=True)
    )


def test_the_posteriors_of_a_changes_size_against_draws_of_both_regimes():
    returns = zoo.simulate_breaks(
        periods=120, variance_breaks=1, volatility_ratio=3, min_length=50, seed=2
    ).returns
    found, rng = zoo.detect_change_points(returns, kinds="variance", cores=1), np.random.default_rng(0)
    window, dates = (
        25200 * returns["series_1"][: found.change_points["alarm_date"][0]],
        found.date_posterior(0),
    )
    draws = []
    for date, number in zip(dates.index, rng.multinomial(100_000, dates / dates.sum()), strict=True):
        parts = window[:date], window[date:].iloc[1:]
        variances = [part.var() * (len(part) - 1) / rng.chisquare(len(part) - 1, number) for part in parts]
        means = [rng.normal(p.mean(), np.sqrt(v / len(p))) for p, v in zip(parts, variances, strict=True)]
        draws.append([means[0] - means[1], variances[1] / variances[0]])
    sizes = found.sizes().iloc[0]
    for density, own in zip(
        (found.mean_difference_posterior(0), found.variance_ratio_posterior(0)), np.hstack(draws), strict=True
    ):
        name, points = density.index.name, density.index.to_numpy()
        shares = [(own < sizes[name + end]).mean() for end in ("_lower", "", "_upper")]
        np.testing.assert_allclose(shares, [0.05, 0.5, 0.95], atol=4 * np.sqrt(0.25 / 100_000))
        half = np.trapezoid(density[:201], points[:201])
        assert half == pytest.approx((own < points[200]).mean(), abs=4 * np.sqrt(0.25 / 100_000))


def test_no_change_has_an_empty_table_of_sizes():
    calm = zoo.simulate_breaks(periods=60, variance_breaks=0, seed=1).returns
    assert zoo.detect_change_points(calm, level=1e-9, cores=1).sizes().empty


def test_max_regimes_takes_the_best_schwarz_value_within_it():
    returns = zoo.simulate_breaks(periods=400, variance_breaks=6, volatility_ratio=4, seed=1).returns
    fits = [zoo.find_best_partition(returns, size, cores=1) for size in (1, 2, 3, 4)]
    best = max(fits, key=lambda fit: fit.summary()["log_likelihood"].item() - len(fit.regimes) * np.log(400))
    pd.testing.assert_frame_equal(
        zoo.find_best_partition(returns, max_regimes=4, cores=1).regimes, best.regimes
    )
    assert len(zoo.find_best_partition(returns, cores=1).regimes) > 4
