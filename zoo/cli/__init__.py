"""The `zoo` command. It reads options and prints; the statistics are elsewhere, and load only when used."""

import gc
import os
import sys
import warnings
from collections.abc import Sequence

import typer

import zoo
from zoo.cli import general, inspect, terminal
from zoo.cli.models import MODELS
from zoo.errors import ZooError

# These take one file or several: `--factors A B` is `--factors A --factors B`.
_FILE_LISTS = ("--factors", "--styles", "--controls", "--benchmarks", "--passive")

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
for _name, _model in MODELS.items():
    app.command(_name, rich_help_panel="Models")(_model.command)
for _command in (
    inspect.inspect,
    general.demo,
    general.simulate,
    general.sensitivity,
    general.backtest,
    general.report,
):
    app.command(rich_help_panel="Tools")(_command)


@app.callback(invoke_without_command=True)
def _root(context: typer.Context, version: bool = typer.Option(False, "--version")) -> None:
    """Bayesian models of fund and asset returns. Start with `zoo demo`.

    Any file takes reading options after its name: book.xlsx::sheet=Factors::units=percent
    """
    if version:
        terminal.show(f"returns-zoo {zoo.__version__}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        typer.echo(context.get_help())


def _spread_file_lists(arguments: Sequence[str]) -> list[str]:
    spread: list[str] = []
    option = None
    for argument in arguments:
        if argument.startswith("-"):
            name = argument.partition("=")[0]
            option = name if name in _FILE_LISTS else None
        elif option and spread[-1] != option:
            spread.append(option)
        spread.append(argument)
    return spread


def run(arguments: Sequence[str]) -> int:
    """Run one command line and return its exit status."""
    with warnings.catch_warnings():
        warnings.showwarning = terminal.show_warning
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS|Numba will use object mode")
        warnings.filterwarnings("ignore", category=FutureWarning)
        warnings.filterwarnings("ignore", category=DeprecationWarning)
        try:
            return app(_spread_file_lists(arguments), prog_name="zoo", standalone_mode=False) or 0
        except ZooError as error:
            terminal.show(f"Error: {' '.join(str(error).split())}", error=True)
            return 2
        except (KeyboardInterrupt, typer.Abort):
            terminal.show("Interrupted.", error=True)
            return 130
        except Exception as error:
            # Typer's usage errors, whose class lives in a different package from one version to the next.
            if not hasattr(error, "format_message"):
                raise
            terminal.show(f"Error: {' '.join(error.format_message().split())} See --help.", error=True)
            return 2


def main() -> None:
    os.environ.setdefault("MPLBACKEND", "Agg")
    # The libraries make a million objects that last as long as the process, and each collection looks at them all.
    gc.set_threshold(200_000, 20)
    if not any(argument.startswith("--scheduler") for argument in sys.argv):
        # To save a file, xarray would spend half a second importing this, only to find that it is not in use.
        sys.modules.setdefault("distributed", None)  # type: ignore[arg-type]
    status = run(sys.argv[1:])
    gc.freeze()
    sys.exit(status)
