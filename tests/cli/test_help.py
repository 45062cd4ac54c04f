import pytest

from zoo.cli import app, run


@pytest.mark.parametrize(
    "command",
    [[], *([command.name or command.callback.__name__] for command in app.registered_commands)],
    ids=str,
)
def test_every_command_has_help(command, capsys):
    assert run([*command, "--help"]) == 0
    assert "Usage" in capsys.readouterr().out


def test_a_misspelt_option_gets_one_line(capsys):
    assert run(["mixture", "assets.csv", "--sede", "1"]) == 2
    assert capsys.readouterr().err.count("\n") == 1
