"""Sampling until the verdict passes: on made-up chains whose mixing is known, and then on real samplers."""

import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import zoo
from tests.core.made_up_chains import Autoregression
from tests.core.toy_model import Mean
from zoo.compare.refits import inherited
from zoo.core import stopping

QUIET = {"seed": 1, "cores": 1, "progressbar": False}
RETURNS = pd.DataFrame({"a": [0.5, 1.5], "b": [-1.0, 0.0]})


def fit(tune=0, *, run=None, **chain):
    return Autoregression(RETURNS, **chain).fit(tune=tune, **QUIET | (run or {}))


def failing(match, **chain):
    with pytest.warns(zoo.ConvergenceWarning, match=match):
        return fit(**chain)


def draws(result):
    return result.idata.posterior["mean"].values


def test_an_easy_fit_stops_at_once_and_a_hard_one_goes_on():
    easy, hard = fit(), fit(rho=0.9)
    assert easy.settings["draws"] == 250
    assert 1500 < hard.settings["draws"] == draws(hard).shape[1] < 4000
    for result in (easy, hard):
        assert result.settings["stopped"] == "converged"
        again = type(result)(result.spec, result.idata, result.settings).diagnostics()
        assert again.converged
        assert again.verdict == result.diagnostics().verdict


def test_a_start_that_tuning_did_not_shed_is_discarded():
    result = fit(rho=0.5, transient=150)
    assert result.settings["discarded"] >= 140
    assert abs(draws(result).mean(axis=(0, 1)) - [2 / 3, -1 / 3]).max() < 0.08


def test_chains_in_different_modes_do_not_use_the_whole_budget():
    settings = failing("disagree.*coming no closer", apart=5).settings
    assert (settings["stopped"], settings["draws"], settings["most_draws"]) == ("stalled", 1000, 10_000)


def test_a_divergence_is_neither_outrun_nor_discarded():
    result = failing("diverged 4 times.*more cannot cure", rho=0.9, diverges=True)
    assert [result.settings[name] for name in ("stopped", "draws", "discarded")] == ["fault", 1000, 0]
    assert failing("diverged", diverges=True).settings["draws"] == 250


def test_the_budget_of_draws_and_of_memory(monkeypatch):
    monkeypatch.setattr(Autoregression, "_default_draws", 100)
    assert failing("budget of 1,000 draws", rho=0.88).settings["stopped"] == "draws"
    monkeypatch.setattr(stopping, "MOST_BYTES", 300 * 4 * (2 * 8 + 1))
    settings = failing("fill its budget", rho=0.88).settings
    assert (settings["stopped"], settings["draws"]) == ("memory", 300)


def test_a_stop_for_memory_says_what_more_draws_would_need():
    assert "twice the draws, the whole fit may need 16 GB" in stopping.in_words({"stopped": "memory"})


def test_the_clock_is_named_and_so_is_its_cure():
    result = failing(r"clock stopped.*--max-minutes 2e-09", rho=0.9, run={"max_minutes": 1e-9})
    assert result.settings["stopped"] == "clock"
    assert fit(rho=0.5, run={"max_minutes": 60}).settings["draws"] == fit(rho=0.5).settings["draws"]
    for bad in [{"max_minutes": 0}, {"max_minutes": "5"}, {"max_minutes": 1, "draws": 10}]:
        with pytest.raises(zoo.ZooError, match="max_minutes"):
            fit(run=bad)


def test_a_refit_runs_until_it_converges_if_the_original_did():
    result = fit(run={"max_minutes": 5})
    assert inherited(result, {}) == {"seed": 1, "tune": 0, "chains": 4, "max_minutes": 5}
    assert "max_minutes" not in inherited(result, {"draws": 10})
    assert inherited(fit(run={"draws": 300}), {})["draws"] == 300
    slower = zoo.sensitivity(result, {"slower": {"rho": 0.8}}, **QUIET).results["slower"]
    assert slower.diagnostics().converged
    assert slower.settings["draws"] > 500


def test_progress_is_shown_towards_convergence(capsys):
    result = fit(rho=0.7, run={"progressbar": True})
    assert f"converged at {result.settings['draws']:,} draws" in capsys.readouterr().err


def test_stopping_this_way_keeps_calibration():
    """Under the prior, the share of draws below the truth is uniform. `benchmarks/stopping.py` has a long run."""
    rng, shares, lengths = np.random.default_rng(0), [], set()
    for seed in range(12):
        truth = rng.normal(size=20)
        returns = pd.DataFrame(truth + rng.normal(size=(2, 20)))
        result = Autoregression(returns, rho=0.5).fit(**QUIET | {"seed": seed, "tune": 20, "chains": 2})
        shares += [*(draws(result) < truth).mean(axis=(0, 1))]
        lengths.add(result.settings["draws"])
    assert len(lengths) > 2
    assert stats.kstest(shares, "uniform").pvalue > 0.01


def test_workers_keep_their_chains_between_rounds():
    there = fit(rho=0.7, run={"cores": 2, "chains": 3})
    np.testing.assert_array_equal(draws(there), draws(fit(rho=0.7, run={"chains": 3})))


def test_a_workers_error_or_death_is_reported(monkeypatch):
    monkeypatch.setattr(Autoregression, "_sample_chain", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        fit(run={"cores": 2, "mp_ctx": "fork"})
    monkeypatch.setattr(Autoregression, "_sample_chain", lambda *_: os._exit(1))
    with pytest.raises(zoo.ZooError, match="worker process died"):
        fit(run={"cores": 2, "mp_ctx": "fork"})


class Impatient(Mean):
    _first_draws = 30


NUTS = QUIET | {"tune": 100, "chains": 2}


@pytest.fixture(scope="module")
def result():
    return Impatient(RETURNS).fit(**NUTS)


@pytest.mark.slow
def test_rounds_give_the_draws_of_one_run_here_and_on_an_executor(result):
    kept, discarded = result.settings["draws"], result.settings["discarded"]
    assert kept > 60
    whole = result.spec.fit(draws=kept + discarded, **NUTS)
    np.testing.assert_array_equal(draws(result), draws(whole)[:, discarded:])
    assert set(result.idata.sample_stats) == set(whole.idata.sample_stats)
    with ThreadPoolExecutor(1) as pool:
        np.testing.assert_array_equal(draws(result.spec.fit(executor=pool, **NUTS)), draws(result))


@pytest.mark.slow
def test_ctrl_c_in_a_later_round_keeps_the_draws_so_far(result):
    def interrupt(trace, draw):
        if draw.draw_idx == 139:
            signal.raise_signal(signal.SIGINT)

    with pytest.warns(zoo.ZooWarning, match="interrupted"):
        partial = result.spec.fit(callback=interrupt, **NUTS)
    assert partial.settings["stopped"] == "interrupted"
    np.testing.assert_array_equal(draws(partial), draws(result)[:, :30])


@pytest.mark.slow
def test_the_clock_ends_a_round_with_chains_of_one_length(result):
    def dawdle(trace, draw):
        time.sleep(0.05 * (not draw.tuning))

    with pytest.warns(zoo.ConvergenceWarning, match="clock"):
        timed = result.spec.fit(callback=dawdle, max_minutes=0.01, **NUTS)
    assert 8 <= timed.settings["draws"] < 30
    np.testing.assert_array_equal(draws(timed), draws(result)[:, : timed.settings["draws"]])
