import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

from zoo.core.diagnostics import diagnose
from zoo.core.mixing import chance_of_exceeding, mixing_table


def chains(effective, quantities=1, *, draws=500, seed=0):
    """Four stationary AR(1) chains with unit variance that are worth `effective` draws in all."""
    time = 4 * draws / effective
    rho = (time - 1) / (time + 1)
    noise = np.random.default_rng(seed).normal(size=(4, draws + 300, quantities))
    return lfilter([np.sqrt(1 - rho**2)], [1, -rho], noise, axis=1)[:, 300:]


def dataset(**variables):
    return xr.Dataset({name: (("chain", "draw", f"{name}_of"), values) for name, values in variables.items()})


def test_each_chain_must_be_worth_100_draws_unless_the_quantity_is_a_count():
    draws = dataset(alpha=chains(2000), regimes=chains(220))
    strict = diagnose(draws, advice="raise sweeps")
    assert not strict.converged
    assert "under 400 effective draws" in strict.verdict
    assert strict.verdict.endswith("raise sweeps.")
    loose = diagnose(draws, loose=["regimes"])
    assert loose.converged
    assert loose.table["rule"].tolist() == ["strict", "loose"]
    assert not diagnose(dataset(regimes=chains(40)), loose=["regimes"]).converged


def test_a_sticky_tail_fails_though_the_bulk_mixes():
    values = chains(4000, draws=1000)
    values[:, 300:325] -= 5
    values[:, 700:720] -= 5
    found = diagnose(dataset(alpha=values))
    assert found.min_ess > 400 > found.min_ess_tail
    assert not found.converged


@pytest.mark.parametrize("apart", [0, 10])
def test_a_nan_exempts_nothing(apart):
    values = chains(2000) + apart * np.arange(4)[:, None, None]
    values[0, 7] = np.nan
    found = diagnose(dataset(alpha=values))
    assert not found.converged
    assert "not numbers" in found.verdict
    assert (found.max_rhat > 2) == bool(apart)
    assert not diagnose(dataset(alpha=np.full_like(values, np.nan))).converged


def test_noise_among_many_estimates_is_excused_but_not_a_stuck_or_lone_quantity():
    many = chains(570, 300)
    found = diagnose(dataset(alpha=many))
    assert min(found.min_ess, found.min_ess_tail) < 400
    assert found.converged
    assert "may fall short" in found.verdict
    assert "no more than chance explains" in found.verdict
    healthy, slow = chains(2000, 100), chains(300, seed=1)
    assert diagnose(dataset(alpha=np.concatenate([healthy, slow], axis=2))).converged
    assert not diagnose(dataset(alpha=healthy, population=slow)).converged
    assert not diagnose(dataset(alpha=np.concatenate([healthy, chains(120)], axis=2))).converged


def test_rhat_above_pymcs_limit_fails_when_chance_does_not_explain_it():
    values = chains(2000, 20)
    values[0] *= 1.35
    found = diagnose(dataset(alpha=values))
    assert found.max_rhat < 1.05
    assert not found.converged
    assert "R-hat exceeds 1.01 on" in found.verdict


def test_the_count_expected_by_chance_is_near_the_count_in_chains_that_agree():
    draws = dataset(alpha=chains(500, 200))
    found = int((mixing_table(draws)["rhat"] > 1.01).sum())
    expected, chance = chance_of_exceeding(draws, 1.01, found=found)
    assert 0.9 * found < expected < 1.8 * found
    assert chance > 0.1


def test_a_fault_that_more_draws_cannot_mend_does_not_advise_them():
    verdict = diagnose(dataset(alpha=chains(2000)), divergences=3).verdict
    assert "target_accept" in verdict
    assert "raise draws" not in verdict
