from concurrent.futures import ThreadPoolExecutor
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import zoo
from custom_steps.kernels.partitions.sequential_tests import look
from zoo.breaks.classical import false_alarms
from zoo.breaks.inputs import StaleFilter, usable_rows


@pytest.fixture(scope="module")
def simulated():
    return zoo.simulate_breaks(periods=600, volatility_ratio=3, mean_breaks=1, mean_shift=900, seed=4)


@pytest.fixture(scope="module")
def returns(simulated):
    return simulated.returns["series_1"]


@pytest.fixture(scope="module")
def awkward(returns):
    """Ties, short runs of zeros, a stale run, missing days, and a repeat at the very end."""
    values = returns.round(3)
    values.iloc[[*range(100, 140), *range(300, 304), -2, -1]] = 0
    values.iloc[[0, 50, 51, 120, 400]] = np.nan
    return values


def test_the_procedure_is_the_papers(returns):
    values, found = returns.to_numpy(), zoo.detect_change_points(returns)
    for index, kind in enumerate(["mean", "variance"]):
        start, stop, dates = 0, 30, []
        while stop <= len(values):
            outcome = look(values[start:stop], 7)
            stop += 1
            if outcome[index] < 0.01:
                start += outcome[2].argmax()
                stop = start + 30
                dates.append(returns.index[start - 1])
        rows = found.change_points.query("kind == @kind")
        assert rows["date"].tolist() == dates != []
        assert (rows[f"p_{kind}"] < 0.01).all()


def test_true_changes_are_found_with_their_regimes(simulated, returns):
    found = zoo.detect_change_points(returns)
    for true in simulated.truth.itertuples():
        assert (found.change_points.query("kind == @true.kind")["date"] - true.date).abs().min().days <= 14
    regimes = found.regimes
    assert regimes["observations"].sum() == len(returns)
    assert regimes["end"].tolist() == [*sorted(set(found.change_points["date"])), returns.index[-1]]
    latest = returns[found.summary()["current_since"].iloc[0] :]
    assert regimes["volatility"].iloc[-1] == pytest.approx(100 * 252**0.5 * latest.std(ddof=0))


def test_each_date_has_its_posterior(returns):
    found = zoo.detect_change_points(returns)
    for number, change in found.change_points.iterrows():
        posterior = found.date_posterior(number)
        assert posterior.sum() == pytest.approx(1)
        assert (posterior.idxmax(), posterior.max()) == (change["date"], change["date_probability"])
        assert posterior[change["date_lower"] : change["date_upper"]].sum() >= 0.9
    with pytest.raises(zoo.ZooError, match="no change number 99"):
        found.date_posterior(99)


@pytest.mark.filterwarnings("ignore::zoo.ZooWarning")
@pytest.mark.parametrize("level", [0.01, 0.2])
def test_one_return_at_a_time_gives_the_same_changes_and_alarm_dates(awkward, level):
    monitor = zoo.ChangePointMonitor(level=level, name="series_1")
    raised = [
        (one.kind, one.date, date) for date, value in awkward.items() for one in monitor.update(value, date)
    ]
    whole = zoo.detect_change_points(awkward, level=level)
    assert sorted(raised) == list(whole.change_points[["kind", "date", "alarm_date"]].itertuples(index=False))
    assert [one.alarm_date for one in monitor.alarms] == [alarm[2] for alarm in raised]
    for name, table in whole.tables().items():
        pd.testing.assert_frame_equal(monitor.result().tables()[name], table, check_dtype=False)


def test_the_monitor_refuses_bad_input_and_carries_on():
    monitor = zoo.ChangePointMonitor()
    monitor.update(0.01, "2020-01-02")
    for value, date, cause in [
        (0.01, "2020-01-02", "does not follow"),
        (0.01, None, "date every return"),
        (0.01, "soon", "not a date"),
        (np.inf, "2020-01-03", "finite"),
        ("1%", "2020-01-03", "finite"),
    ]:
        with pytest.raises(zoo.ZooError, match=cause):
            monitor.update(value, date)
    assert monitor.update(0.02, "2020-01-03") == []
    with pytest.raises(zoo.ZooError, match="2 returns, and the first window needs 30"):
        monitor.result()
    with pytest.raises(zoo.ZooError, match="horizon"):
        zoo.ChangePointMonitor(false_alarm_rate=0.05)


@pytest.mark.filterwarnings("ignore::zoo.ZooWarning")
@pytest.mark.parametrize("method", [zoo.detect_change_points, zoo.find_best_partition])
@pytest.mark.parametrize("factor", [100, 1e-6])
def test_units_change_no_date(awkward, method, factor):
    pd.testing.assert_frame_equal(method(awkward * factor).change_points, method(awkward).change_points)


def test_percent_is_warned_of(returns):
    with pytest.warns(zoo.ZooWarning, match="too large for decimal"):
        zoo.detect_change_points(100 * returns)


def test_stale_runs_and_missing_days_are_left_out_and_named(returns):
    spoilt = returns.copy()
    spoilt.iloc[100:140], spoilt.iloc[200] = 0, np.nan
    with pytest.warns(zoo.ZooWarning) as caught:
        found = zoo.detect_change_points(spoilt)
    assert found.notes == [str(warning.message) for warning in caught]
    assert "1 missing return(s), the first on 1980-10-07" in found.notes[0]
    assert "39 stale returns, the first on 1980-05-21" in found.notes[1]
    with pytest.warns(zoo.ZooWarning, match="1 gap"):
        without = zoo.detect_change_points(spoilt.drop(spoilt.index[[*range(101, 140), 200]]))
    pd.testing.assert_frame_equal(found.change_points, without.change_points)


@pytest.mark.parametrize("run_length", [2, 3, 7])
def test_a_whole_series_loses_the_same_stale_returns_as_one_fed_by_the_day(run_length):
    rng = np.random.default_rng(1)
    for _ in range(30):
        # Runs of all lengths, in which the last digits creep, with missing days among them.
        values = rng.choice([0, 0.01, -0.02], 20).repeat(rng.geometric(0.3, 20))
        values *= 1 + 7e-10 * rng.integers(-1, 2, len(values)).cumsum()
        values[rng.random(len(values)) < 0.1] = np.nan
        daily = StaleFilter(run_length)
        for row, value in enumerate(values):
            daily.add(row, value)
        rows, known_rows = usable_rows(values, run_length)
        assert rows.tolist() == daily.rows + [row for row, _ in daily.undecided]
        assert known_rows.tolist() == daily.known_rows


def test_many_scattered_zeros_are_kept_and_warned_of(returns):
    thin = returns.copy()
    thin.iloc[::4] = 0
    with pytest.warns(zoo.ZooWarning, match="25% of the returns used are exactly zero"):
        assert zoo.detect_change_points(thin).summary()["observations"].item() == len(thin)


def test_unusable_series_are_refused_alone_and_left_out_of_a_panel(returns):
    panel = pd.DataFrame({"good": returns, "flat": 0.001, "young": returns[-20:], "empty": np.nan})
    for name, cause in [("flat", "constant"), ("young", "20 usable returns.*first window needs 30")]:
        with pytest.raises(zoo.ZooError, match=cause):
            zoo.detect_change_points(panel[name])
    with pytest.warns(zoo.ZooWarning, match="Left out"):
        found = zoo.detect_change_points(panel)
    assert found.summary().index.tolist() == ["good"]
    assert len(found.notes) == 3


@pytest.mark.slow
def test_a_series_without_changes_has_one_regime_and_a_report(tmp_path):
    found = zoo.detect_change_points(np.tile([0.01, -0.01, 0.02], 20))
    assert found.change_points.empty
    assert found.regimes[["start", "end"]].to_numpy().tolist() == [[0, 59]]
    found.write(tmp_path)
    assert (tmp_path / "changepoints.csv").read_text().startswith("series,kind,date,alarm_date")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"level": 1}, "between 0 and 1"),
        ({"level": 0.05, "false_alarm_rate": 0.05}, "not both"),
        ({"false_alarm_rate": 5}, "from 0.001"),
        ({"calibration": "shuffle"}, "needs a false_alarm_rate"),
        ({"calibration": "t"}, "'normal' or 'shuffle'"),
        ({"min_length": 5}, "6 or more"),
        ({"first_window": 13}, "14 or more"),
        ({"kinds": "skew"}, "kinds"),
    ],
)
def test_bad_options_are_refused(returns, options, cause):
    with pytest.raises(zoo.ZooError, match=cause):
        zoo.detect_change_points(returns, **options)


@pytest.mark.parametrize("close", [14, 2])
def test_the_level_is_the_25th_smallest_of_the_simulated_minima(close, monkeypatch):
    monkeypatch.setattr(false_alarms, "_CLOSE_IN_BATCH", close)
    null = false_alarms.Null(60, 25, 7, 0, tuple(np.random.default_rng(1).standard_t(4, 60).round(1)))
    draws = [null.draw(replication) for replication in range(99)]
    minima = [np.min([look(one[:n], 7)[:2] for n in range(25, len(one) + 1)], axis=0) for one in draws]
    levels = [false_alarms.level_for(null, kind, 0.25, cores=1) for kind in ("mean", "variance")]
    assert levels == np.sort(minima, axis=0)[24].tolist()


def share_with_alarm(series, tails=None, **options):
    calm = zoo.simulate_breaks(series, 60, variance_breaks=0, degrees_of_freedom=tails, seed=5).returns
    found = zoo.detect_change_points(calm, cores=1, **options)
    return np.mean([bool(division.detections) for division in found._divisions.values()])


@pytest.mark.long
def test_the_false_alarm_rate_holds_for_the_whole_series():
    # The level's own simulation adds a relative error of 1 / sqrt(50).
    error = np.sqrt(0.2 * 0.8 / 400 + 0.2**2 / 50)
    assert share_with_alarm(400, false_alarm_rate=0.2) == pytest.approx(0.2, abs=3 * error)
    assert share_with_alarm(100, level=0.2) > 0.2 + 6 * error


@pytest.mark.long
def test_shuffling_keeps_the_rate_under_fat_tails():
    options, error = {"tails": 2.5, "false_alarm_rate": 0.25, "kinds": "variance"}, np.sqrt(0.25 * 0.75 / 100)
    assert share_with_alarm(100, calibration="shuffle", **options) == pytest.approx(0.25, abs=3 * error)
    assert share_with_alarm(100, **options) > 0.25 + 6 * error


@pytest.mark.slow
def test_results_do_not_depend_on_where_they_ran():
    panel = zoo.simulate_breaks(3, 130, seed=1).returns
    options = {"false_alarm_rate": 0.5, "calibration": "shuffle"}
    here = zoo.detect_change_points(panel, cores=1, **options)
    with ThreadPoolExecutor(2) as pool:
        there = zoo.detect_change_points(panel, executor=pool, **options)
    pd.testing.assert_frame_equal(here.change_points, there.change_points)
    assert here.settings == there.settings


def score(values, breaks, kind, criterion, count_dates):
    total = 0
    for part in np.split(values, breaks):
        centre, free = (part.mean(), len(part) - 1) if kind == "both" else (values.mean(), len(part))
        scatter = ((part - centre) ** 2).sum()
        if criterion == "posterior":
            total += (
                special.gammaln(free / 2)
                - free / 2 * np.log(scatter)
                - (kind == "both") * np.log(len(part)) / 2
            )
        else:
            total += stats.norm.logpdf(part, centre, np.sqrt(scatter / len(part))).sum()
            total -= (1 + (kind == "both") + count_dates) * np.log(len(values)) / 2
    return total


@pytest.mark.parametrize("kind", ["variance", "both"])
@pytest.mark.parametrize(
    ("regimes", "criterion", "count_dates"),
    [
        (None, "schwarz", True),
        (None, "schwarz", False),
        (1, "schwarz", True),
        (3, "schwarz", True),
        (4, "posterior", True),
    ],
)
def test_the_simultaneous_method_matches_enumeration(kind, regimes, criterion, count_dates):
    allowed = [
        list(breaks)
        for count in (range(5) if regimes is None else [regimes - 1])
        for breaks in combinations(range(3, 14), count)
        if (np.diff([0, *breaks]) >= 3).all()
    ]
    for seed in range(4):
        values = np.random.default_rng(seed).normal(size=16) * np.repeat([0.01, 0.05, 0.004], [5, 6, 5])
        best = max(allowed, key=lambda breaks: score(values, breaks, kind, criterion, count_dates))
        found = zoo.find_best_partition(
            values, regimes, kind=kind, criterion=criterion, count_dates=count_dates, min_length=3
        )
        assert (found.regimes["end"] + 1).tolist() == [*best, 16]


def test_the_simultaneous_method_refuses_what_it_cannot_do(returns):
    with pytest.raises(zoo.ZooError, match="needs 700"):
        zoo.find_best_partition(returns, 100)
    with pytest.raises(zoo.ZooError, match="improper"):
        zoo.find_best_partition(returns, criterion="posterior")
