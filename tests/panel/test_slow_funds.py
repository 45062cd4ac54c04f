"""Finding the funds that mix slowly, and giving them more passes."""

import numpy as np
import pytest

import zoo
from zoo.panel import slow_funds
from zoo.panel.slow_funds import SlowFunds


def watched(draws):
    found = SlowFunds(*draws.shape[1:])
    for values in draws:
        found.watch(values)
    return found


def test_a_stay_in_a_tail_or_off_centre_earns_the_most_passes_and_keeps_them():
    draws = np.random.default_rng(1).standard_t(2, (300, 2, 2400))
    draws[60:72, 0, 7] += 20
    draws[150:210, 1, 8] -= 2
    early, late = watched(draws[:72]).passes, watched(draws).passes
    assert early[7] == late[7] == late[8] == late.max() > 10 * early[8]
    assert 0.25 < late.mean() < 0.35


def test_no_fund_gets_passes_without_evidence():
    assert not watched(np.ones((1, 2, 2400))).passes.any()


@pytest.mark.long
def test_the_passes_change_the_draws_and_survive_a_checkpoint(quick_fit, tmp_path, monkeypatch):
    simulated = zoo.simulate_panel(funds=24, periods=40, factors=1, seed=2)
    spec, sizes = zoo.ChangePointPanel(simulated.funds, simulated.factors), {"tune": 4, "chains": 1}
    plain = quick_fit(spec, draws=10, **sizes)
    monkeypatch.setattr(slow_funds, "FEWEST_FUNDS", 24)
    whole = quick_fit(spec, draws=10, **sizes)
    quick_fit(spec, draws=4, checkpoint=tmp_path, **sizes)
    resumed = quick_fit(spec, draws=10, checkpoint=tmp_path, resume=True, **sizes)
    assert not whole.idata["posterior"].equals(plain.idata["posterior"])
    for group in ("posterior", "regimes", "errors"):
        assert resumed.idata[group].equals(whole.idata[group])
