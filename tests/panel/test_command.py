"""`zoo panel`, and what becomes of a real process that is interrupted or killed."""

import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import zoo
from zoo.cli import run
from zoo.core.stack import groups_of

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
SIZES = ["--tune", "5", "--sweeps", "2", "--chains", "2", "--seed", "3", "--quiet"]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    assert run(["simulate", "--funds", "4", "--periods", "48", "--seed", "1", "--out", str(folder)]) == 0
    return ["panel", str(folder / "funds.csv"), "--factors", str(folder / "factors.csv")]


def started(files, out, draws, cores):
    """A fit in its own process, once both chains or the first have saved some draws."""
    often = (
        "import zoo.panel as p, zoo.cli; p.ChangePointPanel.fit.__kwdefaults__['checkpoint_seconds'] = 0.1"
    )
    options = [*files, *SIZES, "--draws", str(draws), "--cores", str(cores), "--out", str(out)]
    process = subprocess.Popen(
        [sys.executable, "-c", f"{often}; zoo.cli.main()", *options],
        cwd=ROOT,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    deadline = time.monotonic() + 600
    while not (out / "checkpoint" / f"chain-{cores - 1}-1.npz").exists():
        assert process.poll() is None, process.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return process


def test_the_command_writes_the_designed_tables_and_says_when_it_has_not_converged(files, tmp_path, capsys):
    (tmp_path / "events.csv").write_text("fund,date,label\nfund_1,2019-03,Takeover\n")
    (tmp_path / "priors.toml").write_text('alpha = { kind = "Parametric" }\n')
    extras = ["--events", str(tmp_path / "events.csv"), "--priors", str(tmp_path / "priors.toml")]
    assert run([*files, *SIZES, *extras, "--draws", "15", "--cores", "1", "--out", str(tmp_path)]) == 0
    assert "NOT CONVERGED" in capsys.readouterr().err
    columns = ["fund", "date", "alpha", "alpha_lower", "alpha_upper", "break_probability"]
    assert list(pd.read_csv(tmp_path / "paths.csv"))[:6] == columns
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary.keys() >= {"max_rhat", "min_ess", "mean_regimes"}
    assert "variance" in summary["bayes_factor_parametric"]
    assert "alpha" not in summary["bayes_factor_parametric"]
    assert not (tmp_path / "checkpoint").exists()


def test_a_killed_fit_resumes_to_the_draws_of_an_unbroken_one(files, tmp_path, capsys):
    broken, whole = tmp_path / "broken", tmp_path / "whole"
    with started(files, broken, draws=120, cores=2) as process:
        process.kill()
    assert not (broken / "result.nc").exists()

    resume = [*files, "--resume", "--quiet", "--out", str(broken)]
    (tmp_path / "priors.toml").write_text('alpha = { kind = "Parametric" }\n')
    assert run([*resume, "--priors", str(tmp_path / "priors.toml")]) == 2
    assert "the priors changed" in capsys.readouterr().err
    assert run([*resume, "--end", "2020-06"]) == 2
    assert "the data changed" in capsys.readouterr().err

    assert run([*resume, "--cores", "1"]) == 0
    assert run([*files, *SIZES, "--draws", "120", "--out", str(whole)]) == 0
    resumed, unbroken = (groups_of(zoo.load(folder / "result.nc").idata) for folder in (broken, whole))
    for name, group in unbroken.items():
        xr.testing.assert_equal(resumed[name], group)


@pytest.mark.parametrize("cores", [1, 2])
def test_ctrl_c_keeps_the_draws_so_far(files, tmp_path, cores):
    with started(files, tmp_path, draws=100_000, cores=cores) as process:
        process.send_signal(signal.SIGINT)
        assert "Sampling was interrupted" in process.communicate(timeout=300)[1]
    assert 0 < zoo.load(tmp_path / "result.nc").idata.posterior.sizes["draw"] < 100_000
    assert (tmp_path / "checkpoint" / "fit.json").exists()


def test_without_the_data_extra_the_demo_says_that_it_is_simulated(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("zoo.cli.samples.find_spec", lambda name: None)
    assert run(["demo", "--draws", "8", "--tune", "0", "--chains", "1", "--out", str(tmp_path)]) == 0
    assert "SIMULATED" in capsys.readouterr().out
    assert "SIMULATED" in (tmp_path / "report.html").read_text()


def test_the_flags_choose_the_parts_and_run_placebos(files, tmp_path, capsys):
    flags = ["--preset", "paper", "--errors", "student", "--date-effect", "--lags", "1", "--hurdle", "2"]
    sizes = ["--draws", "10", "--cores", "1", "--placebo", "2", "--out", str(tmp_path)]
    assert run([*files, *SIZES[:-1], *flags, *sizes]) == 0
    assert "2 placebos" in capsys.readouterr().out
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert [summary[name] for name in ("errors", "date_effect", "lags", "hurdle")] == ["student", True, 1, 2]
    assert "tails" in summary["model_checks"]
    assert "Placebo" in (tmp_path / "report.html").read_text()
    added = {
        "alpha_relative",
        "alpha_relative_lower",
        "alpha_relative_upper",
        "rank_lower",
        "rank_upper",
        "q_value",
    }
    assert added <= set(pd.read_csv(tmp_path / "alphas.csv"))
