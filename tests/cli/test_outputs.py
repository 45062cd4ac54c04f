import pandas as pd
import pytest

import zoo
from zoo.cli import run
from zoo.cli.run import Run

pytestmark = pytest.mark.slow


def simulated_style(folder):
    assert run(["simulate", "style", "--periods", "70", "--seed", "1", "--out", str(folder)]) == 0
    return ["--styles", str(folder / "styles.csv"), "--classical", "--draws", "50", "--cores", "1"]


def test_a_table_never_replaces_an_input(tmp_path, capsys):
    options = simulated_style(tmp_path)
    funds = (tmp_path / "funds.csv").rename(tmp_path / "tests.csv")
    content = funds.read_bytes()
    assert run(["style", f"{funds}::units=decimal", *options, "--out", str(tmp_path)]) == 0
    assert funds.read_bytes() == content
    assert "p_value" in pd.read_csv(tmp_path / "tests-result.csv")
    assert "tests-result.csv" in capsys.readouterr().err


def test_what_an_earlier_run_left_is_named(tmp_path, capsys):
    command = [
        "style",
        str(tmp_path / "funds.csv"),
        *simulated_style(tmp_path),
        "--out",
        str(tmp_path / "out"),
    ]
    assert run(command) == run(command) == 0
    assert "not from this run" not in capsys.readouterr().err
    (tmp_path / "out" / "result.nc").write_text("another fit")
    assert run(command) == 0
    assert "not from this run: result.nc" in capsys.readouterr().err


def test_a_simulation_never_replaces_real_returns(tmp_path):
    (tmp_path / "funds.csv").write_text("mine")
    assert run(["simulate", "--out", str(tmp_path)]) == 2
    assert (tmp_path / "funds.csv").read_text() == "mine"


def test_a_month_as_the_end_keeps_all_its_days_in_every_file(tmp_path):
    simulated = zoo.simulate_alpha(funds=2, periods=120, history=300, passive=1, frequency="daily", seed=1)
    for name in ("funds", "benchmarks", "passive"):
        getattr(simulated, name).to_csv(tmp_path / f"{name}.csv")
    month = f"{simulated.funds.index[-40]:%Y-%m}"
    files = [
        f"{tmp_path}/funds.csv",
        *(f"--{name}={tmp_path}/{name}.csv" for name in ("benchmarks", "passive")),
    ]
    assert run(["alpha", *files, "--end", month, "--draws", "50", "--out", str(tmp_path / "out")]) == 0
    assert (
        pd.read_csv(tmp_path / "out/alphas.csv")["observations"] == len(simulated.funds.loc[:month])
    ).all()


def test_an_error_gets_the_names_of_the_files_unless_it_has_its_own(tmp_path):
    zoo.simulate_panel(funds=2, periods=30, seed=1).funds.to_csv(tmp_path / "funds.csv")
    command = Run(quiet=True)
    command.read_first(str(tmp_path / "funds.csv"))
    with pytest.raises(zoo.ZooError, match=r"^funds\.csv: BRK\.B: is constant"), command.naming_files():
        raise zoo.ZooError("BRK.B: is constant")
    with pytest.raises(zoo.ZooError, match=r"^\S+no_extension: "), command.naming_files():
        zoo.read_returns(tmp_path / "no_extension")
